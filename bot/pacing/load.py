"""Whether the process keeps up with its work, judged by how long its writes to the store take.

Each write waits for the event loop and for the store, so it shows a backlog in either. One slow
write is a stall, which passes. Overload is a stretch of time in which no write was quick.

Overload lifts as soon as the bot has caught up, but its cause often remains. So for a while after
a severe one, a single slow write is enough. Otherwise the bot would again fall seconds behind.
"""

import asyncio
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bot.errors import Overloaded
from bot.language.phrases import say
from bot.pacing.budget import Bucket, now

SLOW = 0.4
# A long queue hides work from the writes, so less delay is enough to show that it is too much.
LONG_QUEUE, SLOW_BEHIND_A_QUEUE = 12, 0.12
STRETCH = 1.5
SEVERE = 2.0  # A write this slow means that commands are acknowledged before they are stored.
RELAPSE_SECONDS = 30.0


class Load:
    def __init__(self, queued: Callable[[], int] = lambda: 0) -> None:
        self._queued = queued
        # When the first and the last of the present run of slow writes ended.
        self._slow: tuple[float, float] | None = None
        # When each write that is under way began, oldest first.
        self._writing: dict[object, float] = {}
        self._may_relapse_until = -math.inf

    @property
    def overloaded(self) -> bool:
        may_relapse = now() < self._may_relapse_until
        if may_relapse and now() - next(iter(self._writing.values()), math.inf) >= SLOW:
            return True
        if not self._slow:
            return False
        first, last = self._slow
        lasting = may_relapse or last - first >= STRETCH
        return lasting and (bool(self._writing) or now() - last < STRETCH)

    def refuse_if_overloaded(self, posts: Bucket | None = None) -> None:
        """`posts` is the rate limit that the answer would have to be posted under."""
        if self.overloaded or (posts and posts.backed_up):
            raise Overloaded(say("The bot is too busy to take this now. Try again in a minute."))

    @contextmanager
    def timing(self) -> Iterator[None]:
        began = now()
        if self._slow and not self._writing and began - self._slow[1] >= STRETCH:
            self._slow = None
        self._writing[write := object()] = began
        try:
            yield
        finally:
            del self._writing[write]
        if now() - began < (SLOW if self._queued() < LONG_QUEUE else SLOW_BEHIND_A_QUEUE):
            self._slow = None
        else:
            self._slow = self._slow[0] if self._slow else now(), now()
            if self.overloaded and now() - began >= SEVERE:
                self._may_relapse_until = now() + RELAPSE_SECONDS

    async def eased(self) -> None:
        """Wait until it is not overloaded, for work that can wait."""
        while self.overloaded:
            await asyncio.sleep(0.5)
