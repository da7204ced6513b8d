"""Slack by OAuth and by HTTP, and the rest of what the HTTP port serves."""

import asyncio

import httpx
import pytest
from sqlalchemy import text

from askrelay.config.config import Config
from askrelay.digest.command import post_now
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from storage.database import Database
from tests.world import SlackChat, free_port, rating

OAUTH = 'access.allow_workspaces = ["T1", "T2", "E1"]\nhttp.public_url = "https://bot.example.com"'


@pytest.fixture
async def chat(proofreader):
    async with proofreader.before(Slack(workspaces=4)) as slack:
        yield SlackChat(slack)


@pytest.fixture
async def web(bot):
    bot.env["ASKRELAY_HTTP_PORT"] = str(port := free_port())
    async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        yield client


@pytest.fixture(params=["sqlite", "postgres"])
async def install(request, bot, chat, web):
    slack = chat.stand_in
    if request.param == "postgres":
        bot.env["ASKRELAY_DATABASE"] = request.getfixturevalue("postgres_url")
    del bot.env["SLACK_BOT_TOKEN"]
    await bot.start(OAUTH, SLACK_CLIENT_ID=slack.client_id, SLACK_CLIENT_SECRET=slack.client_secret)

    async def install(workspace, **how):
        begun = await web.get("/slack/install")
        query = {
            "state": httpx.URL(begun.headers["location"]).params["state"],
            "code": slack.authorize(workspace, **how),
        }
        cookie = {"Cookie": begun.headers["set-cookie"].partition(";")[0]}
        return await web.get("/slack/oauth_redirect", params=query, headers=cookie)

    return install


@pytest.mark.parametrize("install", ["sqlite"], indirect=True)
async def test_the_digest_is_for_the_workspace_that_its_channel_is_in(install, bot, chat):
    for team in ("T1", "T2"):
        await install(team)
    for team, channel in (("T1", "C1"), ("T2", "C2")):
        chat.stand_in.channel(channel, workspace=team, member=True)
    await chat.user("U1", workspace="T2", channel="C2").mention("hello")
    await chat.answer()
    for channel, said in (("C1", "Nothing was asked in slack:T1"), ("C2", "Posted")):
        (bot.folder / "askrelay.toml").write_text(f'{OAUTH}\ndigest.channel = "{channel}"')
        assert said in await post_now(Config.load(bot.env, bot.folder))
    assert (await chat.notice("Questions: 1 ")).workspace == "T2"


async def test_allowed_workspaces_install_and_each_keeps_its_own_ids(install, bot, chat, dify):
    assert [(await install(team)).status_code for team in ("T1", "T2", "T3")] == [200, 200, 403]
    assert (await install("T4", enterprise="E1", org_wide=True)).status_code == 200
    await bot.restart()
    for team in ("T3", "T1", "T2", "T4"):
        await chat.user(f"U{team}", workspace=team, channel=f"C{team}").command("/ask", "hi")
        if team != "T3":
            answer = await chat.answer()
    assert [run.user for run in dify.runs] == ["slack:T1:UT1", "slack:T2:UT2", "slack:E1:UT4"]
    await chat.user("U9", workspace="T4", channel="CT4").react(answer, "+1")
    assert (await rating(dify, "like")).user == "slack:E1:UT4"


async def test_one_team_of_a_grid_can_be_denied(install, bot, chat, dify):
    await install("T4", enterprise="E1", org_wide=True)
    await bot.stop()
    await bot.start(f'{OAUTH}\naccess.deny_workspaces = "T4"')
    person = chat.user("U4", workspace="T4", channel="CT4")
    for ask in (person.command("/ask", "hi"), person.mention("hi")):
        await ask
        await chat.private_notice("not available in this workspace", person)
    assert not dify.runs


async def test_a_token_is_rotated_once_and_uninstalling_removes_it(install, bot, chat):
    await install("T2", expires_in=600)
    people = [chat.user(f"U2{n}", workspace="T2", channel=f"C2{n}") for n in range(3)]
    await asyncio.gather(*(person.mention("hi") for person in people))
    for _ in people:
        await chat.answer()
    refreshes = [c for c in chat.stand_in.called("oauth.v2.access") if c.body.get("refresh_token")]
    assert [call.error for call in refreshes] == [None]

    await chat.stand_in.uninstall("T2")
    await bot.stop()
    location = bot.env.get("ASKRELAY_DATABASE", str(bot.folder / "askrelay.db"))
    async with Database.open(location) as database, database.transaction() as connection:
        for table in ("slack_bots", "slack_installations"):
            assert await connection.scalar(text(f"SELECT count(*) FROM {table}")) == 0


async def test_delivery_by_http_checks_signatures(bot, chat, dify, web):
    slack = chat.stand_in
    del bot.env["SLACK_APP_TOKEN"]
    await bot.start(SLACK_SIGNING_SECRET=slack.signing_secret)
    slack.request_url = str(web.base_url.join("/slack/events"))
    await chat.ada.command("/ask")
    await until(lambda: chat.ada.modal)
    await chat.ada.submit({"Query": "hi"})
    await chat.ben.react(await chat.answer(), "+1")
    await rating(dify, "like")
    unsigned = await web.post("/slack/events", json={"type": "url_verification", "challenge": "x"})
    assert (unsigned.status_code, slack.connections) == (401, 0)


async def test_health_readiness_and_metrics(bot, chat, web):
    await bot.start()
    closed = []
    bot.service.relay.runner.on_close.append(closed.append)
    await chat.ada.mention("hi")
    await until(lambda: closed)
    assert (await web.get("/readyz")).json() == {"slack": True}
    metrics = (await web.get("/metrics")).text
    assert 'askrelay_answers_total{app="ask",platform="slack",state="done"} 1.0' in metrics
    assert 'askrelay_app_up{app="ask"} 1.0' in metrics
    chat.stand_in.fail("apps.connections.open", 503, 503)
    await chat.stand_in.drop_sockets()
    await until(lambda: not bot.service.ready)
    assert [(await web.get(path)).status_code for path in ("/healthz", "/readyz")] == [200, 503]
