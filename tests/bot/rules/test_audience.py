from dataclasses import replace

import pytest

from bot.records.answer import Answer
from bot.records.note import NoteKind, note
from bot.records.question import Person, Place, Privacy, Question
from bot.rules import audience

ADA = Person("slack", "T1", "U1")
ASKED = Question("", ADA, Place("C1"), "ask", "um, where is  my Badge?")


def test_a_place_of_unknown_kind_is_treated_as_a_dm():
    kinds = (False, True, None)
    quoted = [audience.quotable(replace(ASKED, place=Place("C1", group_dm=it))) for it in kinds]
    assert quoted == [ASKED, None, None]


def test_posting_leaves_out_the_notes_that_may_quote_the_question():
    heard = note(NoteKind.INPUT, "voice.m4a was heard as “my salary”")
    for privacy, shown in ((Privacy.PRIVATE, [heard, "Sources"]), (Privacy.POSTED, ["Sources"])):
        answer = Answer(replace(ASKED, privacy=privacy), "", notes=[heard, "Sources"])
        assert audience.notes_shown(answer) == shown


@pytest.mark.parametrize(
    ("asked", "wording", "same"),
    [
        (ASKED, "UM, where is my badge?", True),
        (ASKED, "Ada asked: um, where is my badge? Please help.", True),
        (replace(ASKED, text="我这个月的工资是多少"), "请问我这个月的工资是多少？", True),
        (ASKED, "Where do I find a badge?", False),
        (replace(ASKED, text="", values={"tone": "dry", "query": "my pay"}), "my pay", True),
        (replace(ASKED, text="word " * 400), "word " * 240, True),
        (replace(ASKED, text="my pay", values={"to": "a"}), "What is a salary?", False),
        (replace(ASKED, text="vpn"), "How do I set up the VPN?", False),
        (replace(ASKED, text="vpn"), "VPN", True),
        (replace(ASKED, text=""), "Anything", False),
    ],
)
def test_a_wording_repeats_a_question_only_word_for_word(asked, wording, same):
    assert audience.repeats(wording, asked) == same
