"""How the Slack stand-in delivers commands, events and presses."""

import asyncio
import contextlib

import aiohttp
import pytest
from aiohttp import web

from askrelay.sandbox.chat import Control, File
from askrelay.sandbox.server import until
from tests.sandbox import test_slack
from tests.sandbox.test_slack import (
    bare_socket,
    button,
    field,
    markdown,
    modal,
    option,
    over_socket,
    post,
    refusal,
)

slack, client, app = test_slack.slack, test_slack.client, test_slack.app


@pytest.fixture(params=["socket", "http"])
async def connected(request, slack, app):
    async with (over_socket if request.param == "socket" else over_http)(slack, app):
        yield


@contextlib.asynccontextmanager
async def over_http(slack, app):
    runner = web.AppRunner(app.web_app())
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    slack.request_url = f"http://127.0.0.1:{runner.addresses[0][1]}/slack/events"
    yield
    await runner.cleanup()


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
