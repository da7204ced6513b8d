"""Native streaming, and refusals on demand, in the Slack stand-in."""

import pytest

from askrelay.sandbox.server import until
from tests.sandbox import test_slack
from tests.sandbox.test_slack import over_socket, refusal

slack, client, app = test_slack.slack, test_slack.client, test_slack.app
STOP = {"type": "button", "action_id": "stop", "text": {"type": "plain_text", "text": "Stop"}}
CONTROLS = {"type": "actions", "block_id": "controls", "elements": [STOP]}
NOTE = {"type": "context", "elements": [{"type": "plain_text", "text": "A note"}]}


def words(text):
    return {"type": "markdown_text", "text": text}


def blocks(*parts):
    return {"type": "blocks", "blocks": list(parts)}


def task(**changes):
    return {"type": "task_update", "id": "a", "title": "Reading", "status": "pending"} | changes


@pytest.fixture
async def answer(slack, client):
    slack.declare_agent()
    await client.chat_startStream(
        channel="C1",
        thread_ts=(await slack.user().say("question")).id,
        recipient_user_id="U1",
        recipient_team_id="T1",
        chunks=[blocks(NOTE, CONTROLS), task(), words("a")],
    )
    return slack.messages[-1]


@pytest.fixture
def call(client, answer):
    return lambda method, **args: client.api_call(
        f"chat.{method}", json={"channel": "C1", "ts": answer.id, **args}
    )


async def test_blocks_stay_through_appends_and_the_stop(client, answer, call):
    await call("appendStream", chunks=[words("b")])
    await call("stopStream", chunks=[words("c")], blocks=[{"type": "divider"}])
    assert (answer.text, answer.small_print) == ("abc", ["A note"])
    assert answer.buttons == {"Stop": "stop"}
    stored = (await client.conversations_replies(channel="C1", ts=answer.parent))["messages"][-1]
    assert stored["blocks"][:2] == [NOTE, CONTROLS]
    assert [block["type"] for block in stored["blocks"][2:]] == ["rich_text", "divider"]


async def test_a_button_can_be_clicked_in_mid_stream(slack, app, answer):
    clicks = []

    @app.action("stop")
    async def stop(ack, action):
        clicks.append(action["block_id"])
        await ack()

    async with over_socket(slack, app):
        await slack.user().click(answer, "Stop")
        assert await until(lambda: clicks) == ["controls"]


async def test_only_an_agent_has_cards_and_sessions(slack, client):
    asked = (await slack.user().say("question")).id
    to = {"recipient_user_id": "U1", "recipient_team_id": "T1"}
    await client.chat_startStream(channel="C1", thread_ts=asked, chunks=[task()], **to)
    assert (slack.messages[-1].tasks, slack.session(slack.messages[-1])) == ({}, None)


async def test_a_stream_sets_its_sessions_status_and_a_post_does_not(slack, client, answer, call):
    await call("stopStream", session_status="processing")
    await client.chat_postMessage(channel="C1", thread_ts=answer.parent, text="Done")
    assert slack.session(answer).statuses == ["processing"]


async def test_tasks_change_in_place_until_an_edit_clears_them(answer, call):
    await call("appendStream", chunks=[task(id="b"), task(title="x" * 256, status="complete")])
    await call("stopStream")
    assert list(answer.tasks.items()) == [
        ("a", ("x" * 256, "complete")),
        ("b", ("Reading", "pending")),
    ]
    await call("update", markdown_text="a")
    assert (answer.tasks, answer.buttons) == ({}, {})


@pytest.mark.parametrize(
    ("chunk", "error"),
    [
        ("text", "invalid_chunks"),
        ({"type": "task"}, "invalid_chunks"),
        (words(None), "invalid_chunks"),
        ({"type": "blocks"}, "invalid_chunks"),
        ({"type": "plan_update", "title": ""}, "invalid_chunks"),
        (task(id=""), "invalid_chunks"),
        (task(title="x" * 257), "invalid_chunks"),
        (task(details="x" * 257), "invalid_chunks"),
        (task(status="completed"), "invalid_chunks"),
        (blocks({"type": "actions", "elements": []}), "invalid_blocks"),
        (blocks(CONTROLS), "invalid_blocks"),
        (blocks(*[NOTE] * 48), "invalid_blocks"),
        (words("x" * 11_999), "msg_too_long"),
    ],
)
async def test_a_refused_call_adds_nothing(answer, call, chunk, error):
    assert await refusal(call("appendStream", chunks=[words("b"), task(id="b"), chunk])) == error
    await call("stopStream")
    assert (answer.text, list(answer.tasks)) == ("a", ["a"])


async def test_a_stream_has_one_form(call):
    both = call("appendStream", markdown_text="b", chunks=[words("b")])
    assert await refusal(both) == "cannot_provide_both_markdown_text_and_chunks"
    assert await refusal(call("appendStream", markdown_text="b")) == "streaming_mode_mismatch"


@pytest.mark.parametrize("between", [task(), blocks(NOTE)])
async def test_a_mention_split_over_calls_pings(answer, call, between):
    await call("appendStream", chunks=[words(" <!he"), between])
    assert not answer.pinged
    await call("appendStream", chunks=[words("re>")])
    assert answer.pinged == {"@here"}


async def test_an_expired_stream_can_only_be_edited(slack, answer, call):
    assert slack.stream_seconds == 300
    slack.stream_seconds = 0
    for method in ("appendStream", "stopStream"):
        assert await refusal(call(method, chunks=[words("b")])) == "message_not_in_streaming_state"
    await call("update", markdown_text="ab")
    assert answer.text == "ab"


async def test_refusals_on_demand(slack, answer, call):
    slack.refuse_next("chat.appendStream", "stopped_by_user", times=2)
    for _ in range(2):
        assert await refusal(call("appendStream", chunks=[words("b")])) == "stopped_by_user"
    await call("appendStream", chunks=[words("c")])
    assert answer.text == "ac"
    with pytest.raises(ValueError, match="no method"):
        slack.refuse_next("chat.append", "stopped_by_user")
