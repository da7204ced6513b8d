import pytest

from bot.rules.silence import NO_ANSWER, is_silence, without_silence


@pytest.mark.parametrize(
    "text", ["NO_ANSWER", " **no_answer**", "`NO_ANSWER`: not in the docs", "\n[NO\\_ANSWER]"]
)
def test_the_marker_is_known_however_it_is_dressed_and_no_part_of_it_shows(text):
    assert is_silence(text, "NO_ANSWER")
    growing = {without_silence(text[:n], "NO_ANSWER", finished=False) for n in range(len(text) + 1)}
    assert growing == {"", NO_ANSWER}


@pytest.mark.parametrize(
    "text", ["No answer is wrong.", "NO", "The status no_answer means this", "X_NO_ANSWERS", "**"]
)
def test_other_text_is_left_alone(text):
    assert without_silence(text, "NO_ANSWER", finished=True) == text
    assert without_silence(text, "", finished=False) == text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Sorry, I cannot find that. NO_ANSWER", "Sorry, I cannot find that."),
        ("Sorry. **NO\\_ANSWER**\n\nAsk IT.", "Sorry.\n\nAsk IT."),
        ("Sorry (NO_ANSWER), ask IT.", "Sorry, ask IT."),
        ("Sorry. [no_answer]", "Sorry."),
        ("抱歉，找不到。NO_ANSWER。", "抱歉，找不到。。"),
    ],
)
def test_a_marker_after_other_words_counts_too_and_no_part_of_it_shows(text, shown):
    assert is_silence(text, "NO_ANSWER")
    assert without_silence(text, "NO_ANSWER", finished=True) == shown
    for end in range(len(text) + 1):
        growing = without_silence(text[:end], "NO_ANSWER", finished=False)
        assert not {"N", "_"} & set(growing)


@pytest.mark.parametrize("text", ["Use CALL_NO_ANSWER here", "NO_ANSWER_FOUND is a status"])
def test_a_longer_name_is_not_the_marker(text):
    assert not is_silence(text, "NO_ANSWER")
    assert without_silence(text, "NO_ANSWER", finished=True) == text


def test_a_marker_in_italics_leaves_no_underscores():
    assert without_silence("Sorry. _NO_ANSWER_", "NO_ANSWER", finished=True) == "Sorry."
