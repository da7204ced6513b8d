"""Making up for the time in which the bot was not listening: missed questions, and votes."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from bot.asking.press import Services
from bot.errors import StoreError
from bot.language.text import counted
from bot.pacing.budget import now
from bot.ports.chat import CatchesUp
from bot.ports.store import CatchUpStore, Peers
from bot.rating.emoji import rating_of
from bot.rating.votes import PAGE_SECONDS
from bot.records.answer import Answer
from bot.records.thread import Missed
from bot.rules.quotas import DAY
from bot.supervisor import Supervisor
from bot.tasks import Tasks, cancel_and_wait

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 10.0
MARGIN = 90.0  # A connection can be dead for this long before that is noticed.
RECHECK_SECONDS = 300.0
MOST_MISSED = 500
MOST_ANSWERS, ANSWER_DAYS = 1000, 7


class CatchingUp:
    """A source is one stream of events, named after its platform: "slack", or "discord:0"."""

    def __init__(
        self, services: Services, store: CatchUpStore | None, peers: Peers, supervisor: Supervisor
    ) -> None:
        self._services, self._store = services, store
        self._peers, self._supervisor = peers, supervisor
        self._listening: set[str] = set()
        # When each source has to be read, and what to tell the operator if something is found.
        self._due: dict[str, float] = {}
        self._advice: dict[str, str] = {}
        self._reading: dict[str, asyncio.Task[None]] = {}
        self._tasks, self._news = Tasks(), asyncio.Event()
        self._replicas: set[int] = set()  # Those that were alive at the last look.

    def connected(self, source: str, advice: str = "") -> None:
        """Events may have been lost before this: it is a start, or a new session."""
        self._listening.add(source)
        self._due[source], self._advice[source] = now(), advice
        self._news.set()

    def resumed(self, source: str) -> None:
        """The connection is back, and the platform sends what was missed by itself."""
        self._listening.add(source)
        self._news.set()

    def disconnected(self, source: str) -> None:
        self._listening.discard(source)

    async def run(self) -> None:
        if not self._store:
            return
        step = partial(self._step, self._store)
        try:
            await self._supervisor.repeat("checkpoints", step, CHECKPOINT_SECONDS, self._news)
        finally:
            await self._tasks.close()

    async def _step(self, store: CatchUpStore) -> None:
        await self._start_over_if_needed()
        self._reading = {source: it for source, it in self._reading.items() if not it.done()}
        load = self._services.runner.load
        for source in self._listening - self._reading.keys():
            if self._due.get(source, math.inf) <= now() and not load.overloaded:
                due_at = time.time() - (now() - self._due.pop(source))
                work = partial(self._catch_up, source, store, due_at)
                reading = self._supervisor.keep_running(f"catching up on {source}", work)
                self._reading[source] = self._tasks.spawn(reading)
                self._reading[source].add_done_callback(lambda _: self._news.set())
        # The checkpoint stays behind whatever is still to be read, so a crash loses none of it.
        if level := self._listening - self._reading.keys() - self._due.keys():
            await store.listened_to(level)

    async def _start_over_if_needed(self) -> None:
        """A reading can take minutes, and does not come back to the newest messages by itself."""
        alive = await self._peers.alive()
        # What a replica had been sent is lost when it dies.
        sources = list(self._advice) if self._replicas - alive else []
        self._replicas = alive
        self._due |= dict.fromkeys(sources, now())
        stale = self._listening.intersection(sources, self._reading)
        await cancel_and_wait(*(self._reading[source] for source in stale))

    async def _catch_up(self, source: str, store: CatchUpStore, due_at: float) -> None:
        services, name = self._services, source.partition(":")[0]
        since = await store.unheard_since(source, MARGIN)
        platform, minutes = services.runner.platform(name), services.catalog.policy.catch_up_minutes
        if not (minutes and isinstance(platform, CatchesUp)):
            return
        lock = f"catching-up:{source}"
        try:
            while not await self._peers.hold(lock):
                await asyncio.sleep(1)
            answers = await store.recent(name, time.time() - ANSWER_DAYS * DAY, MOST_ANSWERS)
            since = max(since, time.time() - 60 * minutes)
            known = await services.intake.busy.untold(name, since)
            missed = platform.read_missed(source, since, known + [it.question for it in answers])
            async with asyncio.TaskGroup() as group:
                group.create_task(self._answer(source, missed, due_at))
                group.create_task(self._recount(source, platform, answers, store))
                for answer in (it for it in answers if it.posting and not it.closed):
                    group.create_task(self._recount_lost_post(source, platform, answer, store))
        finally:
            with suppress(StoreError):
                await self._peers.drop(lock)

    async def _answer(self, source: str, messages: AsyncIterator[Missed], due_at: float) -> None:
        store, runner, taken = self._services.store, self._services.runner, 0
        async for missed in messages:
            if missed.answered or await self._is_dealt_with(missed.event):
                continue
            await runner.load.eased()
            if runner.closing:  # It would only be refused, and the next start can answer it.
                await asyncio.Event().wait()
            if runner.queue.waiting:
                await asyncio.sleep(1)  # Live questions go first.
            await asyncio.wait([self._tasks.spawn(missed.deliver())])  # Its failure is its own.
            # A newer message was probably on its way, so it is no sign of a fault.
            taken += missed.at < due_at and await store.claimed(missed.event)
            if taken == MOST_MISSED:
                log.warning("More than %d messages were missed. The rest stay unanswered", taken)
                break
        if taken:
            found, platform = counted(taken, "message"), source.partition(":")[0].title()
            caught_up = f"Caught up on {found} that {platform} never delivered."
            log.warning("%s", f"{caught_up} {self._advice[source]}".strip())
            if self._advice[source]:  # Its events may still be turned off.
                self._due.setdefault(source, now() + RECHECK_SECONDS)

    async def _is_dealt_with(self, event: str) -> bool:
        store, busy = self._services.store, self._services.intake.busy
        return await store.claimed(event) and not await busy.take_back_if_untold(event)

    async def _recount_lost_post(
        self, source: str, platform: CatchesUp, answer: Answer, store: CatchUpStore
    ) -> None:
        """A page that was posted just before a crash is stored only when it has been found."""
        give_up = now() + PAGE_SECONDS
        while now() < give_up and (latest := await self._services.store.load(answer.id)):
            if latest.pages != answer.pages:
                return await self._recount(source, platform, [latest], store)
            if not latest.posting:
                return
            await asyncio.sleep(1)

    async def _recount(
        self, source: str, platform: CatchesUp, answers: Sequence[Answer], store: CatchUpStore
    ) -> None:
        """The store ignores a change that is older than a live vote on the same emoji."""
        shown = [answer for answer in answers if answer.pages and not answer.question.private]
        owners = {page: answer.id for answer in shown for page in answer.pages}
        votes, reactions = self._services.votes, self._services.catalog.policy.reactions
        async for page in platform.read_votes(source, shown):
            await self._services.runner.load.eased()
            stored = await store.standing_marks(owners[page.message], page.message)
            here, there = ({(m.voter, m.emoji): m for m in it} for it in (stored, page.marks))
            added = [mark for key, mark in there.items() if key not in here]
            removed = [
                replace(mark, standing=False, at=page.at)
                for key, mark in here.items()
                if key not in there and rating_of(mark.emoji, reactions)
            ]
            for mark in (*added, *removed):
                await votes.cast(owners[page.message], mark)
