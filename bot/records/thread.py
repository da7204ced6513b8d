"""A thread's turns, and which of them count for the next question."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bot.records.answer import Answer
from bot.records.question import Question, Remark


@dataclass(frozen=True)
class Thread:
    # The answers of apps that converse, oldest first.
    turns: Sequence[Answer] = ()
    # When the person who is asking last said `new` here.
    fresh_at: float = 0.0

    def before(self, question: Question, at: float, idle_seconds: float) -> "Thread":
        """The turns that a question asked at this time may draw on."""
        turns: list[Answer] = []
        lapses, later = question.thread == question.place.channel, at
        for turn in reversed(self.turns):
            if not self.fresh_at < turn.asked_at < at:
                continue
            if lapses and later - (turn.ended_at or turn.asked_at) > idle_seconds:
                break
            later = turn.asked_at
            if not turn.question.private or (question.private and by_one_person(turn, question)):
                turns.insert(0, turn)
        return replace(self, turns=turns)

    def conversation(self, question: Question) -> list[Answer]:
        """The asker's own turns with the question's app. Private ones are a conversation apart."""
        return [
            earlier
            for earlier in self.turns
            if by_one_person(earlier, question)
            and earlier.question.app == question.app
            and earlier.turn
            and earlier.turn.private == question.private
        ]


def by_one_person(answer: Answer, question: Question) -> bool:
    return answer.question.asker.key == question.asker.key


@dataclass(frozen=True)
class History:
    """A thread's messages, oldest first. `gap` tells the asker of any that were not read."""

    remarks: Sequence[Remark] = ()
    gap: str = ""
