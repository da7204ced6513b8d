"""The gateway connections. Replicas share the shards out through locks, with no leader."""

import asyncio
import logging
import math
from collections.abc import Callable
from functools import partial

import discord

from adapters import network
from adapters.discord.login import logged_in
from adapters.discord.sessions import Sessions
from adapters.discord.settings import WHERE, DiscordSettings
from bot.errors import ConfigError, PlatformError, Unavailable
from bot.pacing.budget import now
from bot.ports.store import Peers
from bot.supervisor import Supervisor
from bot.tasks import backoff, cancel_and_wait

log = logging.getLogger(__name__)

IDENTIFY_SECONDS = 5.0  # Discord allows one new session in this time.
CHECK_SECONDS = 1.0
# A thousand new sessions in a day would make Discord reset the token.
LONGEST_PAUSE = 120.0
_FATAL = {
    4004: f"Discord refused DISCORD_BOT_TOKEN. {WHERE}",
    4011: "The bot is in too many servers for its shards. Raise `shards` under [discord].",
}


class Shards:
    def __init__(
        self,
        settings: DiscordSettings,
        peers: Peers,
        attach: Callable[[discord.Client], None],
        *,
        content: bool = False,
        supervisor: Supervisor | None = None,
        sessions: Sessions | None = None,
    ) -> None:
        self._supervisor, self._sessions = supervisor or Supervisor(), sessions
        self._settings, self._peers, self._attach = settings, peers, attach
        self._content = content
        self._mine: dict[int, asyncio.Task[None]] = {}
        self._online: set[int] = set()
        self._has_share = False

    @property
    def connected(self) -> bool:
        """Whether every shard held here is online. A replica that stands by holds none."""
        return self._has_share and self._online >= self._mine.keys()

    async def run(self) -> None:
        try:
            await self._supervisor.repeat("sharing out Discord's shards", self._step, CHECK_SECONDS)
        finally:
            for shard in list(self._mine):
                await self._close(shard)

    async def _step(self) -> None:
        for task in self._mine.values():
            if task.done():
                task.result()  # A wrong token, which ends the process.
        if await self._rebalance():
            await asyncio.sleep(IDENTIFY_SECONDS - CHECK_SECONDS)

    async def _rebalance(self) -> bool:
        """Take or give up at most one shard. True if one was taken."""
        total = self._settings.shards
        share = math.ceil(total / max(1, len(await self._peers.alive())))
        if len(self._mine) > share:
            shard = max(self._mine)
            await self._close(shard)
            await self._peers.drop(f"discord-shard:{shard}")
        elif len(self._mine) < share:
            for shard in range(total):
                if shard not in self._mine and await self._peers.hold(f"discord-shard:{shard}"):
                    self._mine[shard] = asyncio.create_task(self._serve(shard))
                    self._has_share = len(self._mine) == share
                    return True
        self._has_share = True
        return False

    async def _close(self, shard: int) -> None:
        await cancel_and_wait(self._mine.pop(shard))
        self._supervisor.failures.pop(_name(shard), None)

    async def _serve(self, shard: int) -> None:
        """The loop counts as failing from the end of a session until the next one is online."""
        session: asyncio.Task[None] | None = None
        failures, began = 0, now()

        async def watch() -> None:
            nonlocal session, failures, began
            if not session:
                await asyncio.sleep(failures and backoff(failures, LONGEST_PAUSE, IDENTIFY_SECONDS))
                session, began = asyncio.create_task(self._listen(shard)), now()
            while not (await asyncio.wait([session], timeout=CHECK_SECONDS))[0]:
                if shard in self._online:
                    return
            ended, session = session, None
            failures = 1 if now() - began > LONGEST_PAUSE else failures + 1
            ended.result()

        try:
            await self._supervisor.repeat(_name(shard), watch, 0)
        finally:
            if session:
                await cancel_and_wait(session)

    async def _listen(self, shard: int) -> None:
        """Raises once discord.py has given up on reconnecting by itself."""
        try:
            place = {"shard_id": shard, "shard_count": self._settings.shards}
            async with logged_in(self._settings, content=self._content, **place) as client:
                client.http.proxy = network.proxy_for(self._settings.gateway_url)
                self._attach(client)
                vars(client).update(
                    on_connect=partial(self._went_online, client, shard, resumed=False),
                    on_resumed=partial(self._went_online, client, shard, resumed=True),
                    on_disconnect=partial(self._went_offline, shard),
                )
                await client.connect()
            why = "Its connection has ended."
        except discord.PrivilegedIntentsRequired:
            why = "The Message Content intent has been turned off. Going on without it."
            self._content = False
        except discord.ConnectionClosed as closed:
            if closed.code in _FATAL:
                raise ConfigError(_FATAL[closed.code]) from None
            why = f"Discord closed it with code {closed.code}."
        except PlatformError as error:
            why = f"It cannot connect. {error.explained}"
        except AttributeError as error:  # discord.py's, if its very first connection fails.
            why = f"It cannot connect. {network.advice(error, self._settings.gateway_url)}"
        except KeyError as error:  # Read by the connection itself, before any guarded parser.
            why = f"Discord began a session without {error}."
        finally:
            await self._went_offline(shard)
        raise Unavailable(why)

    async def _went_online(self, client: discord.Client, shard: int, *, resumed: bool) -> None:
        self._online.add(shard)
        log.info("Discord is connected (shard %d of %d)", shard + 1, self._settings.shards)
        if self._sessions:
            await self._sessions.online(client, shard, resumed=resumed)

    async def _went_offline(self, shard: int) -> None:
        self._online.discard(shard)
        if self._sessions:
            self._sessions.offline(shard)


def _name(shard: int) -> str:
    return f"Discord's shard {shard}"
