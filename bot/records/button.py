"""A button, and the ID that names what it does."""

from dataclasses import dataclass, replace
from enum import StrEnum

from bot.language.languages import Language
from bot.language.phrases import say
from bot.language.text import shorten

PRIVATELY = "privately"  # Ends the detail of a button whose question is private.

LONGEST_LABEL = 75


class Action(StrEnum):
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

    @property
    def has_a_form(self) -> bool:
        """Whether the values of its form come back under the button's own ID."""
        return self in (Action.DECIDE, Action.EDIT, Action.CORRECT)

    @property
    def names_the_person(self) -> bool:
        return self.has_a_form or self in (Action.APPROVE, Action.DISCARD, Action.SOLVE)

    @property
    def may_open_a_form(self) -> bool:
        opens = Action.FORM, Action.COMMENT, Action.FOLLOW_UP, Action.AMEND
        return self.has_a_form or self in opens


_LABELS = {
    Action.STOP: say("Stop"),
    Action.RETRY: say("Try again"),
    Action.RETRY_PRIVATELY: say("Try again"),
    Action.LISTEN: say("Listen"),
    Action.COMMENT: say("Tell us why"),
    Action.LIKE: "👍",
    Action.DISLIKE: "👎",
    Action.PUBLISH: say("Post"),
    Action.FORM: say("Fill in the form"),
    Action.FOLLOW_UP: say("Follow up"),
    Action.AMEND: say("Change the question"),
    Action.APPROVE: say("Post"),
    Action.EDIT: say("Edit"),
    Action.DISCARD: say("Discard"),
    Action.SOLVE: say("Solved"),
    Action.CALL: say("Ask a person"),
    # Translators: a verb. A helper presses it to give the right answer.
    Action.CORRECT: say("Correct"),
}


@dataclass(frozen=True)
class Button:
    """All that a press needs is in `id`, so buttons outlive the process that made them."""

    action: Action
    # An answer's ID or, for FORM, a draft's.
    target: str
    # Which of the answer's suggestions or choices it is, and the app's own words for that.
    detail: str = ""
    text: str = ""

    @property
    def id(self) -> str:
        return ":".join(filter(None, (self.action, self.target, self.detail)))

    @property
    def label(self) -> str:
        return self.text or _LABELS[self.action]

    def said_in(self, language: Language) -> "Button":
        label = shorten(language(self.label), LONGEST_LABEL)
        return self if label == self.label else replace(self, text=label)

    @classmethod
    def parse(cls, id: str) -> "Button | None":
        action, target, detail, *_ = *id.split(":", 2), "", ""
        return cls(Action(action), target, detail) if action in set(Action) else None
