"""What Dify's own page draws from HTML, such as buttons, forms and tables, as plain Markdown."""

import re
from collections.abc import Callable
from html import unescape
from urllib.parse import unquote

from bot.markdown import forms, tables
from bot.markdown.code import CodeTracker

LONGEST_TAG, LONGEST_ELEMENT = 4000, 30_000

_NAMES = ("button", "form", "table", "video", "audio", "style", "input")
_START = re.compile(r"[<(]")
_OPENERS = (*(f"<{name}" for name in _NAMES), "<!--", "(abbr:")
_OPENING = re.compile(
    rf"""<({"|".join(_NAMES)})(?=[\s/>]|\Z)((?:"[^"]*"|'[^']*'|[^"'<>])*+)(?:(>)|(["']|\Z))?""",
    re.I,
)
_LABEL = re.compile(r"\[([^\[\]]+)\]\Z")
_TAG = re.compile(r"</?[a-zA-Z][^<>]*>")
_WHOLE_OR_HALF_TAG = re.compile(r"""<(?! )(?:"[^"]*+"?|'[^']*+'?|[^"'<>])*+(>?)""")
# No element reaches past the end of a model's reasoning, or into a code block.
_BREAK = re.compile(r"</think(?:ing)?>|\n```")
_SENTENCE_GOES_ON = re.compile(r" [a-z]+ [a-z]")
_TABLE_PARTS = re.compile(r"</?(?:thead|tbody|tfoot|caption|col|colgroup)\b[^<>]*>|</t[rhd]>", re.I)

# Where something ends, and what is shown for it. None while more text is needed to tell.
Reading = tuple[int, str] | None


class Widgets:
    """Rewrites a text as it arrives. It holds a widget back until it is whole, and skips code.

    `on_button` is called with each button's label and the message that it sends.
    """

    def __init__(self, on_button: Callable[[str, str], None]) -> None:
        self._on_button = on_button
        self._code, self._held = CodeTracker(), ""
        self.has_form = False

    def feed(self, text: str, *, finished: bool = False) -> str:
        if not (self._held or "<" in text or "(" in text):
            self._code.add(text)
            return text
        text, self._held, at = self._held + text, "", 0
        shown: list[str] = []
        while at < len(text):
            start = found.start() if (found := _START.search(text, at)) else len(text)
            reading = (start, text[at:start]) if start > at else self._read(text, at, finished)
            if not reading:
                self._held = text[at:]
                break
            at, words = reading
            self._code.add(words)
            shown.append(words)
        return "".join(shown)

    def _read(self, text: str, at: int, finished: bool) -> Reading:
        as_typed, head = (at + 1, text[at]), text[at : at + 8].lower()
        begun = head.startswith(_OPENERS)
        if not (begun or any(opener.startswith(head) for opener in _OPENERS)):
            return as_typed
        line = self._code.line
        if line.endswith("\\") or (head[0] == "(" and not line.endswith("]")):
            return as_typed
        if not begun:
            return as_typed if finished else None
        if (is_code := self._code.is_code(text, at, finished)) is not False:
            return as_typed if is_code else None
        if head[0] == "(":
            return self._link(text, at, finished)
        if head[1] == "!":
            end = text.find("-->", at, at + LONGEST_TAG)
            if _BREAK.search(text, at, end if end >= 0 else at + LONGEST_TAG):
                return as_typed
            waits = not finished and len(text) < at + LONGEST_TAG
            return (end + 3, "") if end >= 0 else None if waits else as_typed
        return self._element(text, at, finished)

    def _link(self, text: str, at: int, finished: bool) -> Reading:
        """`[label](abbr:message)` is a button in the shape of a link."""
        target = re.match(r"\(abbr:([^)\n]*)(\)|\Z)?", text[at : at + LONGEST_TAG])
        assert target
        if target[2] == ")" and (label := _LABEL.search(self._code.line[-300:])):
            self._on_button(label[1], unquote(target[1]))
            return at + target.end(), ""
        waits = target[2] == "" and not finished and len(text) < at + LONGEST_TAG
        return None if waits else (at + 1, "(")

    def _element(self, text: str, at: int, finished: bool) -> Reading:
        as_typed = at + 1, "<"
        window = text[at : at + LONGEST_TAG].partition("\n\n")[0]
        if not (opening := _OPENING.match(window)):
            return as_typed
        name, attributes, inside = opening[1].lower(), opening[2], at + opening.end()
        if not opening[3]:
            if opening[4] is None or at + len(window) < len(text):
                return as_typed
            # The text has stopped in the middle of a tag, whose attributes are not for people.
            return ((len(text), "") if "=" in attributes else as_typed) if finished else None
        if name == "input":
            hidden = forms.attributes_of(opening[0]).get("type", "").lower() == "hidden"
            return (inside, "") if hidden else as_typed
        if name == "button" and attributes.endswith("/") and "data-" in attributes:
            return inside, self._button(forms.attributes_of(opening[0]), "")
        if name in ("video", "audio") and attributes.endswith("/"):
            return inside, _media(opening[0])
        # A tag that is only spoken of has words after it, and no closing tag in its paragraph.
        limit, rest = at + LONGEST_ELEMENT, text[inside : inside + 200].lstrip(" ")
        has_children = rest.startswith(("<", "\n", "\r"))
        if not has_children and (gap := text.find("\n\n", inside, limit)) >= 0:
            limit = gap
        if stop := _BREAK.search(text, inside, limit):
            limit = stop.start()
        if closing := re.compile(f"</{name}>", re.I).search(text, inside, limit):
            inner = text[inside : closing.start()]
            spoken_of = not attributes and _SENTENCE_GOES_ON.match(inner) and inner.endswith(" ")
            words = None if spoken_of else self._draw(name, opening[0], inner)
            return as_typed if words is None else (closing.end(), words)
        if len(text) < limit and not finished:
            return None
        if name == "button" and "data-message" in attributes and len(text) <= limit:
            return inside, ""  # The answer was cut off inside its label.
        # Even half a form must not show its hidden fields.
        if name == "form" and has_children and not (stop and "<" not in text[inside:limit]):
            *_, last = _WHOLE_OR_HALF_TAG.finditer(text, at, limit)
            end = gap if (gap := text.find("\n\n", last.end(), limit)) >= 0 else limit
            whole = end if last[1] else last.start()
            return end, self._draw(name, opening[0], text[inside:whole]) or ""
        return (inside, _media(opening[0])) if "src=" in attributes else as_typed

    def _draw(self, name: str, opening: str, inner: str) -> str | None:
        if inner.strip() in ("...", "…", "and", "or"):
            return None
        match name:
            case "button":
                return self._button(forms.attributes_of(opening), inner)
            case "form":
                self.has_form = True
                return self._apart(forms.in_words(inner))
            case "table":
                return None if "<table" in inner.lower() else self._apart(self._table(inner))
            case "style":
                return "" if "{" in inner else None
        return _media(opening + inner) or None

    def _button(self, attributes: dict[str, str], inner: str) -> str:
        message, link = attributes.get("data-message", ""), attributes.get("data-link", "")
        label = " ".join(unescape(_TAG.sub("", inner)).split()) or " ".join(message.split())
        if re.fullmatch(r"(?:https?://|mailto:)[^\s<>()]+", link):
            return f"[{label or link}]({link})"
        if message.strip():
            self._on_button(label, message)
        return " " * self._code.line.endswith("]") + f"[{label}]" if label else ""

    def _table(self, inner: str) -> str:
        inner = Widgets(self._on_button).feed(" ".join(inner.split()), finished=True)
        rows = re.split(r"<tr\b[^<>]*>", _TABLE_PARTS.sub("", inner), flags=re.I)
        cut = [re.split(r"<t[hd]\b[^<>]*>", row, flags=re.I) for row in rows]
        caption = " ".join(filter(None, (row[0].strip() for row in cut)))
        grid = tables.as_markdown([row[1:] for row in cut if row[1:]])
        return "\n\n".join(filter(None, (caption, grid)))

    def _apart(self, block: str) -> str:
        return ("\n\n" if self._code.line.strip() else "\n") + block + "\n\n"


def _media(html: str) -> str:
    """The link to a video or a sound. The words inside are for browsers that cannot play it."""
    source = re.search(r"""\bsrc=["']?([^\s"'<>]+)""", html)
    return f"<{unescape(source[1])}>" if source else ""
