"""What recordings cannot show of the Dify stand-in's conversations, agents and output files."""

import asyncio
import re
import time

import httpx
import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App, file, text
from askrelay.sandbox.dify.apps import CHAT_MODES
from askrelay.sandbox.model import Made, Replace, Script, Step
from askrelay.sandbox.server import until
from tests.sandbox import test_dify
from tests.sandbox.test_dify import NO_TLS, events, names, question

dify, api = test_dify.dify, test_dify.api

CHAT = "/chat-messages"
PICTURE = File("chart.png", b"png", "image/png")


def turn(query="hi", mode="streaming", **fields):
    return question(mode, **{"inputs": {}, "query": query, "auto_generate_name": False} | fields)


def route(dify):
    return {"workflow": "/workflows/run", "completion": "/completion-messages"}.get(
        dify.default.mode, CHAT
    )


async def run(api, dify, **fields):
    return await api.post(route(dify), json=turn(inputs={"query": "hi"}, **fields))


async def saved(api, run):
    query = {"user": run.user, "conversation_id": run.conversation}
    return (await api.get("/messages", params=query)).json()["data"][-1]


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("mode", CHAT_MODES)
async def test_a_later_turn_has_the_history_and_can_be_rated_and_heard(api, dify, mode, old):
    dify.default.mode, dify.default.tts, dify.old = mode, True, old
    assert (await api.get("/parameters")).json()["user_input_form"] == []
    first = events(await api.post(CHAT, json=turn("one")))[-1]["conversation_id"]
    await api.post(CHAT, json=turn("two", conversation_id=first))
    last = dify.runs[-1]
    assert (last.conversation, last.history) == (first, [("one", "echo: one")])
    assert dify.conversations[first].runs == dify.runs
    assert (await test_dify.rate(api, last, "like")).status_code == 200
    assert (await api.post("/text-to-audio", json={"message_id": last.id})).content[:4] == b"RIFF"


async def test_a_lost_conversation_is_refused_by_a_chat_app_and_replaced_by_a_chatflow(api, dify):
    for mode, status in (("chat", 404), ("advanced-chat", 200)):
        dify.default.mode = mode
        await api.post(CHAT, json=turn())
        lost = dify.runs[-1].conversation
        del dify.conversations[lost]
        assert (await api.post(CHAT, json=turn(conversation_id=lost))).status_code == status
    assert dify.runs[-1].conversation != lost and not dify.runs[-1].history


async def test_turns_that_overlap_or_share_a_second_are_counted(api, dify):
    dify.default.mode = "chat"
    await asyncio.sleep(1 - time.time() % 1)
    await api.post(CHAT, json=turn(auto_generate_name=True))
    [conversation] = dify.conversations.values()
    again = turn(conversation_id=conversation.id)
    await api.post(CHAT, json=again)
    assert (dify.disordered, dify.titles_generated) == (1, 1)
    conversation.updated -= 1
    dify.say(Script(["a"], hold=(hold := asyncio.Event())))
    slow = asyncio.create_task(api.post(CHAT, json=again))
    await until(lambda: len(dify.runs) == 3)
    assert dify.disordered == 1
    conversation.updated -= 1
    dify.say("b")
    await api.post(CHAT, json=again)
    assert (dify.disordered, dify.runs[-1].history[-1]) == (2, ("hi", ""))
    hold.set()
    await slow


async def test_conversations_are_paged_newest_first_and_deleted_with_their_ratings(api, dify):
    dify.default.mode = "chat"
    for user in ("ann", "bob", "ann"):
        await api.post(CHAT, json=turn(user=user))
    first, _, third = dify.runs
    query = {"user": "ann", "limit": 1}
    for expected, more in ((third, True), (first, False)):
        page = (await api.get("/conversations", params=query)).json()
        assert ([row["id"] for row in page["data"]], page["has_more"]) == (
            [expected.conversation],
            more,
        )
        query["last_id"] = expected.conversation
    await test_dify.rate(api, first, "like")
    await api.request("DELETE", f"/conversations/{first.conversation}", json={"user": "ann"})
    assert not dify.feedback and len(dify.conversations) == 2
    assert (await api.get("/conversations", params=query)).status_code == 404


async def test_chat_routes_refuse_other_apps(api):
    replies = [
        await api.post(f"{CHAT}/task/stop", json={"user": "ann"}),
        await api.get("/conversations", params={"user": "ann"}),
        await api.get("/messages", params={"user": "ann"}),
    ]
    assert {reply.json()["code"] for reply in replies} == {"not_chat_app"}


@pytest.mark.parametrize(("mode", "answer"), [("chat", ""), ("advanced-chat", "ab")])
async def test_only_a_chatflow_saves_an_answer_that_nobody_heard(api, dify, mode, answer):
    dify.default.mode = mode
    dify.say(Script(["a", "b"], hold=(hold := asyncio.Event())))
    async with api.stream("POST", CHAT, json=turn()):
        pass
    await api.get("/info")
    hold.set()
    await until(lambda: dify.runs[0].finished)
    assert (await saved(api, dify.runs[0]))["answer"] == answer


async def test_the_newer_agent_repeats_its_answer(api, dify):
    dify.default.mode = "agent"
    dify.say(Script(["Let me see.", Step("Web search"), "Found."]))
    sent = events(await api.post(CHAT, json=turn()))
    assert [event["event"] for event in sent[-2:]] == ["message", "message_end"]
    assert sent[-2]["answer"] == "Let me see.Found."
    assert (await saved(api, dify.runs[0]))["answer"] == "Let me see.\nFound."
    observed = next(event for event in sent if event.get("observation"))
    assert observed["tool_labels"]["web_search"]["en_US"] == "Web search"


@pytest.mark.parametrize("mode", ["completion", "workflow", *CHAT_MODES])
async def test_a_step_gives_its_secrets_away_where_there_are_steps(api, dify, mode):
    dify.default.mode = mode
    dify.say(Script([Step("Searching"), "a"]))
    body = (await run(api, dify)).text
    assert (
        ("Searching" in body) == ("SECRET PROMPT" in body) == (mode not in ("completion", "chat"))
    )
    assert (dify.runs[0].text, dify.runs[0].completion_tokens) == ("a", 1)


async def test_an_old_chatflow_ends_the_other_way_round(api, dify):
    dify.default.mode, dify.old = "advanced-chat", True
    assert names(await run(api, dify))[-2:] == ["workflow_finished", "message_end"]
    dify.say(Script([], ending="error"))
    assert names(await run(api, dify))[-2:] == ["workflow_finished", "error"]


async def test_a_chatflows_outputs_keep_what_moderation_withheld(api, dify):
    dify.default.mode = "advanced-chat"
    dify.say(Script(["rude", Replace("Withheld.")]))
    assert events(await run(api, dify))[-1]["data"]["outputs"]["answer"] == "rude"
    assert (await saved(api, dify.runs[0]))["answer"] == "Withheld."
    assert (await api.post(CHAT, json=turn(mode="blocking"))).json()["answer"] == "Withheld."


@pytest.mark.parametrize("mode", ["completion", "workflow", *CHAT_MODES])
async def test_an_app_rejects_a_run_as_it_does_a_bad_input(api, dify, mode):
    dify.default.mode, dify.default.rejects = mode, "pin is required"
    reply = await run(api, dify)
    if mode in ("workflow", "advanced-chat"):
        assert events(reply)[-1]["data"]["error"] == "pin is required in input form"
    else:
        assert (reply.status_code, reply.json()["message"]) == (
            400,
            "pin is required in input form",
        )
    assert not dify.runs and not dify.conversations


async def test_a_chat_app_keeps_a_form_that_it_was_given(api, dify):
    api.headers["Authorization"] = f"Bearer {dify.add(App(mode='chat', form=[text('name')]))}"
    await api.post(CHAT, json=turn(inputs={"name": "Ada"}))
    assert (dify.runs[0].inputs, dify.runs[0].text) == ({"name": "Ada"}, "echo: hi")


async def test_a_workflow_goes_by_an_uploads_own_type(api, dify):
    dify.default.mode, dify.default.form = "workflow", [file("brief")]
    for name, status in (("a.txt", 200), ("a.json", 400)):
        inputs = {"brief": await test_dify.upload(api, name, kind="document")}
        reply = await api.post(route(dify), json=question("blocking", inputs=inputs))
        assert reply.status_code == status


@pytest.mark.parametrize("mode", ["completion", "workflow", *CHAT_MODES])
async def test_every_link_to_a_made_file_serves_it_without_a_key(api, dify, mode):
    dify.default.mode = mode
    dify.say(Script(["a", Made(PICTURE)]))
    links = re.findall(r'/files/tools/[^")]+', (await run(api, dify)).text)
    assert len({link.partition("?")[0] for link in links}) == 1 < len(links)
    async with httpx.AsyncClient(base_url=dify.url, verify=NO_TLS) as anyone:
        for link in links:
            reply = await anyone.get(link)
            assert (reply.content, reply.headers["content-type"]) == (b"png", "image/png")
    assert {call.body["authorization"] for call in dify.called("file")} == {None}


async def test_a_link_expires_and_fits_only_its_own_file(api, dify):
    dify.files_url = dify.url
    link, other = dify.sign(PICTURE), dify.sign(File("b.txt", b"b"))
    assert (await api.get(link)).content == b"png"
    assert dify.calls[-1].body["authorization"] == f"Bearer {dify.key}"
    swapped = f"{other.partition('?')[0]}?{link.partition('?')[2]}"
    assert (await api.get(swapped)).status_code == 403
    dify.file_seconds = 0
    assert (await api.get(link)).status_code == 403
