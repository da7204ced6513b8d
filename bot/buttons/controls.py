"""Where presses and submitted forms come in. Each passes the gate before its handler runs."""

from collections.abc import Mapping
from dataclasses import replace

from bot.asking.press import Press, Services
from bot.buttons.table import ACTIONS, Handler
from bot.errors import Refusal
from bot.helpdesk import corrections
from bot.language.phrases import say
from bot.ports.chat import Dialog, HasSession
from bot.records.answer import Answer
from bot.records.button import Action, Button
from bot.records.form import Value
from bot.records.question import Person, Place, Question


class Controls:
    def __init__(self, *, services: Services) -> None:
        self._services, self._intake = services, services.intake

    async def press(self, button: Button, event: str, person: Person, dialog: Dialog) -> None:
        await self._dispatch(ACTIONS[button.action].handle, button, {}, event, person, dialog)

    async def submit(
        self, button: Button, given: Mapping[str, Value], event: str, person: Person, dialog: Dialog
    ) -> None:
        """Take the values of the form that a button has opened."""
        if handler := ACTIONS[button.action].submit:
            await self._dispatch(handler, button, given, event, person, dialog)

    async def pick(self, reply: Question, at: float, dialog: Dialog) -> None:
        """Offer a person's reply, from its menu, as the right answer. It counts as Correct."""
        async with self._intake.reporting_refusals(reply.event, dialog, reply.asker):
            answer = await corrections.answer_above(self._services.store, reply, at)
            button, given = Button(Action.CORRECT, answer.id), {corrections.REPLY: reply.text}
            handler = ACTIONS[button.action].handle
            await self._dispatch(handler, button, given, reply.event, reply.asker, dialog)

    async def stop_thread(self, place: Place, event: str, person: Person, dialog: Dialog) -> None:
        """Take a platform's own Stop as a press of ours, under each answer that it may mean.

        It means the person's own answers in the thread or, if they have none there, all of them.
        """
        sessions = self._services.runner.sessions
        async with self._intake.reporting_refusals(event, dialog, person):
            # Delivered again, it must not stop the next answer.
            if not await self._intake.notes.claim(f"{event}:taken", person.key):
                return
            running = [answer for answer in await sessions.answers_in(place) if not answer.ended]
            for answer in [it for it in running if it.question.is_by(person)] or running:
                await self.press(Button(Action.STOP, answer.id), event, person, dialog)
            surface = dialog.surface(Question(event, person, place))
            if not running and isinstance(surface, HasSession):  # An ending's call was lost.
                sessions.background.spawn(sessions.update(place, surface))

    async def _dispatch(
        self,
        handler: Handler,
        button: Button,
        given: Mapping[str, Value],
        event: str,
        person: Person,
        dialog: Dialog,
    ) -> None:
        async with self._intake.reporting_refusals(event, dialog, person):
            answer, gate = await self._load_answer(button, person), self._intake.gate
            question = answer.question
            app = self._services.catalog.choose(question.app, question.place)
            person = await gate.as_member(person, question.asker)
            gate.admit_press(person, question, app, ACTIONS[button.action].may)
            await handler(Press(button, event, person, dialog, answer, app, self._services, given))

    async def _load_answer(self, button: Button, person: Person) -> Answer:
        if button.action is Action.FORM:  # Its answer has not begun, and has only a question.
            form = await self._intake.resume(button.target, person)
            return Answer(replace(form.question, app=form.app.name), "", form.id)
        if not (answer := await self._services.store.load(button.target)):
            raise Refusal(say("This answer is no longer on record. Ask the question again."))
        return answer
