"""What recordings cannot show of the Dify stand-in: state, faults, and its scripted endings."""

import asyncio
import io
import json
import ssl
import wave
from contextlib import asynccontextmanager

import httpx
import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App, Dify, Feedback, file, file_list, paragraph, text
from askrelay.sandbox.model import Replace, Script
from askrelay.sandbox.server import until

NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
RUN = "/completion-messages"
WORKFLOW = "/workflows/run"


@pytest.fixture
async def dify():
    async with Dify() as dify:
        yield dify


@pytest.fixture
async def api(dify):
    headers = {"Authorization": f"Bearer {dify.env['DIFY_API_KEY']}"}
    async with httpx.AsyncClient(base_url=dify.base_url, headers=headers, verify=NO_TLS) as client:
        yield client


def question(mode="streaming", **fields):
    return {"inputs": {"query": "hi"}, "response_mode": mode, "user": "ann"} | fields


def events(response):
    frames = response.content.split(b"\n\n")
    return [json.loads(frame[6:]) for frame in frames if frame.startswith(b"data: ")]


def names(response):
    return [event["event"] for event in events(response)]


@asynccontextmanager
async def underway(api, dify, route=RUN):
    """A run that has said its first words, as a task that gives the whole response."""
    count = len(dify.runs)
    reply = asyncio.create_task(api.post(route, json=question()))
    await until(lambda: len(dify.runs) > count and dify.runs[-1].text)
    try:
        yield reply
    finally:
        reply.cancel()
        await asyncio.gather(reply, return_exceptions=True)


async def upload(api, name="a.png", user="ann", kind="image"):
    reply = await api.post(
        "/files/upload", data={"user": user}, files={"file": (name, b"x", "a/b")}
    )
    return {"type": kind, "transfer_method": "local_file", "upload_file_id": reply.json()["id"]}


async def rate(api, run, rating, **fields):
    body = {"user": "ann", "rating": rating} | fields
    return await api.post(f"/messages/{run.id}/feedbacks", json=body)


def test_a_script_splits_text_without_losing_any():
    assert Script.of(" one  two\nthree").chunks == [" ", "one  ", "two\n", "three"]
    assert Script.of("abcde", size=2).chunks == ["ab", "cd", "e"]


async def test_a_run_is_recorded_and_priced(api, dify):
    dify.default.form.append(text("tone", required=False, default="calm"))
    *deltas, end = events(await api.post(RUN, json=question()))
    [run] = dify.runs
    assert "".join(delta["answer"] for delta in deltas) == run.text == "echo: hi None"
    assert (run.id, run.task, run.user) == (end["message_id"], end["task_id"], "ann")
    assert [length for _, length in run.emitted] == [6, 9, 13]
    assert run.finished and not run.stopped
    assert float(end["metadata"]["usage"]["total_price"]) > 0


async def test_replacements_and_sources_are_sent(api, dify):
    dify.say(Script(["rude", Replace("Withheld.")], sources=["handbook.pdf"]))
    sent = events(await api.post(RUN, json=question()))
    assert (sent[1]["event"], dify.runs[0].text) == ("message_replace", "Withheld.")
    assert sent[-1]["metadata"]["retriever_resources"][0]["document_name"] == "handbook.pdf"


async def test_a_cut_ends_cleanly_and_a_drop_does_not(api, dify):
    dify.say(Script(["a"], ending="cut"))
    assert names(await api.post(RUN, json=question())) == ["message"]
    dify.say(Script(["a"], ending="drop"))
    for mode in ("streaming", "blocking"):
        with pytest.raises(httpx.TransportError):
            await api.post(RUN, json=question(mode))


async def test_headers_wait_for_the_first_frame(api, dify):
    dify.say(Script([], hold=(hold := asyncio.Event())))
    opening = asyncio.create_task(
        api.send(api.build_request("POST", RUN, json=question()), stream=True)
    )
    await until(lambda: dify.runs)
    await api.get("/info")
    assert not opening.done()
    hold.set()
    assert b"message_end" in await (await opening).aread()


async def test_a_stalled_run_pings_until_its_owner_stops_it(api, dify):
    dify.ping_every = 0.01
    dify.say(Script(["a"], ending="stall"))
    async with underway(api, dify) as reply:
        [run] = dify.runs
        await api.post(f"{RUN}/{run.task}/stop", json={"user": "bob"})
        assert not run.stopped
        await api.post(f"{RUN}/{run.task}/stop", json={"user": "ann"})
        assert names(await reply) == ["message", "message_end"]
        assert b"\n\nevent: ping\n\n" in (await reply).content
    assert run.stopped and run.finished


async def test_a_disconnect_frees_nothing_and_saves_nothing(api, dify):
    dify.default.max_active, dify.default.tts = 1, True
    dify.say(Script(["a"], hold=(hold := asyncio.Event())))
    async with underway(api, dify):
        [run] = dify.runs
    assert (await api.post(RUN, json=question())).json()["message"].startswith("Too many requests")
    hold.set()
    await until(lambda: run.finished)
    assert not run.stopped
    assert (await api.post("/text-to-audio", json={"message_id": run.id})).json() is None
    assert (await api.post(RUN, json=question())).status_code == 200


async def test_speech_is_wav_labelled_as_mpeg(api, dify):
    dify.default.tts = True
    await api.post(RUN, json=question())
    reply = await api.post("/text-to-audio", json={"message_id": dify.runs[0].id, "user": "ann"})
    assert reply.headers["content-type"] == "audio/mpeg"
    with wave.open(io.BytesIO(reply.content)) as audio:
        assert audio.getnframes() > 0


async def test_files_reach_the_model_only_from_their_owner(api, dify):
    link = {"type": "image", "transfer_method": "remote_url", "url": "https://example.com/b.png"}
    await api.post(RUN, json=question(files=[await upload(api), link, {"type": "image"}]))
    assert dify.runs[0].files == [File("a.png", b"x", "a/b"), link["url"]]
    reply = await api.post(RUN, json=question(files=[await upload(api, user="bob")]))
    assert (reply.status_code, dify.calls[-1].error) == (400, "invalid_param")
    assert [sent.user for sent in dify.uploads] == ["ann", "bob"]


async def test_a_rating_is_replaced_whole_and_listed_newest_first(api, dify):
    for _ in range(3):
        await api.post(RUN, json=question())
        await rate(api, dify.runs[-1], "like", content="good")
    first, second, third = dify.runs
    await rate(api, first, "dislike")
    await rate(api, second, None)
    assert dify.feedback == {
        first.id: Feedback("dislike", "ann", None),
        third.id: Feedback("like", "ann", "good"),
    }
    pages = [await api.get("/app/feedbacks", params={"limit": 1, "page": n}) for n in (1, 2, 3)]
    listed = [[row["message_id"] for row in page.json()["data"]] for page in pages]
    assert listed == [[third.id], [first.id], []]
    assert dify.doubled_feedback == 0


async def test_overlapping_first_ratings_are_counted(api, dify):
    await asyncio.gather(api.post(RUN, json=question()), api.post(RUN, json=question()))
    await asyncio.gather(rate(api, dify.runs[0], "like"), rate(api, dify.runs[0], "dislike"))
    assert dify.doubled_feedback == 1


async def test_one_apps_key_cannot_rate_anothers_message(api, dify):
    await api.post(RUN, json=question())
    api.headers["Authorization"] = f"Bearer {dify.add(App('other'))}"
    assert (await rate(api, dify.runs[0], "like")).status_code == 404


async def test_faults_apply_to_streams(api, dify):
    dify.fail("completion", 429, "lose-reply")
    assert (await api.post(RUN, json=question())).json()["code"] == "too_many_requests"
    with pytest.raises(httpx.TransportError):
        await api.post(RUN, json=question())
    assert await until(lambda: dify.runs[0].finished)


async def test_an_old_server_lacks_routes_and_fields(api, dify):
    dify.old = True
    for path in ("/site", "/app/feedbacks"):
        reply = await api.get(path)
        assert (reply.status_code, reply.text[:9]) == (404, "<!doctype")
    assert "mode" not in (await api.get("/info")).json()
    dify.say("привет")
    assert (await api.post(RUN, json=question())).content.isascii()
    dify.default.mode = "workflow"
    assert (await api.post(WORKFLOW, json=question(inputs={}))).status_code == 400


async def test_a_workflow_takes_files_as_inputs(api, dify):
    dify.default.mode, dify.default.streams = "workflow", False
    dify.default.form = [paragraph("query"), file("brief"), file_list("notes", max_length=1)]
    brief, note = [await upload(api, name, kind="document") for name in ("a.pdf", "b.txt")]
    inputs = {"query": "hi", "brief": brief, "notes": [note]}
    reply = await api.post(WORKFLOW, json=question(inputs=inputs))
    assert "text_chunk" not in names(reply)
    assert events(reply)[-1]["data"]["outputs"] == {"result": "echo: hi"}
    assert [sent.name for sent in dify.runs[0].files] == ["a.pdf", "b.txt"]
    for wrong in ({"brief": [brief]}, {"brief": await upload(api)}, {"notes": [note, note]}):
        reply = await api.post(WORKFLOW, json=question("blocking", inputs=inputs | wrong))
        assert reply.status_code == 400


async def test_a_stopped_workflow_has_no_outputs_and_cannot_be_rated(api, dify):
    dify.default.mode, dify.clean_stops = "workflow", True
    dify.say(Script(["a"], ending="stall"))
    async with underway(api, dify, WORKFLOW) as reply:
        await api.post(f"/workflows/tasks/{dify.runs[0].task}/stop", json={"user": "ann"})
        result = events(await reply)[-1]["data"]
    assert (result["status"], result["outputs"]) == ("stopped", {})
    assert (await rate(api, dify.runs[0], "like")).status_code == 404
