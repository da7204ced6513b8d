"""The calls that catching up makes to Discord, at a pace that leaves room for live questions."""

from collections.abc import Callable, Coroutine
from typing import Any

import discord

from adapters.catching_up import TRIES
from adapters.discord.api import EVERYTHING, call, reaction_rate
from bot.pacing.budget import Budget
from bot.pacing.rates import Rate
from bot.tasks import retry_briefly

Json = dict[str, Any]

PAGE = 100  # The most messages, or users, that one call gives.
CHANNELS_AT_ONCE = 8
_SHARE = Rate("discord:catching-up", 20, 1, shared=True)  # Of the 50 a second for everything.


def shard_of(guild: int, shards: int) -> int:
    return (guild >> 22) % shards


class Reader:
    """It returns raw JSON, so one odd message does not cost the page that it is on."""

    def __init__(self, rest: discord.Client, budget: Budget) -> None:
        self._http, self._budget = rest.http, budget

    async def messages(self, channel: int, before: int | None = None) -> list[Json]:
        """Newest first. Without Read Message History there are none."""
        return list(await self._call(lambda: self._http.logs_from(channel, PAGE, before)) or ())

    async def message(self, channel: int, id: int) -> Json:
        return dict(await self._call(lambda: self._http.get_message(channel, id)))

    async def member(self, guild: int, user: str) -> Json:
        return dict(await self._call(lambda: self._http.get_member(guild, user)))

    async def reactors(
        self, channel: int, message: int, emoji: str, kind: Any, after: str | None
    ) -> list[Json]:
        def request() -> Coroutine[Any, Any, Any]:
            return self._http.get_reaction_users(channel, message, emoji, PAGE, after, kind)

        return list(await self._call(request, reaction_rate(channel)))

    async def _call(
        self, request: Callable[[], Coroutine[Any, Any, Any]], route: Rate = EVERYTHING
    ) -> Any:
        async def once() -> Any:
            async with self._budget.bucket(_SHARE).call(), self._budget.bucket(route).call():
                return await call(request())

        return await retry_briefly(once, tries=TRIES)
