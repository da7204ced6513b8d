"""The words and buttons that the helpers' desk adds to an answer. Only those that fit show."""

from bot.language.phrases import joined, say, sentences
from bot.records.answer import Answer
from bot.records.button import Action
from bot.records.lifecycle import Outcome
from bot.records.note import warning
from bot.records.question import name_or

# Kept free on each page, so that a later heading or note moves no text to another message.
ROOM = 250
_QUESTION_LENGTH = 1000


def heading(answer: Answer) -> str:
    person, app = name_or(answer.question.asker), answer.question.app
    corrected = answer.desk and answer.desk.correction
    if answer.outcome is Outcome.CORRECTION and corrected:
        return warning(say("A later correction replaces {person}'s.", person=person))
    if answer.outcome is Outcome.CORRECTION:
        return say("✓ {person} corrects:", person=person)
    if answer.outcome.in_review:
        return say("A draft by {app} for {person}", app=app, person=person)
    if corrected:
        return warning(say("A helper has corrected this. The right answer is below."))
    return ""


def preface(answer: Answer) -> str:
    """A draft is shown far from its question, so it repeats that, as code to keep it text."""
    if not answer.outcome.in_review:
        return ""
    question = answer.question
    said = question.text[:_QUESTION_LENGTH] + "…" * (len(question.text) > _QUESTION_LENGTH)
    quoted = (said or question.gist).replace("```", "'''")
    return joined(["[", say("The question"), f"]({question.link})\n```\n{quoted}\n```\n"], "")


def notes(answer: Answer) -> list[str]:
    if not answer.question.watched or answer.outcome.in_review:
        return []
    checked = answer.desk and (answer.desk.checked or answer.desk.review_channel)
    caveat = "" if checked else say("It may be wrong.")
    return [sentences(say("An automatic answer by {app}.", app=answer.question.app), caveat)]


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
        case Outcome.CORRECTION if desk.corrected and not desk.correction:
            return [Action.WITHDRAW]
    return []


def more_actions(answer: Answer) -> list[Action]:
    """What joins the usual row of an answer that has text."""
    desk, question = answer.desk, answer.question
    if not desk or question.place.is_dm:
        return []
    return [Action.EDIT] * desk.edits if question.private else [Action.CORRECT] * desk.corrects
