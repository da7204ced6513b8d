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

from bot.errors import BackendError
from bot.pacing.budget import now

log = logging.getLogger(__name__)

T = TypeVar("T")

SMALL = 10  # The requests that Dify serves at a time, as it is shipped.
SPARE = 2  # Left for stops, ratings and forms.
HEAD_START = 0.02
PROBE_SECONDS = 120.0
LONGEST_REST = 3600.0


class Capacity:
    """Shared by all apps on one server. `probe` is a cheap request that any reply satisfies."""

    def __init__(self, probe: Callable[[], Awaitable[None]]) -> None:
        self.limit = SMALL - SPARE
        self._probe = probe
        self._open: set[object] = set()
        # The number of answers that is approached in small steps.
        self._suspect = SMALL
        self._fastest, self._rest = math.inf, 0.0
        self._silent_at = -math.inf
        self._spare_room = asyncio.Semaphore(SPARE)
        self._news, self._not_probing = asyncio.Event(), asyncio.Event()
        self._not_probing.set()

    @contextmanager
    def generating(self) -> Iterator[None]:
        self._open.add(answer := object())
        self._news.set()
        try:
            yield
        finally:
            self._open.remove(answer)

    def want_more(self) -> None:
        self._news.set()

    async def short_call(self, call: Callable[[], Awaitable[T]], seconds: float) -> T:
        """A short call in the spare room. `TimeoutError` if the server is silent, and not full."""
        asked = now()
        async with self._spare_room:
            # If another call timed out while this one waited, this one fails without a try.
            while self._silent_at < asked:
                await self._not_probing.wait()
                began = now()
                try:
                    result = await asyncio.wait_for(call(), seconds)
                except TimeoutError:
                    if self._not_probing.is_set():
                        self._silent_at = now()
                else:
                    self._fastest = min(self._fastest, now() - began)
                    return result
        raise TimeoutError

    async def explore(self, wanted: Callable[[], bool], raised: Callable[[], None]) -> None:
        """For ever, look for more room while questions wait for it."""
        while True:
            await self._news.wait()
            await asyncio.sleep(0.005)  # Questions that were called together start together.
            self._news.clear()
            if wanted() and self._above(len(self._open)) > self.limit:
                rest = await self._try()
                raised()
                await asyncio.sleep(rest)
                self._news.set()

    def _above(self, answers: int) -> int:
        if answers >= self._suspect:
            return answers + answers // 2
        return min(answers + max(SPARE, answers // 10), self._suspect)

    async def _try(self) -> float:
        """Move the limit by one probe. Returns how long to rest before the next."""
        ahead = set(self._open)
        # The probe must not overtake them. That matters most where the server may be full.
        crucial = len(ahead) >= self._suspect >= self.limit
        await asyncio.sleep(min(0.3 + 3 * self._fastest, 2.0) if crucial else HEAD_START)
        began, ahead = now(), ahead & self._open
        self._not_probing.clear()
        try:
            async with asyncio.timeout(PROBE_SECONDS):
                await self._probe()
        except BackendError:
            return 1.0
        except TimeoutError:
            return self._retreat(len(ahead), len(ahead) // 2, PROBE_SECONDS)
        finally:
            self._not_probing.set()
        # Requests are taken in order, so the server had all of these beside the probe.
        held, waited = len(ahead & self._open), now() - began
        # If no answer had to end first, a slow reply is only a slow server.
        if held < len(ahead) and waited > 0.25 + 4 * self._fastest:
            return self._retreat(len(ahead), held + 1, waited)
        self._fastest = min(self._fastest, waited)
        self._rest = 0.0 if held >= self._suspect else self._rest
        self.limit = max(self.limit, self._above(held))
        return 0.0

    def _retreat(self, answers: int, places: int, waited: float) -> float:
        self.limit, self._suspect = max(SPARE, places - SPARE), max(SMALL, answers)
        self._rest = min(max(10 * waited, 4 * self._rest), LONGEST_REST)
        log.info("A server is full at %d answers, so it gets %d at a time", answers, self.limit)
        return self._rest
