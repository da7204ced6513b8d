"""Small facts about text: what may be stored, how long it is, and how to say amounts."""

import math
from collections.abc import Iterable


def clean(text: str) -> str:
    """Text that every platform and database takes: no NUL, no half of a surrogate pair, LF only."""
    if not text.isascii():
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def units(text: str) -> int:
    """Length in UTF-16 units, which is safe whether a platform counts those or code points."""
    return len(text) if text.isascii() else len(text.encode("utf-16-le", "surrogatepass")) // 2


def shorten(text: str, limit: int) -> str:
    """One line of at most `limit` characters."""
    line = " ".join(text.split())
    return line if len(line) <= limit else line[: limit - 1].rstrip() + "…"


def listing(items: Iterable[str], last: str = "and") -> str:
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def duration(seconds: float) -> str:
    """A wait, rounded up so that someone who waits that long is not refused again."""
    for unit, size in (("hour", 3600), ("minute", 60)):
        if seconds > 1.5 * size:
            return counted(math.ceil(seconds / size), unit)
    return counted(max(1, math.ceil(seconds)), "second")


def megabytes(size: int) -> str:
    return f"{size / 2**20:.3g} MB"


def pieces(text: str, size: int) -> list[str]:
    """Plain text in parts of at most `size` characters, cut between lines where possible."""
    parts: list[str] = []
    for line in text.split("\n"):
        if parts and len(parts[-1]) + 1 + len(line) <= size:
            parts[-1] += "\n" + line
        else:
            parts += [line[at : at + size] for at in range(0, len(line), size)]
    return parts
