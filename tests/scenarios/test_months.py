"""What a bot meets when it runs for months: reloads, restarts, outages and a full disk."""

import asyncio
import logging
import sqlite3
from contextlib import closing
from functools import partial

import httpx
import pytest

from adapters.slack import socket
from askrelay import links
from askrelay.config.config import Config
from askrelay.reloading import Reloading
from askrelay.sandbox.dify import App
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.server import Window, until
from askrelay.service import running
from bot import apps
from bot.errors import Unavailable
from storage import database
from tests.world import DiscordChat, discord_only, free_port, held, slack_only, small_print


async def reload(bot, toml, **env):
    load = partial(Config.load, bot.env, bot.folder)
    reloading = Reloading(bot.service, load(), load)
    file = bot.folder / "askrelay.toml"
    file.unlink() if toml is None else file.write_text(toml)
    bot.env |= env
    await reloading.reload()


async def test_a_reload_applies_apps_access_and_limits_and_spares_answers(bot, chat, dify, caplog):
    dify.say(script := held("Under way."))
    await bot.start("")
    await chat.ada.mention("one")
    await chat.unfinished("Under")
    dify.apps["app-second"] = App()
    await reload(
        bot,
        f"""
        access.deny_users = "{chat.ben.id}"
        limits.questions_per_workspace_per_day = 2
        discord.shards = 2
        apps.second.api_key_env = "SECOND_KEY"
        """,
        SECOND_KEY="app-second",
        ASKRELAY_DATABASE="other.db",
    )
    assert "Restart to apply the change to [discord] and ASKRELAY_DATABASE" in caplog.text
    script.hold.set()
    assert (await chat.answer()).text == "Under way."
    await chat.ben.mention("hi")
    await chat.private_notice("not available to you", chat.ben)
    if chat.name == "discord":
        await until(lambda: "second" in [command["name"] for command in chat.stand_in.commands])
    await chat.command(chat.ada, "two", app="second")
    assert "asked second" in small_print(await chat.answer())
    await chat.ada.mention("three")
    await chat.private_notice("limit of 2 questions")


@slack_only
@pytest.mark.parametrize(
    ("toml", "why"),
    [
        ("limits = [", "askrelay.toml"),
        (None, "askrelay.toml is gone"),
        ('apps.ask.base_url = "http://127.0.0.1:1"', "ask does not work as it is now set"),
        ('access.deny_users = "@ada"', "can never match"),
        ('access.deny_users = "U1"\napps.x.api_key_env = "WRONG_KEY"', "WRONG_KEY was refused"),
    ],
)
async def test_wrong_settings_leave_the_old_ones_in_force(bot, chat, caplog, toml, why):
    await bot.start("", WRONG_KEY="app-wrong")
    await reload(bot, toml)
    assert "The settings stay as they were" in caplog.text
    assert why in caplog.text
    await chat.ada.mention("hi")
    assert (await chat.answer()).text == "echo: hi"


@slack_only
async def test_a_reload_during_an_outage_keeps_what_is_known_of_the_app(bot, chat, dify):
    await bot.start("")
    dify.fail("parameters", 503)
    await reload(bot, f'access.deny_users = "{chat.ben.id}"')
    assert bot.service.relay.catalog.find("ask").known
    await chat.ben.mention("hi")
    await chat.private_notice("not available to you", chat.ben)


@slack_only
async def test_in_the_grace_period_commands_and_stop_work_and_mentions_wait(bot, chat, dify):
    dify.say(held("Long."))
    await bot.start()
    await chat.ada.mention("one")
    long = await chat.unfinished("Long")
    stopping = asyncio.create_task(bot.stop())
    await until(lambda: bot.service.relay.runner.closing)
    await chat.command(chat.ben, "two")
    await chat.private_notice("restarting", chat.ben)
    assert not (await chat.ben.mention("three")).acked_at
    await chat.ada.click(long, "Stop")
    assert "Stopped" in small_print(await chat.answer())
    await stopping
    dify.say("Three.")
    await bot.start()
    assert (await chat.answer()).text == "Three."


@slack_only
async def test_a_dead_socket_url_is_replaced(bot, chat, monkeypatch):
    monkeypatch.setattr(socket, "PING_SECONDS", 0.5)
    chat.stand_in.dead_urls = 2
    await bot.start()
    chat.stand_in.dead_urls = 1
    await chat.stand_in.courier.drop_sockets()
    await until(lambda: chat.stand_in.connections)
    await chat.ada.mention("hi")
    assert (await chat.answer()).text == "echo: hi"


@slack_only
@pytest.mark.parametrize(("seconds", "lost"), [(1, "lose-reply"), (1, "drop"), (600, "drop")])
async def test_looking_for_a_lost_post_ends_under_the_history_limit(bot, chat, seconds, lost):
    slack = chat.stand_in
    await bot.start()
    asked = await chat.ben.say("chatter")
    for _ in range(20):
        await chat.ben.reply(asked, "chatter", mention=False)
    slack.history_limited, slack.history_window = True, Window(1, seconds)
    slack.fail(chat.post, lost)
    await chat.ada.reply(asked, "hi")
    assert (await chat.answer()).text == "echo: hi"
    await bot.stop()
    assert len(chat.said) == 1
    assert 429 in [call.status for call in slack.called("conversations.replies")]


@slack_only
@pytest.mark.parametrize("code", ["update_failed", "external_channel_migrating"])
async def test_an_edit_that_failed_inside_slack_is_made_again(bot, chat, dify, code):
    dify.say(script := held("One message."))
    await bot.start()
    await chat.ada.mention("hi")
    first = await chat.unfinished("One")
    chat.stand_in.refuse_next(chat.edit, code, 2)
    script.hold.set()
    assert await chat.answer() is first


@slack_only
async def test_a_platform_that_is_down_at_the_start_joins_later(bot, chat, dify, proofreader):
    dify.say(held("Cut off."))
    await bot.start()
    await chat.ada.mention("one")
    cut_off = await chat.unfinished("Cut")
    await bot.crash()
    chat.stand_in.misbehave({503: 1}, 0)
    dify.say("Two.")
    async with (
        proofreader.before(Discord()) as discord,
        running(Config.load(bot.env | discord.env, bot.folder)) as service,
    ):
        other = DiscordChat(discord)
        await until(lambda: discord.connections and discord.commands)
        await other.ada.mention("two")
        assert ((await other.answer()).text, service.ready) == ("Two.", False)
        chat.stand_in.misbehave({}, 0)
        assert await chat.answer() is cut_off
        assert "Interrupted" in small_print(cut_off)


@slack_only
async def test_a_full_disk_is_not_ready(bot, chat, monkeypatch):
    await bot.start(ASKRELAY_HTTP_PORT=str(port := free_port()))
    async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        assert (await client.get("/readyz")).json() == {"slack": True}
        await bot.stop()
        monkeypatch.setattr(database, "_PRAGMAS", (*database._PRAGMAS, "max_page_count=1"))
        with closing(sqlite3.connect(bot.folder / "askrelay.db")) as store:
            store.execute("VACUUM")
        await bot.start()
        full = await client.get("/readyz")
    assert (full.status_code, full.json()) == (503, {"slack": True, "database": False})


@slack_only
@pytest.mark.parametrize(
    "body", [b"{", b"[]", b"\xff\xfe", b"payload=%7B", b"payload=[]", b'{"event": 1}', b""]
)
async def test_an_unsigned_post_is_refused_whatever_it_holds(bot, chat, body):
    del bot.env["SLACK_APP_TOKEN"]
    secret, port = chat.stand_in.signing_secret, free_port()
    await bot.start(SLACK_SIGNING_SECRET=secret, ASKRELAY_HTTP_PORT=str(port))
    forged = {"X-Slack-Request-Timestamp": "soon", "X-Slack-Signature": b"v0=\xe9"}
    ancient, zipped = (
        forged | {"X-Slack-Request-Timestamp": "9" * 400},
        {"Content-Encoding": "gzip"},
    )
    async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        for headers in ({}, forged, {"Content-Type": "application/json"}, ancient, zipped):
            reply = await client.post("/slack/events", content=body, headers=headers)
            assert reply.status_code == 401


@discord_only
async def test_a_key_that_is_refused_after_an_outage_is_logged(bot, dify, caplog, monkeypatch):
    monkeypatch.setattr(apps, "REFRESH_SECONDS", 0.2)
    await bot.start()
    dify.misbehave({503: 1}, 0)
    await until(lambda: "ask is down" in caplog.text)
    dify.apps.clear()
    dify.misbehave({}, 0)
    await until(lambda: "refused the app's API key" in caplog.text)


async def test_the_debug_level_follows_a_question_and_quotes_none_of_it(bot, chat, caplog):
    for package in ("bot", "adapters"):
        caplog.set_level(logging.DEBUG, package)
    await bot.start()
    await chat.ada.mention("SECRET")
    await chat.answer()
    steps = ("ask was asked on", "POST /v1/completion-messages: 200", "Posted")
    await until(lambda: all(step in caplog.text for step in steps))
    assert "SECRET" not in caplog.text


@slack_only
async def test_a_lone_platform_that_is_down_at_start_is_waited_for(bot, chat, monkeypatch):
    chat.stand_in.fail("auth.test", 503, 503)
    await bot.start()
    await chat.ada.mention("hi")
    await chat.answer()
    await bot.stop()
    monkeypatch.setattr(links, "FIRST_CONTACT_SECONDS", 0.2)
    chat.stand_in.misbehave({503: 1.0}, seed=0)
    with pytest.raises(Unavailable):
        await bot.start()
