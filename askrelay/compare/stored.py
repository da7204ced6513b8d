"""Questions from the store: those that were asked in the open, and that stand by themselves."""

from collections import Counter

from askrelay.compare.cases import Case, Pool
from bot.apps import App
from bot.errors import Refusal, RelayError
from bot.records.question import Question
from bot.rules import audience
from bot.rules.policy import Access
from storage.database import Database
from storage.past_questions import PastQuestion, past_questions

MOST_OF_A_RECEPTION = 1000


async def stored_cases(location: str, app: App, rules: tuple[Access, ...]) -> Pool:
    try:
        async with Database.read(location) as database:
            found, count = await past_questions(database, app.name, MOST_OF_A_RECEPTION)
    except RelayError as error:
        raise Refusal(f"{error.explained} To do without the store, give --questions.") from None
    # Try again makes a copy of a follow-up that is not marked as one.
    asked = [past.question for past in found if past.question]
    follow_ups = {(question.thread, question.text) for question in asked if question.follow_up}
    pool = Pool()
    for past in found:
        if reason := _reason_to_leave_out(past, follow_ups, rules):
            pool.left_out[reason] += 1
        elif past.question:
            pool.cases.append(_case(past, past.question, app))
    pool.left_out += Counter({"older than those that were read": count - len(found)})
    return pool


def _reason_to_leave_out(
    past: PastQuestion, follow_ups: set[tuple[str, str]], rules: tuple[Access, ...]
) -> str:
    if not (question := past.question):
        return "damaged"
    # Of a private question that was posted only the heading may be quoted, which is not all of it.
    if audience.quotable(question) != question:
        return "asked in private"
    if not audience.may_tell_words_of(question.asker, rules):
        return "asked by someone who is denied"
    if past.deleted:
        return "deleted"
    if question.follow_up or (question.thread and (question.thread, question.text) in follow_ups):
        return "following up"
    if question.origin.reads_the_thread or (
        question.replied and not question.origin.quotes_a_message
    ):
        return "about other messages"
    return "with files" if question.attachments else ""


def _case(past: PastQuestion, question: Question, app: App) -> Case:
    """A form puts the free text in the main input, which the other app may call otherwise."""
    text, inputs = question.text, dict(question.values)
    if not text and (main := app.profile.form.main({})):
        text = str(inputs.pop(main.name, ""))
    return Case(text, inputs, past.correction, past.reception)
