import base64

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.answering import incoming, inline_files
from bot.answering.incoming import MOST_BUTTONS, IncomingText
from bot.errors import BackendError
from bot.markdown.reasoning import hide_reasoning
from bot.records.answer import Answer, Turn
from bot.records.question import Person, Place, Question

PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 2
DATA = f"data:image/png;base64,{base64.b64encode(PNG).decode()}"
WRAPPED = f"data:image/png;base64,{base64.encodebytes(PNG).decode()}"
BUTTON = '<button data-variant="primary" data-message="Call a person">No</button>'
FORM = """<form data-format="json">
  <label for="size">Size:</label>
  <input type="select" name="size" data-options='["S", "M > S"]' />

  <label for="token">Token</label><input type="hidden" name="token" value="SECRET" />
  <label>Password</label><input type="password" name="pw" value="SECRET">
  <input type="checkbox" name="ok" data-tip="I agree">
  <textarea name="why" placeholder="Tell us"></textarea>
  <select name="city"><option>Oslo</option><option value="SECRET">Rome</option></select>
  <span hidden>SECRET</span><!-- SECRET -->
  <button data-size="small">Send</button>
</form>"""
IN_WORDS = "- Size: S / M > S\n- Password\n- I agree\n- why: Tell us\n- city: Oslo / Rome"
ENCODED = DATA.partition(",")[2]
IN_LINES = "\r\n  ".join(ENCODED[at : at + 60] for at in range(0, len(ENCODED), 60))
DRAWN = {
    f"See ![chart]({DATA}).": "See chart.",
    f'<img alt="x" src="{WRAPPED}" width="9"> x': "picture.png x",
    f"Raw {DATA} data": "Raw picture.png data",
    f"Good? {BUTTON}{BUTTON.replace('No', '<b>Yes</b>')}": "Good? [No] [Yes]",
    '<button data-link="https://e.io/a?b=1&amp;c">Docs</button>': "[Docs](https://e.io/a?b=1&c)",
    "Ask [about fees](abbr:What%20fees?) now": "Ask [about fees] now",
    f"Order:\n{FORM}\nDone": f"Order:\n\n{IN_WORDS}\n\n\nDone",
    '<video controls src="https://e.io/v.mp4">No video.</video>': "<https://e.io/v.mp4>",
    '<audio>\n<source src="https://e.io/a.mp3">\n</audio>': "<https://e.io/a.mp3>",
    "<table>\n<caption>C</caption><tr><th>a|b</th><th>c</th></tr>\n<tr><td>1<td>2</table>": (
        "\nC\n\n| a\\|b | c |\n| --- | --- |\n| 1 | 2 |\n\n"
    ),
    'a<!-- SECRET --><input type=hidden value="SECRET">b<style>p { top: 0 }</style>': "ab",
}
SPOKEN_OF = [
    "The <form> tag holds a <button> or two.\n\nClose it with </form>.",
    "Write <table>...</table>, or <button> and </button>.",
    "It looks like data:image/png;base64,iVBOR... and the data: 5 (abbr: none)",
    "if a <b or f(x) <",
    "Open it with <button> and then close it with </button>.",
    "The <style> tag holds {rules} until </style>.",
    '<code><input type="hidden" name="csrf"></code>',
    "\\<button>No</button> <formula>x</formula>",
]


def new_answer():
    return Answer(Question("", Person("", "", ""), Place("")), "", turn=Turn())


async def taken_in(text, size=10**9, room=10**6):
    """The answer, and every version of its text on the way."""
    answer = new_answer()
    reader, versions = IncomingText(answer, None, room), []
    for at in range(0, len(text), size):
        reader.add(text[at : at + size])
        versions.append(answer.text)
    reader.add("", finished=True)
    await reader.outputs.collect()
    return answer, versions


@pytest.mark.parametrize("size", [1, 3, 50, 10**6])
@pytest.mark.parametrize(("written", "shown"), DRAWN.items(), ids=range(len(DRAWN)))
async def test_what_the_page_draws_is_readable_and_never_shows_raw(written, shown, size):
    answer, versions = await taken_in(written, size)
    assert answer.text == shown
    assert [file.content.read() for file in answer.files] == [PNG] * ("base64" in written)
    for raw in ("SECRET", "base64", "<bu", "<fo", "<ta", "<vi", "<in", "abbr"):
        assert not [version for version in versions if raw in version]


@pytest.mark.parametrize("size", [1, 10**6])
@pytest.mark.parametrize("text", SPOKEN_OF)
async def test_what_is_only_spoken_of_stays(text, size):
    answer, _ = await taken_in(text, size)
    assert (answer.text, answer.suggestions, answer.files) == (text, [], [])


async def test_a_tag_that_is_spoken_of_holds_back_no_more_than_its_paragraph():
    _, versions = await taken_in(text := "The <form> tag.\n\nMore", 1)
    assert versions[-1] == text


@pytest.mark.parametrize("written", DRAWN, ids=range(len(DRAWN)))
@pytest.mark.parametrize(
    "around", ["```html\n{}\n```", "1. x\n   ~~~\n{}\n   ~~~", "x\n\n    {}", "a `{}` b"]
)
async def test_code_stays_byte_for_byte(written, around):
    text = around.format(written if "\n{}" in around else written.replace("\n", " "))
    answer, _ = await taken_in(f"{text}\n\n{BUTTON}", 7)
    assert (answer.text, answer.labels) == (f"{text}\n\n[No]", {"Call a person": "No"})
    assert not answer.files


PIECES = [
    *DRAWN,
    *SPOKEN_OF,
    "\n",
    "\n\n",
    "`",
    "```",
    "<form>\n",
    "<button ",
    '"',
    "<",
    "](",
    "-->",
]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map(" ".join), st.integers(1, 40))
async def test_streamed_equals_whole(text, size):
    (streamed, _), (whole, _) = await taken_in(text, size), await taken_in(text)
    assert (streamed.text, streamed.labels) == (whole.text, whole.labels)
    assert [file.name for file in streamed.files] == [file.name for file in whole.files]


@given(st.lists(st.sampled_from([*DRAWN, *SPOKEN_OF[:3]]), max_size=10))
async def test_no_word_between_widgets_is_lost(pieces):
    text = "".join(f"{piece}\n\nword{number}\n\n" for number, piece in enumerate(pieces))
    shown = (await taken_in(text, 11))[0].text.split()
    assert [word for word in shown if word.startswith("word")] == [
        f"word{number}" for number in range(len(pieces))
    ]


@pytest.mark.parametrize("end", range(30, len(FORM), 13))
async def test_a_form_that_is_cut_off_shows_nothing_hidden(end):
    answer, _ = await taken_in(FORM[:end])
    assert "SEC" not in answer.text
    assert "<" not in answer.text


async def test_buttons_are_bounded_and_none_comes_from_reasoning():
    many = "".join(f'<button data-message="m{n}">b{n}</button>' for n in range(30))
    answer, _ = await taken_in(many)
    assert (len(answer.suggestions), "[b29]" in answer.text) == (MOST_BUTTONS, True)
    assert not (await taken_in(f"<think>Offer {BUTTON}?</think>Done."))[0].suggestions


async def test_a_picture_over_a_limit_is_named_and_is_no_text(monkeypatch):
    over_the_answers, _ = await taken_in(f"![chart]({DATA})", room=100)
    monkeypatch.setattr(inline_files, "LARGEST", 100)
    too_large, _ = await taken_in(f"![chart]({DATA})", 50)
    for answer in (over_the_answers, too_large):
        assert (answer.text, answer.files) == ("chart", [])
        assert "picture.png could not be had. It is over" in answer.notes[0]


def test_a_picture_that_never_ends_is_given_up(monkeypatch):
    monkeypatch.setattr(incoming, "MOST_BESIDE_THE_TEXT", 10_000)
    text = IncomingText(answer := new_answer(), None, 10**6)
    text.add("See ![chart](data:image/png;base64,")
    with pytest.raises(BackendError, match="more files"):
        for _ in range(11):
            text.add("A" * 1000)
    assert "AAAA" not in answer.text


@pytest.mark.parametrize("size", [1, 10**6])
@pytest.mark.parametrize(
    "url",
    [
        f"data:image/png;base64,\n{IN_LINES}",
        f"DATA:image/png;name=a.png;base64, {ENCODED}",
        "data:;base64," + ENCODED.replace("+", "%2B").replace("/", "\\/"),
    ],
    ids=["wrapped", "named", "escaped"],
)
async def test_a_picture_is_known_however_it_is_encoded_and_after_a_stray_backtick(url, size):
    answer, versions = await taken_in(f"It`s ![chart]({url}) here", size)
    assert (answer.text, answer.files[0].content.read()) == ("It`s chart here", PNG)
    assert not [version for version in versions if "base64" in version]


@pytest.mark.parametrize("size", [1, 10**6])
@pytest.mark.parametrize(
    "written",
    [
        "<form><div hidden><div>x</div>SECRET</div><label>kept</label></form>",
        '<form><p style="display: none">SECRET</p><script>SECRET</script>kept</form>',
        '<form><input name="a" value="SECRET" style="display:none">kept</form>',
        'It`s kept <input type="hidden" value="SECRET">',
        '<think>\n```\n</think>\nkept <input type="hidden" value="SECRET">',
        "<FORM><label>A</label></form> kept",
        "<form>\n<label>A</label>\nkept",
        "<think>A <form>\n</think>\nkept\n\nmore",
        "<think>A <!-- </think> kept -->",
        'kept <button data-message="SECRET">Cut o',
        '<button data-message="kept" />',
    ],
)
async def test_untidy_html_shows_nothing_hidden_and_loses_nothing(written, size):
    answer, versions = await taken_in(written, size)
    assert "kept" in hide_reasoning(answer.text, finished=True)[0]
    assert not [it for it in (*versions, answer.text) if "SECRET" in it or "<button" in it]


async def test_a_form_that_is_spoken_of_does_not_swallow_the_code_after_it():
    text = "<form>\nis the tag.\n\n```html\n<form><input name=a></form>\n```"
    assert (await taken_in(text, 3))[0].text == text
