"""Each count of the fault run can rise above zero."""

import pytest

from askrelay.sandbox.chat import Delivery, File, Message, Version
from benchmarks.soak.history import Asked, History, MadeFile, Reaction, Submission
from benchmarks.soak.plan import EMOJI
from benchmarks.soak.report import report
from benchmarks.soak.tally import Tally, count, needs_catching_up
from tests.benchmarks.histories import AGAIN, REASON, generation, history, page, said


def answered(**rest):
    return history(page(said(0, 1)), page(said(2, 3), "m2", buttons=AGAIN), **rest)


def voted(marks, **rest):
    """With the reactions that these marks stand for."""
    run = answered(marks=marks, **rest)
    for vote in (vote for vote in marks if vote.standing):
        [shown] = (shown for shown in run.messages if vote.message == f"C1/{shown.id}")
        shown.reactions.setdefault(EMOJI["slack"][vote.rating], set()).add(vote.voter)
    return run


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
        ([mark("U1", "dislike"), mark("U1", "like")], "dislike"),
        ([mark("U1", "like"), mark("U1", "dislike", at=2, standing=False)], "like"),
    ],
)
def test_any_rating_but_the_verdict_differs(marks, verdict):
    for rating in ("like", "dislike", None):
        tally = count(voted(marks, ratings={"d1": rating} if rating else {}))
        assert tally.differing == ([] if rating == verdict else [7])
        assert tally.passed == (rating == verdict)


def test_a_rating_of_a_generation_that_nobody_saw_differs():
    assert count(answered(marks=[mark("U1", "like")], ratings={"d2": "like"})).differing == [7, 7]


@pytest.mark.parametrize(
    ("reactions", "marks", "wrong"),
    [
        pytest.param({"👍": {"U1", "bot"}, "🎉": {"U2"}}, [mark("U1", "like")], [], id="stored"),
        pytest.param({"+1": {"U1"}}, [], ["C1/m1 U1 like"], id="missed"),
        pytest.param({}, [mark("U1", "like")], ["C1/m1 U1 like"], id="its removal missed"),
        pytest.param(
            {"👎": {"U1"}},
            [mark("U1", "dislike", standing=False)],
            ["C1/m1 U1 dislike"],
            id="taken",
        ),
        pytest.param({"👍": {"bot"}}, [mark("bot", "like")], ["C1/m1 bot like"], id="a hint"),
    ],
)
def test_votes_are_judged_against_the_reactions_that_stand(reactions, marks, wrong):
    liked = any(vote.standing for vote in marks)
    run = answered(marks=marks, ratings={"d1": "like"} if liked else {})
    run.messages[0].reactions = reactions
    tally = count(run)
    assert (tally.unstored_votes, tally.passed) == (wrong, not wrong)
    assert needs_catching_up(run) == bool(wrong)


def unaccepted(how, **rest):
    return count(history(acked=None, runs=[], how=how, **rest))


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize(
    "how", ["slack mention", "slack dm", "slack post", "discord mention", "discord reply"]
)
def test_a_message_is_missed_even_if_no_bot_was_there(how, connected):
    tally = unaccepted(how, connected=connected, kills=[0.1])
    assert (tally, tally.passed) == (Tally(missed=[7]), False)


@pytest.mark.parametrize("how", ["slack command", "discord command", "discord button"])
def test_a_command_may_go_unanswered_only_if_it_reached_no_bot(how):
    platform = how.split()[0]
    for away in ({"connected": False}, {"kills": [0.07]}, {"drops": {platform: [0.02]}}):
        assert unaccepted(how, **away) == Tally(asked_while_down=[7])
    for there in ({}, {"kills": [-1.0, 3.5]}, {"drops": {"another": [0.02]}}):
        assert unaccepted(how, **there) == Tally(missed=[7])


def test_only_a_first_discord_dm_cannot_be_found_later():
    assert unaccepted("discord dm", connected=False) == Tally(unlisted_dms=[7])
    assert unaccepted("discord dm") == Tally(missed=[7])
    run = answered(how="discord dm", stored={"a1": 7})
    run.asked.append(Asked(8, "discord dm", "U7", "DU7", Delivery(20.0), False, "chat", 7))
    assert count(run) == Tally(whole=[7], missed=[8])


def test_a_question_that_is_refused_as_too_busy_is_counted_apart():
    refusal = page("The bot is too busy. Try again.", parent=None, only_for="U7")
    assert count(history(refusal, runs=[])) == Tally(too_busy=[7])


def test_a_run_waits_for_a_missed_message_but_not_for_a_command():
    assert needs_catching_up(history(runs=[], connected=False))
    command = history(runs=[], how="slack command")
    command.asked[0].delivery.message = None
    assert not needs_catching_up(command)


@pytest.mark.parametrize(
    ("only_for", "unconfirmed", "excused"),
    [
        ("U7", {"C1/m1"}, True),
        ("U7", {"C1/m2"}, False),
        ("U7", set(), False),
        (None, {"C1/m1"}, False),
    ],
)
def test_a_refusal_may_come_twice_only_in_private_after_a_lost_reply(
    only_for, unconfirmed, excused
):
    refusals = (page("The bot is too busy.", id, only_for=only_for) for id in ("m1", "m2"))
    tally = count(history(*refusals, runs=[], unconfirmed=unconfirmed))
    assert (tally.told_again_blindly, tally.doubled) == (([7], []) if excused else ([], [7]))


def test_a_crash_fails_the_run():
    assert not count(answered(crashes=1)).passed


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


def edited_at(*times):
    return page("form7", buttons=FORM, versions=[Version(at, "form7") for at in times])


def test_presses_while_an_edit_is_late_are_no_further_failures():
    tries = [0, 6, 12, 22, 40, 44, 48, 55, 68, 70]
    assert approval(edited_at(-1, 43, 128), tries={7: tries}) == Tally(undecided=[7])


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
        pytest.param(edited_at(*range(11)), [n + 0.5 for n in range(10)], id="fails every time"),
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


def test_a_late_refusal_is_not_taken_for_that_of_a_command_that_reached_no_bot():
    asked = [
        Asked(number, "slack command", "U7", "DU7", Delivery(number), connected, "ask", number)
        for number, connected in ((7, True), (8, False))
    ]
    refusal = page("The bot is too busy.", parent=None, only_for="U7")
    assert count(History(asked, messages=[refusal])) == Tally(too_busy=[7], asked_while_down=[8])


def test_a_refusal_that_is_sent_again_is_not_taken_for_that_of_another_question():
    asked = [
        Asked(number, "slack command", "U7", "DU7", Delivery(number), True, "ask", number)
        for number in (7, 8)
    ]
    twice = [page("The bot is too busy.", id, parent=None, only_for="U7") for id in ("m1", "m2")]
    tally = count(History(asked, messages=twice, unconfirmed={"C1/m1"}))
    assert tally == Tally(too_busy=[8], told_again_blindly=[8], missed=[7])


def test_a_full_queue_that_refuses_a_press_does_not_end_the_answer_twice():
    whole = page(f"form7 {WHOLE}", buttons=AGAIN)
    refusal = page("Too many questions are waiting already.", "m2", only_for="U7")
    assert approval(whole, refusal, tries={7: [9.0]}) == Tally(whole=[7])
    assert approval(whole, refusal, tries={7: [11.0]}).doubled == [7]
