import pytest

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
