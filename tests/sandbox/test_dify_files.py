"""Speech, URLs and the types of uploads in the Dify stand-in."""

import pytest

from askrelay.sandbox.dify import file
from askrelay.sandbox.dify.apps import CHAT_MODES, FLOW_MODES
from tests.sandbox import test_dify
from tests.sandbox.test_dify import WORKFLOW, events, question
from tests.sandbox.test_dify_chat import run

dify, api = test_dify.dify, test_dify.api


async def test_speech_is_transcribed_within_its_limits(api, dify):
    async def transcribe(**parts):
        return (await api.post("/audio-to-text", data={"user": "ann"}, files=parts)).json()

    dify.default.transcript = "hello"
    assert (await api.get("/parameters")).json()["speech_to_text"] == {"enabled": True}
    assert await transcribe(file=("a.mp4", b"x", "audio/m4a")) == {"text": "hello"}
    assert dify.called("transcribe")[0].body == {"user": "ann", "file": "a.mp4"}
    assert (await transcribe(audio=("a.wav", b"x", "audio/wav")))["code"] == "no_audio_uploaded"
    large = ("a.wav", bytes(30 * 2**20 + 1), "audio/wav")
    assert (await transcribe(file=large))["code"] == "audio_too_large"


@pytest.mark.parametrize("mode", ["completion", "workflow", *CHAT_MODES])
async def test_an_unreachable_url_is_a_bad_input(api, dify, mode):
    good, bad = "https://a.example/good.png", "https://a.example/bad.png"
    dify.default.mode = mode
    dify.unreachable.add(bad)
    for url in (good, bad):
        image = {"type": "image", "transfer_method": "remote_url", "url": url}
        reply = await run(api, dify, files=[image])
    if mode in FLOW_MODES:
        assert bad in events(reply)[-1]["data"]["error"]
    else:
        assert (reply.status_code, reply.json()["code"]) == (400, "invalid_param")
    assert [each.files for each in dify.runs] == [[good]]


@pytest.mark.parametrize(
    ("name", "mime", "kind", "status"),
    [
        ("a.py", "text/x-python", "document", 200),
        ("server.log", "text/plain", "document", 200),
        ("server.log", "application/octet-stream", "document", 400),
        ("a.json", "application/json", "document", 400),
        ("a.ogg", "audio/ogg", "audio", 200),
        ("a.mp4", "audio/mp4", "audio", 400),
        ("a.mp4", "audio/mp4", "video", 200),
    ],
)
async def test_a_type_goes_by_extension_and_then_by_mime_type(api, dify, name, mime, kind, status):
    dify.default.mode, dify.default.form = "workflow", [file("brief", allowed_file_types=[kind])]
    form = {"data": {"user": "ann"}, "files": {"file": (name, b"x", mime)}}
    id = (await api.post("/files/upload", **form)).json()["id"]
    inputs = {"brief": {"type": kind, "transfer_method": "local_file", "upload_file_id": id}}
    reply = await api.post(WORKFLOW, json=question("blocking", inputs=inputs))
    assert reply.status_code == status
