"""What the fault run puts down to a kill or a handover, and what it does not."""

from dataclasses import replace

import pytest

from askrelay.sandbox.chat import Delivery, Version
from benchmarks.soak.history import History
from benchmarks.soak.tally import Tally, count
from tests.benchmarks.histories import AGAIN, history, page, said

BUSY = "The bot is too busy to take this now."
SLOW = "The bot is slow right now. If nothing follows within a minute, ask again."


def refused_then_answered(text=BUSY, **rest):
    note = page(text, "m9", parent=None, only_for="U7", versions=[Version(5.0, text)])
    return history(note, page(said(0, 1, 2, 3), buttons=AGAIN), stored={"a1": 7}, **rest)


@pytest.mark.parametrize("kill", [5.4, pytest.param(4.9, id="while the refusal was on its way")])
def test_an_answer_after_a_refusal_that_a_kill_kept_from_the_store_is_counted_apart(kill):
    run = refused_then_answered(kills=[kill])
    assert count(run) == Tally(whole=[7], answered_after_refusal=[7])


@pytest.mark.parametrize(("unconfirmed", "doubled"), [({"C1/m8"}, []), (set(), [7])])
def test_such_a_refusal_may_repeat_only_one_whose_reply_was_lost(unconfirmed, doubled):
    run = refused_then_answered(kills=[5.4], unconfirmed=unconfirmed)
    run.messages.insert(0, replace(run.messages[0], id="m8", versions=[Version(2.0, BUSY)]))
    tally = count(run)
    assert (tally.doubled, tally.answered_after_refusal) == (doubled, [] if doubled else [7])


def test_a_second_refusal_is_doubled_even_after_such_a_kill():
    notes = [
        page(BUSY, f"m{at}", parent=None, only_for="U7", versions=[Version(at, BUSY)])
        for at in (5.0, 9.0)
    ]
    assert count(history(*notes, runs=[], kills=[5.4])).doubled == [7]


@pytest.mark.parametrize(
    "run",
    [
        pytest.param(refused_then_answered(), id="no kill"),
        pytest.param(refused_then_answered(kills=[4.7]), id="a kill before the refusal"),
        pytest.param(refused_then_answered(kills=[5.6]), id="time enough to store it"),
        pytest.param(refused_then_answered("You may not ask.", kills=[5.4]), id="another refusal"),
    ],
)
def test_any_other_answer_after_a_refusal_is_doubled(run):
    assert count(run).doubled == [7]


@pytest.mark.parametrize(
    ("kill", "too_soon"), [(10.4, True), (14.0, True), (14.3, False), (20.6, False)]
)
def test_only_the_time_in_which_a_starved_bot_may_run_counts_for_storing(kill, too_soon):
    assert History(kills=[kill], starved=(0, 20)).killed_before_storing(10, 10) is too_soon


def warned(platform, **rest):
    """Acknowledged at 1.0, by a private note in Slack and by a placeholder in Discord."""
    shown = {"text": SLOW, "only_for": "U7"} if platform == "slack" else {"small_print": [SLOW]}
    warning = page(parent=None, versions=[Version(1.0, "")], **shown)
    return history(warning, runs=[], how=f"{platform} command", **rest)


@pytest.mark.parametrize("platform", ["slack", "discord"])
def test_a_command_is_not_lost_only_if_a_kill_came_just_after_its_warning(platform):
    assert count(warned(platform, kills=[1.3])) == Tally(warned=[7])
    for run in (
        warned(platform),
        warned(platform, kills=[1.6]),
        warned(platform, kills=[1.3], stored={"a1": 7}),
        history(runs=[], how=f"{platform} command", kills=[1.3]),
    ):
        assert count(run).lost == [7]


@pytest.mark.parametrize(
    ("platform", "handover", "excused"),
    [
        ("discord", 0.1, True),
        ("discord", 0.3, False),
        ("discord", -0.1, False),
        ("slack", 0.1, False),
    ],
)
def test_a_command_has_reached_no_bot_only_if_a_handover_crossed_it(platform, handover, excused):
    run = history(acked=None, runs=[], how=f"{platform} command", handovers=[handover])
    assert count(run) == (Tally(asked_while_down=[7]) if excused else Tally(missed=[7]))


def test_a_warning_that_stays_in_place_of_an_answer_is_hanging():
    assert count(warned("discord")).hanging == ["C1/m1"]


def test_a_refusal_in_a_commands_response_is_no_repeat_of_an_earlier_one():
    notes = [
        page(BUSY, f"m{at}", parent=None, only_for="U7", versions=[Version(at, BUSY)])
        for at in (1.0, 9.0)
    ]
    run = history(*notes, runs=[], how="discord command", unconfirmed={"C1/m1.0"})
    run.asked.append(replace(run.asked[0], number=8, delivery=Delivery(8.0, None, 9.0)))
    assert count(run) == Tally(too_busy=[7, 8])
