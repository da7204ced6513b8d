"""Votes and corrections, as they are stored and as they are sent to a backend."""

from collections.abc import Sequence
from dataclasses import dataclass

from bot.records.backend import Rating


@dataclass(frozen=True)
class Mark:
    """One reaction or button press. A person may hold several; their latest is their vote."""

    voter: str
    message: str
    emoji: str
    rating: Rating
    at: float
    # False once removed. The row stays, so that a late copy of the adding event is ignored.
    standing: bool = True


@dataclass(frozen=True)
class Ballot:
    """All that is needed to tell a backend where the rating of one answer stands."""

    answer: str
    app: str
    message: str
    user: str
    asker: str
    marks: Sequence[Mark]
    comments: Sequence[str]
    revision: int
    attempts: int


@dataclass(frozen=True)
class Correction:
    answer: str
    app: str
    helper: str
    helper_name: str
    question: str
    text: str
    # The backend's ID for the stored reply that it has become.
    annotation: str = ""

    @property
    def withdrawn(self) -> bool:
        """It is kept, without its text, only until the backend has dropped it too."""
        return not self.text


@dataclass(frozen=True)
class PendingCorrection:
    """A correction that the backend has yet to hear."""

    correction: Correction
    # Each wording of the question that may have reached the backend with no reply.
    tried: Sequence[str]
    revision: int
    attempts: int

    @property
    def answer(self) -> str:
        return self.correction.answer


@dataclass(frozen=True)
class PageVotes:
    """Every vote by reaction that stood on one message."""

    message: str
    # Each with the time just before the read began, which is also `at`.
    marks: Sequence[Mark]
    at: float
