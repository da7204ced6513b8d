"""How many answers a server can write at once, found by trying.

A full server does not refuse a request. It leaves it waiting, and a stop waits behind it. So the
limit starts low, and rises only when a probe shows that the server had room beside the answers
that it was writing.
"""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from bot.budget import now
from bot.errors import BackendError

log = logging.getLogger(__name__)

T = TypeVar("T")

SMALL = 10  # The requests that Dify serves at a time, as it is shipped.
SPARE = 2  # Left for stops, ratings and forms.
HEAD_START = 0.02  # For the requests that were just sent, so that the probe does not overtake them.
SLOW = 2.0
PROBE_SECONDS = 120.0
LONGEST_REST = 3600.0


class Capacity:
    """Shared by all apps on one server. `probe` is a cheap request that any reply satisfies."""

    def __init__(self, probe: Callable[[], Awaitable[None]]) -> None:
        self.limit = SMALL - SPARE
        self._probe = probe
        self._open = self._fewest = 0
        # The most answers beside which a probe got through, and the number to approach slowly.
        self._proven, self._suspect = 0, SMALL
        self._rest = 0.0
        self._silent_at = -math.inf
        self._errands = asyncio.Semaphore(SPARE)
        self._news, self._not_probing = asyncio.Event(), asyncio.Event()
        self._not_probing.set()

    @contextmanager
    def generating(self) -> Iterator[None]:
        self._open += 1
        self._news.set()
        try:
            yield
        finally:
            self._open -= 1
            self._fewest = min(self._fewest, self._open)

    def want_more(self) -> None:
        self._news.set()

    async def errand(self, call: Callable[[], Awaitable[T]], seconds: float) -> T:
        """A short call in the spare room. `TimeoutError` if the server is silent, and not full."""
        asked = now()
        async with self._errands:
            # One that timed out while this waited speaks for both, or many would take minutes.
            while self._silent_at < asked:
                await self._not_probing.wait()
                try:
                    async with asyncio.timeout(seconds):
                        return await call()
                except TimeoutError:
                    if self._not_probing.is_set():
                        self._silent_at = now()
        raise TimeoutError

    async def explore(self, wanted: Callable[[], bool], raised: Callable[[], None]) -> None:
        """For ever, look for more room while questions wait for it."""
        while True:
            await self._news.wait()
            await asyncio.sleep(HEAD_START)
            self._news.clear()
            if wanted() and self._above(self._open) > self.limit:
                rest = await self._try()
                raised()
                await asyncio.sleep(rest)
                self._news.set()

    def _above(self, answers: int) -> int:
        return answers + (SPARE if answers < self._suspect else answers // 2)

    async def _try(self) -> float:
        """Move the limit by one probe. Returns how long to rest before the next."""
        began, answers = now(), self._open
        self._fewest = answers
        self._not_probing.clear()
        try:
            async with asyncio.timeout(PROBE_SECONDS):
                await self._probe()
        except BackendError:
            return 1.0
        except TimeoutError:
            return self._retreat(answers, PROBE_SECONDS)
        finally:
            self._not_probing.set()
        # If no answer had to end first, a slow reply is only a slow server.
        if now() - began > SLOW and self._fewest < answers:
            return self._retreat(answers, now() - began)
        self._proven = max(self._proven, self._fewest)
        self.limit = max(self.limit, self._above(self._fewest))
        return 0.0

    def _retreat(self, answers: int, waited: float) -> float:
        # With no lower number that is known to fit, others are using the server too.
        fits = self._proven if 0 < self._proven < answers else answers // 2
        self.limit = self._proven = max(SPARE, min(fits, answers - SPARE))
        self._suspect = max(SMALL, answers)
        self._rest = min(max(10 * waited, 2 * self._rest), LONGEST_REST)
        log.info("A server is full at %d answers, so it gets %d at a time", answers, self.limit)
        return self._rest
