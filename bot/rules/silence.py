"""The marker with which an app says that it has no answer."""

import re

from bot.language.phrases import say
from bot.language.text import fold

NO_ANSWER = say("I have no answer to that.")

# Models like to dress a marker up, and to escape its underscore.
_DRESS = re.compile(r"[\s*_`\"'“”#>\[\]<\\]+")


def is_silence(text: str, marker: str) -> bool:
    return bool(_bare(marker)) and _bare(text[: len(marker) + 40]).startswith(_bare(marker))


def without_silence(text: str, marker: str, *, finished: bool) -> str:
    """For someone who asked: a plain reply in the marker's place, and never a part of it."""
    if is_silence(text, marker):
        return NO_ANSWER
    may_become_it = bool(marker) and _bare(marker).startswith(_bare(text[: len(marker) + 40]))
    return "" if may_become_it and not finished else text


def _bare(text: str) -> str:
    """A space is no underscore: "No answer is wrong" does not begin with NO_ANSWER."""
    start = _DRESS.match(text)
    return fold(text[start.end() if start else 0 :].replace("\\", "").rstrip("*`\"'”]>"))
