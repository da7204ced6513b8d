"""An answer looks as the model meant it, and its code stays byte for byte."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.discord.text import DIALECT as DISCORD
from adapters.slack.text import DIALECT as SLACK
from askrelay.sandbox.slack import text as slack_rules
from bot.markdown.healing import heal
from bot.markdown.pages import Pager
from bot.markdown.reasoning import hide_reasoning
from bot.markdown.tex import as_unicode
from tests.bot.markdown.test_markdown import DIALECTS, PARSER, PIECES, markers, stream


@pytest.mark.parametrize(
    ("tex", "shown"),
    [
        (r"A = \frac{1}{2} \times b", "A = 1/2 × b"),
        (r"\frac{a+b}{c+d}", "(a+b)/(c+d)"),
        (r"\frac{-b \pm \sqrt{b^2 - 4ac}}{2a}", "(−b ± √(b² − 4ac))/(2a)"),
        (r"\frac{1}{2}x", "(1/2)x"),
        (r"1/\frac{a}{b}", "1/(a/b)"),
        (r"\frac{\frac{a}{b}}{c}", "(a/b)/c"),
        (r"\sqrt{2}x + \sqrt{2x}", "(√2)x + √(2x)"),
        (r"e^{i\pi} + x_{n+1} + 90^\circ", "e^(iπ) + xₙ₊₁ + 90°"),
        (r"5\,\text{m/s}^2", "5 m/s²"),
        (r"2\frac{1}{2}", None),
        (r"\begin{pmatrix} 1 & 2 \end{pmatrix}", None),
        (r"\overline{AB}", None),
        (r"\frac{a}{", None),
        ("{" * 500 + "x" + "}" * 500, None),
    ],
)
def test_a_formula_is_unicode_only_where_that_is_certain(tex, shown):
    assert as_unicode(tex) == shown


@DIALECTS
@pytest.mark.parametrize(
    ("written", "shown"),
    [
        (r"So \( b \) and $x^2$: \[ a \le b \] $$\pi$$", "So b and x²: a ≤ b π"),
        ("\\[\na\n- b\n\\]", "a − b"),
        (r"Take \(\binom{n}{k}\).", r"Take `\binom{n}{k}`."),
        ("$$\na &= b \\\\\nc &= d\n$$", "```latex\na &= b \\\\\nc &= d\n```"),
        ("$5 and $6, US$5-$10, $HOME/$USER, $$ or $$$", None),
        (r"see \[1\] and \[optional\]", None),
        (r"`\(a\)` and `2*3*4`", None),
        ("2*3*4 = 24, x**2 + y**2", r"2\*3\*4 = 24, x\*\*2 + y\*\*2"),
        ("__init__ and snake_case_name", r"\_\_init\_\_ and snake_case_name"),
        ("*it*, **bold *both***, un**real**ly, ~~gone~~\n* item\n* 2 * 3", None),
        ("<b>H<sub>2</sub>O</b><br>or the <div> tag", "**H₂O**\nor the <div> tag"),
        ("<h2>Title</h2><blockquote>Said</blockquote>x", "## Title\n\n> Said\n\nx"),
        ("<details>\n<summary>More</summary>\n\ntext\n</details>", "**More**\n\ntext"),
        ("npm i @here/maps-api https://a.example/_a_/b?to=@here", None),
    ],
)
def test_on_both_platforms(dialect, written, shown):
    assert dialect.render(written) == (shown or written)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("a || b || c, __bold words__", r"a \|\| b \|\| c, **bold words**"),
        ("-# x\n>>> print(1)", "\\-# x\n\\>>> print(1)"),
        ("<t:123> C:\\目录 &amp; &lt;@1&gt;", "\\<t:123> C:\\\\目录 & \\<@1\\>"),
        ("[https://a.example](https://a.example)", "<https://a.example>"),
        ("![Sales](https://a.example/a_b_.png)", "[Sales](https://a.example/a_b_.png)"),
        (
            "[🚀 Go](https://a.example) [top](#top) f[i](x)",
            "🚀 [Go](https://a.example) top f[i](x)",
        ),
        ("[on https://b.example](https://a.example)", "on https://b.example (<https://a.example>)"),
        (
            "1. Run:\n   ```python\n   if a:\n       b()\n   ```\n2. Done",
            "1. Run:\n```python\nif a:\n    b()\n```\n2. Done",
        ),
        ("Run:\n\n    a = b*c*d", "Run:\n\n```\na = b*c*d\n```"),
    ],
)
def test_on_discord(written, shown):
    assert DISCORD.render(written) == shown


@pytest.mark.parametrize(
    ("written", "html"),
    [
        ("**注意：**先に保存", "<strong>注意：</strong>先に保存"),
        ("は**「重要」**です", "は<strong>「重要」</strong>です"),
        ("**`x`**を", "<strong><code>x</code></strong>を"),
        (r"<!here> \<@U1>", "&lt;!here&gt; &lt;@U1&gt;"),
    ],
)
def test_on_slack_nothing_invisible_is_needed(written, html):
    assert PARSER.renderInline(SLACK.render(written)) == html


@pytest.mark.parametrize("lead", ["**Next steps:**", "**Next steps**", "2. **Next**:", "Do this:"])
@pytest.mark.parametrize("gap", ["\n", "\n\n"])
def test_a_lead_in_stays_with_its_text(lead, gap):
    first, second = "One one one one one one.", f"{lead}{gap}- two two two two two two"
    assert Pager(DISCORD, 50).pages(f"{first}\n\n{second}", finished=True)[0] == [first, second]


@pytest.mark.parametrize("half", [r"\(\frac{a", r"\[ x^", "$$\\pi", "<b", '<a href="h'])
def test_half_a_formula_or_tag_is_held_back(half):
    assert heal(f"So {half}") == "So"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ('cut it at "</think>" and keep the rest', None),
        ("It ends with </think>\nand goes on", None),
        ("split(</think>) or s/a</think>b/", None),
        ("Use <think>...</think> tags", None),
        ("Wrap it in <think> and </think>.", None),
        ("<think> is a tag.", None),
        ("<thought>hm</thought>Yes", "Yes"),
        ("So it is 42.</think>It is 42.", "It is 42."),
        ('<think>cut at "</think>"?</think>Yes', "Yes"),
    ],
)
def test_only_real_reasoning_is_hidden(text, shown):
    assert hide_reasoning(text, finished=True)[0] == (shown or text)


NEW = [
    *(r"\( § \times \frac{§}{§} \) ", "\n\\[\n\\unknown{§}\n\\]\n", "$$§^2$$ ", "$5 § $6 ", "\\"),
    *("<b>§</b> ", "§<br>", "<code>§</code>", "![§](https://e.io/x) ", "[🚀§](https://e.io) "),
    *("2*§*4 ", "__§__ ", "**§：**§", "§||§||", "\n\n    § <!here>\n\n", "<", "<b>!here></b>"),
    *("&lt;", "\U000f0000", "\\(<!channel>\\) ", "<span>@U1></span>"),
]


@st.composite
def answers(draw):
    numbers = iter(range(10**6))
    text = "".join(draw(st.lists(st.sampled_from([*NEW, *NEW, *PIECES]), min_size=10, max_size=90)))
    return re.sub("§", lambda _: chr(0x5000 + next(numbers)), text)


@DIALECTS
@given(answers(), st.lists(st.integers(1, 90), max_size=15), st.integers(150, 500))
def test_nothing_is_lost_and_streamed_equals_whole(dialect, text, steps, room):
    pages = stream(dialect, room, text, steps)
    decoded = re.sub(r"&#(\d+);", lambda entity: chr(int(entity[1])), "".join(pages))
    assert markers(decoded) == markers(text)
    assert stream(dialect, 10**5, text, steps) == stream(dialect, 10**5, text, [])


@given(answers())
def test_no_rewriting_makes_a_ping(text):
    for end in range(0, len(text) + 7, 7):
        for page in Pager(SLACK, 400).pages(text[:end], finished=end >= len(text))[0]:
            assert not slack_rules.markdown_pings(page)


@DIALECTS
@given(st.lists(st.sampled_from(NEW), max_size=12).map("".join))
def test_code_stays_byte_for_byte(dialect, code):
    line = code.replace("\n", " ")
    for source in (f"*a* \\(x\\)\n```\n{code}\n```", f"*a* `[{line}]` <b>x</b>"):
        assert (code if "```" in source else line) in dialect.render(source)
