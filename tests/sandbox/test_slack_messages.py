"""What a message can hold in the Slack stand-in, who wrote it, and replies by response_url."""

import aiohttp
import pytest

from askrelay.sandbox.chat import File
from tests.sandbox import test_slack, test_slack_threads
from tests.sandbox.test_slack import button, markdown, over_socket, post, refusal, section

slack, client, app = test_slack.slack, test_slack.client, test_slack.app
heard = test_slack_threads.heard
RICH = {"attachments": [{"is_share": True, "text": "Boiler off"}], "blocks": [section("Look")]}


@pytest.fixture
async def payloads(slack, app):
    bodies = []

    @app.middleware
    async def keep(body, ack):
        bodies.append(body)
        return await ack()

    async with over_socket(slack, app):
        yield bodies


async def stored(client, message):
    return (await client.conversations_replies(channel=message.channel, ts=message.id))["messages"][
        0
    ]


async def respond(payload, **body):
    async with aiohttp.request("POST", payload["response_url"], json=body) as reply:
        return await reply.text()


@pytest.mark.parametrize("how", ["mention", "dm", "say", "reply"])
async def test_attachments_and_blocks_are_seen_everywhere(slack, client, payloads, how):
    user = slack.user()
    before = [await user.say("root")] if how == "reply" else []
    slack.subscribe("message.channels")
    await getattr(user, how)(*before, "", **RICH)
    message = slack.messages[-1]
    await user.shortcut("ask", message)
    for seen in (payloads[0]["event"], payloads[-1]["message"], await stored(client, message)):
        assert {key: seen[key] for key in RICH} == RICH


async def test_a_workflows_mention_has_no_user(slack, client, heard):
    sent = await slack.user().mention("hi", bot_id="B2", subtype="bot_message", user=None)
    for seen in (heard[0], await stored(client, sent.message)):
        assert (seen["bot_id"], seen["subtype"], "user" in seen) == ("B2", "bot_message", False)


async def test_only_users_info_has_the_name_that_people_see(slack, client, payloads):
    ada = slack.user("U1", name="Ada", locale="zh-CN")
    await ada.command("/ask")
    await ada.shortcut("ask", await ada.say("hi"))
    info = (await client.users_info(user="U1", include_locale=True))["user"]
    assert {info["name"], payloads[0]["user_name"], payloads[1]["user"]["name"]} == {"u1"}
    assert (info["profile"]["display_name"], info["locale"]) == ("Ada", "zh-CN")


async def test_a_bot_user_is_marked_and_so_are_its_messages(slack, client, heard):
    slack.user("U1")
    await slack.user("U2", bot=True).mention("beep")
    assert heard[0]["bot_id"] == "B2"
    for id, is_bot in (("U1", False), ("U2", True), ("UBOT", True)):
        assert (await client.users_info(user=id))["user"]["is_bot"] is is_bot


async def test_a_channels_name_needs_the_scope_for_its_kind(slack, client):
    slack.channel("C2", name="billing")
    slack.channel("C3", name="board", member=True, private=True)
    slack.channel("C4", name="secret", private=True)
    public = (await client.conversations_info(channel="C2"))["channel"]
    assert (public["name"], public["is_member"]) == ("billing", False)
    assert await refusal(client.conversations_info(channel="C3")) == "missing_scope"
    slack.scopes ^= {"groups:read", "channels:read"}
    assert (await client.conversations_info(channel="C3"))["channel"]["name"] == "board"
    assert await refusal(client.conversations_info(channel="C4")) == "channel_not_found"
    assert await refusal(client.conversations_info(channel="C2")) == "missing_scope"


async def test_an_edit_that_mentions_the_bot_keeps_the_messages_ts(slack, client, heard):
    user = slack.user()
    said = await user.say("hi", blocks=[section("hi")])
    assert not (await user.edit(said, "hello", mention=False)).acked_at
    assert (await user.edit(said, "a < b")).message is said
    (event,) = heard
    assert (event["type"], event["ts"]) == ("app_mention", said.id)
    assert event["event_ts"] == event["edited"]["ts"] != said.id
    for seen in (event, await stored(client, said)):
        assert (seen["text"], seen["edited"]["user"]) == ("<@UBOT> a &lt; b", "U1")
        assert "blocks" not in seen
    assert [version.text for version in said.versions] == ["hi", "hello", "<@UBOT> a < b"]
    with pytest.raises(ValueError, match="did not write"):
        await slack.user("U2").edit(said, "mine")


@pytest.mark.parametrize("how", ["dm", "say"])
async def test_an_edit_is_a_changed_message_where_messages_are_heard(slack, heard, how):
    slack.subscribe("message.channels")
    await getattr(slack.user(), how)("one")
    await slack.user().edit(slack.messages[0], "two", mention=how == "dm")
    first, change = heard
    assert (change["subtype"], change["message"]["ts"]) == ("message_changed", first["ts"])
    assert (change["previous_message"]["text"], change["message"]["text"]) == ("one", "two")


@pytest.mark.parametrize(
    ("shape", "fields", "served"),
    [
        (
            "canvas",
            {"mode": "quip", "filetype": "quip", "mimetype": "application/vnd.slack-docs"},
            "text/html",
        ),
        ("voice", {"subtype": "slack_audio", "mimetype": "audio/mp4"}, "audio/mp4"),
    ],
)
async def test_files_made_in_slack(slack, client, heard, shape, fields, served):
    slack.file_shape = shape
    await slack.user().dm("", [File("Plan", b"content")])
    (file,) = heard[0]["files"]
    assert file.items() >= (fields | {"name": "Plan", "title": "Plan"}).items()
    assert (await client.files_info(file=file["id"]))["file"] == file

    async def download():
        headers = {"Authorization": f"Bearer {slack.bot_token}"}
        async with aiohttp.request("GET", file["url_private"], headers=headers) as reply:
            return reply.status, len(reply.history), reply.content_type, await reply.read()

    assert await download() == (200, 0, served, b"content")
    slack.scopes.remove("files:read")
    assert (await download())[:3] == (200, 1, "text/html")


async def test_a_parent_names_its_own_thread_once_it_has_replies(slack, client, payloads):
    await post(client, button("Go"))
    user, parent = slack.user(), slack.messages[0]
    for expected in (None, parent.id):
        await user.shortcut("ask", parent)
        await user.click(parent, "Go")
        shortcut, click = payloads[-2:]
        places = (shortcut["message"], click["message"], click["container"])
        assert {place.get("thread_ts") for place in places} == {expected}
        await user.reply(parent, "more", mention=False)


@pytest.mark.parametrize("channel", ["C2", "G2", "DOTHERS"])
async def test_a_response_url_serves_five_times_where_the_bot_is_absent(slack, payloads, channel):
    slack.channel(channel, private=channel != "C2")
    user = slack.user(channel=channel)
    await user.command("/ask")
    (command,) = payloads
    assert await respond(command, blocks=[markdown("a" * 12_001)]) == "msg_too_long"
    assert await respond(command, blocks=[markdown("# a\n" * 51)]) == "invalid_blocks"
    for _ in range(3):
        assert await respond(command, text="Hi", blocks=[markdown("**Hi**"), button("Go")]) == "ok"
    assert await respond(command, text="more") == "used_url"
    message = slack.messages[-1]
    assert (message.text, message.fallback, message.only_for) == ("**Hi**", "Hi", "U1")
    await user.click(message, "Go")
    assert await respond(payloads[-1], text="Bye", blocks=[markdown("**Bye**")]) == "ok"
    assert (message.text, message.fallback) == ("**Bye**", "Bye")
