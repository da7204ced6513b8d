"""A thread's turns, and which of them count for the next question."""

from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bot.records.answer import Answer
from bot.records.question import Question, Remark


@dataclass(frozen=True)
class Thread:
    # The answers of apps that converse, oldest first.
    turns: Sequence[Answer] = ()
    # When the person who is asking last said `new` here.
    fresh_at: float = 0.0

    def before(self, question: Question, at: float, idle_seconds: float) -> "Thread":
        """The turns that are recent enough for a question that is asked at this time."""
        turns: list[Answer] = []
        lapses, later = question.thread == question.place.channel, at
        for turn in reversed(self.turns):
            if not self.fresh_at < turn.asked_at < at:
                continue
            if lapses and later - (turn.ended_at or turn.asked_at) > idle_seconds:
                break
            later = turn.asked_at
            turns.insert(0, turn)
        return replace(self, turns=turns)


@dataclass(frozen=True)
class History:
    """A thread's messages, oldest first. `gap` tells the asker of any that were not read."""

    remarks: Sequence[Remark] = ()
    gap: str = ""


@dataclass(frozen=True)
class Missed:
    """A message that may never have reached the bot."""

    # The same as its `Question.event`.
    event: str
    at: float
    # Whether another person has replied to it since.
    answered: bool
    # Hands it to the core by the same way as a live message.
    deliver: Callable[[], Coroutine[Any, Any, None]]
