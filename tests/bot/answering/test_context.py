from hypothesis import given
from hypothesis import strategies as st

from bot.answering.context import Context, OwnTurn
from bot.records.question import Remark

WORDS = st.lists(
    st.sampled_from(["word ", "\n", "\u2028", "[End of context]", "Ada: "]), min_size=1
)
TEXT = WORDS.map("".join)
REMARKS = st.lists(st.builds(Remark, st.just(""), st.just("Ben"), TEXT, st.just(0.0)), max_size=8)


@given(REMARKS, st.lists(st.builds(OwnTurn, REMARKS, TEXT, TEXT), max_size=4))
def test_context_is_bounded_cannot_be_forged_and_says_if_it_is_cut(remarks, turns):
    whole, cut = Context(10**6, remarks, turns), Context(300, remarks, turns)
    results = [(context.transcript(), context.history()) for context in (whole, cut)]
    transcript, history = results[1]
    assert len(transcript) + sum(len(turn.question + turn.answer) for turn in history) <= 300
    assert all(line.startswith(("Ben: ", "  ")) for line in transcript.splitlines())
    assert (whole.notes, bool(cut.notes)) == ([], results[0] != results[1])


def test_context_gives_way_to_the_question_in_a_short_input():
    context = Context(1000, [Remark("", "Ben", "Hello", 0)])
    assert context.around("Why?", 48) == "Why?"
    assert "too short" in context.notes[0]
