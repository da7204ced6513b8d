"""Each count of the fault run for watched posts, drafts and corrections can rise above zero."""

import pytest

from askrelay.sandbox.chat import Delivery, Message, Version
from askrelay.sandbox.model import Run
from benchmarks.soak.history import Asked, Correction, Generation, History, Review
from benchmarks.soak.tally import Tally, count

WHOLE, HALF = "q7r0w0 q7r0w1", "q7r0w0"
POSTED = [Review("Post", 15.0, acknowledged=True)]
FIRST, SECOND = "fix7n0", "fix7n1"


def page(text=WHOLE, channel="C1", at=20.0, **rest):
    return Message(f"m{at}", channel, "bot", True, text, versions=[Version(at, text)], **rest)


def draft(text=WHOLE):
    return page(f"question 7 {text}", "review", 10.0)


def watched(*messages, review="", reviews=(), state="done", whole=2, **rest):
    asked = Asked(7, "slack post", "U7", "DU7", Delivery(0.0), True, "desk", 7, review)
    run = Run("", {}, {}, "slack:T1:U7", finished=True)
    return count(
        History(
            asked=[asked],
            generations={7: [Generation(run, whole, app="desk")]},
            messages=list(messages),
            stored={"a1": 7},
            states={7: state},
            reviews={7: list(reviews)},
            **rest,
        )
    )


def test_a_watched_post_is_answered_whole_and_once():
    assert watched(page()) == Tally(whole=[7])
    assert watched(page(HALF)) == Tally(lost=[7])
    assert watched(page(), page(at=21.0)) == Tally(doubled=[7])


def test_silence_needs_a_fault_to_explain_it():
    assert watched(state="failed", whole=None) == Tally(held=[7])
    assert watched(state="interrupted", kills=[5.0]) == Tally(held=[7])
    assert watched(state="interrupted", kills=[-5.0]) == Tally(lost=[7])
    assert watched(state="failed") == Tally(lost=[7])
    assert watched(kills=[5.0]) == Tally(lost=[7])


@pytest.mark.parametrize(
    ("messages", "reviews", "counted_as"),
    [
        ([draft(), page()], POSTED, "whole"),
        ([draft(), page()], [Review("Post", 15.0)], "whole"),
        ([draft()], [], "unposted_drafts"),
        ([draft()], [Review("Post", 15.0)], "unposted_drafts"),
        ([draft()], [Review("Discard", 15.0, acknowledged=True)], "unposted_drafts"),
        ([], [], "lost_drafts"),
        ([draft(HALF)], [], "lost_drafts"),
        ([draft()], POSTED, "lost_drafts"),
        ([draft(), page(HALF)], POSTED, "lost_drafts"),
        ([draft(), page(deleted=True)], POSTED, "lost_drafts"),
        ([draft(), draft()], [], "doubled_drafts"),
        ([draft(), page(), page(at=21.0)], POSTED, "doubled_drafts"),
        ([page()], [], "unapproved_drafts"),
        ([draft(), page(at=14.0)], POSTED, "unapproved_drafts"),
        ([draft(), page(deleted=True)], [], "unapproved_drafts"),
        ([draft(), page()], [Review("Discard", 15.0, acknowledged=True)], "unapproved_drafts"),
    ],
)
def test_what_became_of_a_draft(messages, reviews, counted_as):
    tally = watched(*messages, review="review", reviews=reviews)
    assert tally == Tally(**{counted_as: [7]})
    assert tally.passed == (counted_as in ("whole", "unposted_drafts"))


def submitted(text=FIRST, acked=31.0, connected=True, refused=False):
    return Correction(7, text, "slack", Delivery(30.0, acked_at=acked), connected, refused)


def corrected(corrections, shown, taught, **rest):
    messages = [page(text, at=40.0 + place) for place, text in enumerate(shown)]
    annotations = [("question 7", text) for text in taught]
    return watched(page(), *messages, corrections=corrections, annotations=annotations, **rest)


@pytest.mark.parametrize(
    ("correction", "shown", "taught", "around", "fate"),
    [
        (submitted(), [FIRST], [FIRST], {}, "taken"),
        (submitted(), [], [], {}, "lost"),
        (submitted(), [FIRST], [], {}, "lost"),
        (submitted(), [], [FIRST], {}, "lost"),
        (submitted(), [], [FIRST], {"kills": [31.1]}, "lost"),
        (submitted(), [], [], {"kills": [32.0]}, "lost"),
        (submitted(acked=None), [], [], {}, "lost"),
        (submitted(), [FIRST, FIRST], [FIRST], {}, "doubled"),
        (submitted(), [FIRST], [FIRST, FIRST], {}, "doubled"),
        (submitted(), [], [], {"kills": [31.1]}, "unheard"),
        (submitted(acked=None), [], [], {"drops": {"slack": [30.1]}}, "unheard"),
        (submitted(acked=None, connected=False), [], [], {}, "unheard"),
        (submitted(refused=True), [], [], {}, "unheard"),
    ],
)
def test_what_became_of_a_correction(correction, shown, taught, around, fate):
    tally = corrected([correction], shown, taught, **around)
    assert tally == Tally(whole=[7], **{f"{fate}_corrections": [FIRST]})
    assert tally.passed == (fate in ("taken", "unheard"))


def test_a_second_correction_takes_the_place_of_the_first_at_dify():
    both, texts = [submitted(), submitted(SECOND)], [FIRST, SECOND]
    assert corrected(both, texts, [SECOND]).taken_corrections == texts
    assert corrected(both, texts, [FIRST]).lost_corrections == texts
    assert corrected(both, texts, texts).doubled_corrections == texts
