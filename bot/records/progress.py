"""How far the work is, for a platform that shows that apart from an answer's text."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from bot.records.lifecycle import State


class Activity(Enum):
    """What the bot is doing in a thread."""

    WORKING = auto()
    WAITING = auto()  # For a person to answer a form.
    IDLE = auto()


@dataclass(frozen=True)
class Progress:
    # The steps that the app has begun, in order and in the asker's language.
    steps: Sequence[str] = ()
    # Whether the last of them is still under way.
    in_step: bool = False
    state: State = State.WRITING
