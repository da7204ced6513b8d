"""What recordings cannot show of the Dify stand-in's human input."""

import pytest

from askrelay.sandbox.dify import App
from askrelay.sandbox.model import Pause, Script
from askrelay.sandbox.server import until
from tests.sandbox import test_dify
from tests.sandbox.test_dify import events, names
from tests.sandbox.test_dify_chat import run

dify, api = test_dify.dify, test_dify.api

REVIEW = Pause("Send it?", {"note": "none"})


@pytest.fixture(autouse=True, params=["workflow", "advanced-chat"])
def mode(request, dify):
    dify.default.mode = request.param


async def submit(api, dify, action="approve", **inputs):
    """Answer the newest form."""
    body = {"user": "bob", "action": action, "inputs": inputs}
    return await api.post(f"/form/human_input/{[*dify.forms][-1]}", json=body)


def following(api, paused, **options):
    path = f"/workflow/{paused['workflow_run_id']}/events"
    return api.stream("GET", path, params={"user": "ann"} | options)


async def test_a_run_goes_on_after_each_of_its_pauses(api, dify):
    dify.say(Script(["a", REVIEW, "b", Pause("Sure?"), "c"]))
    paused = events(await run(api, dify))[-1]
    [played] = dify.runs
    assert (played.text, played.paused, played.finished) == ("a", True, False)
    async with following(api, paused) as once, following(api, paused, continue_on_pause=True) as on:
        await submit(api, dify, note="fine")
        await once.aread()
        assert (names(once)[-1], played.text) == ("workflow_paused", "ab")
        await submit(api, dify, "reject")
        await on.aread()
    assert (names(on).count("human_input_form_filled"), names(on)[-1]) == (2, "workflow_finished")
    assert (played.text, played.paused, played.finished) == ("abc", False, True)
    assert played.decisions == [("bob", "approve", {"note": "fine"}), ("bob", "reject", {})]


async def test_a_blocking_run_pauses_too_and_needs_no_listener(api, dify):
    dify.say(Script([REVIEW, "done"]))
    paused = (await run(api, dify, mode="blocking")).json()
    assert paused["data"]["status"] == "paused"
    assert paused["data"]["reasons"][0]["form_content"] == "Send it?\n\n{{#$output.note#}}"
    await submit(api, dify, note="")
    await until(lambda: dify.runs[0].finished)
    async with following(api, paused) as late:
        await late.aread()
    [last] = events(late)
    assert "done" in last["data"]["outputs"].values()


async def test_a_form_needs_every_input_and_its_own_apps_key(api, dify):
    dify.say(Script([REVIEW]))
    await run(api, dify)
    assert (await submit(api, dify)).json()["code"] == "invalid_form_data"
    api.headers["Authorization"] = f"Bearer {dify.add(App(mode='workflow'))}"
    assert (await submit(api, dify, note="")).status_code == 404
    assert dify.runs[0].paused


async def test_an_expired_form_is_neither_shown_nor_taken(api, dify):
    dify.say(Script([Pause("Send it?", seconds=0)]))
    await run(api, dify)
    for reply in (
        await api.get(f"/form/human_input/{next(iter(dify.forms))}"),
        await submit(api, dify),
    ):
        assert (reply.status_code, reply.json()["code"]) == (412, "human_input_form_expired")


async def test_a_resumed_run_can_be_stopped(api, dify):
    dify.say(Script([Pause("Send it?"), "a"], ending="stall"))
    paused = events(await run(api, dify))[-1]
    stop = "/workflows/tasks" if dify.default.mode == "workflow" else "/chat-messages"
    async with following(api, paused) as rest:
        await submit(api, dify)
        await api.post(f"{stop}/{paused['task_id']}/stop", json={"user": "bob"})
        await rest.aread()
    assert events(rest)[-1]["data"]["error"] == "Aborted: User requested stop"
