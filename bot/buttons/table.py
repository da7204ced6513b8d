"""Every button: its label, who may press it, and what it does."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from bot.asking.press import Press
from bot.buttons import approvals, handlers
from bot.helpdesk import corrections, drafts
from bot.language.languages import Language
from bot.language.phrases import say
from bot.language.text import shorten
from bot.records.button import LONGEST_LABEL, Action, Button
from bot.rules.access import Role

Handler = Callable[[Press], Awaitable[None]]


@dataclass(frozen=True)
class Control:
    # Empty where the app's own words are the label.
    label: str
    may: Role
    handle: Handler
    opens_form: bool = False
    # Takes the values of its form. Without it, the form is a question, and goes to the intake.
    submit: Handler | None = None
    # Whether the answer then shows who pressed it, so that their name has to be looked up.
    signed: bool = False


READER, ASKER, HELPER = Role.READER, Role.ASKER, Role.HELPER

ACTIONS = {
    Action.STOP: Control(say("Stop"), ASKER | Role.MODERATOR, handlers.stop),
    Action.RETRY: Control(say("Try again"), Role.QUESTION_READER, handlers.retry),
    Action.RETRY_PRIVATELY: Control(say("Try again"), ASKER, handlers.retry),
    Action.AMEND: Control(
        say("Change the question"), ASKER, handlers.change_question, opens_form=True
    ),
    Action.FORM: Control(say("Fill in the form"), ASKER, handlers.open_form, opens_form=True),
    Action.PUBLISH: Control(say("Post"), ASKER, handlers.publish),
    Action.FOLLOW_UP: Control(say("Follow up"), READER, handlers.follow_up, opens_form=True),
    Action.SUGGESTION: Control("", READER, handlers.ask_suggestion),
    Action.LISTEN: Control(say("Listen"), READER, handlers.listen),
    Action.LIKE: Control("👍", READER, handlers.vote),
    Action.DISLIKE: Control("👎", READER, handlers.vote),
    Action.COMMENT: Control(
        say("Tell us why"), READER, handlers.ask_why, opens_form=True, submit=handlers.comment
    ),
    Action.DECIDE: Control(
        "", Role.APPROVER, approvals.choose, opens_form=True, submit=approvals.decide, signed=True
    ),
    Action.APPROVE: Control(say("Post"), HELPER, drafts.approve, signed=True),
    Action.EDIT: Control(
        say("Edit"),
        HELPER,
        drafts.offer_edit,
        opens_form=True,
        submit=handlers.post_edited,
        signed=True,
    ),
    Action.DISCARD: Control(say("Discard"), HELPER, drafts.discard, signed=True),
    Action.SOLVE: Control(say("Solved"), ASKER | HELPER, drafts.solve, signed=True),
    Action.CALL: Control(say("Ask a person"), ASKER | HELPER, drafts.call_a_person),
    Action.CORRECT: Control(
        corrections.CORRECT,
        HELPER,
        corrections.offer_correction,
        opens_form=True,
        submit=corrections.take_correction,
        signed=True,
    ),
    Action.WITHDRAW: Control(say("Withdraw"), HELPER, corrections.withdraw_correction, signed=True),
}


def label_of(button: Button, language: Language) -> str:
    return shorten(language(button.text or ACTIONS[button.action].label), LONGEST_LABEL)
