"""The Dify client against recordings of a real server, cut at arbitrary byte boundaries."""

import json
import random
import re
from base64 import b64decode

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.dify import wire
from adapters.dify.backend import DifyBackend
from adapters.dify.client import DifyClient
from adapters.dify.errors import dify_error
from adapters.dify.profile import profile_of
from adapters.http import new_client
from askrelay.sandbox.dify import App, Dify
from bot import errors
from bot.records.backend import Audio, Delta, File, Finished, Rating, Replace, Request, Started
from tests import recordings

OURS = re.compile(
    r"/v1/(completion-messages|workflows/run|files/upload|messages/|app/feedbacks|text-to-audio"
    r"|info|parameters|site)"
)
# The recordings that end in something other than the usual error for their status.
ERRORS = {
    errors.GenerationFailed: "blocking_401 blocking_429 blocking_fail stream_401 stream_429 "
    "stream_fail stream_midfail workflow_fail workflow_fail_blocking",
    errors.Unreachable: "stream_disconnected stream_disconnect_then_stop limited_first "
    "workflow_missing_input",
    errors.Busy: "too_many_requests",
    errors.WrongAppType: "workflow_route_on_completion_app",
    errors.Misconfigured: "parameters_unpublished wrong_mode_chat_app wrong_mode_workflow_app "
    "feedback_not_uuid tts_disabled tts_no_text",
    errors.NotFound: "tts_unknown_message",
    None: "feedback_null_without_previous",
}
BY_STATUS = {
    **dict.fromkeys((400, 413, 415), errors.BadRequest),
    401: errors.BadKey,
    403: errors.Misconfigured,
    404: errors.NotFound,
    500: errors.Unreachable,
}


class Pieces(httpx.AsyncByteStream):
    def __init__(self, body, sizes):
        self.body, self.sizes = body, sizes

    async def __aiter__(self):
        at = 0
        while at < len(self.body):
            yield self.body[at : (at := at + self.sizes())]


def replaying(status, content_type, body, sizes=lambda: 10**6):
    def reply(_):
        return httpx.Response(
            status, headers={"content-type": content_type}, stream=Pieces(body, sizes)
        )

    return DifyClient(
        httpx.AsyncClient(transport=httpx.MockTransport(reply)), "http://dify/v1", "k"
    )


async def replay(recording, sizes=lambda: 10**6):
    dify = replaying(recording.status, recording.headers["content-type"], recording.body, sizes)
    path, sent = recording.path, recording.request
    if path.endswith("/stop"):
        return await dify.stop("task", "alice", workflow=False)
    match OURS.match(path)[1]:
        case "completion-messages" | "workflows/run":
            return [event async for event in dify.generate(sent, workflow="workflows" in path)]
        case "files/upload":
            return await dify.upload(File("a.png", b"x", "image/png"), "alice")
        case "messages/":
            return await dify.feedback("message", "alice", sent.get("rating"), "")
        case "app/feedbacks":
            return [feedback async for feedback in dify.feedbacks()]
        case "text-to-audio":
            return await dify.text_to_audio("message", "alice")
        case name:
            return await getattr(dify, name)()


def text_of(events):
    text = ""
    for event in events:
        if isinstance(event, Delta | Replace):
            text = (text if isinstance(event, Delta) else "") + event.text
    return text


def assert_read_rightly(recording, result):
    """Against a plain reading of the whole body."""
    if "event-stream" in recording.headers["content-type"]:
        frames = [
            json.loads(f[6:]) for f in recording.body.split(b"\n\n") if f.startswith(b"data: ")
        ]
        replaced = [frame["answer"] for frame in frames if frame["event"] == "message_replace"]
        deltas = [f.get("answer") or f.get("data", {}).get("text", "") for f in frames]
        assert text_of(result) == (replaced[-1] if replaced else "".join(deltas))
        first = next(event for event in result if event != Delta(""))  # Those are pings.
        assert first == Started(frames[0]["task_id"], frames[0].get("message_id", ""))
        audio = b"".join(b64decode(frame.get("audio", "")) for frame in frames)
        assert b"".join(event.content for event in result if isinstance(event, Audio)) == audio
        assert sum(isinstance(event, Finished) for event in result) == 1
    elif isinstance(result, bytes):
        assert result == recording.body
    else:
        match json.loads(recording.body):
            case {"answer": answer, "metadata": {"usage": {"total_tokens": tokens}}}:
                assert (text_of(result), result[-1].usage.tokens) == (answer, tokens)
            case {"data": {"outputs": {"result": answer}}}:
                assert text_of(result) == answer
            case {"data": list(rows)}:
                assert [(f.message_id, f.rating) for f in result] == [
                    (r["message_id"], r["rating"]) for r in rows
                ]
            case {"id": id}:
                assert result == id
            case {"mode": mode}:
                assert result.mode == mode
            case {"title": title}:
                assert result.title == title
            case {"user_input_form": form}:
                assert len(result.user_input_form) == len(form)
            case _:
                assert result is None


@pytest.mark.reference
@pytest.mark.parametrize("longest", [1, 7, 300, 10**6])
async def test_every_recording(reference, longest):
    dice = random.Random(longest)
    ours = [r for r in recordings.load(reference).values() if OURS.match(r.path)]
    assert len(ours) > 140
    for recording in ours:
        named = [kind for kind, names in ERRORS.items() if recording.name in names.split()]
        expected = named[0] if named else BY_STATUS.get(recording.status)
        try:
            result = await replay(recording, lambda: dice.randint(1, longest))
        except errors.BackendError as error:
            assert type(error) is expected, recording.name
            assert "input_value" not in error.detail
        else:
            assert expected is None, recording.name
            assert_read_rightly(recording, result)


@pytest.mark.reference
async def test_recorded_forms_become_profiles(reference):
    recorded = recordings.load(reference)

    async def profile(name):
        parameters = await replay(recorded[f"parameters_{name}"])
        return profile_of(wire.Info(), parameters, wire.Site(), workflow=False, streams=True)

    defaults = {"note": "DEFAULT", "tone": "a", "hid": "", "flag": False}
    assert (await profile("form")).form.fill({"name": "x"}) == {"name": "x"} | defaults
    assert (await profile("legacyvision")).slots == ()
    assert [(s.kinds, s.count) for s in (await profile("vision")).slots] == [({"image"}, 2)]
    assert [(s.name, s.count) for s in (await profile("workflow")).slots] == [("doc", 1)]
    assert (await profile("tts")).speaks


@pytest.mark.reference
def test_every_documented_error_code_has_its_own_sentence(reference):
    text = (reference / "api" / "dify-completion-endpoints.md").read_text()
    sections = "".join(re.findall(r"\*\*Error Responses\*\*(.*?)###", text, re.DOTALL))
    codes = re.findall(r"- `(\w+)` -", sections)
    assert len(codes) == 15
    for code in codes:
        assert dify_error(400, {"code": code, "message": "raw"}).detail == f"{code}: raw"


async def test_unknown_events_are_ignored():
    body = b'data: {"event":"new_thing"}\n\n: note\n\ndata: {"event":"message_end"}\n\n'
    events = replaying(200, "text/event-stream", body).generate({}, workflow=False)
    assert [event async for event in events] == [Finished()]


async def test_a_frame_without_end_is_given_up_on():
    dify = replaying(200, "text/event-stream", b"data: " + b"x" * 2**24, lambda: 2**16)
    with pytest.raises(errors.GenerationFailed, match="more than 8 MB"):
        await anext(dify.generate({}, workflow=False))


JSON = st.recursive(
    st.none()
    | st.integers()
    | st.sampled_from(["message", "error", "workflow_finished", "tts_message", "message_end"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["event", "data", "answer", "audio", "metadata", "status"]), inner
        )
    ),
    max_leaves=6,
)


@given(
    st.lists(JSON.map(lambda v: f"data: {json.dumps(v)}\n\n".encode()) | st.binary(), max_size=3)
)
async def test_any_stream_ends_in_an_answer_or_a_typed_error(frames):
    events = replaying(200, "text/event-stream", b"".join(frames)).generate({}, workflow=False)
    try:
        assert any([isinstance(event, Finished) async for event in events])
    except errors.BackendError as error:
        assert str(error).endswith(".")


@pytest.mark.parametrize("old", [False, True])
async def test_the_type_of_app_follows_from_its_key(old):
    async with Dify(old=old) as dify, new_client() as http:

        async def mode(name):
            backend = DifyBackend(DifyClient(http, dify.base_url, dify.add(App(mode=name))))
            await backend.describe()
            return backend.mode

        assert [await mode("completion"), await mode("workflow")] == ["completion", "workflow"]
        for name in ("chat", "advanced-chat", "agent-chat"):
            assert await mode(name) == ("chat" if old else name)
        assert not dify.runs


async def test_the_feedback_list_is_paged():
    async with Dify() as dify, new_client() as http:
        backend = DifyBackend(DifyClient(http, dify.base_url, dify.key), blocking=True)
        for _ in range(105):
            started, *_ = [event async for event in backend.generate(Request("u", {"query": "x"}))]
            await backend.rate(started.message, "u", Rating.LIKE, "")
        assert {f.message_id async for f in backend.client.feedbacks()} == set(dify.feedback)
        assert len(dify.called("feedbacks")) == 2


@pytest.mark.parametrize("blocking", [False, True])
@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("mode", ["chat", "advanced-chat", "agent-chat", "agent"])
async def test_every_type_of_chat_app_answers_once_and_goes_on(mode, old, blocking):
    async with Dify(old=old) as dify, new_client() as http:
        client = DifyClient(http, dify.base_url, dify.add(App(mode=mode)))
        backend, conversation = DifyBackend(client, blocking=blocking), ""
        await backend.describe()
        for query in ("one", "two"):
            request = Request("u", {}, query, conversation=conversation)
            events = [event async for event in backend.generate(request)]
            [started] = [event for event in events if isinstance(event, Started)]
            conversation = started.conversation
            assert text_of(events) == f"echo: {query}"
        assert dify.runs[1].history == [("one", "echo: one")]
