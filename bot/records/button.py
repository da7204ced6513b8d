"""A button, and the ID that names what it does."""

from dataclasses import dataclass
from enum import StrEnum

PRIVATELY = "privately"  # Ends the detail of a button whose question is private.

LONGEST_LABEL = 75


class Action(StrEnum):
    """Each has a row in `bot.buttons.table`. Posted buttons hold these values."""

    STOP = "stop"
    RETRY = "retry"
    RETRY_PRIVATELY = "retry-privately"
    LISTEN = "listen"
    COMMENT = "comment"
    LIKE = "like"
    DISLIKE = "dislike"
    PUBLISH = "publish"
    FORM = "form"
    FOLLOW_UP = "follow-up"
    SUGGESTION = "suggestion"
    AMEND = "amend"
    DECIDE = "decide"
    APPROVE = "approve"
    EDIT = "edit"
    DISCARD = "discard"
    SOLVE = "solve"
    CALL = "call"
    CORRECT = "correct"
    WITHDRAW = "withdraw"


@dataclass(frozen=True)
class Button:
    """All that a press needs is in `id`, so buttons outlive the process that made them."""

    action: Action
    # An answer's ID or, for FORM, a pending form's.
    target: str
    # Which of the answer's suggestions or choices it is, and the app's own words for that.
    detail: str = ""
    text: str = ""

    @property
    def id(self) -> str:
        return ":".join(filter(None, (self.action, self.target, self.detail)))

    @classmethod
    def parse(cls, id: str) -> "Button | None":
        action, target, detail, *_ = *id.split(":", 2), "", ""
        return cls(Action(action), target, detail) if action in set(Action) else None
