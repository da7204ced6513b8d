from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.asking.inline import split_inputs
from bot.errors import InvalidInputs
from bot.records.form import Field, Form

FORM = Form((Field("to", "To"), Field("n", "N", "number"), Field("key", "Key", hidden=True)))


@pytest.mark.parametrize(
    ("typed", "values", "text"),
    [
        ("to=fr  n=2 a  b\n c=d", {"to": "fr", "n": "2"}, "a  b\n c=d"),
        ("TO='it's so' x", {"to": "it's so"}, "x"),
        ("to=„a b“ x", {"to": "a b"}, "x"),
        ("to＝「a b」 x", {"to": "a b"}, "x"),
        ('to="" x', {"to": ""}, "x"),
        ("x=1 to=fr", {}, "x=1 to=fr"),
        ("key=1 hi", {}, "key=1 hi"),
        ("n=1 n=2", {"n": "1"}, "n=2"),
        ("don't “curl” -- this", {}, "don't “curl” -- this"),
    ],
)
def test_only_leading_pairs_that_name_inputs_are_inputs(typed, values, text):
    assert split_inputs(typed, FORM) == (values, text)


def test_an_open_quote_is_named():
    with pytest.raises(InvalidInputs, match="after to= is never closed"):
        split_inputs('to="a b', FORM)


@given(
    st.lists(
        st.sampled_from(["to=", "n=", '"', "“", "'", " ", "\n"]) | st.text("aé=\t😀", max_size=3)
    ).map("".join)
)
def test_the_rest_is_always_the_unchanged_end_of_what_was_typed(typed):
    with suppress(InvalidInputs):
        values, text = split_inputs(typed, FORM)
        assert typed.endswith(text)
        assert all(value in typed for value in values.values())
