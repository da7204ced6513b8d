"""The fault run in small, and proof that each of its counts can rise above zero."""

import pytest

from askrelay.sandbox.chat import Delivery, File, Message, Version
from askrelay.sandbox.model import Run
from benchmarks.soak.history import Asked, Generation, History, Reaction, Vote
from benchmarks.soak.plan import Plan, Word
from benchmarks.soak.report import report
from benchmarks.soak.run import Soak
from benchmarks.soak.tally import Tally, count

AGAIN = {"Try again": "retry:a1"}
REASON = ["⚠️ Interrupted: the bot was restarted before this was done."]


async def survive(plan, folder, postgres=None):
    history = await Soak(plan, folder, postgres).run()
    tally = count(history)
    assert tally.passed, f"{report(history, tally)}\n{history.log}"
    assert "Unexpected error" not in history.log
    # Zeros say nothing of a run in which nothing happened.
    assert history.faults["kills"] == plan.kills
    assert tally.whole and history.ratings


async def test_a_killed_bot_loses_nothing(tmp_path):
    await survive(Plan(questions=24, kills=1, per_minute=140), tmp_path)


async def test_a_replica_finishes_what_its_dead_peer_began(tmp_path, postgres_url):
    await survive(Plan(questions=24, kills=1, replicas=2, per_minute=140), tmp_path, postgres_url)


def test_a_seed_decides_what_the_model_says_and_when_the_bot_dies():
    def decided(seed):
        plan = Plan(seed=seed)
        return plan.kill_times(), [plan.script(number, 0) for number in range(20)]

    assert decided(1) == decided(1) != decided(2)


def said(*places, run=0):
    return " ".join(str(Word(7, run, place)) for place in places)


def page(text="", id="m1", **rest):
    versions = [Version(10.0, text)]
    return Message(id, "C1", "bot", True, text, **{"parent": "m0", "versions": versions} | rest)


def generation(id="d1", whole=4, nameless=False, **state):
    return Generation(Run("", {}, {}, id=id, **{"finished": True} | state), whole, nameless)


def history(*messages, acked=1.0, connected=True, runs=None, **rest):
    """Question 7, whose whole answer has four words."""
    delivery = Delivery(0.0, Message("m0", "C1", "U7", False), acked)
    return History(
        asked=[Asked(7, "slack mention", "U7", "DU7", delivery, connected)],
        generations={7: [generation(), generation("d2")] if runs is None else runs},
        messages=list(messages),
        **rest,
    )


def answered(**rest):
    return history(page(said(0, 1)), page(said(2, 3), "m2", buttons=AGAIN), **rest)


def mark(voter, rating, at=1.0, standing=True, message="C1/m1"):
    return Reaction(voter, message, rating, standing, at)


def test_a_whole_answer_counts_as_nothing_else():
    assert count(answered()) == Tally(whole=[7])
    assert count(answered()).passed


@pytest.mark.parametrize(
    "message",
    [
        page(said(0, 1), small_print=REASON, buttons=AGAIN),
        page(small_print=REASON, buttons=AGAIN),
        page("Too many questions are waiting already.", parent=None, only_for="U7"),
    ],
)
def test_a_visible_reason_is_no_loss(message):
    assert count(history(message)) == Tally(explained=[7])


@pytest.mark.parametrize(
    "bad",
    [
        pytest.param(history(runs=[]), id="acknowledged only"),
        pytest.param(history(acked=None, runs=[], stored={"a1": 7}), id="stored only"),
        pytest.param(history(page(said(0, 1, 2), buttons=AGAIN)), id="cut without a word"),
        pytest.param(history(page(said(0, 1, 2, 3)), runs=[generation(whole=None)]), id="failed"),
        pytest.param(history(page(said(0, 3), small_print=REASON)), id="a gap"),
        pytest.param(history(page(said(2, 3)), page(said(0, 1), "m2")), id="out of order"),
        pytest.param(history(page(said(0, 1, 2, 3), deleted=True)), id="deleted"),
        pytest.param(history(page("The answer is in your direct messages.")), id="a signpost"),
        pytest.param(history(page(small_print=REASON, parent="m9")), id="another's reason"),
    ],
)
def test_lost(bad):
    assert count(bad).lost == [7]
    assert not count(bad).passed
    assert "question 7, by slack mention" in report(bad, count(bad))


def test_a_promise_is_not_an_answer():
    text = "Your answer is being written, and will be posted whole."
    promise = page(text, only_for="U7", buttons={"Stop": "stop:a1"})
    assert count(history(promise)) == Tally(lost=[7], standing_promises=1)


@pytest.mark.parametrize(
    "extra",
    [
        pytest.param([page(said(0, 1), "m3")], id="a page"),
        pytest.param([page(said(0, run=1), "m3")], id="another generation"),
        pytest.param([page("", "m3", small_print=REASON)], id="a second ending"),
        pytest.param([page(files=[File("answer.md", said(0, 1, 2, 3).encode())])] * 2, id="a file"),
    ],
)
def test_doubled(extra):
    bad = answered()
    bad.messages += extra
    assert count(bad).doubled == [7]
    assert not count(bad).passed


@pytest.mark.parametrize(
    "sign",
    [
        {"buttons": {"Stop": "stop:a1"}},
        {"small_print": ["Thinking…"]},
        {"small_print": ["Writing…"]},
    ],
)
def test_hanging_even_if_nothing_says_whose_it_is(sign):
    bad = answered()
    bad.messages.append(page("", "m3", parent=None, **sign))
    assert count(bad).hanging == ["C1/m3"]
    assert not count(bad).passed


@pytest.mark.parametrize(
    ("marks", "verdict"),
    [
        ([], None),
        ([mark("U1", "like"), mark("U2", "like", message="C1/m2"), mark("U7", "dislike")], "like"),
        ([mark("U1", "like"), mark("U7", "dislike")], "dislike"),
        ([mark("U1", "like"), mark("U2", "dislike")], None),
        ([mark("U1", "dislike", at=2), mark("U1", "like", at=1)], "dislike"),
        ([mark("U1", "like"), mark("U1", "dislike", at=2, standing=False)], "like"),
    ],
)
def test_any_rating_but_the_verdict_differs(marks, verdict):
    for rating in ("like", "dislike", None):
        tally = count(answered(marks=marks, ratings={"d1": rating} if rating else {}))
        assert tally.differing == ([] if rating == verdict else [7])
        assert tally.passed == (rating == verdict)


def test_a_rating_of_a_generation_that_nobody_saw_differs():
    assert count(answered(marks=[mark("U1", "like")], ratings={"d2": "like"})).differing == [7, 7]


def test_votes_count_as_unstored_only_if_the_bot_was_sent_them():
    votes = [
        Vote(mark("kept", "like"), Delivery(0), connected=True),
        Vote(mark("missed", "like"), Delivery(0), connected=True),
        Vote(mark("late", "like"), Delivery(0, acked_at=5), connected=False),
        Vote(mark("offline", "like"), Delivery(0), connected=False),
        Vote(mark("undone", "like", standing=False), Delivery(0), connected=True),
    ]
    tally = count(answered(votes=votes, marks=[mark("kept", "like"), mark("undone", "like")]))
    assert tally.unstored_votes == ["C1/m1 missed like", "C1/m1 late like", "C1/m1 undone like"]


def test_questions_that_were_never_accepted():
    assert count(history(acked=None, runs=[], connected=False)) == Tally(asked_while_down=[7])
    assert count(history(acked=None, runs=[])) == Tally(unheard=[7])


def test_generations_left_running():
    def after_giving_up(**state):
        return count(history(page(small_print=REASON), runs=[generation(**state)]))

    assert after_giving_up(finished=False).left_running == [7]
    assert after_giving_up(emitted=[(20.0, 1)]).left_running == [7]
    assert after_giving_up(finished=False, nameless=True).unstoppable == [7]
    assert after_giving_up(emitted=[(20.0, 1)], stopped=True) == Tally(explained=[7])


def test_text_taken_back():
    versions = [Version(1.0, said(0, 1)), Version(2.0, said(0))]
    assert count(history(page(said(0), small_print=REASON, versions=versions))).taken_back == [7]


def test_tracebacks_and_the_memory_of_the_longest_life():
    memory = [[900] * 5, [10, 10, 100, 100, 120, 120, 140, 140, 150, 150]]
    tally = count(answered(log="Traceback (most recent call last):\n" * 2, memory=memory))
    assert (tally.tracebacks, tally.memory) == (2, (100, 150))
