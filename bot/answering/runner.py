"""The life of an answer, from its admission to its close, across restarts if need be."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from functools import partial
from itertools import count
from typing import Any

from bot.answering.amendments import AMEND_SECONDS, STILL_BUSY, UNCHANGEABLE, Amendments
from bot.answering.presenting import Presenter
from bot.answering.work import Work
from bot.apps import App, Catalog
from bot.errors import Overloaded, Refusal
from bot.language.phrases import say
from bot.pacing.budget import Budget, now
from bot.pacing.load import Load
from bot.ports.chat import Platform, Surface
from bot.ports.store import AnswerStore, Peers
from bot.records.answer import Answer, Turn
from bot.records.backend import Decision
from bot.records.lifecycle import State, Transition
from bot.records.note import STOPPED
from bot.records.rating import Correction
from bot.records.review import Desk
from bot.rules.quotas import DAY, check_quotas
from bot.showing.session import Sessions
from bot.tasks import Tasks, backoff, current_answer, retry_forever

log = logging.getLogger(__name__)

REPAIR_SECONDS = 2.0
CLOSING_SECONDS = 8.0


class Runner:
    def __init__(
        self,
        catalog: Catalog,
        *,
        store: AnswerStore,
        peers: Peers,
        budget: Budget,
        presenter: type[Presenter],
    ) -> None:
        self._catalog, self._store, self._peers, self._budget = catalog, store, peers, budget
        self.platforms: dict[str, Platform] = {}
        # Those that are configured, though they may not have been reached yet.
        self.expected: set[str] = set()
        self.on_close: list[Callable[[Answer], None]] = []
        self._live: dict[str, Answer] = {}
        # The answers that a press is changing right now. They are no orphans, even if not live.
        self._amending: set[str] = set()
        self._amendments = Amendments()
        self._tasks, self._background = Tasks(), Tasks()
        self._work = Work(catalog, store, self.platform, self._save_soon)
        self._presenter = presenter(
            catalog, store, budget, self.platform, self._background, self._work
        )
        self.sessions = Sessions(store, budget, self._background)
        self.queue, self.speech = self._work.queue, self._work.speech
        self.closing, self.load = False, Load(lambda: self.queue.waiting)
        # For each answer that could not be shown: its failures, and when to try again.
        self._retries: dict[str, tuple[int, float]] = {}
        peers.subscribe("stop", lambda _, id: self._stop_here(id))
        peers.subscribe("deleted", lambda _, message: self._drop_here(message))
        peers.subscribe("turn", lambda _, thread: self._work.conversations.wake(thread))

    def platform(self, name: str) -> Platform:
        return self.platforms[name]

    async def start(self, answer: Answer, app: App, surface: Surface) -> bool:
        """Returns once the question is stored: from then on it ends in an answer or a reason.

        False if its event was taken before.
        """
        self._refuse_if_closing()
        self.load.refuse_if_overloaded(self._budget.bucket(surface.rates.post))
        ticket = self.queue.join(answer.question.asker.key, app)
        answer.address = surface.address
        if app.converses:
            answer.turn = Turn()
        answer.desk = self._catalog.desk_for(answer.question, app)
        if answer.question.watched:
            answer.apply(Transition.WATCH)
        quotas = partial(check_quotas, self._catalog.policy.limits, at=answer.asked_at)
        admitted = False
        try:
            admitted = await self._take(answer, partial(self._store.admit, answer, quotas))
        finally:
            if not admitted:
                self.queue.leave(ticket)
        if admitted:
            where = answer.question.asker.platform, answer.question.place.channel
            log.debug("Answer %s: %s was asked on %s, in %s", answer.id, app.name, *where)
            self._show(answer, surface, self._work.answer(answer, ticket))
        return admitted

    async def resume(self, answer: Answer, app: App, decision: Decision) -> bool:
        """Go on with a paused answer, in its own messages. False if someone else was first."""
        self._refuse_if_closing()
        ticket = self.queue.join(answer.question.asker.key, app)
        taken = False
        try:
            taken = await self._take(answer, partial(self._store.reopen, answer))
        finally:
            if not taken:
                self.queue.leave(ticket)
        if taken:
            answer.reopen()
            self._show(
                answer, self._surface_of(answer), self._work.answer(answer, ticket, decision)
            )
        return taken

    async def publish(self, answer: Answer, surface: Surface) -> None:
        """Show a finished answer afresh, in another place."""
        answer.move_to(surface.address)
        self._live[answer.id] = answer
        self._save_soon(answer)
        self._show(answer, surface, self._work.fetch_again(answer), counts=False)

    async def post(
        self, answer: Answer, surface: Surface, correction: Correction | None = None
    ) -> bool:
        """Show a text that no app has written. False if its event was taken before.

        If it is a correction, that is stored with it, so a crash leaves both or neither.
        """
        answer.address = surface.address
        admit = (
            partial(self._store.admit_correction, answer, correction)
            if correction
            else partial(self._store.admit, answer, lambda _: None)
        )
        if new := await self._take(answer, admit):
            self._show(answer, surface, self._work.fetch_again(answer), counts=False)
        return new

    async def amend(self, id: str, change: Callable[[Answer, Desk], None]) -> None:
        """Change a finished answer and its messages. Changes take turns, on any replica."""
        give_up = now() + AMEND_SECONDS
        async with self._amendments.turn(id):
            for tries in count(1):
                self._refuse_if_closing()
                self._amending.add(id)
                try:
                    if await self._try_to_amend(id, change):
                        return
                finally:
                    self._amending.remove(id)
                if now() >= give_up:
                    raise Refusal(STILL_BUSY)
                await asyncio.sleep(backoff(tries, 1, first=0.1))

    def is_live(self, id: str) -> bool:
        return id in self._live

    def stop(self, id: str) -> None:
        self._stop_here(id)
        self._peers.publish("stop", id)

    def drop_answers_to(self, message: str) -> None:
        """Stop those that are under way, on any replica, and delete what they have posted."""
        self._drop_here(message)
        self._peers.publish("deleted", message)

    async def repair_once(self) -> None:
        """Close the answers that a dead process or an outage left, or that nobody decided."""
        await self._adopt_orphans()
        await self._end_expired()

    async def close(self) -> None:
        """Give answers time to finish, then interrupt them. The next start repairs any rest."""
        self.closing = True
        await self._wait_for_answers(self._catalog.policy.limits.shutdown_seconds)
        for answer in self._live.values():
            answer.interrupt()
        await self._wait_for_answers(CLOSING_SECONDS)
        await self._background.wait(1.0)

    async def abort(self) -> None:
        """Drop everything where it stands, as a crash would."""
        self.closing = True
        await self._tasks.close()
        await self._background.close()

    async def _wait_for_answers(self, seconds: float) -> None:
        """A question that is still being stored is live, but has no task yet."""
        deadline = now() + seconds
        while self._live and now() < deadline:
            await asyncio.sleep(0.02)

    async def _try_to_amend(self, id: str, change: Callable[[Answer, Desk], None]) -> bool:
        """False if it has to wait, as it does while another replica is showing the answer."""
        if answer := self._live.get(id):
            if not (answer.desk and answer.awaits_presses):
                return False
            # Its edits can wait minutes for a rate limit, and a crash then must not lose the press.
            change(answer, answer.desk)
            answer.amended()
            await self._store.save(answer)
        elif answer := await self._store.take_closed(id):
            await self._change_closed(answer, change)
        elif not await self._store.load(id):
            raise Refusal(UNCHANGEABLE)
        return answer is not None

    async def _change_closed(self, answer: Answer, change: Callable[[Answer, Desk], None]) -> None:
        try:
            if not (answer.desk and answer.amendable):
                raise Refusal(UNCHANGEABLE)
            change(answer, answer.desk)
        except Refusal:
            answer.closed = True
            raise
        finally:
            await self._store.save(answer)
        self._live[answer.id] = answer
        self._show(answer, self._surface_of(answer), asyncio.sleep(0), resumed=True, counts=False)

    def _refuse_if_closing(self) -> None:
        if self.closing:
            raise Overloaded(say("The bot is restarting. Ask again in a minute."))

    def _stop_here(self, id: str) -> None:
        if answer := self._live.get(id):
            answer.end(State.STOPPED, STOPPED)

    def _drop_here(self, message: str) -> None:
        for answer in self._live.values():
            # People may have read a finished answer, and a draft says why it cannot be posted.
            stays = (answer.ended and answer.pages) or answer.outcome.in_review
            if message in answer.question.messages and not (stays or answer.question.private):
                answer.drop()

    def _save_soon(self, answer: Answer) -> None:
        self._background.spawn(self._store.save(answer))

    def _surface_of(self, answer: Answer) -> Surface:
        question = answer.question
        return self.platforms[question.asker.platform].reopen(question, answer.address)

    async def _take(self, answer: Answer, claim: Callable[[], Coroutine[Any, Any, bool]]) -> bool:
        """Make it live first: an unclosed answer that is not live looks like an orphan."""
        if answer.id in self._live:
            return False
        self._live[answer.id], taken = answer, False
        try:
            with self.load.timing():
                taken = await claim()
        finally:
            if not taken:
                del self._live[answer.id]
        return taken

    async def _adopt_orphans(self) -> None:
        # In this order: a replica that starts between the two calls then owns nothing in the list.
        owners = await self._store.unfinished()
        others = await self._peers.alive() - {self._peers.id}
        self._budget.forget_dead_peers(others)
        self._retries = {id: retry for id, retry in self._retries.items() if id in owners}
        for id, owner in owners.items():
            if owner in others or id in self._live or id in self._amending or self.closing:
                continue
            if self._retries.get(id, (0, 0))[1] > now() or await self._is_out_of_reach(id):
                continue
            answer = await self._store.adopt(id, owner)
            # A press may have taken it up meanwhile, which is all that made it look unclosed.
            if not answer or id in self._live or id in self._amending:
                continue
            recent = time.time() - (answer.ended_at or answer.asked_at) < 7 * DAY
            answer.interrupt()
            if not (recent and answer.question.asker.platform in self.platforms):
                log.warning("Giving up on answer %s: its place is out of reach", id)
                answer.closed = True
                await self._store.save(answer)
                continue
            self._live[id] = answer
            if surface := await self._reopened(answer):
                self._show(answer, surface, self._work.clear_up(answer), resumed=True)

    async def _reopened(self, answer: Answer) -> Surface | None:
        """The surface of a live answer, unless its row is damaged. It is then set aside."""
        try:
            return self._surface_of(answer)
        except Exception as error:
            del self._live[answer.id]
            await self._store.set_aside(
                answer.id, f"its address is unusable ({type(error).__name__})"
            )
            return None

    async def _is_out_of_reach(self, id: str) -> bool:
        """Whether the answer has to wait for its platform to come up."""
        if not (down := self.expected - self.platforms.keys()):
            return False
        answer = await self._store.load(id)
        return bool(answer and answer.question.asker.platform in down)

    async def _end_expired(self) -> None:
        for answer in await self._store.expired():
            reachable = answer.question.asker.platform in self.platforms and not self.closing
            taken = reachable and await self._take(answer, partial(self._store.reopen, answer))
            if taken and (surface := await self._reopened(answer)):
                answer.expire()
                self._show(answer, surface, self._store.save(answer))

    def _retry_later(self, answer: Answer) -> None:
        """At least twice a minute for its first hour, and then every ten minutes."""
        failures = self._retries.get(answer.id, (0, 0))[0] + 1
        longest = 25 if time.time() - answer.asked_at < 3600 else 600
        self._retries[answer.id] = failures, now() + backoff(failures, longest)

    def _show(
        self,
        answer: Answer,
        surface: Surface,
        work: Coroutine[Any, Any, None],
        *,
        resumed: bool = False,
        counts: bool = True,
    ) -> None:
        self._tasks.spawn(self._deliver_and_close(answer, surface, work, resumed, counts))

    async def _deliver_and_close(
        self,
        answer: Answer,
        surface: Surface,
        work: Coroutine[Any, Any, None],
        resumed: bool,
        counts: bool,
    ) -> None:
        """Show the answer while `work` goes on beside it, and close it when both are done."""
        current_answer.set(answer.id)
        working = self._background.spawn(work)
        try:
            shown = await self._presenter.present(answer, surface, working, resumed=resumed)
            answer.closed = shown
            # Until this is stored, the answer would look interrupted to whoever found it.
            with self.load.timing():
                await retry_forever(
                    partial(self._store.save, answer), "The answer is shown but not yet stored"
                )
        finally:
            del self._live[answer.id]
            if not answer.closed:
                self._retry_later(answer)
        if answer.turn:
            self._work.conversations.wake(answer.question.thread)
            self._peers.publish("turn", answer.question.thread)
        if shown and counts and not answer.pause:
            log.info("%s: %s after %.1f s", answer.question.app, answer.state, answer.seconds or 0)
            for listener in self.on_close:
                listener(answer)
