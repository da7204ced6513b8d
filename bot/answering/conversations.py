"""A conversation runs one turn at a time, across all replicas."""

import time
from dataclasses import dataclass

from bot.apps import Catalog
from bot.errors import TimedOut
from bot.language.phrases import say
from bot.pacing.budget import now
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.rules import audience
from bot.tasks import wait_up_to

POLL_SECONDS = 0.25
WINDING_DOWN = 5.0  # After its end, a turn may still be being stopped at the backend.


@dataclass(frozen=True)
class Conversations:
    catalog: Catalog
    store: AnswerStore

    async def claim(self, answer: Answer) -> bool:
        """Take the conversation, unless another turn goes first, on any replica.

        Each turn stores its claim before it reads the others, so two cannot both miss each other.
        """
        if not answer.turn:
            return True
        answer.turn.claimed = True
        await self.store.save(answer)
        if await self._busy(answer):
            answer.turn.claimed = False
            await self.store.save(answer)
        return answer.turn.claimed

    async def wait(self, answer: Answer) -> None:
        """Until it has claimed the conversation, or has ended."""
        answer.wait_for(say("Waiting for the answer before this one…"))
        limits = self.catalog.policy.limits
        deadline = now() + limits.queue_seconds + limits.answer_seconds
        while not answer.ended and (await self._busy(answer) or not await self.claim(answer)):
            if now() > deadline:
                answer.fail(TimedOut(say("The answers before this one took too long. Try again.")))
            await wait_up_to(POLL_SECONDS, unless=answer.over)
        answer.wait_for("")

    async def _busy(self, answer: Answer) -> bool:
        question = answer.question
        turns = audience.own_turns(await self.store.open_turns(question.thread), question)
        return any(other.id != answer.id and _goes_first(other, answer) for other in turns)


def _goes_first(other: Answer, answer: Answer) -> bool:
    if other.ended:
        return not other.pause and time.time() < other.ended_at + WINDING_DOWN
    # A later turn can be under way already when one that was paused goes on.
    return bool(other.turn and other.turn.claimed) or other.asked_at < answer.asked_at
