from hypothesis import given
from hypothesis import strategies as st

from bot.helpdesk import boxes
from bot.language.text import units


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
