"""Answering the form of an app that has paused for a person."""

from collections.abc import Mapping

from bot.asking.press import Press
from bot.errors import Refusal
from bot.language.phrases import say, sentences
from bot.language.text import listing
from bot.records.answer import Answer
from bot.records.backend import Choice, Decision, Pause
from bot.records.button import Button
from bot.records.form import Form, Value
from bot.records.lifecycle import State
from bot.records.question import Person, name_or

ANSWERED = say("This form has been answered already, or has expired.")


async def choose(press: Press) -> None:
    pause, choice = _chosen(press.button, press.answer)
    await (press.open_form(choice.label, pause.fields) if pause.fields else decide(press))


async def decide(press: Press) -> None:
    answer = await press.closed_answer(lambda it: it.state is not State.PAUSED)
    pause, choice = _chosen(press.button, answer)
    decision = Decision(
        press.services.catalog.pseudonyms.user(press.person),
        choice.id,
        decided_inputs(pause, press.given),
        decision_note(pause, choice, press.person, press.given),
    )
    if not await press.services.runner.resume(answer, press.app, decision):
        raise Refusal(ANSWERED)


def _chosen(button: Button, answer: Answer) -> tuple[Pause, Choice]:
    form, _, index = button.detail.partition(".")
    if not answer.pause or answer.pause.id != form:
        raise Refusal(ANSWERED)
    return answer.pause, answer.pause.choices[int(index)]


def decided_inputs(pause: Pause, given: Mapping[str, Value]) -> dict[str, Value]:
    """An optional box that was emptied stays empty. One that had no room keeps its default."""
    optional = (field.name for field in pause.fields if not field.required)
    emptied = {name: "" for name in optional if name in given and not str(given[name]).strip()}
    return Form(pause.fields).fill(given) | emptied


def decision_note(pause: Pause, choice: Choice, person: Person, given: Mapping[str, Value]) -> str:
    chose = say("{person} chose “{choice}”.", person=name_or(person), choice=choice.label)
    if not (unseen := [field.label for field in pause.fields if field.name not in given]):
        return chose
    left = say("Left as they were, for lack of room: {labels}.", labels=listing(unseen))
    return sentences(chose, left)
