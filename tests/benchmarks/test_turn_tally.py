"""Each count of the fault run for conversations can rise above zero."""

import math

import pytest

from askrelay.sandbox.chat import Delivery, Version
from askrelay.sandbox.model import Run
from benchmarks.soak.history import Asked, Generation, History
from benchmarks.soak.tally import Tally, count
from tests.benchmarks.histories import REASON, page, said


def turn(number, conversation, *, asker="U7", thread=7, span=None, **differences):
    """A question to the chat app, its generation, and the page with its answer."""
    began, ended = span or (number * 10.0, number * 10.0 + 5)
    delivery = Delivery(began, acked_at=began)
    asked = Asked(number, "slack thread", asker, f"D{asker}", delivery, True, "chat", thread)
    user = f"slack:T1:{differences.pop('user', asker)}"
    emitted = differences.pop("emitted", [(began + 1, 1)])
    run = Run("", {}, {}, user, task=f"t{number}", emitted=emitted, conversation=conversation)
    run.finished = True
    text = differences.pop("text", said(0, question=number))
    notes = differences.pop("small_print", [])
    shown = page(text, f"m{number}", small_print=notes, buttons={"Try again": f"retry:a{number}"})
    shown.versions = [Version(ended, text)]
    rest = {"app": "chat", "spans": [(began, ended)]} | differences
    return asked, Generation(run, 1, **rest), shown


def talk(*turns, **rest):
    return count(
        History(
            asked=[asked for asked, _, _ in turns],
            generations={asked.number: [generation] for asked, generation, _ in turns},
            messages=[shown for _, _, shown in turns],
            stored={f"a{asked.number}": asked.number for asked, _, _ in turns},
            **rest,
        )
    )


def test_each_person_in_each_thread_has_a_conversation():
    turns = turn(7, "A"), turn(8, "B", asker="U8"), turn(9, "A"), turn(10, "C", thread=10)
    assert talk(*turns, requested=[(9, "A")]) == Tally(whole=[7, 8, 9, 10])


def test_a_late_refusal_is_not_held_against_the_next_turn():
    (refused, _, _), (asked, answering, shown) = turn(7, ""), turn(8, "A")
    refusal = page("chat is not ready.", only_for="U7", versions=[Version(81.0, "")])
    both = History([refused, asked], {8: [answering]}, messages=[refusal, shown], stored={"a8": 8})
    assert count(both) == Tally(whole=[8], explained=[7])


@pytest.mark.parametrize(
    ("second", "requested"),
    [
        pytest.param(turn(8, "A", asker="U8"), [], id="another person's"),
        pytest.param(turn(8, "B", asker="U8"), [(8, "A")], id="another person's, refused"),
        pytest.param(turn(8, "A", thread=8), [], id="another thread's"),
        pytest.param(turn(8, "B"), [], id="a new one"),
        pytest.param(turn(8, "B", asker="U8", user="U7"), [], id="under another's name"),
        pytest.param(turn(8, "", asker="U8", app="ask"), [], id="another app"),
    ],
)
def test_the_wrong_conversation(second, requested):
    tally = talk(turn(7, "A"), second, requested=requested)
    assert (tally.misplaced, tally.passed) == ([8], False)


def test_a_turn_that_went_to_another_app_is_not_held_against_the_next():
    assert talk(turn(7, "A"), turn(8, "", app="ask"), turn(9, "A")).misplaced == [8]


def test_a_new_conversation_is_right_if_the_old_showed_nothing_or_is_said_to_be_lost():
    assert talk(turn(7, "A", text="", small_print=REASON), turn(8, "B")).passed
    lost = ["The app had lost this conversation, so it has started again."]
    assert talk(turn(7, "A"), turn(8, "B", small_print=lost), turn(9, "B")).passed
    assert talk(turn(7, "A"), turn(8, "B", small_print=lost), turn(9, "A")).misplaced == [9]


@pytest.mark.parametrize(
    ("first", "around", "counted_as"),
    [
        ({}, {}, "overlapping"),
        ({}, {"kills": [75.0]}, "overlapping"),
        ({}, {"kills": [70.5], "tasks": {"t7"}}, "overlapping"),
        ({"app": "flow", "emitted": []}, {"kills": [70.9]}, "overlapping"),
        ({}, {"kills": [70.9]}, "overlapping_lost"),
        ({"nameless": True}, {}, "overlapping_lost"),
        ({"emitted": []}, {}, "overlapping_mute"),
    ],
)
def test_overlaps(first, around, counted_as):
    turns = turn(7, "A", span=(70.0, math.inf), **first), turn(8, "A"), turn(9, "B", asker="U9")
    tally = talk(*turns, **around)
    found = {name: n for name, n in vars(tally).items() if name.startswith("overlapping") and n}
    assert found == {counted_as: [8]}
    assert tally.passed == (counted_as != "overlapping")


def test_a_paused_turn_overlaps_only_once_it_goes_on():
    assert talk(turn(7, "A", spans=[(70, 71), (86, 87)]), turn(8, "A")).passed
    assert talk(turn(7, "A", spans=[(70, 71), (82, 87)]), turn(8, "A")).overlapping == [7]
