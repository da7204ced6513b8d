"""The buttons of a watched channel: a draft's Post, Edit and Discard, then Solved or a person."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bot.answering.runner import Runner
from bot.apps import App, Catalog
from bot.errors import Refusal
from bot.helpdesk import boxes
from bot.language.phrases import joined, say, sentences
from bot.markdown.reasoning import hide_reasoning
from bot.ports.chat import Dialog
from bot.records.answer import Answer
from bot.records.button import Action, Button
from bot.records.form import Field, Value
from bot.records.question import Person, name_or
from bot.records.review import NOT_POSTED, Desk, Outcome
from bot.rules.access import helps

TOO_LATE = say("The form did not open in time. Press the button again.")
MOST_BOXES = 5  # All that a Discord form holds.
_DECIDED = say("Someone has dealt with this draft already.")


@dataclass(frozen=True)
class Helping:
    catalog: Catalog
    runner: Runner

    def check(self, app: App, person: Person) -> None:
        if not helps(self.catalog.rules(app), person):
            raise Refusal(say("Only a helper can do that. The bot's operator lists them."))

    async def review(self, action: Action, answer: Answer, app: App, person: Person) -> None:
        self.check(app, person)
        posts = action is Action.APPROVE

        def decide(draft: Answer, _: Desk) -> None:
            if draft.outcome is not Outcome.DRAFT:
                raise Refusal(_DECIDED)
            _clear_failure(draft)
            draft.outcome = Outcome.APPROVED if posts else Outcome.DISCARDED
            discarded = say("Discarded by {helper}.", helper=name_of(person))
            draft.notes.insert(0, _posted_by(person) if posts else discarded)

        await self.runner.amend(answer.id, decide)

    async def offer_edit(
        self, button: Button, answer: Answer, app: App, person: Person, dialog: Dialog
    ) -> None:
        self.check(app, person)
        if not (answer.outcome is Outcome.DRAFT or answer.question.private):
            raise Refusal(say("This answer has been posted or discarded already."))
        fields, rest = _boxes(answer)
        if rest:
            label = say("Answer, part {number}. What follows it is kept", number=MOST_BOXES)
            fields[-1] = replace(fields[-1], label=label)
        if not await dialog.ask_for(button, say("Edit and post"), fields):
            raise Refusal(TOO_LATE)

    async def post_edited(
        self, answer: Answer, app: App, person: Person, given: Mapping[str, Value]
    ) -> None:
        self.check(app, person)

        def edit(draft: Answer, desk: Desk) -> None:
            if draft.outcome is not Outcome.DRAFT:
                why = sentences(_DECIDED, say("Your text was:"))
                raise Refusal(joined([why, boxes.joined(given)], "\n\n"))
            _clear_failure(draft)
            rewrite(draft, desk, person, given)
            draft.outcome = Outcome.APPROVED

        await self.runner.amend(answer.id, edit)

    async def settle(self, action: Action, answer: Answer, app: App, person: Person) -> None:
        if person.id != answer.question.asker.id and not helps(self.catalog.rules(app), person):
            raise Refusal(say("Only the person who asked, or a helper, can do that."))

        def close(shown: Answer, desk: Desk) -> None:
            if shown.outcome is Outcome.SOLVED:
                raise Refusal(say("This question is solved already."))
            if action is Action.SOLVE:
                shown.outcome, desk.tag_due = Outcome.SOLVED, bool(desk.solved_tag)
                shown.notes.insert(
                    0, say("✓ {person} marked this as solved.", person=name_of(person))
                )
            elif shown.outcome is Outcome.HANDED:
                raise Refusal(say("A person has been called already."))
            else:
                shown.outcome, desk.call_due = Outcome.HANDED, True

        await self.runner.amend(answer.id, close)


def rewrite(answer: Answer, desk: Desk, helper: Person, given: Mapping[str, Value]) -> None:
    """Put a form's boxes in place of the text that they were filled from."""
    if not (text := boxes.joined(given) + _boxes(answer)[1]).strip():
        raise Refusal(say("The answer would be empty, so nothing was posted."))
    if text == _text(answer):
        answer.notes.insert(0, _posted_by(helper))
        return
    answer.replace(text)
    # The words are no longer the model's, so the backend should neither be rated nor read them.
    answer.message, desk.edited = "", True
    answer.notes.insert(0, say("Edited by {helper}.", helper=name_of(helper)))


def _clear_failure(draft: Answer) -> None:
    draft.notes = [note for note in draft.notes if not note.startswith(NOT_POSTED)]


def name_of(person: Person) -> str:
    return name_or(person, say("a helper"))


def _posted_by(person: Person) -> str:
    return say("Posted by {helper}.", helper=name_of(person))


def _text(answer: Answer) -> str:
    return hide_reasoning(answer.text, finished=True)[0].strip()


def _boxes(answer: Answer) -> tuple[list[Field], str]:
    return boxes.boxes(_text(answer), say("Answer"), MOST_BOXES)
