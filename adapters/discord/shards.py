"""The gateway connections. Replicas share the shards out through locks, with no leader."""

import asyncio
import logging
import math
from collections.abc import Callable

import discord

from adapters import network
from adapters.discord.login import logged_in
from adapters.discord.settings import WHERE, DiscordSettings
from bot.errors import ConfigError, PlatformError
from bot.ports.store import Peers
from bot.tasks import cancel_and_wait

log = logging.getLogger(__name__)

IDENTIFY_SECONDS = 5.0  # Discord allows one new session in this time.
CHECK_SECONDS = 1.0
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
    ) -> None:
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
            while True:
                for task in self._mine.values():
                    if task.done():
                        task.result()
                started = await self._rebalance()
                await asyncio.sleep(IDENTIFY_SECONDS if started else CHECK_SECONDS)
        finally:
            for shard in list(self._mine):
                await self._close(shard)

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
        self._online.discard(shard)

    async def _serve(self, shard: int) -> None:
        async def online() -> None:
            self._online.add(shard)
            log.info("Discord is connected (shard %d of %d)", shard + 1, self._settings.shards)

        async def offline() -> None:
            self._online.discard(shard)

        pause = IDENTIFY_SECONDS
        while True:
            try:
                place = {"shard_id": shard, "shard_count": self._settings.shards}
                async with logged_in(self._settings, content=self._content, **place) as client:
                    client.http.proxy = network.proxy_for(self._settings.gateway_url)
                    self._attach(client)
                    vars(client).update(on_connect=online, on_resumed=online, on_disconnect=offline)
                    await client.connect()
            except discord.PrivilegedIntentsRequired:
                log.warning("The Message Content intent has been turned off. Going on without it.")
                self._content = False
            except discord.ConnectionClosed as closed:
                if closed.code in _FATAL:
                    raise ConfigError(_FATAL[closed.code]) from None
                log.warning("Discord closed shard %d with code %s", shard, closed.code)
            except PlatformError as error:
                log.warning("Discord's shard %d cannot connect. %s", shard, error.explained)
            except AttributeError as error:  # discord.py's, if its very first connection fails.
                why = network.advice(error, self._settings.gateway_url)
                log.warning("Discord's shard %d cannot connect. %s", shard, why)
            await offline()
            # A thousand new sessions in a day would make Discord reset the token.
            await asyncio.sleep(pause)
            pause = min(pause * 2, 120)
