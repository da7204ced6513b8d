"""The Slack stand-in, driven by the real SDKs."""

import asyncio
import contextlib

import aiohttp
import pytest
from slack_bolt.adapter.socket_mode.aiohttp import AsyncSocketModeHandler
from slack_bolt.async_app import AsyncApp
from slack_sdk.errors import SlackApiError
from slack_sdk.web.async_client import AsyncWebClient

from askrelay.sandbox.chat import File
from askrelay.sandbox.server import Window, until
from askrelay.sandbox.slack import Slack


@pytest.fixture
async def slack(monkeypatch):
    # slack_sdk sends even loopback calls through these.
    for name in ("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"):
        monkeypatch.delenv(name, raising=False)
    async with Slack(rates=False, workspaces=2) as slack:
        yield slack


@pytest.fixture
def client(slack):
    return AsyncWebClient(slack.bot_token, base_url=slack.api_url)


@pytest.fixture
def app(slack, client):
    return AsyncApp(client=client, signing_secret=slack.signing_secret)


@contextlib.asynccontextmanager
async def over_socket(slack, app):
    handler = AsyncSocketModeHandler(app, slack.app_token)
    await handler.connect_async()
    await until(lambda: slack.connections)
    yield
    await handler.close_async()


@contextlib.asynccontextmanager
async def bare_socket(slack, client):
    url = (await client.apps_connections_open(app_token=slack.app_token))["url"]
    async with aiohttp.ClientSession() as http, http.ws_connect(url) as socket:
        assert (await socket.receive_json())["type"] == "hello"
        yield socket


async def refusal(call):
    with pytest.raises(SlackApiError) as caught:
        await call
    return caught.value.response["error"]


def plain(text):
    return {"type": "plain_text", "text": text}


def markdown(text):
    return {"type": "markdown", "text": text}


def section(text):
    return {"type": "section", "text": {"type": "mrkdwn", "text": text}}


def context(text):
    return {"type": "context", "elements": [plain(text)]}


def button(label):
    return {
        "type": "actions",
        "elements": [{"type": "button", "text": plain(label), "action_id": "go"}],
    }


def table(rows, columns):
    return "|a" * columns + "|\n" + "|-" * columns + "|\n" + ("|b" * columns + "|\n") * (rows - 1)


def option(name):
    return {"text": plain(name), "value": name.lower()}


def field(label, kind, block=None, **element):
    element = {"type": kind, "action_id": "value", **element}
    return {
        "type": "input",
        "block_id": label.lower(),
        "label": plain(label),
        "element": element,
        **(block or {}),
    }


def modal(*blocks):
    return {
        "type": "modal",
        "callback_id": "form",
        "title": plain("Ask"),
        "submit": plain("Send"),
        "blocks": list(blocks),
    }


async def post(client, *blocks, channel="C1", text="fallback", **args):
    return await client.chat_postMessage(channel=channel, text=text, blocks=list(blocks), **args)


async def test_a_message_is_shown_edited_and_read_back(slack, client):
    metadata = {"event_type": "answer", "event_payload": {"id": "7"}}
    ts = (await post(client, markdown("one"), context("writing"), metadata=metadata))["ts"]
    blocks = [markdown("# Two\nwords"), context("done"), button("Again")]
    await client.chat_update(channel="C1", ts=ts, text="two", blocks=blocks)
    (message,) = slack.messages
    assert [version.text for version in message.versions] == ["one", "# Two\nwords"]
    assert (message.small_print, message.buttons) == (["done"], {"Again": "go"})

    (read,) = (await client.conversations_history(channel="C1", include_all_metadata=True))[
        "messages"
    ]
    assert [b["type"] for b in read["blocks"]] == ["header", "rich_text", "context", "actions"]
    assert (read["metadata"], read["user"]) == (metadata, slack.bot_user)
    assert (await client.conversations_history(channel="C1", oldest=ts))["messages"] == []

    await post(client, thread_ts=ts, text="reply")
    thread = (await client.conversations_replies(channel="C1", ts=ts))["messages"]
    assert [each["text"] for each in thread] == ["two", "reply"]
    slack.delete(message)
    assert await refusal(client.chat_update(channel="C1", ts=ts, text="x")) == "message_not_found"


@pytest.mark.parametrize(
    ("fits", "too_much", "error"),
    [
        ([markdown("x" * 12_000)], [markdown("x" * 12_001)], "msg_too_long"),
        ([markdown("x" * 6600)] * 2, [markdown("x" * 6601)] * 2, "msg_blocks_too_long"),
        ([markdown("# h\np\n" * 25)], [markdown("# h\np\n" * 25), context("c")], "invalid_blocks"),
        ([markdown("```\n" + "# h\n" * 51)], [markdown("# h\n" * 51)], "invalid_blocks"),
        ([markdown(table(100, 2))], [markdown(table(101, 2))], "invalid_blocks"),
        ([markdown(table(2, 20))], [markdown(table(2, 21))], "invalid_blocks"),
        ([section("x" * 3000)], [section("x" * 3001)], "invalid_blocks"),
        ([context("x")], [context("")], "invalid_blocks"),
        ([button("x" * 75)], [button("x" * 76)], "invalid_blocks"),
    ],
)
async def test_blocks_are_refused_just_past_their_limits(slack, client, fits, too_much, error):
    await post(client, *fits)
    assert await refusal(post(client, *too_much)) == error == slack.calls[-1].error
    assert len(slack.messages) == 1


async def test_updates_count_stored_bytes_and_must_keep_rich_text(client):
    ts = (await post(client, markdown("prose")))["ts"]

    def update(text, *blocks):
        return client.chat_update(channel="C1", ts=ts, text=text, blocks=list(blocks))

    assert await refusal(update("&" * 801, markdown("x"))) == "msg_too_long"
    assert await refusal(update("x", markdown("# Heading"))) == "block_mismatch"
    await update("&" * 800, markdown("prose"), context("c"))
    await update("x", markdown("# Heading"))


@pytest.mark.parametrize(
    ("block", "pinged"),
    [
        (markdown("`x` <@U2> and <!here>"), {"U2", "@here"}),
        (markdown("`<@U2>` &lt;!here&gt;\n```\n<!channel>\n```"), set()),
        (section("@channel <!subteam^S1|ops>"), {"@channel", "S1"}),
        (context("<@U2> @here"), set()),
    ],
)
async def test_who_is_pinged(slack, client, block, pinged):
    await post(client, block)
    assert slack.messages[0].pinged == pinged


async def test_links_are_previewed_unless_both_flags_are_false(slack, client):
    link = markdown("https://example.com")
    await post(client, link, unfurl_links=False)
    await post(client, link, unfurl_links=False, unfurl_media=False)
    assert [message.previews for message in slack.messages] == [True, False]


async def test_where_the_bot_may_post(slack, client):
    slack.channel("C2")
    slack.channel("C3", private=True)
    slack.channel("C4", member=True, archived=True)
    slack.user(channel="C5", workspace="T2")
    errors = [await refusal(post(client, channel=c)) for c in ("C2", "C3", "C4", "C5", "D77")]
    lost = "channel_not_found"
    assert errors == ["not_in_channel", lost, "is_archived", lost, lost]
    await client.conversations_join(channel="C2")
    await post(client, channel="C2")
    assert (await post(client, channel="U1"))["channel"] == "DU1"
    slack.scopes.remove("chat:write")
    assert await refusal(post(client)) == "missing_scope"
    assert "chat:write" not in (await client.auth_test()).headers["x-oauth-scopes"]


async def test_rates_are_per_channel_for_posts_and_per_workspace_for_edits(slack, client):
    assert Slack().limits["chat.update"].calls == 50
    slack.limits = {"chat.postMessage": Window(1, 60), "chat.update": Window(1, 60)}
    first, second = await post(client), await post(client, channel="C2")
    assert await refusal(post(client)) == "ratelimited"
    await client.chat_update(channel="C1", ts=first["ts"], text="x")
    with pytest.raises(SlackApiError) as caught:
        await client.chat_update(channel="C2", ts=second["ts"], text="x")
    assert caught.value.response.status_code == 429
    assert 0 < int(caught.value.response.headers["Retry-After"]) <= 60
    slack.fail("auth.test", 429)
    assert await refusal(client.auth_test()) == "ratelimited"


async def test_native_streaming(slack, client):
    ts = (await slack.user().say("question")).id
    unaddressed = client.chat_startStream(channel="C1", thread_ts=ts)
    assert await refusal(unaddressed) == "missing_recipient_user_id"
    stream = await client.chat_stream(
        channel="C1", thread_ts=ts, recipient_user_id="U1", recipient_team_id="T1", buffer_size=1
    )
    await stream.append(markdown_text="a")
    answer = slack.messages[-1]
    edit = client.chat_update(channel="C1", ts=answer.id, text="x")
    assert await refusal(edit) == "streaming_state_conflict"
    await stream.append(markdown_text="b")
    await stream.stop(markdown_text="c")
    assert ([version.text for version in answer.versions], answer.parent) == (
        ["a", "ab", "abc"],
        ts,
    )


async def test_an_upload_becomes_a_message(slack, client):
    await client.files_upload_v2(channel="C1", filename="a.txt", content="hello")
    assert slack.messages[0].files == [File("a.txt", b"hello", "text/plain")]


async def test_downloads_need_the_token_and_the_scope(slack, client):
    slack.file_shape = "connect"
    await slack.user().say("look", [File("photo.heic", b"heic", "image/heic")])
    (stub,) = (await client.conversations_history(channel="C1"))["messages"][0]["files"]
    assert stub["file_access"] == "check_file_info" and "name" not in stub
    file = (await client.files_info(file=stub["id"]))["file"]

    async def get(key, token=slack.bot_token):
        headers = {"Authorization": f"Bearer {token}"}
        async with aiohttp.request("GET", file[key], headers=headers) as reply:
            return reply.status, reply.content_type, await reply.read()

    assert await get("url_private_download") == (200, "image/heic", b"heic")
    assert (await get("thumb_1024"))[2].startswith(b"\xff\xd8")
    assert (await get("url_private", slack.bot_tokens["T2"]))[:2] == (200, "text/html")
    slack.scopes.remove("files:read")
    assert (await get("url_private"))[:2] == (200, "text/html")


# slack_sdk sends the client secret in a way that aiohttp has deprecated.
@pytest.mark.filterwarnings("ignore:(BasicAuth|The 'auth' parameter) is deprecated")
async def test_an_org_install_rotates_and_is_removed(slack, client):
    def access(**args):
        return client.oauth_v2_access(
            client_id=slack.client_id, client_secret=slack.client_secret, **args
        )

    code = slack.authorize("T3", enterprise="E1", org_wide=True, expires_in=43_200)
    granted = await access(code=code)
    assert (granted["team"], granted["enterprise"]["id"]) == (None, "E1")
    assert await refusal(access(code=code)) == "invalid_code"
    refresh = {"grant_type": "refresh_token", "refresh_token": granted["refresh_token"]}
    token = (await access(**refresh))["access_token"]
    assert await refusal(access(**refresh)) == "invalid_refresh_token"
    assert (await client.auth_test(token=token))["is_enterprise_install"]

    async with bare_socket(slack, client) as socket:
        removal = asyncio.create_task(slack.uninstall("T3"))
        for name in ("app_uninstalled", "tokens_revoked"):
            frame = await socket.receive_json()
            assert frame["payload"]["event"]["type"] == name
            assert frame["payload"]["authorizations"][0]["team_id"] is None
            await socket.send_json({"envelope_id": frame["envelope_id"]})
        await removal
    assert await refusal(client.auth_test(token=token)) == "token_revoked"
    assert (await client.auth_test())["team_id"] == "T1"
