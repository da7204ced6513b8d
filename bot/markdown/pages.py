"""A growing text as a list of pages. Only the unfinished page is ever looked at again."""

from dataclasses import dataclass

from bot.markdown.cuts import LOOKAHEAD, best_cut, carry_over
from bot.markdown.dialect import Dialect
from bot.markdown.healing import heal

MANY_MARKS = 250


@dataclass(frozen=True)
class _Start:
    offset: int = 0
    carry: str = ""


class Pager:
    def __init__(self, dialect: Dialect, room: int, first_room: int | None = None) -> None:
        self._dialect = dialect
        self._room, self._first_room = room, first_room or room
        self._pages: list[str] = []
        self._starts = [_Start()]
        self._text = ""

    def pages(
        self, text: str, *, finished: bool, most: int | None = None
    ) -> tuple[list[str], bool]:
        """The rendered pages, of which there is at least one, and whether text was left over."""
        if not text.startswith(self._text[: self._starts[-1].offset]):
            self._pages, self._starts = [], [_Start()]
        self._text = text
        while most is None or len(self._pages) < most:
            start = self._starts[-1]
            room = self._room if self._pages else self._first_room
            source = start.carry + text[start.offset : start.offset + room + LOOKAHEAD]
            if len(source) > room or (page := self._last_page(source, room, finished)) is None:
                self._cut(source, room)
            else:
                return self._pages + ([page] if page or not self._pages else []), False
        return self._pages[:most], bool(text[self._starts[most].offset :].strip())

    def is_laborious(self, text: str) -> bool:
        """Whether paging this text may take more than a few milliseconds."""
        offset = self._starts[-1].offset
        rest = text[offset:] if text.startswith(self._text[:offset]) else text
        return len(rest) > 2 * self._room or sum(map(rest.count, "\n*_<>@[`$\\|-=")) > MANY_MARKS

    def outgrown(self, text: str) -> bool:
        """Whether the unfinished page is sure to be cut. Nothing is parsed to find that out."""
        room = self._room if self._pages else self._first_room
        return len(text) - self._starts[-1].offset > room

    def shrink(self, index: int) -> None:
        """The platform refused this page: make it and all later ones smaller and simpler."""
        del self._pages[index:], self._starts[index + 1 :]
        self._dialect = self._dialect.simplified()
        self._room, self._first_room = self._room * 2 // 3, self._first_room * 2 // 3

    def _last_page(self, source: str, room: int, finished: bool) -> str | None:
        """All that is left as one page, if it fits."""
        for version in (source,) if finished else (heal(source), source):
            page = self._dialect.render(version)
            if self._dialect.load(page, room) <= 1:
                return page
        return None

    def _cut(self, source: str, room: int) -> None:
        start = self._starts[-1]
        least, most = len(start.carry), min(room, len(source) - 1)
        if self._pages and "|" in start.carry:
            # A table that goes on will be cut by its rows again, and tables are slow to parse.
            most = min(most, least + 2 * len(self._pages[-1]))
        while most > least:
            cut = best_cut(source, least, most)
            page = self._dialect.render(source[:cut])
            if (load := self._dialect.load(page, room)) <= 1:
                break
            most = min(cut - 1, max(int(cut / load), least + (cut - least) // 4))
        else:
            # What is carried over leaves no room for anything else, so the page does without.
            self._starts[-1] = _Start(start.offset)
            return
        carry = carry_over(source[:cut], source[cut:])
        following = _Start(start.offset + cut - least, carry if len(carry) < room // 3 else "")
        if page:
            self._pages.append(page)
            self._starts.append(following)
        else:
            self._starts[-1] = following
