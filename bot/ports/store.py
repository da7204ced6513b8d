"""The ports to the store and to the other replicas. Their methods raise `StoreError`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Protocol

from bot.records.answer import Answer
from bot.records.question import Part, Question
from bot.records.rating import Ballot, Correction, Mark, PendingCorrection
from bot.records.thread import Thread
from bot.rules.quotas import Spent

CLAIM_DAYS = 7  # Slack retries an event for up to a day.


class AnswerStore(Protocol):
    async def claim(self, key: str, *marks: str) -> bool:
        """True for the first caller with this key, in any process. That one claims `marks` too."""

    async def release(self, key: str, *others: str) -> bool:
        """True for the one caller that finds it claimed. That one releases `others` too."""

    async def admit(self, answer: Answer, check: Callable[[Spent], None]) -> bool:
        """Claim the question's event and keep the answer, unless `check` raises: all or nothing.

        False if the event was claimed before.
        """

    async def admit_correction(self, shown: Answer, correction: Correction) -> bool:
        """`admit` the answer that shows it and, in the same step, keep it for the backend."""

    async def save(self, answer: Answer) -> None: ...

    async def load(self, id: str) -> Answer | None: ...

    async def unfinished(self) -> Mapping[str, int]:
        """The replica that owns each answer which is not closed."""

    async def adopt(self, id: str, owner: int) -> Answer | None:
        """Take an unclosed answer over, if it still belongs to `owner`."""

    async def set_aside(self, id: str, why: str) -> None:
        """Keep a damaged answer's row, but never again list it as unfinished or expired."""

    async def keep_draft(self, id: str, question: Question) -> None: ...

    async def load_draft(self, id: str) -> Question | None: ...

    async def claimed(self, key: str) -> bool: ...

    async def claimed_since(self, since: float, prefix: str, most: int) -> Sequence[str]:
        """The newest keys that begin so. It may read every claim."""

    async def load_at(self, message: str) -> Answer | None:
        """The answer that this message is a page or a file of, or the question to."""

    async def thread(self, thread: str, asker: str) -> Thread:
        """Its latest turns, whoever asked them."""

    async def open_turns(self, thread: str) -> Sequence[Answer]: ...

    async def under_way_in(self, channel: str) -> Sequence[Answer]:
        """The answers there that are not closed, or that wait for a form."""

    async def posting_in(self, channels: Sequence[str]) -> set[str]:
        """The answers there that may have a page on show whose message is not yet stored."""

    async def start_afresh(self, thread: str, asker: str) -> None: ...

    async def reopen(self, answer: Answer) -> bool:
        """Take a paused answer up again. True for one caller only, in any process."""

    async def take_closed(self, id: str) -> Answer | None:
        """Take a closed answer up again, as it is now stored. None while anyone else has it."""

    async def expired(self) -> Sequence[Answer]:
        """Some of the paused answers whose time is up."""


class VoteStore(Protocol):
    """Each change puts its answer in the outbox, in the same transaction."""

    async def answer_at(self, message: str) -> str | None: ...

    async def is_posting(self) -> bool:
        """Whether any answer may have a page on show whose message is not yet stored."""

    async def mark(self, answer: str, mark: Mark) -> None: ...

    async def clear(self, answer: str, message: str, emoji: str | None, at: float) -> None: ...

    async def comment(self, answer: str, voter: str, text: str) -> bool:
        """Returns whether the answer has a verdict for the comment to travel with."""

    async def take_due(self, limit: int) -> Sequence[Ballot]:
        """Take ballots from the outbox. No other caller gets them until they are settled."""

    async def settle(self, ballot: Ballot, retry_in: float | None) -> None: ...


class CorrectionStore(Protocol):
    async def keep(self, correction: Correction) -> None:
        """In place of the answer's earlier one, and due at the backend."""

    async def of(self, answer: str) -> Correction | None: ...

    async def withdraw(self, answer: str, text: str) -> None:
        """If the answer's correction still has this text, have the backend drop it."""

    async def take_due(self) -> PendingCorrection | None:
        """No other replica gets one until this is settled."""

    async def settle(
        self, pending: PendingCorrection, annotation: str, retry_in: float | None
    ) -> None: ...


class PartStore(Protocol):
    async def keep(self, part: Part) -> None:
        """Unless its event has been claimed before. This claims it."""

    async def waiting(self) -> Sequence[Part]:
        """In the order in which they were sent."""

    async def drop(self, messages: Collection[str]) -> int:
        """Returns how many of them were there."""

    async def undecided_in(self, channels: Collection[str]) -> Sequence[Answer]:
        """The answers there that nobody asked for, and that are not yet shown or held back."""


class CatchUpStore(Protocol):
    async def unheard_since(self, source: str, margin: float) -> float:
        """`margin` before it was last listened to, but never before it was first asked about."""

    async def listened_to(self, sources: Collection[str]) -> None: ...

    async def recent(self, platform: str, since: float, most: int) -> Sequence[Answer]:
        """The newest first, without their text."""

    async def standing_marks(self, answer: str, message: str) -> Sequence[Mark]: ...


class Peers(Protocol):
    id: int

    async def alive(self) -> set[int]: ...

    async def hold(self, name: str) -> bool:
        """Take a named lock if no other replica has it. It is freed if this one dies."""

    async def drop(self, name: str) -> None: ...

    def publish(self, topic: str, payload: str) -> None:
        """Tell every other replica, without waiting."""

    def subscribe(self, topic: str, listener: Callable[[int, str], None]) -> None: ...
