"""Each count of the fault run can rise above zero."""

import math

import pytest

from askrelay.sandbox.chat import Delivery, File, Message, Version
from askrelay.sandbox.model import Run
from benchmarks.soak.history import Asked, Generation, History, MadeFile, Reaction, Submission, Vote
from benchmarks.soak.report import report
from benchmarks.soak.tally import Tally, count
from benchmarks.soak.words import Word

AGAIN = {"Try again": "retry:a1"}
REASON = ["⚠️ Interrupted: the bot was restarted before this was done."]


def said(*places, run=0, question=7):
    return " ".join(str(Word(question, run, place)) for place in places)


def page(text="", id="m1", **rest):
    versions = [Version(10.0, text)]
    return Message(id, "C1", "bot", True, text, **{"parent": "m0", "versions": versions} | rest)


def generation(id="d1", whole=4, nameless=False, **state):
    return Generation(Run("", {}, {}, id=id, **{"finished": True} | state), whole, nameless)


def history(*messages, acked=1.0, connected=True, runs=None, **rest):
    """Question 7, whose whole answer has four words."""
    delivery = Delivery(0.0, Message("m0", "C1", "U7", False), acked)
    return History(
        asked=[Asked(7, "slack mention", "U7", "DU7", delivery, connected, "ask", 7)],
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
    assert not after_giving_up(finished=False).passed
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


PDF = File("made-7-0-0.pdf", b"%PDF-\xff")
NAMED = [f"⚠️ {PDF.name} could not be had. Its link has expired."]
WHOLE = said(0, 1, 2, 3)


def upload(file=PDF, channel="C1", **rest):
    return Message("f", channel, "bot", True, files=[file], versions=[Version(10.0, "")], **rest)


@pytest.mark.parametrize(
    ("messages", "fate"),
    [
        ([page(WHOLE), upload()], "posted"),
        ([page(WHOLE), upload(File("d-1.png", PDF.content))], "posted"),
        ([page(WHOLE, small_print=NAMED)], "named"),
        ([page(WHOLE, small_print=["⚠️ d-1.bin could not be posted."])], "named"),
        ([page(said(0, 1), small_print=REASON)], "unreached"),
        ([page(WHOLE)], "lost"),
        ([page(said(0, 1, 2), small_print=REASON)], "lost"),
        ([page(f"{said(0, 1)} {PDF.name}", small_print=REASON)], "lost"),
        ([page(WHOLE, small_print=["⚠️ other.pdf could not be had."])], "lost"),
        ([page(WHOLE), upload(File(PDF.name, b"%PDF-"))], "lost"),
        ([page(WHOLE), upload(channel="C2")], "lost"),
        ([page(WHOLE), upload(deleted=True)], "lost"),
        ([page(WHOLE), upload(), upload()], "doubled"),
        ([page(WHOLE), upload(), upload(File(PDF.name, b"%PDF-"))], "doubled"),
    ],
)
def test_what_became_of_a_file(messages, fate):
    maker = generation()
    maker.files.append(MadeFile(PDF, "d-1", after_words=2))
    tally = count(history(*messages, runs=[maker]))
    found = {name: files for name, files in vars(tally).items() if name.endswith("files") and files}
    assert found == {f"{fate}_files": [PDF.name]}
    assert tally.passed == (fate not in ("lost", "doubled"))


def test_a_missing_file_is_no_reason_for_missing_words():
    assert count(history(page(said(0, 1), small_print=NAMED))).lost == [7]


FORM = {"Approve": "decide:a1:f.0", "Reject": "decide:a1:f.1"}


def approval(*messages, submissions=(), **rest):
    paused = generation()
    paused.has_form, paused.submissions = True, list(submissions)
    return count(history(*messages, runs=[paused], **rest))


def test_a_form_ends_whole_or_with_a_reason_or_still_offers_its_buttons():
    late = page("This form has been answered already, or has expired.", "m2", only_for="U7")
    assert approval(page(f"form7 {WHOLE}", buttons=AGAIN), late) == Tally(whole=[7])
    assert approval(page("form7", small_print=REASON, buttons=AGAIN)) == Tally(explained=[7])
    assert approval(page("form7", buttons=FORM), tries={7: [9.0] * 5}) == Tally(undecided=[7])


@pytest.mark.parametrize(
    ("message", "tries"),
    [
        pytest.param(page("form7", small_print=["Waiting for a decision"]), [], id="no buttons"),
        pytest.param(page("form7", buttons={"Stop": "stop:a1"}), [], id="never goes on"),
        pytest.param(page("form7", buttons=FORM), [11.0] * 5, id="dead buttons"),
        pytest.param(page("form7", buttons=FORM), [9.0] * 10, id="fails every time"),
        pytest.param(page(f"form7 {WHOLE}", buttons=FORM), [], id="buttons after the end"),
    ],
)
def test_a_form_left_hanging(message, tries):
    tally = approval(message, tries={7: tries})
    assert (tally.hanging_forms, tally.passed) == ([7], False)


@pytest.mark.parametrize(
    ("submissions", "kills", "twice", "blindly"),
    [
        ([Submission(1)], [], [], []),
        ([Submission(1), Submission(5)], [], [7], []),
        ([Submission(1), Submission(5)], [3.0], [7], []),
        ([Submission(1), Submission(5)], [1.1], [], [7]),
        ([Submission(1, reply_lost=True), Submission(5)], [], [], [7]),
        ([Submission(1, reply_lost=True), Submission(5), Submission(9)], [], [7], []),
    ],
)
def test_a_decision_that_reached_dify_twice(submissions, kills, twice, blindly):
    tally = approval(page(f"form7 {WHOLE}", buttons=AGAIN), submissions=submissions, kills=kills)
    assert (tally.decided_twice, tally.decided_again_blindly) == (twice, blindly)
    assert tally.passed == (not twice)
