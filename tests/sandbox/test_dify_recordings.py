"""The Dify stand-in is sent what a real 1.13.2 was sent, and must reply as that server did."""

import asyncio
import json
import re
import ssl

import httpx
import pytest

from askrelay.sandbox.dify import (
    App,
    Dify,
    checkbox,
    file,
    number,
    paragraph,
    select,
    text,
    uploads,
)
from askrelay.sandbox.model import Replace, Script
from tests.recordings import load

pytestmark = pytest.mark.reference

UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
OTHER_ROUTES = ("/v1/end-users", "/v1/meta")
# Loading certificates for each client would take longer than all the requests.
NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

FORM = [
    text("name", max_length=5),
    paragraph("note", required=False, default="DEFAULT"),
    select("tone", required=False, default="a", options=["a", "b"]),
    number("n", required=False),
    text("hid", required=False, hide=True),
    checkbox("flag", required=False, default=False),
]
SLOTS = " ".join(
    f"{name}=[{{{{{name}}}}}]" for name in ("name", "note", "tone", "n", "hid", "flag")
)
PRESET = {"enabled": True, "preset_response": "No."}
KEYWORDS = {"keywords": "forbidden", "inputs_config": PRESET, "outputs_config": PRESET}
APPS = {
    "apioff": {"api_enabled": False},
    "chat": {"mode": "chat"},
    "chatflow": {
        "mode": "advanced-chat",
        "form": [paragraph("query", required=False), file("doc", required=False)],
        "template": "",
    },
    "docs": {"file_upload": uploads("document", "audio", "video")},
    "form": {"form": FORM, "template": SLOTS},
    "fresh": {"moderation": {"enabled": False, "type": "", "config": {}}},
    "legacyvision": {"file_upload": {"image": uploads(limit=2)["image"]}},
    "limited": {"max_active": 1},
    "moderated": {"moderation": {"enabled": True, "type": "keywords", "config": KEYWORDS}},
    "noform": {"form": [], "template": "PROMPT"},
    "tts": {"tts": True, "autoplay": True},
    "unpublished": {"mode": "workflow", "published": False},
    "vision": {"file_upload": uploads("image", limit=2)},
    "workflow": {
        "mode": "workflow",
        "form": [paragraph("query", max_length=500), file("doc", required=False, max_length=48)],
        "file_upload": {},
    },
}
WITHHELD = Replace("Output withheld.")
SCRIPTS = {
    "@401": Script([], ending="error", error="Incorrect API key provided"),
    "@429": Script([], ending="error", error="model said 429"),
    "@fail": Script([], ending="error", error="model said fail"),
    "@midfail": Script(["one ", "two "], ending="error", error="model dropped the connection"),
    "@empty": Script([]),
    "@think": Script(["<think>\nhm", "\n</think>", "answer"]),
    "@unicode": Script(["Привет 😀", "a\u2028b\u2029c\x85d", "\n\ndata: x\n"]),
    "@bad": Script(["this is ", "forbidden ", "text", "", WITHHELD], ending="filter"),
    "@badlong": Script(["forbidden " + "x" * 320, WITHHELD], ending="filter"),
    "forbidden": Script.of("Input blocked.", size=1, ending="filter"),
}
# Recordings that need an earlier one to have happened, beyond those whose IDs they use.
AFTER = {
    "too_many_requests": ["limited_first"],
    "feedback_rating_omitted": ["feedback_owner_like"],
    "feedback_revoke": ["feedback_owner_like"],
    "feedback_update_without_content": ["feedback_owner_like"],
    "app_feedbacks": ["feedback_errored_message", "feedback_owner_like"],
    "app_feedbacks_limit_101": ["feedback_errored_message"],
}
STOPS = {
    "stream_stopped": "stop_owner",
    "stream_stopped_2": "stop_2",
    "stream_stop_by_other": "stop_other_user",
}
LEFT_EARLY = {
    "limited_first",
    "stream_disconnected",
    "stream_disconnect_then_stop",
    "workflow_missing_input",
}
# Fields whose values must be the same too, not only their presence.
EXACT = {"event", "code", "status", "answer", "text", "result", "mode", "name", "size", "extension"}
EXACT |= {"mime_type", "filename", "type", "error", "node_id", "variable", "required", "options"}
# An app that was never saved lacks these keys.
AS_SAVED = {"text_to_speech": {"voice", "language"}}


def shape(value, key=None):
    """A reply with each value that varies from run to run reduced to nothing."""
    if isinstance(value, dict):
        # A workflow's form items were saved without the `default` that the console writes.
        skipped = AS_SAVED.get(key, set()) | ({"default"} if "type" in value else set())
        return {k: shape(v, k) for k, v in value.items() if k not in skipped}
    if isinstance(value, list):
        shapes = [shape(item, key) for item in value]
        return [item for at, item in enumerate(shapes) if item not in shapes[:at]]
    if key == "message":
        return UUID.sub("ID", value)[:17]
    return value if key in EXACT or isinstance(value, bool) else ...


def parse(content_type, body):
    if content_type.startswith("application/json"):
        return [json.loads(body)]
    if content_type.startswith("text/event-stream"):
        frames = body.split(b"\n\n")[:-1]
        return [json.loads(f[6:]) if f.startswith(b"data: ") else {"event": f} for f in frames]
    return [{"text": body[:4]}]


class Replay:
    """Plays recordings against a stand-in, with its own IDs in place of the recorded ones."""

    def __init__(self, recordings, dify, client):
        self.recordings, self.dify, self.client = recordings, dify, client
        self.keys, self.ids = {}, {}
        self.hold = asyncio.Event()
        dify.stop_lag = 0
        dify.model = self.model

    def model(self, run):
        marker = (run.query if run.conversation else run.inputs.get("query")) or ""
        if marker == "@wait":
            self.dify.ping_every = 0.02
            return Script(["late"], wait=0.1)
        if marker.startswith("@slow"):
            words = 16 if "other" in marker else 4
            return Script([f"w{n} " for n in range(words)], hold=self.hold)
        if marker in SCRIPTS:
            return SCRIPTS[marker]
        kinds = {"png": "<image> ", "txt": "<document> ", "mp3": "<audio> "}
        seen = "".join(kinds[file.name[-3:]] for file in run.files)
        if run.conversation:
            return Script(["echo: ", run.query])
        if run.query:
            return Script(["echo: ", run.prompt.replace("\n", "\n | ")])
        return Script(["echo: ", seen + run.prompt + ("" if "doc" in run.inputs else "\n")])

    async def request(self, recording, app):
        sent = json.dumps([recording.path, recording.request], default=repr)
        for recorded in set(UUID.findall(sent)) - set(self.ids):
            if origin := self.origin(recorded):
                await self.play(origin.name, app)
        path, body = json.loads(UUID.sub(lambda id: self.ids.get(id[0], id[0]), sent))
        headers = {"Authorization": "Bearer wrong"} if recording.name == "auth_wrong" else {}
        if app:
            if app not in self.keys:
                self.keys[app] = self.dify.add(App(app, **APPS.get(app, {})))
            headers["Authorization"] = f"Bearer {self.keys[app]}"
        arguments = {"json": body}
        if path.endswith("/upload"):
            arguments = dict(recording.request)
            if "content" in arguments:
                headers["Content-Type"] = "multipart/form-data; boundary=B"
            if "files" in arguments:
                name, size, mime = arguments["files"]["file"]
                arguments["files"] = {"file": (name, bytes(int(size.split()[0])), mime)}
        return self.client.build_request(recording.method, path, headers=headers, **arguments)

    def origin(self, recorded):
        """The run or upload that gave out this ID, if one did."""
        for other in self.recordings.values():
            creates = other.path in ("/v1/completion-messages", "/v1/files/upload")
            if creates and recorded.encode() in other.body[:250]:
                return other
        return None

    async def play(self, name, app=None):
        """Play one recording. What another one builds on is played in that one's `app`."""
        for earlier in AFTER.get(name, []):
            await self.play(earlier)
        recording = self.recordings[name]
        expected = parse(recording.headers["content-type"], recording.body)
        request = await self.request(recording, app or recording.app)
        response = await self.client.send(request, stream=True)
        body, stop = b"", STOPS.get(name)
        chunks = response.aiter_bytes()
        async for chunk in chunks:
            body += chunk
            got = parse(response.headers["content-type"], body) if b"\n\n" in body else []
            if stop and len(got) >= 4:
                self.ids[expected[0]["task_id"]] = got[0]["task_id"]
                await self.play(stop)
                if not self.dify.runs[-1].stopped:
                    self.hold.set()
                stop = None
            if name in LEFT_EARLY and len(got) >= len(expected):
                break
        await chunks.aclose()
        await response.aclose()
        got = parse(response.headers["content-type"], body)
        for key in ("id", "message_id", "task_id"):
            if key in (expected[0] or {}) and key in got[0]:
                self.ids[expected[0][key]] = got[0][key]
        if name in LEFT_EARLY:
            got = got[: len(expected)]
        if name == "stream_ping":
            # How many pings there are depends only on how long the model is silent.
            got, expected = (
                events[:1] + [event for event in events if event != events[0]]
                for events in (got, expected)
            )
        return response, got, expected


async def replay(recordings, name):
    async with (
        Dify(release="1.13.2") as dify,
        httpx.AsyncClient(base_url=dify.url, verify=NO_TLS) as client,
    ):
        return await Replay(recordings, dify, client).play(name)


async def test_every_recording_of_a_served_route_is_matched(reference):
    recordings = load(reference)
    names = [name for name, r in recordings.items() if not r.path.startswith(OTHER_ROUTES)]
    names.remove("files_other_users_upload")
    assert len(names) > 130
    for name in names:
        response, got, expected = await replay(recordings, name)
        recording = recordings[name]
        assert response.status_code == recording.status, name
        for header in ("content-type", "x-version"):
            assert response.headers[header] == recording.headers[header], name
        assert [shape(event) for event in got] == [shape(event) for event in expected], name


async def test_another_users_upload_is_refused_as_later_releases_do(reference):
    recordings = load(reference)
    response, got, _ = await replay(recordings, "files_other_users_upload")
    assert recordings["files_other_users_upload"].status == 200
    assert response.status_code == 400
    assert got == [json.loads(recordings["files_unknown_id"].body)]
