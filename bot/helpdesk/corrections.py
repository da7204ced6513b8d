"""A helper's correction: its form, its place in the thread, and the mark on the wrong answer."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import replace

from bot.answering.amendments import UNCHANGEABLE
from bot.apps import App
from bot.asking.press import Press
from bot.errors import PlatformError, Refusal
from bot.helpdesk import boxes
from bot.helpdesk.drafts import name_of
from bot.language.phrases import say
from bot.language.text import clean
from bot.ports.chat import KnowsGroupDms
from bot.ports.store import AnswerStore
from bot.rating.corrections import CorrectionOutbox
from bot.records.answer import Answer
from bot.records.form import Field
from bot.records.lifecycle import Outcome, State, Transition
from bot.records.note import NoteKind
from bot.records.question import Question
from bot.records.rating import Correction
from bot.records.review import Desk
from bot.rules import audience
from bot.rules.audience import LONGEST_PREFILL

log = logging.getLogger(__name__)

# Translators: a verb. A helper presses it to give the right answer.
CORRECT = say("Correct")
REPLY = "reply"  # Among a press's values: the reply that a helper has picked as the right answer.
_QUESTION = "question"
_GONE = say("This correction has been withdrawn or replaced already.")


async def answer_above(store: AnswerStore, reply: Question, at: float) -> Answer:
    """The answer that a person's reply, made at this time, most likely speaks to."""
    found = None
    for message in (reply.replied.message if reply.replied else "", reply.place.root):
        found = found or (await store.load_at(message) if message else None)
    if not reply.replied:
        # The bot may have been asked in the middle of a thread that someone else began.
        thread = found.question.thread if found else reply.place.root
        turns = (await store.thread(thread, reply.asker.id)).turns
        asked = (t for t in turns if audience.is_public(t.question) and t.asked_at < at)
        found = next(
            (t for t in reversed([*asked]) if not t.question.origin.quotes_a_message), found
        )
    if not found or found.outcome.by_a_helper:
        raise Refusal(say("Pick a reply in the thread of a question that the bot has taken."))
    return found


async def offer_correction(press: Press) -> None:
    about, earlier = await _quotable(press), await _outbox(press).correction_of(press.answer.id)
    # Without any context, since the next person's question will be matched against it.
    asked = earlier.question if earlier else press.app.said_in(about)
    label = say("The question, as others would ask it")
    question = Field(_QUESTION, label, "paragraph", True, asked[:LONGEST_PREFILL] or None)
    text = str(press.given.get(REPLY) or (earlier.text if earlier else ""))
    fields, rest = boxes.boxes(text, say("The right answer"), boxes.MOST_BOXES - 1)
    if rest:
        raise Refusal(say("That is too long for a correction. Press Correct, and sum it up."))
    await press.open_form(CORRECT, [question, *fields])


async def take_correction(press: Press) -> None:
    wrong, app, person = press.answer, press.app, press.person
    about = await _quotable(press)
    asked, text = clean(str(press.given[_QUESTION])).strip(), clean(boxes.joined(press.given))
    if not (asked and text):
        raise Refusal(say("A correction needs both a question and an answer. Nothing was changed."))
    outbox = _outbox(press)
    correction = Correction(wrong.id, app.name, person.id, name_of(person), asked, text)
    # It is shown in the language of the person whom it is for.
    signed = replace(person, locale=about.asker.locale)
    place = press.dialog.follow_up_place(about.place) or about.place
    shown = Answer(
        Question(press.event, signed, place, app.name, thread=about.thread),
        press.services.catalog.pseudonyms.user(person),
        desk=Desk(corrects=True, corrected=wrong.id),
        outcome=Outcome.CORRECTION,
    )
    shown.end(State.DONE, say("Written by a helper, not by {app}.", app=app.name))
    shown.replace(text)
    if await press.services.runner.post(shown, press.dialog.surface(shown.question), correction):
        outbox.wake()
        # The thanks may be late or fail, so nothing waits for them.
        await asyncio.gather(_thank(press), _mark_as_corrected(press, shown))


async def _thank(press: Press) -> None:
    try:
        await press.dialog.tell(_what_happens(press.app))
    except PlatformError as error:
        log.warning("A helper was not thanked for a correction: %s", error)


async def _mark_as_corrected(press: Press, shown: Answer) -> None:
    """Mark the answer, and any earlier correction that this one replaces."""
    wrong, person, runner = press.answer, press.person, press.services.runner
    standing = [wrong.id]

    def mark(answer: Answer, desk: Desk) -> None:
        if answer.id == wrong.id and desk.correction:
            standing.append(desk.correction)
        desk.correction = shown.id
        answer.drop_notes(NoteKind.CHECKED)
        if answer.can(Transition.DISCARD):
            why = say("Discarded: {helper} has given the answer.", helper=name_of(person))
            answer.apply(Transition.DISCARD, why)

    while standing:
        # An answer from before there were helpers has kept no text, so it cannot be marked.
        with suppress(Refusal):
            await runner.amend(standing.pop(), mark)


async def withdraw_correction(press: Press) -> None:
    shown, runner = press.answer, press.services.runner
    if not (shown.desk and shown.can(Transition.TAKE_BACK)) or shown.desk.correction:
        raise Refusal(_GONE)
    # First, because the app must stop giving it even if the messages can no longer be changed.
    await _outbox(press).withdraw(shown.desk.corrected, shown.text)

    def take_back(answer: Answer, _: Desk) -> None:
        if not answer.can(Transition.TAKE_BACK):
            raise Refusal(_GONE)
        answer.replace("")
        answer.drop_notes(*NoteKind)
        said = say("{helper} has withdrawn this correction.", helper=name_of(press.person))
        answer.apply(Transition.TAKE_BACK, said)

    def unmark(_: Answer, desk: Desk) -> None:
        if desk.correction == shown.id:
            desk.correction = ""

    await runner.amend(shown.id, take_back)
    with suppress(Refusal):
        await runner.amend(shown.desk.corrected, unmark)


async def _quotable(press: Press) -> Question:
    """A correction is for everyone, so only what was asked in a channel can have one."""
    question, address = press.answer.question, press.answer.address
    platform = press.services.runner.platform(question.asker.platform)
    if question.place.group_dm is None and address and isinstance(platform, KnowsGroupDms):
        question = replace(question, place=await platform.locate(address, question.place))
    if not (quotable := audience.quotable(question)):
        raise Refusal(say("Only an answer in a channel can be corrected."))
    return quotable


def _outbox(press: Press) -> CorrectionOutbox:
    if not press.services.corrections:
        raise Refusal(UNCHANGEABLE)
    return press.services.corrections


def _what_happens(app: App) -> str:
    profile = app.profile
    if profile.learns:
        return say(
            "Thank you. {app} is being taught this, and will give it to the next who asks.",
            app=app.name,
        )
    if profile.may_learn:
        return say(
            "Thank you. This goes to {app} as an annotation. It will answer with it if its "
            "annotation reply is on, which Dify does not tell the bot.",
            app=app.name,
        )
    if profile.keeps_corrections:
        return say(
            "Thank you. This goes to {app} as an annotation, but its annotation reply is off, "
            "so it will not answer with it until its author turns that on.",
            app=app.name,
        )
    return say(
        "Thank you. {app} is a kind of app that cannot be taught, so this is kept for its "
        "author, in the report.",
        app=app.name,
    )
