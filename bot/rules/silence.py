"""The marker with which an app says that it has no answer."""

import re
from functools import cache

from bot.language.phrases import say
from bot.language.text import fold

NO_ANSWER = say("I have no answer to that.")

# Models like to dress a marker up, and to escape its underscore.
_DRESS = re.compile(r"[\s*_`\"'“”#>\[\]<\\]+")
_BEFORE = r"[*`\"'“\[<(_]{0,6}"
# The marker is a whole word, so a longer name such as CALL_NO_ANSWER is not it.
_WORD_START, _WORD_END = r"(?<![A-Za-z0-9])(?<![A-Za-z0-9]_)", r"(?!_?[A-Za-z0-9])"


def is_silence(text: str, marker: str) -> bool:
    """Models put the marker first, last, or inside an apology."""
    return _begins_with(text, marker) or bool(_bare(marker) and _inside(marker).search(text))


def without_silence(text: str, marker: str, *, finished: bool) -> str:
    """For someone who asked: a plain reply in place of a leading marker, and no part of any."""
    if not _bare(marker):
        return text
    if _begins_with(text, marker):
        return NO_ANSWER
    if not finished and _bare(marker).startswith(_bare(text[: len(marker) + 40])):
        return ""
    text = _inside(marker).sub("", text)
    half = None if finished else _half(marker).search(text, max(0, len(text) - 4 * len(marker)))
    return text[: half.start()] if half else text


def _begins_with(text: str, marker: str) -> bool:
    word = _bare(marker)
    ends = _WORD_END if word.isascii() and word[-1:].isalnum() else ""
    return bool(word and re.match(re.escape(word) + ends, _bare(text[: len(marker) + 40])))


def _letters(marker: str) -> list[str]:
    return [r"\\?" * (not letter.isalnum()) + re.escape(letter) for letter in marker.strip()]


@cache
def _inside(marker: str) -> re.Pattern[str]:
    """In other letter case it is the marker only at the very end: no_answer is a common name."""
    word = "".join(_letters(marker))
    either = rf"{word}{_WORD_END}|(?i:{word})(?=[*`\]\s.]*\Z)"
    return re.compile(rf" ?{_BEFORE}{_WORD_START}(?:{either})[*`\"'”\]>)_]{{0,6}}")


@cache
def _half(marker: str) -> re.Pattern[str]:
    first, *rest = _letters(marker)
    more = "".join(f"(?:{letter}" for letter in rest) + ")?" * len(rest)
    return re.compile(rf"{_BEFORE}{_WORD_START}(?i:{first}{more})\\?\Z")


def _bare(text: str) -> str:
    """A space is no underscore: "No answer is wrong" does not begin with NO_ANSWER."""
    start = _DRESS.match(text)
    return fold(text[start.end() if start else 0 :].replace("\\", "").rstrip("*`\"'”]>"))
