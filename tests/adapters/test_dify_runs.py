"""The Dify client against the recordings of 1.15, and its guard on links to files."""

import io
import json
import random
import re

import httpx
import pytest

from adapters.dify import events, wire
from adapters.dify.client import DifyClient
from adapters.dify.files import DifyFiles
from adapters.dify.profile import profile_of
from bot import errors
from bot.records.backend import (
    Decision,
    Delta,
    File,
    Finished,
    Output,
    Pause,
    Resumed,
    Started,
    Step,
)
from tests import recordings
from tests.adapters.test_dify import Pieces, text_of

OURS = re.compile(
    r"(GET|POST|DELETE) (?:/v1)?/(chat-messages|completion-messages|workflows/run$|workflows/tasks"
    r"|workflow/|files/upload|messages\?|messages/|conversations\?|conversations/[^/]*$"
    r"|app/feedbacks|text-to-audio|audio-to-text|info|parameters|(?<!v1/)files/|form/)"
)
# Those with status 200 that end in an error, and those with another that end in none.
ERRORS = {
    errors.GenerationFailed: "agent_fail chat_fail_turn chat_first_turn_fails chat_midfail "
    "chatflow_fail_turn chatflow_first_turn_fails chatflow_midfail chatflow_fail_blocking "
    "workflow_midfail",
    errors.BadRequest: "chatflow_empty_query chatflow_later_no_inputs chatflow_missing_input "
    "workflow_input_missing workflow_file_missing "
    "workflow_file_other_user workflow_file_wrong_type workflow_json_schema_mismatch",
    errors.Unreachable: "chat_disconnected chatflow_disconnected",
    errors.Busy: "workflow_cap_1_idle",
    errors.NotFound: "output_file_unsigned",
    None: "workflow_human_submit_again",
}
BY_STATUS = {
    400: errors.BadRequest,
    415: errors.BadRequest,
    403: errors.NotFound,
    404: errors.NotFound,
}
PAUSE = Pause("token", "run", "", (), (), 0)


@pytest.fixture(scope="module")
def recorded(reference):
    return recordings.load(reference, "1.15")


def route(recording):
    found = OURS.match(f"{recording.method} {recording.path}")
    return found and (recording.method, found[2]) != ("GET", "form/") and found[2]


async def replay(recorded, name, sizes=lambda: 10**6):
    recording = recorded[name]
    path, sent, chat = recording.path, recording.request, name.startswith("chatflow")

    def reply(request):
        said = recording
        if route(recording) == "workflow/" and "/workflow/" not in request.url.path:
            said = recorded[f"chatflow_human_{'submit' if request.content else 'messages'}"]
        headers = {"content-type": said.headers.get("content-type", "")}
        return httpx.Response(said.status, headers=headers, stream=Pieces(said.body, sizes))

    dify = DifyClient(httpx.AsyncClient(transport=httpx.MockTransport(reply)), "http://d/v1", "k")
    if path.endswith("/stop"):
        return await dify.stop("task", "alice", workflow=False, chat=True)
    match route(recording):
        case "chat-messages" | "completion-messages" | "workflows/run":
            run = dify.generate(sent, workflow="workflows" in path, chat="chat-" in path)
            return [event async for event in run]
        case "workflow/":
            message = json.loads(recorded["chatflow_human_messages"].body)["data"][0]["id"]
            ids = Started("task", message if chat else "", "conversation")
            run = dify.resume(PAUSE, Decision("bob", "approve", {}), "alice", ids)
            return [event async for event in run]
        case "form/":
            return await dify.submit("token", Decision("bob", "approve", {}))
        case "files/":
            await dify.files.fetch(path, 10**6, content := io.BytesIO())
            return content.getvalue()
        case "audio-to-text":
            return await dify.audio_to_text(File("a.m4a", b"x", "audio/mp4"), "alice")
        case "files/upload":
            return await dify.upload(File("a.png", b"x", "image/png"), "alice")
        case "messages?":
            return await dify.messages("conversation", "alice")
        case "messages/" if "/suggested" in path:
            return await dify.suggested("message", "alice")
        case "messages/":
            return await dify.feedback("message", "alice", sent["rating"], "")
        case "conversations?":
            return await dify.conversations("alice")
        case "app/feedbacks":
            return [feedback async for feedback in dify.feedbacks()]
        case "text-to-audio":
            return await dify.text_to_audio("message", "alice")
        case "info" | "parameters" as what:
            return await getattr(dify, what)()
    return await dify.delete_conversation("conversation", "alice")


def assert_a_turn_is_read_rightly(recording, events):
    """Against a plain reading of the whole body."""
    lines = (line.removeprefix(b"data: ") for line in recording.body.split(b"\n"))
    frames = [json.loads(line) for line in lines if line.startswith(b"{")]
    replaced = [frame["answer"] for frame in frames if frame["event"] == "message_replace"]
    said = replaced[-1] if replaced else "".join(frame.get("answer", "") for frame in frames)
    assert text_of(events).replace("\n\n", "") == said.replace("\n\n", ""), recording.name
    ids = [event for event in events if isinstance(event, Started)]
    assert ids == [Started(*(frames[0][f"{id}_id"] for id in ("task", "message", "conversation")))]


@pytest.mark.reference
@pytest.mark.parametrize("longest", [13, 10**6])
async def test_every_recording_of_a_route_that_is_used(recorded, longest):
    dice = random.Random(longest)
    ours = [recording for recording in recorded.values() if route(recording)]
    assert len(ours) > 150
    for recording in ours:
        named = [kind for kind, names in ERRORS.items() if recording.name in names.split()]
        expected = named[0] if named else BY_STATUS.get(recording.status)
        try:
            result = await replay(recorded, recording.name, lambda: dice.randint(1, longest))
        except errors.BackendError as error:
            assert type(error) is expected, recording.name
            is_run = recording.path.endswith(("-messages", "/run"))
            assert bool(error.reason) == (is_run and expected is errors.BadRequest), recording.name
            continue
        assert expected is None, recording.name
        if recording.path.endswith(("-messages", "/run")) or route(recording) == "workflow/":
            assert sum(isinstance(event, Finished | Pause) for event in result) == 1
        if recording.path.endswith("chat-messages"):
            assert_a_turn_is_read_rightly(recording, result)
        elif isinstance(result, bytes):
            assert result == recording.body


@pytest.mark.reference
async def test_what_the_recorded_runs_come_to(recorded):
    async def kinds(name, kind):
        return [event for event in await replay(recorded, name) if isinstance(event, kind)]

    async def suffixes(name):
        return sorted({file.path: file.path[-3:] for file in await kinds(name, Output)}.values())

    for name in ("chatflow_stopped", "workflow_stopped", "workflow_stopped_as_failed"):
        assert [event.reason for event in await kinds(name, Finished)] == ["stopped"]
    assert await kinds("chatflow_first", Step) == [Step("keep"), Step("llm")]
    assert await kinds("agent_file", Step) == [Step("Text To Speech")]
    assert await kinds("agent_knowledge", Step) == [Step("Searching the knowledge base")]
    assert text_of(await replay(recorded, "agent_file")).startswith("Let me check. \n\nThe tool")
    assert await suffixes("chatflow_files") == await suffixes("workflow_file_outputs")
    assert await suffixes("chatflow_files") == ["pdf", "png"]
    assert (await suffixes("chat_model_image"), await suffixes("chat_image")) == (["bin"], [])
    assert text_of(await replay(recorded, "workflow_file_outputs")) == "echo: draw"
    assert (await kinds("chatflow_retrieval", Finished))[0].sources
    for name in ("workflow_human_pause", "chatflow_human_pause", "workflow_human_blocking"):
        [pause] = await kinds(name, Pause)
        assert pause.text == "Approve this?\n\necho: draft"
        assert [f.name for f in pause.fields] == ["comment"]
        assert [choice.id for choice in pause.choices] == ["approve", "reject"]
    for name in ("chatflow_human_resume", "chatflow_human_events_after_finish"):
        events = await replay(recorded, name)
        assert (events[0], text_of(events)) == (Resumed(), "Approved: fine")
    parameters = await replay(recorded, "chat_parameters")
    chat = profile_of(wire.Info(), parameters, wire.Site(), workflow=False, streams=True, chat=True)
    assert (chat.suggests, chat.form.main({}), chat.form.asked[0].name) == (True, None, "name")


FILE = "/files/tools/16633f59-b443-41b5-b35c-4af20fb721c6.png?timestamp=1&nonce=2&sign=a-_="


@pytest.mark.parametrize(
    ("url", "fetched"),
    [
        (FILE, f"http://dify:81{FILE}"),
        (f"http://dify:81{FILE}", f"http://dify:81{FILE}"),
        (f"http://dify{FILE}", None),
        (f"http://dify:81.evil.example{FILE}", None),
        (f"http://dify:81@evil.example{FILE}", None),
        (f"//evil.example{FILE}", None),
        ("/v1/info", None),
        ("/files/../v1/info", None),
        ("/files/%2e%2e/v1/info", None),
        ("/files/\\..\\v1", None),
    ],
)
async def test_only_the_apps_own_files_are_fetched_with_no_key_and_no_redirect(url, fetched):
    seen = []

    def reply(request):
        seen.append((str(request.url), request.headers.get("authorization")))
        return httpx.Response(302, headers={"location": "http://evil.example/"})

    files = DifyFiles(httpx.AsyncClient(transport=httpx.MockTransport(reply)), "http://dify:81/v1")
    with pytest.raises(errors.BackendError):
        await files.fetch(url, 100, io.BytesIO())
    assert seen == ([(fetched, None)] if fetched else [])


def test_text_that_came_together_is_one_piece_and_outlives_a_bad_frame():
    frames = [json.dumps({"event": "message", "task_id": "t", "answer": word}) for word in "abc"]
    read = events.Run().read_all([*frames, "{"])
    assert [next(read) for _ in range(3)] == [Started("t"), Delta("a"), Delta("bc")]
    with pytest.raises(ValueError, match="Expecting"):
        next(read)
