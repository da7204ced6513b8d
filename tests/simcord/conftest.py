"""The real core and store between the Dify stand-in and simcord.

Our own Discord stand-in shares its authors' reading of the documentation with the adapter.
simcord is someone else's reading, so a mistake that those two agree on shows up here.
"""

import asyncio
import logging
from contextlib import AsyncExitStack
from functools import partial
from types import SimpleNamespace

import discord
import httpx
import pytest
from simcord.http import FakeWebhookAdapter
from yarl import URL

from adapters.dify.plugin import DifyApp
from adapters.discord.invite import INTENTS
from adapters.discord.login import DiscordSettings
from adapters.discord.platform import DiscordPlatform
from adapters.http import new_client
from askrelay.backends import open_catalog
from askrelay.config.config import Config
from askrelay.config.schema import Settings
from askrelay.sandbox import dify as apps
from askrelay.sandbox.server import until
from bot.pacing.budget import Budget
from bot.relay import Relay
from bot.tasks import Tasks
from storage.answers import Answers
from storage.database import Database
from storage.peers import join
from storage.votes import Votes

TRANSLATE = apps.App(
    name="Translator",
    form=[
        apps.paragraph("query"),
        apps.select("language", options=["French", "German"]),
        apps.select("glossary", required=False, options=[f"Volume {n}" for n in range(1, 31)]),
        apps.number("width", required=False),
        apps.checkbox("formal", required=False),
    ],
    template="{{query}} in {{language}}",
    file_upload=apps.uploads("image", limit=1),
)


def client():
    """With no default for mentions, so that each call has to forbid them itself."""
    return discord.Client(intents=INTENTS, max_messages=None)


class Bot:
    """What `askrelay.service.running` puts together, with simcord in place of the gateway."""

    def __init__(self, env, config):
        self._env, self._config = env, config
        self._stack = AsyncExitStack()
        self._closed = []

    async def start(self):
        env, config, enter = self._env, self._config, self._stack.enter_async_context
        catalog = await open_catalog(config, await enter(new_client()))
        database = await enter(Database.open(config.database))
        peers = await enter(join(database))
        answers = Answers(database, peers.id, lambda: catalog.policy.limits)
        votes = Votes(database, peers)
        relay = Relay(
            catalog, answers=answers, votes=votes, corrections=None, peers=peers, budget=Budget()
        )
        cdn = await enter(httpx.AsyncClient(transport=httpx.MockTransport(self._download)))
        platform = DiscordPlatform(DiscordSettings("unused"), relay, cdn, env.bot, peers)
        relay.runner.platforms = {platform.name: platform}
        relay.runner.on_close.append(self._closed.append)
        tasks = Tasks()
        self._stack.push_async_callback(relay.runner.abort)
        self._stack.push_async_callback(tasks.close)
        with env.time_context():  # Routes the webhook calls of these tasks to simcord.
            tasks.spawn(relay.run())
            tasks.spawn(self._hand_over(self._subscribe(platform), tasks))
        await platform.events.commands.sync(env.bot)

    async def stop(self):
        await self._stack.aclose()

    async def restart(self):
        """As after a crash: only the database and Discord's messages are left."""
        await self.stop()
        await self._env.restart_bot(client())
        await self.start()

    async def answered(self):
        """Wait for the next answer to be shown in full and stored."""
        await until(lambda: self._closed)
        self._closed.pop(0)

    def _subscribe(self, platform):
        """Queue the events instead of handling them in simcord's own tasks.

        simcord runs those on a virtual clock, and returns from a person's act only once they are
        idle. Nobody could press Stop in the middle of an answer that comes over a real socket.
        """
        events, handlers = asyncio.Queue(), SimpleNamespace()

        async def enqueue(handler, event):
            events.put_nowait((handler, event))

        platform.events.attach(handlers)
        for name, handler in vars(handlers).items():
            setattr(self._env.bot, name, partial(enqueue, handler))
        return events

    async def _hand_over(self, events, tasks):
        while True:
            handler, event = await events.get()
            tasks.spawn(handler(event))

    def _download(self, request):
        return httpx.Response(200, content=self._env.backend.cdn.get(str(request.url)))


@pytest.fixture(autouse=True)
def urls_as_on_the_wire(monkeypatch):
    """discord.py writes %40original, and aiohttp sends that as @original. simcord skips aiohttp."""
    request = FakeWebhookAdapter.request

    def normalised(adapter, route, *arguments, **options):
        route.url = str(URL(route.url))
        return request(adapter, route, *arguments, **options)

    monkeypatch.setattr(FakeWebhookAdapter, "request", normalised)


@pytest.fixture
def simcord_bot():
    return client()


@pytest.fixture
async def dify():
    async with apps.Dify() as dify:
        dify.default.tts = True
        yield dify


@pytest.fixture(autouse=True)
async def bot(simcord_env, dify, tmp_path, caplog):
    env = dify.env | {"TRANSLATE_KEY": dify.add(TRANSLATE)}
    served = {"ask": DifyApp(), "translate": DifyApp(api_key_env="TRANSLATE_KEY")}
    bot = Bot(simcord_env, Config(env, Settings(apps=served), tmp_path))
    try:
        await bot.start()
        yield bot
    finally:
        await bot.stop()
    # The bot logs what its tasks raise, and goes on.
    assert [r.getMessage() for r in caplog.get_records("call") if r.levelno > logging.INFO] == []
    assert all(interaction.responded for interaction in simcord_env.backend.interactions.values())


@pytest.fixture
def guild(simcord_env):
    return simcord_env.create_guild()


@pytest.fixture
def channel(guild):
    return guild.create_text_channel("general")


@pytest.fixture
def ada(simcord_env, guild):
    return guild.add_member(simcord_env.create_user("Ada"))


@pytest.fixture
def ben(simcord_env, guild):
    return guild.add_member(simcord_env.create_user("Ben"))


@pytest.fixture
def me(simcord_env):
    """How a message mentions the bot."""
    return simcord_env.bot.user.mention
