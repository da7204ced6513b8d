import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.errors import MissingInputs
from bot.language.numbers import read_number
from bot.records.form import Field, Form, option_key


@pytest.mark.parametrize(
    ("typed", "number"),
    [
        ("1,5", 1.5), ("1.5", 1.5), ("1 000", 1000), ("1\u202f000,25", 1000.25), ("１２３", 123),
        ("1,234,567", 1234567), ("1.234.567,8", 1234567.8), ("1'000", 1000), ("12,34,567", 1234567),
        ("−3", -3), (".5", 0.5), ("0,125", 0.125), ("٤٢", 42), ("1234.567", 1234.567), ("+7", 7),
    ],
)  # fmt: skip
def test_numbers_are_read_as_people_mean_them(typed, number):
    assert read_number(typed) == number
    assert type(read_number(typed)) is type(number)


@pytest.mark.parametrize("typed", ["", "1e3", "nan", "1 2", "1,2,3", "5 kg", "9" * 400, "10²", "½"])
def test_what_is_not_a_number_is_refused(typed):
    with pytest.raises(ValueError, match="must"):
        read_number(typed)


@pytest.mark.parametrize(
    ("typed", "large", "small"), [("1,000", 1000, 1), ("-2.125", -2125, -2.125)]
)
def test_an_ambiguous_number_is_refused_with_both_ways_to_write_it(typed, large, small):
    with pytest.raises(ValueError, match="two ways") as refusal:
        read_number(typed)
    words = str(refusal.value).split()
    assert read_number(words[words.index("Write") + 1]) == large
    assert read_number(words[words.index("or") + 1]) == small


@given(st.text(st.sampled_from("0123456789,. '-") | st.characters(), max_size=12))
def test_any_text_is_a_number_or_a_sentence(typed):
    try:
        assert isinstance(read_number(typed), int | float)
    except ValueError as problem:
        assert str(problem).endswith(".")


@pytest.mark.parametrize(
    ("fields", "given", "main"),
    [
        ([("a", "paragraph", True), ("query", "text", False)], {}, "query"),
        ([("a", "text", True), ("b", "paragraph", True)], {}, "b"),
        ([("a", "text", True), ("b", "paragraph", True)], {"b": "x"}, "a"),
        ([("n", "number", True), ("a", "text", False), ("b", "paragraph", False)], {}, "a"),
    ],
)
def test_the_main_input_follows_the_contract(fields, given, main):
    form = Form(tuple(Field(name, name, kind, required) for name, kind, required in fields))
    assert form.with_text(given, "text") == given | {main: "text"}


def test_zero_and_false_are_values_and_blank_is_not():
    form = Form((Field("n", "N", "number", True, 5), Field("b", "B", "checkbox", True, True)))
    assert form.fill({"n": 0, "b": "No"}) == {"n": 0, "b": False}
    assert form.fill({"n": " "}) == {"n": 5, "b": True}
    with pytest.raises(MissingInputs, match="T is required"):
        Form((Field("t", "T", required=True),)).fill({"t": "\n"})


def test_a_choice_matches_exactly_first_and_is_never_guessed():
    long = "x" * 150
    field = Field("c", "C", "select", options=("US", "us", "Straße", long + "1", long + "2"))
    assert [field.read(v) for v in ("us", "STRASSE", option_key(long + "2"))] == [
        "us",
        "Straße",
        long + "2",
    ]
    with pytest.raises(ValueError, match="US or us"):
        field.read("Us")


def test_length_counts_code_points():
    field = Field("t", "T", max_length=5)
    assert field.read("😀" * 5) == "😀" * 5
    with pytest.raises(ValueError, match="up to 5 characters, and you gave 6"):
        field.read("123456")
