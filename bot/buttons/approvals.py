"""Answering the form of an app that has paused for a person."""

from collections.abc import Mapping
from dataclasses import dataclass

from bot.apps import App, Catalog
from bot.errors import Refusal
from bot.language.phrases import say, sentences
from bot.language.text import listing
from bot.records.answer import Answer
from bot.records.backend import Choice, Pause
from bot.records.button import Button
from bot.records.form import Form, Value
from bot.records.question import Person, name_or
from bot.rules.access import approves

ANSWERED = say("This form has been answered already, or has expired.")


@dataclass(frozen=True)
class Approval:
    """One person's press of one of the form's buttons."""

    pause: Pause
    choice: Choice
    person: Person

    @classmethod
    def of(
        cls, button: Button, answer: Answer, app: App, person: Person, catalog: Catalog
    ) -> "Approval":
        pause = answer.pause
        form, _, index = button.detail.partition(".")
        if not pause or pause.id != form:
            raise Refusal(ANSWERED)
        if not approves(app.policy.approvers, person, answer.question.asker):
            if app.policy.approvers:
                raise Refusal(say("Only {app}'s approvers can answer this form.", app=app.name))
            raise Refusal(say("Only the person who asked can answer this form."))
        catalog.check_access(app, person, answer.question.place)
        return cls(pause, pause.choices[int(index)], person)

    def inputs(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """A box that was emptied stays empty. One that had no room keeps its default."""
        emptied = {name: "" for name, value in given.items() if not str(value).strip()}
        return Form(self.pause.fields).fill(given) | emptied

    def note(self, given: Mapping[str, Value]) -> str:
        note = say(
            "{person} chose “{choice}”.", person=name_or(self.person), choice=self.choice.label
        )
        unseen = [field.label for field in self.pause.fields if field.name not in given]
        if not unseen:
            return note
        return sentences(
            note, say("Left as they were, for lack of room: {labels}.", labels=listing(unseen))
        )
