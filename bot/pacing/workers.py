"""How many runs a server's background workers take at once, learnt from which runs start.

A run for which no worker is free waits at the server. There it takes up a connection, cannot be
withdrawn, and is billed in the end. So the runs that would not start are held back here.
"""

import asyncio
import logging
import math
from collections.abc import Callable
from itertools import count

from bot.pacing.budget import now

log = logging.getLogger(__name__)

STOCK = 4  # The runs that Dify's worker takes at a time, as it is shipped.
GROWTH = 2  # Until the workers run out, so many runs may be sent for each that has started.
RECHECK_SECONDS = 60.0


class Run:
    """One run, whose owner sends it at its `turn`, and reports what the server says of it."""

    def __init__(self, person: str, changed: Callable[["Run"], None]) -> None:
        self.person, self._changed = person, changed
        self.turn = asyncio.Event()
        self.queued_at: float | None = None
        self.running = False
        # Whether it has stayed queued, or running, for too long to be a matter of timing.
        self.steady = False
        self.timer: asyncio.TimerHandle | None = None

    def queued(self) -> None:
        if self.queued_at is None:
            self.queued_at = now()
            self._changed(self)

    def started(self) -> None:
        self.running = True
        self._changed(self)


class Workers:
    """Shared by all apps on one server. `changed` is called when more runs may be `ready`."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        # One more than the stock number, so that a larger server shows itself.
        self.limit = STOCK + 1
        self.held = 0
        # In the order of whose turn is next.
        self._held: dict[str, list[Run]] = {}
        # Each with its number in the order of sending.
        self._sent: dict[Run, int] = {}
        self._numbers = count()
        self._running = 0
        # Whether `limit` is where the workers ran out, and the highest at which they have.
        self._full, self._usual = False, STOCK
        self._recheck_at = -math.inf
        self._quickest_start = math.inf

    @property
    def ready(self) -> bool:
        """Whether a run is held that a worker may be free for."""
        # One run more than the limit finds out whether the server has grown.
        extra = self._full and (self.limit < self._usual or now() >= self._recheck_at)
        return self.held > 0 and len(self._sent) < self.limit + extra

    def join(self, person: str) -> Run:
        run = Run(person, self._heard)
        self._held.setdefault(person, []).append(run)
        self.held += 1
        return run

    def send_next(self) -> Run:
        """Give the next run its turn. People take turns, as they do in the queue."""
        run = next(iter(self._held.values()))[0]
        self._unhold(run)
        if rest := self._held.pop(run.person, None):
            self._held[run.person] = rest
        self._sent[run] = next(self._numbers)
        run.turn.set()
        return run

    def leave(self, run: Run) -> None:
        if not run.turn.is_set():
            self._unhold(run)
        if run.timer:
            run.timer.cancel()
        if self._sent.pop(run, None) is not None:
            self._running -= run.running
        if not (self._sent or self.held):
            # Other clients may have had some of the workers, and be gone by the next rush.
            self.limit = max(self.limit, self._usual)

    def _unhold(self, run: Run) -> None:
        self.held -= 1
        self._held[run.person].remove(run)
        if not self._held[run.person]:
            del self._held[run.person]

    def _heard(self, run: Run) -> None:
        if run.timer:
            run.timer.cancel()
        run.steady = False
        if run.running:
            self._count_start(run)
        # A run's start can be heard before the end of the run that made room for it.
        lag = self._quickest_start if self._quickest_start < math.inf else 0.0
        run.timer = asyncio.get_running_loop().call_later(min(0.25 + lag, 2.0), self._review, run)

    def _count_start(self, run: Run) -> None:
        waited = 0.0 if run.queued_at is None else now() - run.queued_at
        self._quickest_start = min(self._quickest_start, waited)
        if run not in self._sent:  # It was taken for lost.
            self._sent[run] = -1
        self._running += 1
        if not self._full and self._running > STOCK:
            self.limit = max(self.limit, GROWTH * self._running)
            self._changed()

    def _review(self, run: Run) -> None:
        """Move the limit, now that a run has been queued or running for a moment."""
        run.steady = True
        if run.running and not self._full and self._running == len(self._sent):
            return
        stuck = [each for each in self._sent if each.steady and not each.running]
        # Workers take runs in order, so one that was passed over is not waiting for them.
        lost = [each for each in stuck if run.running and self._sent[each] < self._sent[run]]
        for each in lost:
            del self._sent[each]
        proven = sum(each.steady and each.running for each in self._sent)
        if len(stuck) > len(lost) and self._running:
            self._ran_out(proven)
        elif self._full and proven > self._usual:
            self._full, self.limit = False, GROWTH * proven
        elif self._full:
            self.limit = max(self.limit, proven)
        self._changed()

    def _ran_out(self, proven: int) -> None:
        if not self._full:
            log.info("A server's workers are all busy at %d runs, so the rest wait", self._running)
        self._full, self.limit = True, self._running
        self._usual = max(self._usual, proven)
        self._recheck_at = now() + RECHECK_SECONDS
