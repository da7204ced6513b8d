"""The running bot: everything wired together, and taken apart again in order."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from aiohttp import web
from pydantic import TypeAdapter

from adapters.http import new_client
from askrelay.backends import open_catalog
from askrelay.config.config import Config
from bot.budget import Budget, Spending
from bot.chat import Platform
from bot.errors import StoreError
from bot.relay import Relay
from bot.store import Peers
from bot.tasks import end
from storage.answers import Answers
from storage.database import Database
from storage.erasure import prune
from storage.peers import join
from storage.votes import Votes

log = logging.getLogger(__name__)

_SPENDING = TypeAdapter(Spending)


class Connection(Platform, Protocol):
    """A platform, as the program runs it."""

    name: str
    # Whether it offers an event again if nobody takes it.
    redelivers: bool

    @property
    def connected(self) -> bool: ...

    @property
    def routes(self) -> Sequence[web.RouteDef]: ...

    async def listen(self) -> None: ...


@dataclass
class Service:
    relay: Relay
    platforms: list[Connection]
    # Each runs until it is cancelled, so one that ends has failed.
    tasks: list[asyncio.Task[None]]

    @property
    def ready(self) -> bool:
        return all(platform.connected for platform in self.platforms)

    async def until(self, stop: asyncio.Event) -> None:
        """Return when told to stop, or raise what has made it impossible to go on."""
        stopping = asyncio.create_task(stop.wait())
        try:
            done, _ = await asyncio.wait([stopping, *self.tasks], return_when="FIRST_COMPLETED")
        finally:
            stopping.cancel()
        for task in done:
            error = task.exception()
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if error:
                raise error


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Service]:
    """Leaving normally gives answers their grace period. Leaving by an error does not."""
    settings = config.settings
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        http = await enter(new_client())
        config.require_a_platform()
        catalog = await open_catalog(config, http)
        database = await enter(Database.open(config.database))
        peers = await enter(join(database))
        stores = Answers(database, peers.id, settings.limits), Votes(database, peers)
        relay = Relay(
            catalog, settings, *stores, peers, _shared_budget(peers), config.pseudonym_key
        )
        service = Service(relay, [], [])
        # Each of these is loaded only if it is used.
        if slack := config.slack():
            from adapters.slack.platform import SlackPlatform

            opened = SlackPlatform.open(slack, relay, http, database.engine, peers)
            service.platforms.append(await enter(opened))
        if discord := config.discord():
            from adapters.discord.platform import DiscordPlatform

            service.platforms.append(await enter(DiscordPlatform.open(discord, relay, http, peers)))
        relay.runner.platforms = {platform.name: platform for platform in service.platforms}
        if config.http.port:
            from askrelay import monitoring

            await enter(monitoring.serving(config.http, relay, service.platforms))

        def start(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
            service.tasks.append(task := asyncio.create_task(work))
            stack.push_async_callback(end, task)
            return task

        start(peers.run())
        start(relay.run())
        start(_keep_pruning(database, settings.storage.retention_days))
        listening = [(platform, start(platform.listen())) for platform in service.platforms]
        stack.push_async_callback(relay.runner.abort)
        log.info("Serving %s", ", ".join(app.name for app in catalog))
        yield service
        log.info("Stopping")
        for platform, task in listening:
            if platform.redelivers:
                await end(task)
        await relay.runner.close()


def _shared_budget(peers: Peers) -> Budget:
    budget = Budget(lambda news: peers.publish("budget", _SPENDING.dump_json(news).decode()))
    peers.subscribe("budget", lambda peer, news: budget.hear(peer, _SPENDING.validate_json(news)))
    return budget


async def _keep_pruning(database: Database, days: float) -> None:
    while True:
        try:
            await prune(database, days)
        except StoreError as error:
            log.error("Old rows were not pruned: %s", error)
        await asyncio.sleep(3600)
