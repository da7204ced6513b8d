"""The buttons of a watched channel: a draft's Post, Edit and Discard, then Solved or a person."""

from collections.abc import Mapping
from dataclasses import replace

from bot.asking.press import Press
from bot.errors import Refusal
from bot.helpdesk import boxes
from bot.language.phrases import joined, say, sentences
from bot.markdown.reasoning import hide_reasoning
from bot.records.answer import Answer
from bot.records.form import Field, Value
from bot.records.lifecycle import Outcome, Transition
from bot.records.note import NoteKind, note
from bot.records.question import Person, name_or
from bot.records.review import Desk
from bot.rules.silence import NO_ANSWER, without_silence

_DECIDED = say("Someone has dealt with this draft already.")
_SOLVED = say("This question is solved already.")


async def approve(press: Press) -> None:
    await _decide(press, Transition.APPROVE, _posted_by(press.person))


async def discard(press: Press) -> None:
    await _decide(
        press, Transition.DISCARD, say("Discarded by {helper}.", helper=name_of(press.person))
    )


async def _decide(press: Press, transition: Transition, said: str) -> None:
    def decide(draft: Answer, _: Desk) -> None:
        if not draft.can(transition):
            raise Refusal(_DECIDED)
        draft.drop_notes(NoteKind.NOT_POSTED)
        draft.apply(transition, said)

    await press.services.runner.amend(press.answer.id, decide)


async def offer_edit(press: Press) -> None:
    """For a draft, or for a helper's own private answer."""
    if not (press.answer.can(Transition.APPROVE) or press.answer.question.private):
        raise Refusal(say("This answer has been posted or discarded already."))
    fields, rest = _boxes(press.answer)
    if rest:
        label = say("Answer, part {number}. What follows it is kept", number=boxes.MOST_BOXES)
        fields[-1] = replace(fields[-1], label=label)
    await press.open_form(say("Edit and post"), fields)


async def approve_edited(press: Press) -> None:
    def edit(draft: Answer, desk: Desk) -> None:
        if not draft.can(Transition.APPROVE):
            why = sentences(_DECIDED, say("Your text was:"))
            raise Refusal(joined([why, boxes.joined(press.given)], "\n\n"))
        rewrite(draft, desk, press.person, press.given)
        draft.drop_notes(NoteKind.NOT_POSTED)
        draft.apply(Transition.APPROVE)

    await press.services.runner.amend(press.answer.id, edit)


async def solve(press: Press) -> None:
    def close(answer: Answer, desk: Desk) -> None:
        if not answer.can(Transition.SOLVE):
            raise Refusal(_SOLVED)
        said = say("✓ {person} marked this as solved.", person=name_of(press.person))
        answer.apply(Transition.SOLVE, said)
        desk.tag_due = bool(desk.solved_tag)

    await press.services.runner.amend(press.answer.id, close)


async def call_a_person(press: Press) -> None:
    def hand_over(answer: Answer, desk: Desk) -> None:
        if answer.outcome is Outcome.HANDED:
            raise Refusal(say("A person has been called already."))
        if not answer.can(Transition.HAND_OVER):
            raise Refusal(_SOLVED)
        answer.apply(Transition.HAND_OVER)
        desk.call_due = True

    await press.services.runner.amend(press.answer.id, hand_over)


def rewrite(answer: Answer, desk: Desk, helper: Person, given: Mapping[str, Value]) -> None:
    """Put a form's boxes in place of the text that they were filled from."""
    if not (text := boxes.joined(given) + _boxes(answer)[1]).strip():
        raise Refusal(say("The answer would be empty, so nothing was posted."))
    if text == _text(answer):
        return answer.add_note(_posted_by(helper), first=True)
    answer.replace(text)
    answer.drop_buttons()
    # The words are no longer the model's, so the backend should neither be rated nor read them.
    answer.message, desk.edited = "", True
    answer.add_note(say("Edited by {helper}.", helper=name_of(helper)), first=True)


def name_of(person: Person) -> str:
    return name_or(person, say("a helper"))


def _posted_by(person: Person) -> str:
    return note(NoteKind.POSTED_BY, say("Posted by {helper}.", helper=name_of(person)))


def _text(answer: Answer) -> str:
    """Without the silence marker, and empty if the answer is no more than that."""
    text = hide_reasoning(answer.text, finished=True)[0].strip()
    text = without_silence(text, answer.desk.silence if answer.desk else "", finished=True)
    return "" if text is NO_ANSWER else text


def _boxes(answer: Answer) -> tuple[list[Field], str]:
    return boxes.boxes(_text(answer), say("Answer"), boxes.MOST_BOXES)
