"""The Slack stand-in, driven by the real SDKs."""

import asyncio
import contextlib

import aiohttp
import pytest
from aiohttp import web
from slack_bolt.adapter.socket_mode.aiohttp import AsyncSocketModeHandler
from slack_bolt.async_app import AsyncApp
from slack_sdk.errors import SlackApiError
from slack_sdk.web.async_client import AsyncWebClient

from askrelay.sandbox.chat import Control, File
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


@pytest.fixture(params=["socket", "http"])
async def connected(request, slack, app):
    async with (over_socket if request.param == "socket" else over_http)(slack, app):
        yield


@contextlib.asynccontextmanager
async def over_socket(slack, app):
    handler = AsyncSocketModeHandler(app, slack.app_token)
    await handler.connect_async()
    await until(lambda: slack.connections)
    yield
    await handler.close_async()


@contextlib.asynccontextmanager
async def over_http(slack, app):
    runner = web.AppRunner(app.web_app())
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    slack.request_url = f"http://127.0.0.1:{runner.addresses[0][1]}/slack/events"
    yield
    await runner.cleanup()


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


async def test_a_command_its_ack_and_its_response_url(slack, app, connected):
    statuses = []

    @app.command("/ask")
    async def ask(ack, command, respond):
        await ack(command["text"])
        await until(lambda: slack.messages)
        statuses.extend(
            [(await respond(f"{n}", replace_original=True)).status_code for n in range(6)]
        )

    assert (await slack.user().command("/ask", "a < b")).acked_at
    assert await until(lambda: statuses) == [200] * 5 + [404]
    (message,) = slack.messages
    assert (message.only_for, message.versions[0].text, message.text) == ("U1", "a &lt; b", "4")


async def test_events_clicks_and_shortcuts_reach_bolt(slack, client, app, connected):
    seen = []

    async def note(ack, body):
        seen.append(body)
        await ack()

    for name in ("app_mention", "message", "reaction_added", "reaction_removed"):
        app.event(name)(note)
    app.action("go")(note)
    app.shortcut("ask")(note)
    user, outsider = slack.user(), slack.user("U9", team="T99")
    await post(client, button("Again"))
    answer = slack.messages[0]
    asked = await outsider.mention("x & y", thread=answer)
    await user.dm("", [File("a.txt", b"a")])
    await user.react(answer, "+1::skin-tone-3")
    await user.unreact(answer, "+1::skin-tone-3")
    await user.click(answer, "Again")
    await user.shortcut("ask", asked.message)
    await slack.redeliver(asked)
    await until(lambda: len(seen) == 7)

    mention, dm, added, removed = (body["event"] for body in seen[:4])
    assert (mention["text"], mention["user_team"]) == ("<@UBOT> x &amp; y", "T99")
    assert (dm["channel"], dm["subtype"]) == ("DU1", "file_share")
    assert added["item_user"] == "UBOT" and added["event_ts"] < removed["event_ts"]
    assert seen[4]["container"]["message_ts"] == seen[5]["message"]["thread_ts"] == answer.id
    assert seen[6]["event_id"] == seen[0]["event_id"]
    assert (await client.users_info(user="U9"))["user"]["team_id"] == "T99"
    with pytest.raises(ValueError, match="another organisation"):
        await outsider.command("/ask")


async def test_a_modal_from_opening_to_submission(slack, client, app, connected):
    apps = field(
        "App", "static_select", {"dispatch_action": True}, options=[option("A"), option("B")]
    )
    rest = [
        field("Text", "plain_text_input", multiline=True),
        field("Count", "number_input", is_decimal_allowed=False, initial_value="3"),
        field("Formal", "checkboxes", {"optional": True}, options=[option("Yes")]),
        field("Files", "file_input", {"optional": True}, max_files=1),
    ]
    triggers, submitted = [], []

    @app.command("/ask")
    async def ask(ack, command):
        triggers.append(command["trigger_id"])
        await ack()

    @app.action("value")
    async def chosen(ack, body):
        view = body["view"]
        await client.views_update(view_id=view["id"], hash=view["hash"], view=modal(apps, *rest))
        await ack()

    @app.view("form")
    async def form(ack, view):
        submitted.append({name: block["value"] for name, block in view["state"]["values"].items()})
        if submitted[-1]["text"]["value"] == "bad":
            await ack(response_action="errors", errors={"text": "No."})
        else:
            await ack()

    user = slack.user()
    await user.command("/ask")

    def open_view(*blocks):
        return client.views_open(trigger_id=triggers[0], view=modal(*blocks))

    crowded = field("App", "static_select", options=[option(str(n)) for n in range(101)])
    for invalid in (crowded, field("Text", "plain_text_input", max_length=3001), markdown("x")):
        assert await refusal(open_view(invalid)) == "invalid_arguments"
    await open_view(apps)
    assert await refusal(open_view(apps)) == "exchanged_trigger_id"
    await user.choose("App", "B")
    assert user.modal.controls["App"] == Control("select", True, "B", ["A", "B"])
    for values in ({}, {"Text": "x", "App": "C"}, {"Text": "x", "Count": "1.5"}):
        with pytest.raises(ValueError, match=r"required|no option|number"):
            await user.submit(values)
    await user.submit({"Text": "bad"})
    assert user.modal.errors == {"Text": "No."}
    await user.submit({"Text": "good", "Formal": True, "Files": [File("a.txt", b"a")]})
    assert user.modal is None
    values = submitted[-1]
    assert (values["app"]["selected_option"], values["count"]["value"]) == (option("B"), "3")
    assert values["formal"]["selected_options"] == [option("Yes")]
    assert values["files"]["files"][0]["name"] == "a.txt"


async def test_only_events_are_redelivered_and_they_wait_for_a_socket(slack, client):
    slack.deadline = 0.05
    assert (await slack.user().mention("early")).acked_at is None
    async with bare_socket(slack, client) as socket:
        assert [(await socket.receive_json())["retry_attempt"] for _ in range(4)] == [0, 1, 2, 3]
        assert (await slack.user().command("/ask")).acked_at is None
        trigger = (await socket.receive_json())["payload"]["trigger_id"]
        late = client.views_open(trigger_id=trigger, view=modal())
        assert await refusal(late) == "expired_trigger_id"
        with pytest.raises(TimeoutError):
            await socket.receive(timeout=0.15)
        _, frame = await asyncio.gather(slack.drop_sockets(), socket.receive())
        assert (frame.type, slack.connections) == (aiohttp.WSMsgType.CLOSE, 0)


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
