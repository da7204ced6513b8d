import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from wcwidth import iter_graphemes, width

from adapters.discord.text import DIALECT as DISCORD
from adapters.slack.text import DIALECT as SLACK
from askrelay.sandbox.slack import text as slack_rules
from bot.language.text import clean, units
from bot.markdown.healing import heal
from bot.markdown.pages import Pager
from bot.markdown.reasoning import hide_reasoning

PARSER = MarkdownIt("commonmark", {"html": False}).enable("table")
DIALECTS = pytest.mark.parametrize("dialect", [SLACK, DISCORD], ids=["slack", "discord"])
# Each § becomes a number of its own, by which the text can be followed through the pages.
PIECES = [
    "§ word. ",
    "§ ",
    "\n",
    "\n\n",
    "**§ bold** ",
    "`§ code` ",
    "[§](https://e.io/x) ",
    "§日本語です。",
    "§👩‍👩‍👧‍👦👍🏽🇯🇵",
    "§ שלום עולם ",
    "\n```py\n",
    "\n```\n",
    "\n~~~\n",
    "\n````\n",
    "\n# § head\n",
    "\n#### § deep\n",
    "\n- § item\n",
    "\n  - §\n    ```\n    §\n    ",
    "\n> § quote\n",
    "\n---\n",
    "\n\n| a | b |\n|---|--:|\n",
    "| § | 表 |\n",
    "§" + "x" * 150,
    "<!channel> ",
    "<@U1> ",
    "**",
    "`",
]


@st.composite
def documents(draw):
    numbers = iter(range(10**6))
    text = "".join(draw(st.lists(st.sampled_from(PIECES), min_size=20, max_size=150)))
    return re.sub("§", lambda _: chr(0x5000 + next(numbers)), text)


def markers(text):
    return re.findall("[\u5000-\u5fff]", text)


def assert_balanced(page):
    for token in PARSER.parse(page + "\n"):
        if token.type == "fence":
            assert token.map[1] - token.map[0] == token.content.count("\n") + 2, page


def stream(dialect, room, text, steps):
    """The final pages, having checked every frame on the way to them."""
    pager, done, at = Pager(dialect, room), [], 0
    for step in [*steps, len(text)]:
        at += step
        pages, _ = pager.pages(text[:at], finished=at >= len(text))
        assert pages[: len(done)] == done
        for page in pages[len(done) :]:
            assert units(page) <= room
            assert_balanced(page)
        done = pages[:-1]
    return pages


@DIALECTS
@given(documents(), st.lists(st.integers(1, 120), max_size=25), st.integers(150, 500))
def test_nothing_is_lost_repeated_or_reordered(dialect, text, steps, room):
    assert markers("".join(stream(dialect, room, text, steps))) == markers(text)


@DIALECTS
@given(
    st.text(st.sampled_from("`~|-*_#>[]()<!@\\ \t\n1a😀") | st.characters(), max_size=700),
    st.lists(st.integers(1, 60), max_size=12),
)
def test_any_text_at_all_makes_valid_pages(dialect, text, steps):
    assert stream(dialect, 150, clean(text), steps)


@given(documents(), st.lists(st.integers(1, 120), max_size=10))
def test_no_frame_pings_in_slack(text, steps):
    pager, at = Pager(SLACK, 400), 0
    for step in [*steps, len(text)]:
        at += step
        for page in pager.pages(text[:at], finished=at >= len(text))[0]:
            assert not slack_rules.markdown_pings(page)


@DIALECTS
@pytest.mark.parametrize("unit", ["x", "漢", "👩‍👩‍👧‍👦", "🇯🇵", "é", "مَ"])
def test_one_unbroken_line_is_cut_between_graphemes(dialect, unit):
    text = unit * (50_000 // len(unit))
    pages = stream(dialect, dialect.page_size, text, [7001] * 7)
    assert "".join(pages) == text
    assert {next(iter_graphemes(page)) for page in pages} == {unit}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "One one one.\nTwo two.\n\nThree.\nFour four four four",
            ["One one one.\nTwo two.", "Three.\nFour four four four"],
        ),
        (
            "One one. One one one\nTwo. Two two two two two",
            ["One one. One one one", "Two. Two two two two two"],
        ),
        (
            "One one one one one. Two two two two two two",
            ["One one one one one.", "Two two two two two two"],
        ),
        (
            "one one one one one **two two two two two**",
            ["one one one one one", "**two two two two two**"],
        ),
        (
            "One one one one one.\n\n# Two\n\nthree three three",
            ["One one one one one.", "# Two\n\nthree three three"],
        ),
    ],
)
def test_the_best_kind_of_boundary_wins(text, expected):
    assert Pager(SLACK, 40).pages(text, finished=True)[0] == expected


def test_code_deep_in_a_list_is_still_code_on_the_next_page():
    code = [f"line{n}" for n in range(40)]
    text = "1. a\n   - b\n     ```py\n" + "".join(f"     {line}\n" for line in code) + "     ```\n"
    pages = stream(SLACK, 200, text, [])
    fences = [token for page in pages for token in PARSER.parse(page) if token.type == "fence"]
    assert len(pages) > 2
    assert {fence.info for fence in fences} == {"py"}
    assert "".join(fence.content for fence in fences).splitlines() == code


@pytest.mark.parametrize(
    ("partial", "shown"),
    [
        ("a **bo", "a **bo**"),
        ("a **", "a"),
        ("a **bold*", "a **bold**"),
        ("a **b *c", "a **b *c***"),
        ("a ~~b ", "a ~~b~~"),
        ("run `ls -", "run `ls -`"),
        ("run `", "run"),
        ("**a `b", "**a `b`**"),
        ("see [the doc", "see the doc"),
        ("see [doc](https://ex", "see doc"),
        ("`a[0", "`a[0`"),
        ("2 * 3 and snake_case", "2 * 3 and snake_case"),
        ("* item", "* item"),
        ("a\n##", "a"),
        ("a\n``", "a"),
        ("```\n**x\n``", "```\n**x"),
        ("a\n\n| h | i |\n|--", "a\n"),
        ("| h |\n|---|\n| **r", "| h |\n|---|\n| **r**"),
        ("```\nx\n```", "```\nx\n```"),
    ],
)
def test_unfinished_text_is_healed(partial, shown):
    assert heal(partial) == shown


def test_discord_gets_aligned_tables_bold_deep_headings_and_plain_fences():
    table = DISCORD.render("| 名前 | n |\n|---|--:|\n| **ab** | 1 |\n| 👍 | 100 |").split("\n")
    assert table == ["```", "名前    n", "----  ---", "ab      1", "👍    100", "```"]
    assert len({width(line) for line in table[1:-1]}) == 1
    wide = DISCORD.render(f"| a | b |\n|-|-|\n| {'x' * 70} | y | extra |")
    assert wide == f"- **a:** {'x' * 70}\n  - **b:** y\n  - extra"
    assert DISCORD.render("### a\n#### b\n~~~c\n#### d\n~~~") == "### a\n**b**\n```c\n#### d\n```"


def test_slack_keeps_tables_and_code_as_they_are():
    text = "| a |\n|-|\n| b |\n\n```\n<!channel> <@U1>\n```\n`@here` <!DOCTYPE> me@here.io"
    assert SLACK.render(text) == text


def test_a_refused_page_is_made_smaller_and_simpler():
    pager, text = Pager(SLACK, 90), "# Title\n\n" + "word " * 15
    assert len(pager.pages(text, finished=True)[0]) == 1
    pager.shrink(0)
    first, _ = pager.pages(text, finished=True)[0]
    assert first.startswith("**Title**")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("<think>\nhm\n</think>\n\nYes", "Yes"),
        ('<details style="a" open> <summary> Thinking... </summary>hm</details>Yes', "Yes"),
        ("hm, let me see\n</think>\nYes", "Yes"),
        ("a <think>x</think>b <think>y</think>c", "a b c"),
        ("<think>never closed", ""),
        ("Use `<think>` and `</think>`.", None),
        ("```xml\n<think>x</think>\n```", None),
        ("<details><summary>More</summary>x</details>", None),
        ("The <think> tag is special.", None),
        ("a <", None),
        ("<think>plan</think>`code`", "`code`"),
        ("<think>is `</think>` a tag?</think>Yes", "Yes"),
        ("Strip all up to </think> and parse.", None),
    ],
)
def test_reasoning_is_hidden_but_not_in_code(text, shown):
    assert hide_reasoning(text, finished=True)[0] == (text if shown is None else shown)


@pytest.mark.parametrize(
    "text",
    ["<think>hm</think>Yes", "<details open> <summary> Thinking... </summary>hm</details>Yes"],
)
def test_no_part_of_the_reasoning_shows_on_the_way(text):
    frames = [hide_reasoning(text[:end], finished=False) for end in range(len(text) + 1)]
    assert {shown for shown, _ in frames} == {"", "Y", "Ye", "Yes"}
    assert frames[text.index("hm") + 1] == ("", True)


@given(
    st.lists(st.sampled_from(["<think>", "</think>", "`", "```", "\n", "a", "<", "<details>"])),
    st.booleans(),
)
def test_hiding_only_ever_removes_text(pieces, finished):
    rest = iter(text := "".join(pieces))
    assert all(char in rest for char in hide_reasoning(text, finished=finished)[0])


@pytest.mark.parametrize("line", ["- # x", "> - # x", "1. ***"])
def test_a_line_that_makes_two_blocks_counts_as_two(line):
    pages, _ = Pager(SLACK, SLACK.page_size).pages(f"{line}\n" * 30, finished=True)
    assert len(pages) == 2
    assert " ".join(pages).split() == line.split() * 30
