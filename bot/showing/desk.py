"""The words and buttons that the helpers' desk adds to an answer. Only those that fit show."""

from bot.answer import Answer
from bot.chat import Action
from bot.desk import Outcome
from bot.text import shorten

# Kept free on each page, so that a later heading or note moves no text to another message.
ROOM = 250
_QUESTION_LENGTH = 1000


def heading(answer: Answer) -> str:
    name = shorten(answer.question.asker.name or "Someone", 40)
    corrected = answer.desk and answer.desk.correction
    if answer.outcome is Outcome.CORRECTION:
        return f"⚠️ A later correction replaces {name}'s." if corrected else f"✓ {name} corrects:"
    if answer.outcome.in_review:
        return f"A draft by {answer.question.app} for {name}"
    return "⚠️ A helper has corrected this. The right answer is below." if corrected else ""


def preface(answer: Answer) -> str:
    """A draft is shown far from its question, so it repeats that, as code to keep it text."""
    if not answer.outcome.in_review:
        return ""
    question = answer.question
    said = question.text[:_QUESTION_LENGTH] + "…" * (len(question.text) > _QUESTION_LENGTH)
    quoted = (said or question.gist).replace("```", "'''")
    return f"[The question]({question.link})\n```\n{quoted}\n```\n"


def notes(answer: Answer) -> list[str]:
    automatic = answer.question.unasked and not answer.outcome.in_review
    checked = answer.desk and (answer.desk.checked or answer.desk.review_channel)
    caveat = "" if checked else " It may be wrong."
    return [f"An automatic answer by {answer.question.app}.{caveat}"] * automatic


def only_actions(answer: Answer) -> list[Action] | None:
    """The whole row of an answer that nobody asked for. None for any other."""
    desk = answer.desk
    if not (desk and answer.outcome):
        return None
    correct = [Action.CORRECT] * desk.corrects
    match answer.outcome:
        case Outcome.DRAFT:
            return [Action.APPROVE, Action.EDIT, Action.DISCARD]
        case Outcome.OPEN:
            return [Action.SOLVE, *[Action.CALL] * bool(desk.call), *correct]
        case Outcome.HANDED:
            return [Action.SOLVE, *correct]
        case Outcome.SOLVED:
            return correct
    return []


def more_actions(answer: Answer) -> list[Action]:
    """What joins the usual row of an answer that has text."""
    desk, question = answer.desk, answer.question
    if not desk or question.place.direct:
        return []
    return [Action.EDIT] * desk.edits if question.private else [Action.CORRECT] * desk.corrects
