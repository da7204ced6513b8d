"""The buttons of a watched channel: a draft's Post, Edit and Discard, then Solved or a person."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bot.access import helps
from bot.answer import Answer
from bot.answering.runner import Runner
from bot.apps import App, Catalog
from bot.asking import parts
from bot.chat import Action, Button, Dialog
from bot.desk import NOT_POSTED, Desk, Outcome
from bot.errors import Refusal
from bot.forms import Field, Value
from bot.markdown.reasoning import hide_reasoning
from bot.questions import Person
from bot.text import shorten

TOO_LATE = "The form did not open in time. Press the button again."
MOST_BOXES = 5  # All that a Discord form holds.
_DECIDED = "Someone has dealt with this draft already."


@dataclass(frozen=True)
class Helping:
    catalog: Catalog
    runner: Runner

    def check(self, app: App, person: Person) -> None:
        if not helps(self.catalog.rules(app), person):
            raise Refusal("Only a helper can do that. The bot's operator lists them.")

    async def review(self, action: Action, answer: Answer, app: App, person: Person) -> None:
        self.check(app, person)
        posts = action is Action.APPROVE

        def decide(draft: Answer, _: Desk) -> None:
            if draft.outcome is not Outcome.DRAFT:
                raise Refusal(_DECIDED)
            _clear_failure(draft)
            draft.outcome = Outcome.APPROVED if posts else Outcome.DISCARDED
            draft.notes.insert(0, f"{'Posted' if posts else 'Discarded'} by {name_of(person)}.")

        await self.runner.amend(answer.id, decide)

    async def offer_edit(
        self, button: Button, answer: Answer, app: App, person: Person, dialog: Dialog
    ) -> None:
        self.check(app, person)
        if not (answer.outcome is Outcome.DRAFT or answer.question.private):
            raise Refusal("This answer has been posted or discarded already.")
        fields, rest = _boxes(answer)
        if rest:
            label = f"Answer, part {MOST_BOXES}. What follows it is kept"
            fields[-1] = replace(fields[-1], label=label)
        if not await dialog.ask_for(button, "Edit and post", fields):
            raise Refusal(TOO_LATE)

    async def post_edited(
        self, answer: Answer, app: App, person: Person, given: Mapping[str, Value]
    ) -> None:
        self.check(app, person)

        def edit(draft: Answer, desk: Desk) -> None:
            if draft.outcome is not Outcome.DRAFT:
                raise Refusal(f"{_DECIDED} Your text was:\n\n{parts.joined(given)}")
            _clear_failure(draft)
            rewrite(draft, desk, person, given)
            draft.outcome = Outcome.APPROVED

        await self.runner.amend(answer.id, edit)

    async def settle(self, action: Action, answer: Answer, app: App, person: Person) -> None:
        if person.id != answer.question.asker.id and not helps(self.catalog.rules(app), person):
            raise Refusal("Only the person who asked, or a helper, can do that.")

        def close(shown: Answer, desk: Desk) -> None:
            if shown.outcome is Outcome.SOLVED:
                raise Refusal("This question is solved already.")
            if action is Action.SOLVE:
                shown.outcome, desk.tag_due = Outcome.SOLVED, bool(desk.solved_tag)
                shown.notes.insert(0, f"✓ {name_of(person)} marked this as solved.")
            elif shown.outcome is Outcome.HANDED:
                raise Refusal("A person has been called already.")
            else:
                shown.outcome, desk.call_due = Outcome.HANDED, True

        await self.runner.amend(answer.id, close)


def rewrite(answer: Answer, desk: Desk, helper: Person, given: Mapping[str, Value]) -> None:
    """Put a form's boxes in place of the text that they were filled from."""
    if not (text := parts.joined(given) + _boxes(answer)[1]).strip():
        raise Refusal("The answer would be empty, so nothing was posted.")
    if text == _text(answer):
        answer.notes.insert(0, f"Posted by {name_of(helper)}.")
        return
    answer.replace(text)
    # The words are no longer the model's, so the backend should neither be rated nor read them.
    answer.message, desk.edited = "", True
    answer.notes.insert(0, f"Edited by {name_of(helper)}.")


def _clear_failure(draft: Answer) -> None:
    draft.notes = [note for note in draft.notes if not note.startswith(NOT_POSTED)]


def name_of(person: Person) -> str:
    return shorten(person.name or "a helper", 40)


def _text(answer: Answer) -> str:
    return hide_reasoning(answer.text, finished=True)[0].strip()


def _boxes(answer: Answer) -> tuple[list[Field], str]:
    return parts.boxes(_text(answer), "Answer", MOST_BOXES)
