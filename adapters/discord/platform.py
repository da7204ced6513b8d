"""The connection to Discord. One client makes every call, and each shard's only listens."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Self

import discord
import httpx
from aiohttp import web

from adapters.discord import echoes, parsing, people, threads
from adapters.discord.address import Address
from adapters.discord.commands import Commands
from adapters.discord.dialogs import surface_at
from adapters.discord.events import Events
from adapters.discord.history import Reader
from adapters.discord.invite import reads_messages
from adapters.discord.login import logged_in
from adapters.discord.missed import MissedMessages
from adapters.discord.reading import hiding_mentions
from adapters.discord.sessions import Sessions, source_of
from adapters.discord.settings import DiscordSettings
from adapters.discord.shards import Shards
from adapters.discord.standing_votes import StandingVotes
from adapters.discord.surface import DiscordSurface
from adapters.http import NETWORK_ERRORS, read_file
from bot.errors import PlatformError, Refusal, Unavailable
from bot.language.phrases import say
from bot.ports.store import Peers
from bot.records.answer import Answer
from bot.records.question import Attachment, Person, Place, Question, Remark
from bot.records.rating import PageVotes
from bot.records.thread import History, Missed
from bot.relay import Relay
from bot.rules.quotas import DAY
from bot.tasks import Tasks

log = logging.getLogger(__name__)

UNFENCED = (
    "This Discord bot is public and has no server list: anyone can add it to a server and spend "
    "your model's budget. Set allow_workspaces under [access], or turn off Public Bot."
)
DEAF = (
    "conversations.follow needs Discord's Message Content intent. Turn it on in the Developer "
    "Portal, under Bot, and restart."
)


class DiscordPlatform:
    name = "discord"
    redelivers = False
    routes: Sequence[web.RouteDef] = ()

    def __init__(
        self,
        settings: DiscordSettings,
        relay: Relay,
        http: httpx.AsyncClient,
        rest: discord.Client,
        peers: Peers,
    ) -> None:
        self._relay, self._http, self._rest = relay, http, rest
        self._tasks, self._hide = Tasks(), hiding_mentions(relay.catalog.pseudonyms, rest)
        self.events = Events(relay, rest, self._tasks, threads=settings.threads)
        content = reads_messages(rest.application)
        if relay.catalog.policy.conversations.follow and not content:
            log.warning(DEAF)
        self._settings, self._reader = settings, Reader(rest, relay.budget)
        self._sessions = Sessions(relay.catching_up)
        self._shards = Shards(
            settings,
            peers,
            self._attach,
            content=content,
            supervisor=relay.supervisor,
            sessions=self._sessions,
        )
        self._forms_changed = asyncio.Event()
        self._sync_tried = False
        relay.catalog.on_change.append(self._forms_changed.set)

    @classmethod
    @asynccontextmanager
    async def open(
        cls, settings: DiscordSettings, relay: Relay, http: httpx.AsyncClient, peers: Peers
    ) -> AsyncIterator[Self]:
        async with logged_in(settings) as rest:
            if rest.application and rest.application.bot_public and relay.catalog.unfenced:
                log.warning(UNFENCED)
            platform = cls(settings, relay, http, rest, peers)
            try:
                yield platform
            finally:
                await platform._tasks.close(1.0)

    @property
    def connected(self) -> bool:
        return self._sync_tried and self._shards.connected

    async def listen(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as group:
            repeat = self._relay.supervisor.repeat
            group.create_task(repeat("Discord's commands", self._sync, DAY, self._forms_changed))
            group.create_task(self._shards.run())

    async def download(self, address: str, attachment: Attachment, limit: int) -> bytes:
        try:
            async with self._http.stream("GET", attachment.url) as response:
                return await read_file(response, attachment.name, limit)
        except NETWORK_ERRORS:
            raise Refusal(
                say("{file} could not be downloaded. Try again.", file=attachment.name)
            ) from None

    async def read_thread(self, address: str, place: Place, since: float) -> History:
        return await threads.read_thread(self._rest, place, since, self._hide)

    async def read_message(self, address: str, message: str) -> Remark | None:
        return await threads.read_remark(self._rest, message, self._hide)

    async def member(self, person: Person) -> Person | None:
        return await people.member(self._rest, person)

    def read_votes(self, source: str, answers: Sequence[Answer]) -> AsyncIterator[PageVotes]:
        votes = StandingVotes(self._reader, self._relay.catalog.policy.reactions)
        return votes.read(answers, int(source.partition(":")[2]), self._settings.shards)

    async def read_missed(
        self, source: str, since: float, known: Sequence[Question]
    ) -> AsyncIterator[Missed]:
        if client := self._sessions.client(source):
            messages = MissedMessages(client, self._reader, self.events, since)
            async for missed in messages.read(known if source == source_of(0) else ()):
                yield missed

    def reopen(self, question: Question, address: str) -> DiscordSurface:
        return surface_at(Address(**json.loads(address)), question, self._rest, self._relay)

    def review_surface(self, question: Question, address: str, channel: str) -> DiscordSurface:
        at = Address(int(channel), json.loads(address)["event"], apart=True)
        return surface_at(at, question, self._rest, self._relay)

    def _attach(self, client: discord.Client) -> None:
        self.events.attach(client)
        echoes.skip(client)
        parsing.guard(client, self._relay.supervisor)

    async def _sync(self) -> None:
        self.events.commands = Commands.of(self._relay.catalog)
        try:
            await self.events.commands.sync(self._rest)
        except PlatformError as error:
            raise Unavailable(f"Discord's commands are not up to date: {error}") from None
        finally:
            self._sync_tried = True
