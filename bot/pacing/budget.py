"""The edit budget: every answer that shares a rate limit shares one bucket.

An answer that is shown unfinished holds a reserved call for its final text. Its other writes come
at a gap that widens with the number of answers and with how much of the allowance is used, so the
rhythm slows well before the allowance runs out. No answer's length is guessed at.
All time comes from the event loop, so tests can run this in virtual time.
"""

import asyncio
import time
from bisect import bisect_right, insort
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass
from weakref import WeakValueDictionary

from bot.errors import RateLimited
from bot.pacing.rates import Rate

BRISK = 0.45  # Seconds between edits while there is plenty. Faster is no easier to read.
# The gap in units of the limit's own pace, with none of the allowance used and with all of it.
RESTED, EXHAUSTED, STEEPNESS = 0.62, 2.25, 2.2
CROWDING = 0.6  # Below 1, because not all the answers that there are now will go on for long.
HEADROOM = 1 / 32  # The part of a bucket that progress leaves for whoever asks next.
MARGIN = 1 / 16  # And the part that replicas leave for each other.
SHORT_WINDOW = 10.0  # In a window this short, any call may use the reserved ones too.
TRANSIT = 1.0  # A call is taken to have reached the platform by its reply, or after this long.
LONGEST_NAP = 2.0  # A waiting answer looks again after this, since its page may have filled.
TICK = 0.1  # Gaps longer than a nap end together, so that the loop wakes once for many answers.
WORKING = 0.5  # The part of its time that the loop may work. The rest is for whoever asks next.
# The longest wait for a post that a new question is taken with: in its channel, and anywhere.
LONGEST_BACKLOG, WIDER_BACKLOG = 120.0, 15.0
POLL = 0.05  # How often a waiting call looks again, if it cannot know when its turn will come.
SWEEP_SECONDS = 10.0
PEER_MEMORY = 120.0  # A replica that is silent for this long loses its reservations.


def now() -> float:
    return asyncio.get_running_loop().time()


@dataclass(frozen=True)
class Spending:
    """What one replica tells the others about a shared bucket."""

    rate: Rate
    spent: bool
    reserved: int
    pause: float = 0.0


class Bucket:
    def __init__(self, rate: Rate, budget: "Budget") -> None:
        self.rate, self.budget = rate, budget
        self.seats: set[Seat] = set()
        self._outer = budget.bucket(rate.within) if rate.within else None
        self._returns: list[float] = []  # When each spent call is available again, in order.
        self._queued = 0
        self._queue = asyncio.Lock()
        self._paused_until = self._next_lowering = 0.0
        self._penalty = 0
        self._peers: dict[int, tuple[int, float]] = {}

    @property
    def capacity(self) -> int:
        """The stated limit, lowered by each 429 and raised by one for each quiet window."""
        forgiven = int(max(0.0, now() - self._paused_until) / self.rate.seconds)
        return self._share_of(self.rate.calls - max(0, self._penalty - forgiven))

    @property
    def reserved(self) -> int:
        standing = (claim for peer, claim in self._peers.items() if self.budget.knows(peer))
        theirs = sum(count for count, until in standing if until > now())
        return theirs + sum(seat.held for seat in self.seats)

    @property
    def idle(self) -> bool:
        forgiven = now() >= self._paused_until + self._penalty * self.rate.seconds
        return forgiven and not self._spent() and not self.reserved

    def spare(self, horizon: float = 0.0) -> int:
        """The calls that nobody has a claim on, now or within `horizon` seconds."""
        if now() + horizon < self._paused_until or (self._outer and not self._outer.spare(horizon)):
            return 0
        # Two replicas may reach for the last calls before either has heard of the other.
        margin = int(self.capacity * MARGIN) if self._peers else 0
        spent = self._spent() - bisect_right(self._returns, now() + horizon)
        return max(0, self.capacity - spent - self.reserved - self._queued - margin)

    def gap(self, more: int = 0) -> float:
        """The seconds between one answer's writes, if there were so many more answers."""
        reserved = self.reserved
        answers = reserved - sum(seat.held and seat.resting for seat in self.seats) + more
        used = min(1.0, (self._spent() + reserved) / self.capacity)
        pace = self.rate.seconds / self.capacity * (RESTED + (EXHAUSTED - RESTED) * used**STEEPNESS)
        return float(max(1, answers) ** CROWDING * pace)

    def refills_in(self) -> float:
        return self._returns[0] - now() if self._spent() else self.rate.seconds

    @property
    def backed_up(self) -> bool:
        """Whether one more call would wait too long to be worth taking on."""
        if self._backlog(0) > LONGEST_BACKLOG:
            return True
        # Some answers that have been accepted have yet to ask for their call.
        outer = self._outer
        return bool(outer and outer._backlog(outer.rate.calls // 10) > WIDER_BACKLOG)

    def affords(self, calls: int, patience: float) -> bool:
        """Whether so many more calls could all be made within about `patience` seconds."""
        later_windows = int(patience / self.rate.seconds) * self.capacity
        return self.spare() + max(0, later_windows - self._queued) >= calls

    @asynccontextmanager
    async def call(self, *, reserved: bool = False) -> AsyncIterator[None]:
        """Wait until the limit allows a call, and count the one that is made inside."""
        borrows = reserved or self.rate.seconds <= SHORT_WINDOW
        async with AsyncExitStack() as outer:
            self._queued += 1
            announced = False
            try:
                async with nullcontext() if reserved else self._queue:  # First come, first served.
                    while (wait := self._wait(0 if borrows else self.reserved)) > 0:
                        if not announced:
                            announced = True
                            self.announce()
                        await asyncio.sleep(wait)
            finally:
                self._queued -= 1
            latest = now() + TRANSIT + self.rate.seconds
            insort(self._returns, latest)
            self.announce(spent=True)
            if self._outer:
                await outer.enter_async_context(self._outer.call())
            try:
                yield
            except RateLimited as limited:
                # The wider limit is not told: nothing says that the 429 came from it.
                await outer.aclose()
                self._pause(limited.seconds)
                self.announce(pause=limited.seconds)
                raise
            finally:
                if (returns := now() + self.rate.seconds) < latest + TRANSIT:
                    with suppress(ValueError):
                        self._returns.remove(latest)
                    insort(self._returns, returns)

    def announce(self, *, spent: bool = False, pause: float = 0.0) -> None:
        self.budget.keep(self)
        if self.rate.shared:
            # Waiting calls count as reserved, or other replicas would take every free one.
            held = sum(seat.held for seat in self.seats) + min(self._queued, self.capacity // 10)
            self.budget.tell_peers(Spending(self.rate, spent, held, pause))

    def hear(self, peer: int, news: Spending) -> None:
        self._peers[peer] = (news.reserved, now() + PEER_MEMORY)
        if news.spent:
            insort(self._returns, now() + self.rate.seconds + TRANSIT / 4)
        if news.pause:
            self._pause(news.pause)
        self.budget.keep(self)

    def _pause(self, seconds: float) -> None:
        # Lowered at most once a window: after a restart, the old process's calls cause many 429s.
        lower = max(1, self.capacity // 5) if now() >= self._next_lowering else 0
        # Never below half: stray 429s would add up, and leave no calls to finish answers with.
        self._penalty = min(self.rate.calls - self.capacity + lower, self.rate.calls // 2)
        if lower:
            self._next_lowering = now() + max(seconds, self.rate.seconds)
        self._paused_until = max(self._paused_until, now() + seconds)

    def _backlog(self, more: int) -> float:
        """About how many seconds a call would wait, behind so many more than are queued."""
        if (over := self._spent() + self._queued + more - self.rate.calls) < 0:
            return 0.0
        windows, place = divmod(over, self.rate.calls)
        first = self._returns[place] - now() if place < len(self._returns) else self.rate.seconds
        return first + windows * self.rate.seconds

    def _spent(self) -> int:
        del self._returns[: bisect_right(self._returns, now())]
        return len(self._returns)

    def _share_of(self, calls: int) -> int:
        ours = calls // self.budget.replicas if self.rate.divided else calls
        return max(ours, min(2, self.rate.calls))

    def _wait(self, keep: int) -> float:
        # This goes by the stated limit, not the lowered estimate. For a call that must be made,
        # another 429 is better than a backlog.
        if self._spent() + keep < self._share_of(self.rate.calls):
            return self._paused_until - now()
        if not self._returns:
            return POLL
        # A call in flight comes back earlier than it is booked to, but not within one window.
        # In a long window, the end of a reservation can also free a call at any time.
        soonest = self.rate.seconds if self.rate.seconds <= SHORT_WINDOW else POLL
        return min(soonest, max(0.001, self._returns[0] - now()))


class Seat:
    """One answer's share of the bucket that its edits draw on."""

    def __init__(self, bucket: Bucket) -> None:
        self.bucket = bucket
        self.held = False
        # Whether it only keeps its reserved call, because the answer is streamed natively.
        self.resting = False
        self._seeking = False
        self._waiting = False
        self._began = self._last_write = now()
        bucket.seats.add(self)
        bucket.budget.seated.set()

    def reserve(self, posts: Bucket) -> bool:
        """Hold a call for the final text, if there is one and a page can be posted right now."""
        needed = 1
        if posts is self.bucket:
            # The post itself, and those of the answers that will have to be posted whole.
            needed += 1 + sum(s._seeking for s in self.bucket.seats if s._began < self._began)
        self._seeking = self.bucket.spare() < needed
        if not self._seeking and posts.spare():
            self.hold()
        return self.held

    def hold(self) -> None:
        self.held = True
        self.bucket.announce()

    def release(self) -> None:
        self._seeking = self._waiting = False
        if self.held:
            self.held = False
            self.bucket.announce()

    def leave(self) -> None:
        self.release()
        self.bucket.seats.discard(self)

    def wrote(self) -> None:
        self._last_write, self._waiting = now(), False

    def delay(self, *, urgent: bool) -> float:
        """Seconds to wait before asking again, or 0 if an unfinished text may be sent now."""
        bucket, budget = self.bucket, self.bucket.budget
        self._waiting = True
        kept = int(bucket.capacity * HEADROOM) + 2 * sum(seat._seeking for seat in bucket.seats)
        if urgent:
            return 0.0 if bucket.spare() else BRISK / 2
        gap = max(bucket.gap(), BRISK * budget.strain)
        wake = min(self._last_write + gap, now() + LONGEST_NAP * budget.strain)
        if gap > LONGEST_NAP:
            wake = wake // TICK * TICK
        if (due := wake - now()) > 0.001:
            return due
        ahead = sum(s._waiting and s._last_write < self._last_write for s in bucket.seats)
        if (spare := bucket.spare()) > kept + ahead:
            return 0.0
        # With the allowance spent, there is little point in looking before a call comes back.
        dry = min(bucket.refills_in(), LONGEST_NAP) if spare <= kept else 0
        return max(dry, BRISK / 2 * budget.strain)


class Budget:
    """All buckets, and what their pacing has in common."""

    def __init__(self, tell_peers: Callable[[Spending], None] = lambda _: None) -> None:
        self.tell_peers = tell_peers
        # How many times progress edits are slowed, for lack of CPU.
        self.strain = 1.0
        # Set by each new seat, and cleared once none is left.
        self.seated = asyncio.Event()
        self._buckets: WeakValueDictionary[str, Bucket] = WeakValueDictionary()
        self._kept: set[Bucket] = set()
        self._heard: dict[int, float] = {}

    @property
    def replicas(self) -> int:
        return 1 + sum(at > now() - PEER_MEMORY for at in self._heard.values())

    def hear(self, peer: int, news: Spending) -> None:
        self._heard[peer] = now()
        self.bucket(news.rate).hear(peer, news)

    def knows(self, peer: int) -> bool:
        return peer in self._heard

    def forget_dead_peers(self, alive: Collection[int]) -> None:
        """What a dead replica had reserved is free, and is needed to finish its answers."""
        self._heard = {peer: at for peer, at in self._heard.items() if peer in alive}

    def bucket(self, rate: Rate) -> Bucket:
        if (bucket := self._buckets.get(rate.key)) is None:
            bucket = self._buckets[rate.key] = Bucket(rate, self)
        return bucket

    def keep(self, bucket: Bucket) -> None:
        """Remember a bucket's calls even when no answer is using it."""
        self._kept.add(bucket)

    def learn_lag(self, seconds: float) -> None:
        """A loop that is late, or works overtime, is short of CPU. Progress edits can wait."""
        self.strain = (
            min(40.0, self.strain * 1.25) if seconds > 0.015 else max(1, self.strain * 0.98)
        )

    async def watch(self) -> None:
        """Learn the strain while there are edits to slow, and forget idle buckets."""
        while True:
            sweep_at = now() + SWEEP_SECONDS
            with suppress(TimeoutError):
                await asyncio.wait_for(self.seated.wait(), SWEEP_SECONDS)
            while self.seated.is_set() and now() < sweep_at:
                due, worked = now() + 0.1, time.thread_time()
                await asyncio.sleep(0.1)
                self.learn_lag(max(now() - due, time.thread_time() - worked - 0.1 * WORKING))
            self._kept = {bucket for bucket in self._kept if not bucket.idle}
            if self.strain == 1 and not any(bucket.seats for bucket in self._buckets.values()):
                self.seated.clear()
