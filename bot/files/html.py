"""A document's HTML as text, with its headings, lists, links and tables in Markdown."""

import re
from html.parser import HTMLParser

from bot.markdown.tables import as_markdown

_UNSEEN = ("script", "style", "title")
_BLOCKS = ("p", "div", "blockquote", "hr", "h1", "h2", "h3", "h4", "h5", "h6")


def as_text(html: str) -> str:
    reader = _Reader()
    reader.feed(html)
    reader.close()
    text = "".join(part for parts in reader.texts for part in parts)
    return re.sub(r"\n\s*\n", "\n\n", text).strip()


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        # The document's text, and that of each cell which is open.
        self.texts: list[list[str]] = [[]]
        self._tables: list[list[list[str]]] = []
        # The next number of each open list. None for bullets.
        self._lists: list[int | None] = []
        self._inside = self._link = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in (*_UNSEEN, "pre"):
            self._inside = tag
            self._write("\n\n```\n" * (tag == "pre"))
        elif tag in _BLOCKS and not self._lists:
            self._write("\n\n" + ("#" * int(tag[1]) + " " if tag[1:].isdigit() else ""))
        elif tag == "br":
            self._write("\n")
        elif tag in ("ul", "ol"):
            self._write("" if self._lists else "\n")
            self._lists.append(1 if tag == "ol" else None)
        elif tag == "li" and self._lists:
            number = self._lists[-1]
            self._lists[-1] = number and number + 1
            self._write(f"\n{'  ' * (len(self._lists) - 1)}{f'{number}.' if number else '-'} ")
        elif tag == "table":
            self._tables.append([])
        elif tag == "tr" and self._tables:
            self._tables[-1].append([])
        elif tag in ("td", "th"):
            self.texts.append([])
        elif tag == "a":
            self._link = dict(attrs).get("href") or ""

    def handle_endtag(self, tag: str) -> None:
        if tag == self._inside:
            self._inside = ""
            self._write("\n```\n\n" * (tag == "pre"))
        elif tag in ("ul", "ol") and self._lists:
            self._lists.pop()
            self._write("" if self._lists else "\n\n")
        elif tag in _BLOCKS:
            self._write(" " if self._lists else "\n\n")
        elif tag in ("td", "th") and len(self.texts) > 1 and self._tables and self._tables[-1]:
            self._tables[-1][-1].append("".join(self.texts.pop()))
        elif tag == "table" and self._tables:
            self._write(f"\n\n{as_markdown(self._tables.pop())}\n\n")
        elif tag == "a" and "://" in self._link and self.texts[-1][-1:] != [self._link]:
            self._write(f" ({self._link})")

    def handle_data(self, data: str) -> None:
        if self._inside == "pre":
            self._write(data)
        elif not self._inside:
            self._write(re.sub(r"\s+", " ", data))

    def _write(self, text: str) -> None:
        self.texts[-1].append(text)
