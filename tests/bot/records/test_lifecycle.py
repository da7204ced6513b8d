import re
from pathlib import Path

import pytest

from bot.records.answer import Answer
from bot.records.lifecycle import State, Transition
from bot.records.note import STOPPED, warning
from bot.records.question import Person, Place, Question


def answer(**fields):
    return Answer(Question("", Person("", "", ""), Place("")), "", **fields)


@pytest.mark.parametrize("transition", Transition)
def test_a_transition_starts_only_from_its_sources(transition):
    for value in type(transition.target):
        it = answer(**{transition.field: value})
        if value in transition.sources:
            it.apply(transition)
            assert getattr(it, transition.field) is transition.target
        else:
            with pytest.raises(RuntimeError, match=transition.name):
                it.apply(transition)
            assert getattr(it, transition.field) is value


def test_the_manual_draws_exactly_these_transitions():
    page = (Path(__file__).parents[3] / "docs/architecture.md").read_text("utf-8")
    drawn = set(re.findall(r"^ +(\w+) --> (\w+): (\w+)$", page, re.MULTILINE))
    assert drawn == {
        (source.name.lower(), t.target.name.lower(), t.name.lower())
        for t in Transition
        for source in t.sources
    }


def test_going_on_drops_notes_by_their_kind_and_not_by_their_words():
    lookalikes = ["⚠️ The app's own disclaimer.", "Stopped. Or so the app says."]
    paused = answer(state=State.PAUSED, notes=[warning("Not whole."), STOPPED, *lookalikes])
    paused.reopen()
    assert paused.notes == lookalikes
