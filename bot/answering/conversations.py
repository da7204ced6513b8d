"""A conversation runs one turn at a time, across all replicas."""

import asyncio
from contextlib import suppress

from bot.apps import Catalog
from bot.errors import StoreError, TimedOut
from bot.language.phrases import say
from bot.pacing.budget import now
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.lifecycle import State
from bot.rules import audience
from bot.tasks import wait_for_any

# A waiting turn is woken when the one before it ends. This is for a replica that died meanwhile.
LOOK_SECONDS = 3.0


class Conversations:
    def __init__(self, catalog: Catalog, store: AnswerStore) -> None:
        self.catalog, self.store = catalog, store
        # The turns that wait in this process, by thread.
        self._waiting: dict[str, dict[Answer, asyncio.Event]] = {}

    async def claim(self, answer: Answer) -> bool:
        """Take the conversation, unless another turn goes first, on any replica.

        Each turn stores its claim before it reads the others, so two cannot both miss each other.
        """
        if not answer.turn:
            return True
        if not self._is_next(answer):
            return False
        answer.turn.claimed = True
        await self.store.save(answer)
        if await self._busy(answer):
            answer.turn.claimed = False
            await self.store.save(answer)
        return answer.turn.claimed

    async def wait(self, answer: Answer) -> None:
        """Until it has claimed the conversation, or has ended. Only the next turn looks."""
        answer.wait_for(say("Waiting for the answer before this one…"))
        limits, thread = self.catalog.policy.limits, answer.question.thread
        deadline = now() + limits.queue_seconds + limits.answer_seconds
        self.wake(thread)  # An earlier turn may have given way to this one's claim.
        woken = self._waiting.setdefault(thread, {})[answer] = asyncio.Event()
        try:
            while not answer.ended:
                woken.clear()
                is_next = self._is_next(answer)
                if is_next and not await self._busy(answer) and await self.claim(answer):
                    break
                if now() >= deadline:
                    late = say("The answers before this one took too long. Try again.")
                    answer.fail(TimedOut(late))
                await wait_for_any(
                    LOOK_SECONDS if is_next else deadline - now(), woken, answer.over
                )
        finally:
            del self._waiting[thread][answer]
            if not self._waiting[thread]:
                del self._waiting[thread]
            self.wake(thread)
        answer.wait_for("")

    async def release(self, answer: Answer) -> None:
        """Call this once nothing of the turn is running at the backend."""
        if answer.turn:
            answer.turn.claimed = False
            if answer.question.thread in self._waiting:  # Otherwise its next save is soon enough.
                with suppress(StoreError):
                    await self.store.save(answer)
                self.wake(answer.question.thread)

    def wake(self, thread: str) -> None:
        for woken in self._waiting.get(thread, {}).values():
            woken.set()

    def _is_next(self, answer: Answer) -> bool:
        waiting = list(self._waiting.get(answer.question.thread, ()))
        ahead = audience.own_turns(waiting, answer.question)
        return not any(other.asked_at < answer.asked_at for other in ahead)

    async def _busy(self, answer: Answer) -> bool:
        question = answer.question
        turns = audience.own_turns(await self.store.open_turns(question.thread), question)
        return any(other.id != answer.id and _goes_first(other, answer) for other in turns)


def _goes_first(other: Answer, answer: Answer) -> bool:
    claimed = bool(other.turn and other.turn.claimed)
    if other.ended:  # One that was cut short keeps its claim until the backend has stopped it.
        return claimed and other.state not in (State.DONE, State.PAUSED)
    # A later turn can be under way already when one that was paused goes on.
    return claimed or other.asked_at < answer.asked_at
