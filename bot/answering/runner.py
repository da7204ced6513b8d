"""The life of an answer, from its admission to its close, across restarts if need be."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from contextvars import ContextVar
from functools import partial
from typing import Any

from bot.access import DAY, check_quotas
from bot.answer import Answer, State, nap
from bot.answering.generation import Generation, TimedOut, stop
from bot.answering.preparation import Preparation
from bot.answering.queue import Queue, Ticket
from bot.answering.speech import Speech
from bot.apps import App, Catalog
from bot.backend import Request
from bot.budget import Budget
from bot.chat import Platform, Surface
from bot.errors import Refusal, StoreError
from bot.policy import Policy
from bot.showing.layout import Layout
from bot.showing.writer import Writer
from bot.store import AnswerStore, Peers
from bot.tasks import Tasks, insist

log = logging.getLogger(__name__)

# The answer that the current task works on, for the log.
current_answer: ContextVar[str] = ContextVar("current_answer", default="")

REPAIR_SECONDS = 2.0
CLOSING_SECONDS = 8.0
FILES_AT_ONCE = 4  # Questions whose attachments are in memory together.


class Runner:
    def __init__(
        self, catalog: Catalog, policy: Policy, store: AnswerStore, peers: Peers, budget: Budget
    ) -> None:
        self._catalog, self._policy, self._store, self._peers = catalog, policy, store, peers
        self._budget = budget
        self.platforms: dict[str, Platform] = {}
        self.on_close: list[Callable[[Answer], None]] = []
        self.queue = Queue(policy.limits)
        self.speech = Speech()
        self._live: dict[str, Answer] = {}
        self._tasks, self._errands = Tasks(), Tasks()
        self._files = asyncio.Semaphore(FILES_AT_ONCE)
        self._closing = False
        peers.subscribe("stop", lambda _, id: self._stop_here(id))

    @property
    def line(self) -> Queue:
        """Kept because the queue was released under this name."""
        return self.queue

    async def start(self, answer: Answer, app: App, surface: Surface) -> None:
        """Returns once the question is stored: from then on it ends in an answer or a reason."""
        if self._closing:
            raise Refusal("The bot is restarting. Ask again in a minute.")
        ticket = self.queue.join(answer.question.asker.key, app)
        answer.address = surface.address
        self._live[answer.id] = answer
        admitted = False
        try:
            quotas = partial(check_quotas, self._policy.limits, at=answer.asked_at)
            admitted = await self._store.admit(answer, quotas)
        finally:
            if not admitted:
                self.queue.leave(ticket)
                del self._live[answer.id]
        if admitted:
            work = self._generate(answer, app, ticket)
            self._tasks.spawn(self._see_through(answer, surface, work))

    async def publish(self, answer: Answer, surface: Surface) -> None:
        """Show a finished answer afresh, in another place."""
        answer.pages, answer.address, answer.closed = [], surface.address, False
        self._live[answer.id] = answer
        self._tasks.spawn(
            self._see_through(answer, surface, self._store.save(answer), counts=False)
        )

    def is_live(self, id: str) -> bool:
        return id in self._live

    def stop(self, id: str) -> None:
        self._stop_here(id)
        self._peers.publish("stop", id)

    async def repair(self) -> None:
        """For ever, close the answers that a dead process left, or that an outage held up."""
        while True:
            try:
                await self._adopt_orphans()
            except StoreError as error:
                log.error("Cannot look for unfinished answers: %s", error)
            await asyncio.sleep(REPAIR_SECONDS)

    async def close(self) -> None:
        """Give answers time to finish, then interrupt them. The next start repairs any rest."""
        self._closing = True
        await self._tasks.wait(self._policy.limits.shutdown_seconds)
        for answer in self._live.values():
            answer.interrupt()
        await self._tasks.wait(CLOSING_SECONDS)
        await self._errands.wait(1.0)

    async def abort(self) -> None:
        """Drop everything where it stands, as a crash would."""
        self._closing = True
        await self._tasks.close()
        await self._errands.close()

    def _stop_here(self, id: str) -> None:
        if answer := self._live.get(id):
            answer.end(State.STOPPED, "Stopped.")

    async def _adopt_orphans(self) -> None:
        # In this order: a replica that starts between the two calls then owns nothing in the list.
        owners = await self._store.unfinished()
        others = await self._peers.alive() - {self._peers.id}
        for id, owner in owners.items():
            if owner in others or id in self._live or self._closing:
                continue
            if not (answer := await self._store.adopt(id, owner)):
                continue
            question = answer.question
            answer.interrupt()
            platform = self.platforms.get(question.asker.platform)
            if not platform or time.time() - answer.asked_at > 7 * DAY:
                log.warning("Giving up on answer %s: its platform is out of reach", id)
                answer.closed = True
                await self._store.save(answer)
                continue
            self._live[id] = answer
            surface = platform.reopen(question, answer.address)
            work = self._stop_orphan(answer)
            self._tasks.spawn(self._see_through(answer, surface, work, resumed=True))

    async def _stop_orphan(self, answer: Answer) -> None:
        if answer.state is not State.DONE and (app := self._catalog.find(answer.question.app)):
            await stop(app, answer)

    async def _see_through(
        self,
        answer: Answer,
        surface: Surface,
        work: Coroutine[Any, Any, None],
        *,
        resumed: bool = False,
        counts: bool = True,
    ) -> None:
        """Show the answer while `work` goes on beside it, and close it when both are done."""
        current_answer.set(answer.id)
        app = self._catalog.find(answer.question.app)
        speaks = bool(app and app.known and app.known.speaks)
        layout = Layout(answer, surface.dialect, self._policy.answers.max_pages, speaks=speaks)
        writer = Writer(answer, surface, layout, self._budget, self._store, resumed=resumed)
        working = self._errands.spawn(work)
        try:
            shown, replacements = await writer.run(), answer.replacements
            if shown and answer.length and self._policy.reactions.hints:
                self._errands.spawn(writer.hint())
            await asyncio.wait([working])
            if answer.replacements != replacements:
                shown = await writer.run()
            answer.closed = shown
            # Until this is stored, the answer would look interrupted to whoever found it.
            await insist(
                partial(self._store.save, answer), "The answer is shown but not yet stored"
            )
        finally:
            del self._live[answer.id]
        if shown and counts:
            log.info("%s: %s after %.1f s", answer.question.app, answer.state, answer.seconds or 0)
            for listener in self.on_close:
                listener(answer)

    async def _generate(self, answer: Answer, app: App, ticket: Ticket) -> None:
        try:
            await self._wait_in_queue(answer, ticket)
            if answer.ended:
                return
            generation = Generation(
                answer, app, self._policy, lambda: self._errands.spawn(self._store.save(answer))
            )
            await generation.run(partial(self._prepare, answer, app))
        finally:
            self.queue.leave(ticket)
        if answer.state is State.DONE:
            self._budget.learn_length((answer.seconds or 0) - (answer.first_text_seconds or 0))
            self.speech.remember(answer.id, bytes(generation.audio))

    async def _wait_in_queue(self, answer: Answer, ticket: Ticket) -> None:
        if ticket.called.is_set():
            return
        answer.wait_for("Many people are asking. Waiting for a turn…")
        seconds = self._policy.limits.queue_seconds
        waits = [asyncio.create_task(nap(seconds, e)) for e in (ticket.called, answer.over)]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
        answer.wait_for("")
        if not ticket.called.is_set():
            answer.fail(TimedOut("No turn came free in time. Try again in a few minutes."))

    async def _prepare(self, answer: Answer, app: App) -> Request:
        preparation = Preparation(app, answer.question, answer.user, self._policy.limits)
        download = partial(self.platforms[answer.question.asker.platform].download, answer.address)
        if not answer.question.attachments:
            return await preparation.request(download)
        async with self._files:
            request = await preparation.request(download)
        answer.question = preparation.question
        answer.notes += preparation.notes
        return request
