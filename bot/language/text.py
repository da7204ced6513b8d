"""Small facts about text: what may be stored, how long it is, and how to say amounts."""

import math
import unicodedata
from collections.abc import Iterable
from itertools import accumulate

from bot.language.phrases import joined, say, say_n, sentences

# Translators: what stands between the items of a list.
COMMA = say(", ")


def clean(text: str) -> str:
    """Text that every platform and database takes: no NUL, no half of a surrogate pair, LF only."""
    if not text.isascii():
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def fold(text: str) -> str:
    """The form in which two names are compared: letter case and width do not count."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def units(text: str) -> int:
    """Length in UTF-16 units, which is safe whether a platform counts those or code points."""
    return len(text) if text.isascii() else len(text.encode("utf-16-le", "surrogatepass")) // 2


def shorten(text: str, limit: int) -> str:
    """One line of at most `limit` characters."""
    line = " ".join(text.split())
    return line if len(line) <= limit else line[: limit - 1].rstrip() + "…"


def listing(items: Iterable[str], last: str = "and", *, limit: int | None = None) -> str:
    """One that would be longer than `limit` ends in an ellipsis."""
    *others, final = items
    if not others:
        return shorten(final, limit) if limit and len(final) > limit else final
    if limit and sum(len(item) + 2 for item in (*others, final)) > limit:
        ends = accumulate(len(item) + 2 for item in others)
        shown = [item for item, end in zip(others, ends, strict=True) if end < limit]
        return joined([*(shown or [shorten(others[0], limit - 3)]), "…"], COMMA)
    before = joined(others, COMMA)
    if last == "and":
        return say("{others} and {last}", others=before, last=final)
    if last == "or":
        return say("{others} or {last}", others=before, last=final)
    return sentences(before, last, final)


def counted(number: int, noun: str) -> str:
    """For logs and the command line. In a chat, a whole sentence takes the plural."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def duration(seconds: float) -> str:
    """A wait, rounded up so that someone who waits that long is not refused again."""
    if seconds > 1.5 * 3600:
        # Translators: a length of time, as in "Try again in 2 hours". So are the next two.
        return say_n("{n} hour", "{n} hours", math.ceil(seconds / 3600))
    if seconds > 1.5 * 60:
        return say_n("{n} minute", "{n} minutes", math.ceil(seconds / 60))
    return say_n("{n} second", "{n} seconds", max(1, math.ceil(seconds)))


def megabytes(size: int) -> str:
    return say("{size} MB", size=float(f"{size / 2**20:.3g}"))


def pieces(text: str, size: int) -> list[str]:
    """Plain text in parts of at most `size` characters, cut between lines where possible."""
    parts: list[str] = []
    for line in text.split("\n"):
        if parts and len(parts[-1]) + 1 + len(line) <= size:
            parts[-1] += "\n" + line
        else:
            parts += [line[at : at + size] for at in range(0, len(line), size)]
    return parts
