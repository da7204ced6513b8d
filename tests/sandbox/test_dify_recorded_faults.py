"""The Dify stand-in has the faults that were recorded on a real 1.15.0."""

import json

import pytest

from askrelay.sandbox.dify import select
from askrelay.sandbox.model import Pause, Script, Step
from tests.recordings import load_logged
from tests.sandbox import test_dify
from tests.sandbox.test_dify_recordings import parse
from tests.sandbox.test_dify_recordings_1_15 import outline

pytestmark = pytest.mark.reference
dify, api = test_dify.dify, test_dify.api

DRAFT = "Draft: Model reply (user turns=1) to: refund order 7"
PRIORITY = {"priority": ["P1 urgent", "P2 normal", "P3 low"]}


@pytest.fixture(scope="module")
def recorded(reference):
    return load_logged(reference)


def said_in(recording):
    return parse(recording.headers["content-type"], recording.body)


def assert_alike(response, recording):
    """Returns the stand-in's events."""
    kind = response.headers["content-type"]
    assert (response.status_code, kind) == (recording.status, recording.headers["content-type"])
    got, expected = parse(kind, response.content), said_in(recording)
    assert text(got) == text(expected)
    assert comparable(recording.name, got) == comparable(recording.name, expected)
    return got


def comparable(name, events):
    """A script cannot send text before the first node, so only the text's sum is compared."""
    if name.endswith("_pause"):
        events = [event for event in events if event["event"] != "message"]
    return outline(name, events)


def text(events):
    return "".join(event["answer"] for event in events if event.get("event") == "message")


async def play(api, recording, **changes):
    body = recording.request | changes
    return assert_alike(await api.post(recording.path.removeprefix("/v1"), json=body), recording)


@pytest.mark.parametrize(
    ("name", "mode"), [("chat_model_missing", "chat"), ("workflow_broken_tool", "workflow")]
)
async def test_an_app_that_cannot_start(api, dify, recorded, name, mode):
    [fault] = [event["message"] for event in said_in(recorded[name]) if "message" in event]
    dify.default.mode, dify.default.fault = mode, fault
    await play(api, recorded[name])


async def test_a_providers_failure(api, dify, recorded):
    dify.default.mode, dify.default.failure_code = "chat", "invalid_param"
    failure = json.dumps({"error_type": "InvokeError", "message": "provider exploded"})
    dify.say(Script([], ending="error", error=failure))
    await play(api, recorded["chat_provider_error"])


async def test_a_choice_that_is_no_longer_offered(api, dify, recorded):
    dify.default.mode, dify.default.form = "chat", [select("tone", options=["formal", "casual"])]
    got = await play(api, recorded["chat_old_form"], conversation_id="")
    assert got == said_in(recorded["chat_old_form"])


@pytest.mark.parametrize(
    ("name", "chunks", "saved"),
    [
        ("answer", [DRAFT, Pause("Send it?"), "SENT, ticket 42."], DRAFT * 2),
        ("branch", [Step("If", "if-else"), Pause("Refund it?"), "REFUNDED, ticket 42."], ""),
    ],
)
async def test_text_after_a_form_is_whole_only_in_the_outputs(
    api, dify, recorded, name, chunks, saved
):
    dify.default.mode = "advanced-chat"
    dify.say(Script(chunks))
    first, rest = recorded[f"chatflow_{name}_pause"], recorded[f"chatflow_{name}_resume"]
    paused, user = (await play(api, first))[-1], {"user": first.request["user"]}
    path = f"/workflow/{paused['workflow_run_id']}/events"
    async with api.stream("GET", path, params=user) as response:
        decision = user | {"action": "approve", "inputs": {}}
        await api.post(f"/form/human_input/{next(iter(dify.forms))}", json=decision)
        await response.aread()
    last = assert_alike(response, rest)[-1]
    assert last["data"]["outputs"] == said_in(rest)[-1]["data"]["outputs"]
    listed = await api.get("/messages", params=user | {"conversation_id": last["conversation_id"]})
    assert listed.json()["data"][0]["answer"] == saved


async def test_a_choice_in_a_form_takes_only_its_options(api, dify, recorded):
    dify.default.mode = "workflow"
    dify.say(
        Script([Step("llm"), Pause("Pick a priority: {{#$output.priority#}}", selects=PRIORITY)])
    )
    await play(api, recorded["workflow_select_pause"])
    refused = recorded["workflow_select_refused"]
    path = f"/form/human_input/{next(iter(dify.forms))}"
    assert assert_alike(await api.post(path, json=refused.request), refused) == said_in(refused)
    for inputs in ({}, {"priority": ""}):
        reply = await api.post(path, json={"user": "bob", "action": "reject", "inputs": inputs})
        assert reply.json()["code"] == "invalid_form_data"
