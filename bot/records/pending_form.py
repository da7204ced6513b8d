"""A question that waits for its form to be filled in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from bot.records.backend import Profile
from bot.records.question import Question


class DescribedApp(Protocol):
    """As much of an app as a form shows."""

    name: str

    @property
    def description(self) -> str: ...

    @property
    def profile(self) -> Profile: ...


@dataclass(frozen=True)
class PendingForm:
    id: str
    question: Question
    app: DescribedApp
    # The apps to choose from. Empty once the choice is made.
    choices: Sequence[DescribedApp] = ()
