import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.helpdesk import boxes
from bot.language.text import units
from bot.rating.emoji import is_among
from bot.rules.silence import NO_ANSWER, is_silence, without_silence


@pytest.mark.parametrize(
    "text", ["NO_ANSWER", " **no_answer**", "`NO_ANSWER`: not in the docs", "\n[NO\\_ANSWER]"]
)
def test_the_marker_is_known_however_it_is_dressed_and_no_part_of_it_shows(text):
    assert is_silence(text, "NO_ANSWER")
    growing = {without_silence(text[:n], "NO_ANSWER", finished=False) for n in range(len(text) + 1)}
    assert growing == {"", NO_ANSWER}


@pytest.mark.parametrize("text", ["No answer is wrong.", "NO", "Say NO_ANSWER if unsure", "**"])
def test_other_text_is_left_alone(text):
    assert without_silence(text, "NO_ANSWER", finished=True) == text
    assert without_silence(text, "", finished=False) == text


@given(
    st.lists(
        st.sampled_from(["word ", "\n\n", "\n    code", "字" * 900, "🙂" * 700, "a b\n" * 300])
    )
)
def test_a_text_comes_back_whole_from_boxes_that_are_trimmed(pieces):
    text = "".join(pieces).strip()
    fields, rest = boxes.boxes(text, "Answer", 5)
    assert all(units(field.default or "") <= 3000 for field in fields)
    assert boxes.joined({f.name: (f.default or "").strip() for f in fields}) + rest == text


@pytest.mark.parametrize(
    ("reaction", "configured", "matches"),
    [
        ("jp", "🇯🇵", True),
        ("🇯🇵", "flag-jp", True),
        ("flag-br", "🇧🇷", True),
        ("memo", "📝", True),
        ("jp", "🇰🇷", False),
        ("ok", "🇴🇰", False),
    ],
)
def test_an_emoji_is_known_by_either_platforms_name(reaction, configured, matches):
    assert is_among(reaction, [configured]) is matches
