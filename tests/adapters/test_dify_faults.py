"""The Dify client against what a real server gets wrong, and what it says of an app's faults."""

import json
from dataclasses import replace

import httpx
import pytest

from adapters.dify.client import DifyClient
from adapters.dify.errors import failure, run_error
from bot import errors
from bot.records.backend import Decision, Finished, Output, Pause, Replace, Started
from bot.records.form import Field
from tests.adapters.test_dify import replaying, text_of
from tests.recordings import load_logged

ERRORS = {
    "chat_model_missing": errors.ModelUnavailable,
    "chat_provider_error": errors.GenerationFailed,
    "workflow_broken_tool": errors.AppBroken,
    "chat_old_form": errors.BadRequest,
}
RUNS = {
    "chatflow_answer": ("Draft: Model reply (user turns=1) to: refund order 7", "SENT, ticket 42."),
    "chatflow_branch": ("", "REFUNDED, ticket 42."),
}
PAUSE = Pause("token", "run", "Send?", (), (), 0, said="Draft.")
FILLED, END = {"event": "human_input_form_filled"}, {"event": "message_end"}
WITHHELD = {"event": "message_replace", "answer": "Withheld."}


@pytest.fixture(scope="module")
def recorded(reference):
    return load_logged(reference)


def client_of(recording):
    return replaying(recording.status, recording.headers["content-type"], recording.body, lambda: 7)


async def generated(recording):
    chat = "chat-" in recording.path
    run = client_of(recording).generate(recording.request, workflow=not chat, chat=chat)
    return [event async for event in run]


async def resumed(pause, body, saved=None):
    def reply(request):
        if request.url.path.endswith("/events"):
            return httpx.Response(200, headers={"content-type": "text/event-stream"}, content=body)
        rows = [] if saved is None else [{"id": "message", "answer": saved}]
        return httpx.Response(200, json={"data": rows})

    dify = DifyClient(httpx.AsyncClient(transport=httpx.MockTransport(reply)), "http://d/v1", "k")
    run = dify.resume(pause, Decision("bob", "approve", {}), "ann", Started("t", "message", "c"))
    return [event async for event in run]


def stream(*frames):
    return b"".join(b"data: %b\n\n" % json.dumps(frame).encode() for frame in frames)


def words(text):
    return {"event": "message", "answer": text}


def answer_node(text):
    return {"event": "node_finished", "data": {"node_type": "answer", "outputs": {"answer": text}}}


def succeeded(text, **outputs):
    data = {"status": "succeeded", "outputs": {"answer": text, **outputs}, "total_tokens": 7}
    return {"event": "workflow_finished", "data": data}


@pytest.mark.reference
def test_every_recording_is_replayed_below(recorded):
    halves = {f"{run}_{half}" for run in RUNS for half in ("pause", "resume")}
    assert set(recorded) == {*ERRORS, *halves, "workflow_select_pause", "workflow_select_refused"}


@pytest.mark.reference
@pytest.mark.parametrize("name", ERRORS)
async def test_only_a_fault_of_the_inputs_is_laid_to_them(recorded, name):
    with pytest.raises(errors.BackendError) as raised:
        await generated(recorded[name])
    error, theirs = raised.value, name == "chat_old_form"
    assert type(error) is ERRORS[name]
    assert (bool(error.reason), "inputs" in str(error)) == (theirs, theirs)
    assert ("author" in str(error)) is not theirs


@pytest.mark.reference
@pytest.mark.parametrize("name", RUNS)
async def test_the_text_on_each_side_of_a_form_comes_once(recorded, name):
    before = await generated(recorded[f"{name}_pause"])
    after = await resumed(before[-1], recorded[f"{name}_resume"].body)
    assert (text_of(before), text_of(after)) == RUNS[name]
    assert isinstance(after[-1], Finished)
    assert not [event for event in after if isinstance(event, Replace)]


@pytest.mark.reference
async def test_a_choice_is_a_required_menu(recorded):
    pause = (await generated(recorded["workflow_select_pause"]))[-1]
    options = ("P1 urgent", "P2 normal", "P3 low")
    assert pause.fields == (Field("priority", "Priority", "select", True, options=options),)
    with pytest.raises(errors.BadRequest, match="form's values"):
        await client_of(recorded["workflow_select_refused"]).submit("t", Decision("bob", "a", {}))


@pytest.mark.parametrize(
    ("frames", "text"),
    [
        ([words("Se"), END, succeeded("Draft.Sent.")], "Sent."),
        ([words("Sent."), succeeded("Draft.Sent.")], "Sent."),
        ([answer_node("Sent."), END], "Sent."),
        ([WITHHELD, END, succeeded("Draft.Rude.")], "Withheld."),
        ([succeeded("Draft.Rude."), WITHHELD, END], "Withheld."),
    ],
    ids=["part streams", "no message_end", "no outputs", "moderated", "moderated last"],
)
async def test_the_rest_of_a_chatflow(frames, text):
    events = await resumed(PAUSE, stream(words("Draft."), FILLED, *frames))
    assert (text_of(events), type(events[-1])) == (text, Finished)


async def test_a_gap_in_the_stream_replaces_only_the_text_after_the_form():
    events = await resumed(PAUSE, stream(FILLED, words("Two."), END, succeeded("Draft.One. Two.")))
    assert events[-2] == Replace("One. Two.", since_pause=True)


async def test_a_link_with_a_new_signature_is_the_same_text():
    first, again = (f"![a](/files/a.png?timestamp={n}&nonce=2&sign=x{n}=)" for n in (1, 22))
    events = await resumed(replace(PAUSE, said=first), stream(FILLED, succeeded(f"{again}Sent.")))
    assert text_of(events) == "Sent."


async def test_a_form_from_an_earlier_release_gets_the_whole_answer_once():
    body = stream(words("Draft."), FILLED, END, succeeded("Draft.Sent."))
    assert (await resumed(replace(PAUSE, said=None), body))[-2] == Replace("Draft.Sent.")


@pytest.mark.parametrize(
    ("saved", "text"),
    [
        ("", "Done."),
        ("Draft.Draft.", "Done."),
        ("Draft.Draft.Done.", "Done."),
        ("Withheld.", "Withheld."),
    ],
)
async def test_a_run_that_was_over_is_checked_against_its_saved_message(saved, text):
    assert text_of(await resumed(PAUSE, stream(succeeded("Draft.Done.")), saved)) == text


async def test_outputs_that_cannot_be_checked_for_moderation_are_not_shown():
    with pytest.raises(errors.Unreachable):
        await resumed(PAUSE, stream(succeeded("Draft.Rude.")))


@pytest.mark.parametrize(
    ("frames", "text", "files"),
    [([words("Hi.")], "Hi.", 1), ([], "Whole.", 1), ([words("Rude."), WITHHELD], "Withheld.", 0)],
)
async def test_a_chatflow_that_succeeds_needs_no_message_end(frames, text, files):
    file = {"transfer_method": "tool_file", "url": "/files/a.png"}
    body = stream({"event": "workflow_started"}, *frames, succeeded("Whole.", files=[file]))
    run = replaying(200, "text/event-stream", body).generate({}, workflow=False, chat=True)
    events = [event async for event in run]
    assert (text_of(events), events[-1].usage.tokens) == (text, 7)
    assert events.count(Output("/files/a.png")) == files


@pytest.mark.parametrize(
    ("said", "began", "node", "kind"),
    [
        ("name is required in input form", False, "", errors.BadRequest),
        ("name is required in input form", True, "tool", errors.StepFailed),
        ("Workflow not published", False, "", errors.AppBroken),
        ("Provider openai does not exist.", False, "", errors.ModelUnavailable),
        ("Model gpt-4 credentials is not initialized.", True, "llm", errors.ModelUnavailable),
        ("timed out", True, "llm", errors.GenerationFailed),
        ("KeyError: 'model'", True, "code", errors.StepFailed),
        ("timed out", True, "", errors.StepFailed),
    ],
)
def test_whose_fault_a_failed_run_is(said, began, node, kind):
    assert type(failure(said, began=began, node=node)) is kind


def test_an_unknown_code_is_not_laid_to_the_question():
    assert type(run_error(400, {"code": "bad_request", "message": "No."})) is errors.AppBroken
