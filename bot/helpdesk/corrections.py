"""A helper's correction: its form, its place in the thread, and the mark on the wrong answer."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from bot.apps import App
from bot.errors import Refusal
from bot.helpdesk import boxes
from bot.helpdesk.drafts import MOST_BOXES, TOO_LATE, Helping, name_of
from bot.language.phrases import say
from bot.language.text import clean
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore
from bot.rating.corrections import CorrectionOutbox
from bot.records.answer import Answer, State
from bot.records.button import Action, Button
from bot.records.form import Field, Value
from bot.records.question import Person, Question
from bot.records.rating import Correction
from bot.records.review import CHECKED, Desk, Outcome

_QUESTION = "question"


@dataclass(frozen=True)
class Correcting:
    store: AnswerStore
    helping: Helping
    teaching: CorrectionOutbox

    async def offer(
        self, answer: Answer, app: App, person: Person, dialog: Dialog, right: str = ""
    ) -> None:
        self.helping.check(app, person)
        earlier = await self.teaching.correction_of(answer.id)
        asked = earlier.question if earlier else _as_typed(answer, app)
        label = say("The question, as others would ask it")
        question = Field(_QUESTION, label, "paragraph", True, asked[: boxes.PART // 2] or None)
        text = right or (earlier.text if earlier else "")
        fields, rest = boxes.boxes(text, say("The right answer"), MOST_BOXES - 1)
        if rest:
            raise Refusal(say("That is too long for a correction. Press Correct, and sum it up."))
        button = Button(Action.CORRECT, answer.id)
        if not await dialog.ask_for(button, button.label, [question, *fields]):
            raise Refusal(TOO_LATE)

    async def answer_above(self, reply: Question, at: float) -> Answer:
        """The public answer that a person's reply, made at this time, most likely speaks to."""
        found = None
        for message in (reply.replied.message if reply.replied else "", reply.place.root):
            found = found or (await self.store.load_at(message) if message else None)
        if found and not reply.replied:
            turns = (await self.store.thread(found.question.thread, reply.asker.id)).turns
            asked = (t for t in reversed(turns) if not (t.question.private or t.question.quoted))
            found = next((turn for turn in asked if turn.asked_at < at), found)
        if not found or found.question.private or found.outcome is Outcome.CORRECTION:
            raise Refusal(say("Pick a reply in the thread of a question that the bot has taken."))
        return found

    async def take(
        self,
        wrong: Answer,
        app: App,
        helper: Question,
        given: Mapping[str, Value],
        dialog: Dialog,
    ) -> None:
        """`helper` holds the person, and the event of their form."""
        person, runner = helper.asker, self.helping.runner
        self.helping.check(app, person)
        asked, text = clean(str(given[_QUESTION])).strip(), clean(boxes.joined(given))
        if not (asked and text):
            raise Refusal(
                say("A correction needs both a question and an answer. Nothing was changed.")
            )
        await self.teaching.keep(
            Correction(wrong.id, app.name, person.id, name_of(person), asked, text)
        )
        # It is shown in the language of the person whom it is for.
        signed = replace(person, locale=wrong.question.asker.locale)
        shown = _to_show(replace(helper, asker=signed), app, text)
        await dialog.tell(_what_happens(app))
        if not await runner.post(shown, dialog.surface(shown.question)):
            return
        standing = [wrong.id]

        def mark(answer: Answer, desk: Desk) -> None:
            if answer.id == wrong.id and desk.correction:
                standing.append(desk.correction)
            desk.correction = shown.id
            answer.notes = [note for note in answer.notes if note != CHECKED]
            if answer.outcome is Outcome.DRAFT:
                answer.outcome = Outcome.DISCARDED
                answer.notes.insert(
                    0, say("Discarded: {helper} has given the answer.", helper=name_of(person))
                )

        while standing:
            # One from before there were helpers has kept no text, so it cannot be written again.
            with suppress(Refusal):
                await runner.amend(standing.pop(), mark)


def _to_show(helper: Question, app: App, text: str) -> Answer:
    answer = Answer(helper, helper.asker.key, desk=Desk(corrects=True), outcome=Outcome.CORRECTION)
    answer.replace(text)
    answer.end(State.DONE, say("Written by a helper, not by {app}.", app=app.name))
    answer.ended_at, answer.first_text_seconds = time.time(), None
    return answer


def _as_typed(answer: Answer, app: App) -> str:
    """Without any context, since the next person's question will be matched against it."""
    question = answer.question
    if answer.desk and answer.desk.previewed:
        return question.gist
    return app.said_in(question)


def _what_happens(app: App) -> str:
    profile = app.profile
    if profile.learns:
        return say(
            "Thank you. {app} is being taught this, and will give it to the next who asks.",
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
