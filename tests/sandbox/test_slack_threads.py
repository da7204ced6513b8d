"""Threads, subscriptions and the reading of history in the Slack stand-in."""

from functools import partial

import pytest
from slack_bolt.async_app import AsyncApp
from slack_sdk.errors import SlackApiError

from askrelay.sandbox.chat import File
from askrelay.sandbox.server import until
from tests.sandbox import test_slack
from tests.sandbox.test_slack import context, markdown, over_socket, post, refusal

slack, client = test_slack.slack, test_slack.client
NOTES = File("notes.txt", b"notes", "text/plain")
EVERYTHING = ("message.channels", "message.groups", "message.mpim")


@pytest.fixture
async def heard(slack, client):
    """Every event, the bot's own too, which Bolt would otherwise drop."""
    events = []
    app = AsyncApp(client=client, signing_secret="unused", ignoring_self_events_enabled=False)

    @app.middleware
    async def keep(body, ack):
        events.append(body["event"] | {"event_id": body["event_id"]})
        return await ack()

    async with over_socket(slack, app):
        yield events


async def test_a_reply_joins_the_thread_and_mentions_the_bot(slack, heard):
    root = await slack.user("U2").say("question")
    elsewhere = slack.user(channel="C2")
    first = await elsewhere.reply(root, "a < b", [NOTES])
    bare = await elsewhere.reply(first.message, "")
    aside = await elsewhere.reply(root, "aside", mention=False)
    assert [(e["type"], e["text"], e["thread_ts"], e["parent_user_id"]) for e in heard] == [
        ("app_mention", "<@UBOT> a &lt; b", root.id, "U2"),
        ("app_mention", "<@UBOT>", root.id, "U2"),
    ]
    assert heard[0]["files"][0]["name"] == NOTES.name
    assert bare.acked_at and not aside.acked_at
    assert (aside.message.channel, aside.message.parent) == ("C1", root.id)


async def test_a_reply_in_a_dm_has_no_mention(slack, heard):
    root = (await slack.user().dm("hi")).message
    await slack.user().reply(root, "more")
    event = heard[-1]
    assert (event["type"], event["channel_type"]) == ("message", "im")
    assert (event["text"], event["thread_ts"]) == ("more", root.id)
    with pytest.raises(ValueError, match="DM with the bot"):
        await slack.user("U2").reply(root, "me too")
    with pytest.raises(ValueError, match="empty"):
        await slack.user().reply(root, "")


@pytest.mark.parametrize(
    ("event", "kind"), list(zip(EVERYTHING, ("channel", "group", "mpim"), strict=True))
)
async def test_a_subscription_covers_its_own_kind_of_conversation(slack, heard, event, kind):
    slack.channel("C2", member=True, private=True)
    slack.channel("C3", member=True, group_dm=True)
    slack.channel("C4", member=False)
    await slack.user().say("too early")
    slack.subscribe(event)
    for channel in ("C1", "C2", "C3", "C4"):
        await slack.user(channel=channel).say("hello")
    assert [(e["type"], e["channel_type"], e["text"]) for e in heard] == [
        ("message", kind, "hello")
    ]


async def test_a_subscription_needs_its_scope_and_a_known_name(slack, heard):
    slack.subscribe(*EVERYTHING)
    slack.scopes.remove("channels:history")
    await slack.user().say("unheard")
    assert heard == []
    with pytest.raises(ValueError, match="optional events"):
        slack.subscribe("message.channel")


async def test_a_subscribed_mention_arrives_twice(slack, heard):
    slack.subscribe(*EVERYTHING)
    asked = await slack.user().mention("hi", [NOTES])
    await slack.user().reply(asked.message, "and?")
    mention, message = sorted(heard[:2], key=lambda event: event["type"])
    assert (mention["type"], message["type"]) == ("app_mention", "message")
    assert (mention["ts"], message["subtype"]) == (message["ts"], "file_share")
    assert len({event["event_id"] for event in heard}) == 4


async def test_bots_are_overheard_too_but_not_ephemeral_messages(slack, client, heard):
    slack.subscribe(*EVERYTHING)
    root = await slack.user("U9").say("beep", bot_id="B2")
    await slack.user("U9").reply(root, "boop", mention=False, bot_id="B2")
    await client.chat_postEphemeral(channel="C1", user="U1", text="psst")
    await post(client, markdown("mine"), thread_ts=root.id)
    await until(lambda: heard[2:])
    thread = (await client.conversations_replies(channel="C1", ts=root.id))["messages"]
    for seen in (heard, thread):
        assert [each["bot_id"] for each in seen] == ["B2", "B2", "BBOT"]


async def test_a_thread_is_read_back_with_files_and_stored_blocks(slack, client, heard):
    root = await slack.user().say("look", [NOTES])
    await post(client, markdown("# Title\n\nBody"), context("small"), thread_ts=root.id)
    slack.subscribe(*EVERYTHING)
    await client.files_upload_v2(channel="C1", thread_ts=root.id, content=b"x", filename="a.png")
    read = await client.conversations_replies(channel="C1", ts=root.id)
    question, answer, upload = read["messages"]
    assert (question["user"], question["text"]) == ("U1", "look")
    assert question["files"][0]["name"] == NOTES.name
    assert [block["type"] for block in answer["blocks"]] == ["header", "rich_text", "context"]
    assert (upload["thread_ts"], upload["files"][0]["name"]) == (root.id, "a.png")
    assert slack.messages[-1].files == [File("a.png", b"x", "image/png")]
    assert (await until(lambda: heard))[0]["files"] == upload["files"]


async def thread_of(slack, replies):
    user = slack.user()
    root = await user.say("root")
    said = [await user.reply(root, str(n), mention=False) for n in range(replies)]
    return root.id, [each.message.id for each in said]


def texts(page):
    return [message["text"] for message in page["messages"]]


async def test_the_parent_leads_every_page_of_replies(slack, client):
    root, ids = await thread_of(slack, 5)
    read = partial(client.conversations_replies, channel="C1", ts=root)
    assert texts(await read(oldest=ids[1], latest=ids[4])) == ["root", "2", "3"]
    assert texts(await read(oldest=ids[4], inclusive=True)) == ["root", "4"]
    pages = [(texts(page), page["has_more"]) async for page in await read(limit=4)]
    assert pages == [(["root", "0", "1", "2"], True), (["root", "3", "4"], False)]
    assert len([page async for page in await read(limit=1)]) == 6
    assert await refusal(read(cursor="nonsense")) == "invalid_cursor"


async def test_a_distributed_app_reads_15_messages_once_a_minute(slack, client):
    root, _ = await thread_of(slack, 120)
    for n in range(20):
        await slack.user().say(str(n))
    replies = partial(client.conversations_replies, channel="C1", ts=root)
    assert len(texts(await replies())) == 121
    slack.history_limited = True
    for read in (replies, partial(client.conversations_history, channel="C1")):
        page = await read(limit=100)
        assert (len(texts(page)), page["has_more"]) == (15, True)
        with pytest.raises(SlackApiError) as caught:
            await read()
        assert caught.value.response.status_code == 429
        assert 50 < int(caught.value.response.headers["Retry-After"]) <= 60
