"""The running bot: everything wired together, and taken apart again in order."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import httpx
from pydantic import TypeAdapter

from adapters.http import new_client
from askrelay.backends import open_catalog
from askrelay.config.config import Config
from askrelay.digest.schedule import WeeklyDigest
from askrelay.links import Connection, Link, first_contact
from bot.errors import StoreError
from bot.pacing.budget import Budget, Spending
from bot.ports.store import Peers
from bot.relay import Relay
from bot.tasks import cancel_and_wait
from storage.answers import Answers
from storage.catching_up import CatchUps
from storage.corrections import Corrections
from storage.database import Database
from storage.erasure import prune
from storage.parts import Parts
from storage.peers import join
from storage.votes import Votes

log = logging.getLogger(__name__)

_SPENDING = TypeAdapter(Spending)


@dataclass
class Service:
    relay: Relay
    # Those that have been reached.
    platforms: list[Connection]
    # Each runs until it is cancelled, so one that ends has failed.
    tasks: list[asyncio.Task[None]]
    links: list[Link] = field(default_factory=list)
    http: httpx.AsyncClient = field(init=False)
    answers: Answers = field(init=False)

    @property
    def ready(self) -> bool:
        return all(link.connected for link in self.links or self.platforms)

    def reached(self, platform: Connection) -> None:
        self.platforms.append(platform)
        self.relay.runner.platforms[platform.name] = platform

    async def until(self, stop: asyncio.Event) -> None:
        """Return when told to stop, or raise what has made it impossible to go on."""
        await self.survive(stop.wait())

    async def survive(self, waiting: Coroutine[Any, Any, object]) -> None:
        waiter = asyncio.create_task(waiting)
        try:
            done, _ = await asyncio.wait([waiter, *self.tasks], return_when="FIRST_COMPLETED")
        finally:
            waiter.cancel()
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
        answers = Answers(database, peers.id, lambda: catalog.policy.limits)
        relay = Relay(
            catalog,
            answers=answers,
            votes=Votes(database, peers),
            corrections=Corrections(database, peers),
            peers=peers,
            catch_up=CatchUps(database),
            parts=Parts(database),
            budget=_shared_budget(peers),
        )
        links = list(_links(config, relay, http, database, peers))
        relay.runner.expected = {link.name for link in links}
        service = Service(relay, [], [], links)
        service.http, service.answers = http, answers
        if config.http.port:
            from askrelay import monitoring

            await enter(monitoring.serving(config.http, relay, links, database))

        def start(work: Coroutine[Any, Any, None]) -> None:
            service.tasks.append(task := asyncio.create_task(work))
            stack.push_async_callback(cancel_and_wait, task)

        start(peers.run())
        for link in links:
            start(link.run(service.reached))
        start(relay.run())
        pruning = partial(prune, database, settings.storage.retention_days)
        start(relay.supervisor.repeat("pruning", pruning, 3600))
        start(WeeklyDigest(config, relay, database, peers).run())
        stack.push_async_callback(relay.runner.abort)
        await service.survive(first_contact(links))
        log.info("Serving %s", ", ".join(app.name for app in catalog))
        yield service
        log.info("Stopping")
        # The last process goes on listening, so that Stop works and commands get a reply.
        with suppress(StoreError):
            if await peers.alive() - {peers.id}:
                for link in links:
                    link.hand_over()
        await relay.runner.close()


def _links(
    config: Config, relay: Relay, http: httpx.AsyncClient, database: Database, peers: Peers
) -> Iterator[Link]:
    """Each platform's SDK is loaded only if it is used."""
    if slack := config.slack():
        from adapters.slack.platform import SlackPlatform

        yield Link("slack", partial(SlackPlatform.open, slack, relay, http, database.engine, peers))
    if discord := config.discord():
        from adapters.discord.platform import DiscordPlatform

        yield Link("discord", partial(DiscordPlatform.open, discord, relay, http, peers))


def _shared_budget(peers: Peers) -> Budget:
    budget = Budget(lambda news: peers.publish("budget", _SPENDING.dump_json(news).decode()))
    peers.subscribe("budget", lambda peer, news: budget.hear(peer, _SPENDING.validate_json(news)))
    return budget
