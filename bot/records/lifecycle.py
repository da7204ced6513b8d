"""An answer's state, its outcome in a watched channel, and every way that either can change."""

from enum import Enum, StrEnum


class State(StrEnum):
    WRITING = "writing"
    DONE = "done"
    FAILED = "failed"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"
    PAUSED = "paused"


class Outcome(StrEnum):
    NONE = ""  # Someone asked for it.
    PENDING = "pending"  # Nobody did, so it is judged before anything is shown.
    HELD = "held"
    DRAFT = "draft"
    DISCARDED = "discarded"
    APPROVED = "approved"  # A draft on its way to the question's thread.
    OPEN = "open"
    HANDED = "handed"
    SOLVED = "solved"
    CORRECTION = "correction"  # A helper's words, which are shown as an answer is.
    TAKEN_BACK = "taken_back"  # A correction that has been withdrawn.

    @property
    def in_review(self) -> bool:
        return self in (Outcome.DRAFT, Outcome.DISCARDED, Outcome.APPROVED)

    @property
    def by_a_helper(self) -> bool:
        """Whether the text is a helper's own, and no answer to a question."""
        return self in (Outcome.CORRECTION, Outcome.TAKEN_BACK)

    @property
    def unseen(self) -> bool:
        """Whether the asker has been shown nothing."""
        return self.in_review or self in (Outcome.PENDING, Outcome.HELD)


class Transition(Enum):
    """Each with the values that it can start from, and the one that it leads to."""

    FINISH = [State.WRITING], State.DONE
    FAIL = [State.WRITING], State.FAILED
    STOP = [State.WRITING], State.STOPPED
    INTERRUPT = [State.WRITING], State.INTERRUPTED
    PAUSE = [State.WRITING], State.PAUSED
    RESUME = [State.PAUSED], State.WRITING
    WITHDRAW = list(State), State.FAILED
    DROP = [State.WRITING, State.DONE, State.FAILED, State.PAUSED], State.STOPPED

    WATCH = [Outcome.NONE], Outcome.PENDING
    HOLD = [Outcome.PENDING], Outcome.HELD
    SHOW = [Outcome.PENDING], Outcome.OPEN
    SEND_TO_REVIEW = [Outcome.PENDING], Outcome.DRAFT
    APPROVE = [Outcome.DRAFT], Outcome.APPROVED
    DISCARD = [Outcome.DRAFT], Outcome.DISCARDED
    POST = [Outcome.APPROVED], Outcome.OPEN
    RETURN_TO_REVIEW = [Outcome.APPROVED, Outcome.OPEN], Outcome.DRAFT
    HAND_OVER = [Outcome.OPEN], Outcome.HANDED
    SOLVE = [Outcome.OPEN, Outcome.HANDED], Outcome.SOLVED
    TAKE_BACK = [Outcome.CORRECTION], Outcome.TAKEN_BACK

    def __init__(self, sources: list[State | Outcome], target: State | Outcome) -> None:
        self.sources, self.target = sources, target
        # The field of `Answer` that it changes.
        self.field = "state" if isinstance(target, State) else "outcome"
