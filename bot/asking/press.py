"""A press that has passed the gate, with all that its handler can work with."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bot.answering.runner import Runner
from bot.apps import App, Catalog
from bot.asking.intake import Intake
from bot.errors import Refusal
from bot.language.phrases import say
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore
from bot.rating.corrections import CorrectionOutbox
from bot.rating.votes import Votes
from bot.records.answer import Answer
from bot.records.button import Button
from bot.records.form import Field, Value
from bot.records.question import Person

TOO_LATE = say("The form did not open in time. Press the button again.")


@dataclass(frozen=True)
class Services:
    catalog: Catalog
    store: AnswerStore
    intake: Intake
    runner: Runner
    votes: Votes
    corrections: CorrectionOutbox | None


@dataclass(frozen=True)
class Press:
    button: Button
    event: str
    person: Person
    dialog: Dialog
    answer: Answer
    app: App
    services: Services
    # The values of the form that the button opened, once that is submitted.
    given: Mapping[str, Value]

    async def open_form(self, title: str, fields: Sequence[Field]) -> None:
        if not await self.dialog.ask_for(self.button, title, fields):
            raise Refusal(TOO_LATE)

    async def closed_answer(self, moved_on: Callable[[Answer], bool]) -> Answer:
        """Wait for the answer's writer to finish with it: its buttons appear a moment earlier."""
        answer, services = self.answer, self.services
        for _ in range(40):
            if moved_on(answer) or (answer.closed and not services.runner.is_live(answer.id)):
                return answer
            await asyncio.sleep(0.25)
            answer = await services.store.load(answer.id) or answer
        raise Refusal(say("This answer is still being finished. Press again in a moment."))
