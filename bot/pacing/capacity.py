"""How many answers a server can write at once, found by trying.

A full server does not refuse a request. It leaves it waiting, and a stop waits behind it. So the
limit starts low, and rises only when a probe shows that the server had room beside the answers
that it was writing. A limit that a full server has lowered lasts only as long as the rush does.

A probe is also slow when the server or the bot is short of CPU, which fewer answers do not mend.
So the bot's own delay is left out, and a short delay that outlasts a lower limit is the server's.
"""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from bot.errors import BackendError
from bot.pacing.budget import now
from bot.pacing.workers import Run, Workers

log = logging.getLogger(__name__)

T = TypeVar("T")

SMALL = 10  # The requests that Dify serves at a time, as it is shipped.
SPARE = 2  # Left for stops, ratings and forms.
HEAD_START = 0.02
PROBE_SECONDS = 120.0
LONGEST_REST = 60.0  # Or ten times the probe's wait, which is how long it kept the server full.
SLOW_IN_A_ROW = 3  # After this many slow probes, their delay is taken as the server's usual one.
LONGEST_USUAL = 1.5  # A longer delay is never taken as usual.
USUAL_SECONDS = 600.0  # How long a usual delay is remembered.
TICK = 0.05


class Capacity:
    """Shared by all apps on one server. `probe` is a cheap request that any reply satisfies."""

    def __init__(self, probe: Callable[[], Awaitable[None]]) -> None:
        self.workers = Workers(self._send_held)
        self._places = SMALL - SPARE
        # The most answers that the server is believed to have room beside.
        self._trusted = self._places
        self._probe = probe
        self._open: set[object] = set()
        # The number of answers that is approached in small steps.
        self._suspect = SMALL
        self._fastest, self._rest = math.inf, 0.0
        self._slow: deque[float] = deque(maxlen=SLOW_IN_A_ROW)  # Since the last prompt probe.
        self._usual = 0.0
        self._silent_at = self._probe_at = self._usual_until = -math.inf
        self._lowered = False
        self._spare_room = asyncio.Semaphore(SPARE)
        self._news, self._not_probing = asyncio.Event(), asyncio.Event()
        self._not_probing.set()
        # While a probe is out: when each answer ended.
        self._ended: dict[object, float] | None = None
        self._wanted: Callable[[], bool] = lambda: False
        self._raised: Callable[[], None] = lambda: None

    @property
    def limit(self) -> int:
        """How many answers may be under way. A run that is held back takes no place."""
        return self._places + self.workers.held

    @limit.setter
    def limit(self, answers: int) -> None:
        self._places = answers

    @contextmanager
    def generating(self) -> Iterator[None]:
        self._open.add(answer := object())
        self._news.set()
        try:
            yield
        finally:
            self._close(answer)

    @contextmanager
    def generating_on_worker(self, person: str) -> Iterator[Run]:
        """The same for a run that needs a worker. It must not be sent before its `turn`."""
        run = self.workers.join(person)
        try:
            self._send_held()
            if not run.turn.is_set():
                self._raised()
            yield run
        finally:
            self.workers.leave(run)
            self._close(run)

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
        self._wanted, self._raised = wanted, raised
        while True:
            await self._news.wait()
            if self._in_demand() or self._lowered:
                await asyncio.sleep(0.005)  # Questions that were called together start together.
            self._news.clear()
            if not self._in_demand():
                if self._lowered and len(self._open) <= self._places // 2:
                    self._start_afresh()
            elif now() >= self._probe_at and self._above(len(self._open)) > self._places:
                rest = await self._try()
                self._probe_at = now() + rest
                asyncio.get_running_loop().call_later(rest, self._news.set)
                self._send_held()
                raised()

    def _start_afresh(self) -> None:
        """Whatever else filled the server may be gone by the next rush, so that starts afresh."""
        self._places = max(self._places, SMALL - SPARE)
        self._trusted = max(self._trusted, SMALL - SPARE)
        self._suspect = min(self._suspect, self._places + SPARE)
        self._lowered, self._rest, self._probe_at = False, 0.0, -math.inf

    def _in_demand(self) -> bool:
        return self.workers.ready or self._wanted()

    def _send_held(self) -> None:
        while self.workers.ready and len(self._open) < self._places:
            self._open.add(self.workers.send_next())
        self._news.set()

    def _close(self, answer: object) -> None:
        self._open.discard(answer)
        if self._ended is not None:
            self._ended[answer] = now()
        self._send_held()

    def _above(self, answers: int) -> int:
        if answers >= self._suspect:
            return answers + answers // 2
        return min(answers + max(SPARE, answers // 10), self._suspect)

    async def _try(self) -> float:
        """Move the limit by one probe. Returns how long to rest before the next."""
        settled = set(self._open)
        # The probe must not overtake them. That matters most where the server may be full.
        crucial = len(settled) >= self._suspect >= self._places
        await asyncio.sleep(min(0.3 + 3 * self._fastest, 2.0) if crucial else HEAD_START)
        began, ahead = now(), set(self._open)
        self._not_probing.clear()
        ended: dict[object, float] = {}
        self._ended = ended
        try:
            async with asyncio.timeout(PROBE_SECONDS):
                own_delay = await _loop_delay_during(self._probe)
        except BackendError:
            return 1.0
        except TimeoutError:
            return self._retreat(len(ahead), 0, len(ahead), PROBE_SECONDS)
        finally:
            self._ended = None
            self._not_probing.set()
        # Requests are taken in order, so the server had all of these beside the probe.
        held, waited = len(settled & self._open), now() - began
        prompt = 0.25 + max(4 * self._fastest, 2 * self._usual * (now() < self._usual_until))
        if waited <= prompt:
            self._slow.clear()
        elif waited - own_delay <= prompt:
            return 1.0
        elif self._is_usual(waited):
            self._start_afresh()
            return 0.0
        # If no answer had to end first, a slow reply is only a slow server.
        if waited > prompt and (gone := ahead - self._open):
            # Answers that ended as the reply came may have ended after the probe was let in.
            needed = max(1, sum(ended[answer] < now() - prompt for answer in gone))
            return self._retreat(len(ahead), held + 1, len(ahead) - needed + 1, waited)
        self._fastest = min(self._fastest, waited)
        self._rest = 0.0 if held >= self._suspect else self._rest
        self._trusted = max(self._trusted, held)
        self._places = max(self._places, self._above(held))
        return 0.0

    def _is_usual(self, waited: float) -> bool:
        """Note a slow probe. True if the server is found to be this slow whatever it is sent."""
        self._slow.append(waited)
        if len(self._slow) < SLOW_IN_A_ROW or max(self._slow) > LONGEST_USUAL:
            return False
        self._usual, self._usual_until = max(self._slow), now() + USUAL_SECONDS
        self._slow.clear()
        return True

    def _retreat(self, answers: int, fewest: int, most: int, waited: float) -> float:
        """The server has from `fewest` to `most` places. Within that, earlier probes decide."""
        places = min(max(self._trusted + SPARE, fewest), most)
        self._places = self._trusted = max(SPARE, places - SPARE)
        self._suspect, self._lowered = max(SMALL, answers), True
        self._rest = max(10 * waited, min(4 * self._rest, LONGEST_REST))
        log.info("A server is full at %d answers, so it gets %d at a time", answers, self._places)
        return self._rest


async def _loop_delay_during(call: Callable[[], Awaitable[None]]) -> float:
    """Make the call. Returns for how long the event loop was behind meanwhile."""
    delay, due = 0.0, now()

    async def tick() -> None:
        nonlocal delay, due
        while True:
            delay, due = delay + now() - due, now() + TICK
            await asyncio.sleep(TICK)

    ticking = asyncio.create_task(tick())
    try:
        await call()
    finally:
        ticking.cancel()
    return delay + max(0.0, now() - due)
