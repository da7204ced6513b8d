"""Tells the core when a shard may have lost events, and when it can be caught up on."""

import asyncio

import discord

from bot.catching_up import CatchingUp
from bot.pacing.budget import now

SERVERS_SECONDS = 15.0  # For a new session's servers to arrive. One that is down never does.


def source_of(shard: int) -> str:
    return f"discord:{shard}"


class Sessions:
    def __init__(self, catching_up: CatchingUp) -> None:
        self._catching_up = catching_up
        self._clients: dict[str, discord.Client] = {}
        self._online: set[str] = set()
        # The sources with a new session that the core has yet to hear of.
        self._unannounced: set[str] = set()

    def client(self, source: str) -> discord.Client | None:
        """None once it has closed. The next session, here or in another replica, catches up."""
        client = self._clients.get(source)
        return None if not client or client.is_closed() else client

    async def online(self, client: discord.Client, shard: int, *, resumed: bool) -> None:
        source = source_of(shard)
        self._clients[source] = client
        self._online.add(source)
        if resumed and source not in self._unannounced:
            return self._catching_up.resumed(source)
        self._unannounced.add(source)
        # Each server comes in an event of its own, which lists its channels' last messages.
        deadline = now() + SERVERS_SECONDS
        while any(guild.unavailable for guild in client.guilds) and now() < deadline:
            await asyncio.sleep(0.05)
            if source not in self._online:
                return
        if source in self._unannounced:
            self._unannounced.remove(source)
            self._catching_up.connected(source)

    def offline(self, shard: int) -> None:
        self._online.discard(source_of(shard))
        self._catching_up.disconnected(source_of(shard))
