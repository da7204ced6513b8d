"""A file of questions as rows, whichever way it was saved."""

import csv
import io
import json
import locale
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from askrelay.config.environment import read_bytes
from bot.errors import Refusal
from bot.files.decoding import decode_unicode, guess_code_page, looks_like_text
from bot.language.text import clean, fold, shorten

# A row's number in its file, and its cells by their headings.
Row = tuple[int, dict[str, str]]
Cells = tuple[int, Sequence[str]]

QUESTION = "question"
MOST_TITLE_ROWS = 20
_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"
_SPREADSHEET_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# What is copied from a chat with a model is often inside a code fence.
_FENCED = re.compile(r"```\w*\n(.*)\n```", re.DOTALL)


def read_rows(path: Path, notes: list[str]) -> list[Row]:
    """Headings are folded, and every row has one called `QUESTION`. A guess is added to `notes`."""
    content, suffix = read_bytes(path), path.suffix.lower()
    if content.startswith(_SPREADSHEET_STARTS):
        return _from_spreadsheet(path, content)
    text = _decode(path, content, notes)
    if suffix in (".jsonl", ".ndjson", ".json") or re.match(r'\s*(\[\s*)?\{\s*"', text):
        return list(_from_json(path, text))
    is_table = suffix in (".csv", ".tsv")
    if separator := _separator(text, is_table):
        return _under_heading(path, list(_split(path, text, separator)))
    if is_table and text.strip():
        raise _no_heading(path)
    lines = enumerate(text.split("\n"), 1)
    return [(number, {QUESTION: line.strip()}) for number, line in lines if line.strip()]


def _decode(path: Path, content: bytes, notes: list[str]) -> str:
    text = decode_unicode(content)
    language = (locale.getlocale()[0] or "").replace("_", "-")
    if text is None and looks_like_text(content) and (page := guess_code_page(content, language)):
        text = content.decode(page, "replace")
        sample = next((line for line in text.splitlines() if not line.isascii()), "")
        notes.append(
            f"{path} is not UTF-8, and is read as {page}: “{shorten(sample, 60)}”. If that looks "
            "wrong, save it as UTF-8."
        )
    if text is None or text.startswith(("%PDF", "{\\rtf")):
        raise Refusal(f"{path} is not plain text or a spreadsheet. Save it as CSV in UTF-8.")
    # Files that were joined have a byte order mark each, and DOS ended a file with Ctrl-Z.
    text = clean(text).replace("\ufeff", "").removesuffix("\x1a")
    fenced = _FENCED.fullmatch(text.strip())
    return fenced[1] if fenced else text


def _heading(cell: str) -> str:
    name = fold(cell).strip('"')
    return {"questions": QUESTION, "answers": "answer"}.get(name, name)


def _separator(text: str, is_table: bool) -> str:
    """The one that splits the row of headings, or "" if there is no such row."""
    lines = [line for line in text.split("\n") if line.strip()][:MOST_TITLE_ROWS]
    for number, line in enumerate(lines):
        # Further down a text file, "Sorry, question" is more likely a question than a heading.
        for separator in _SEPARATORS if is_table or not number else "\t":
            if separator in line and QUESTION in map(_heading, line.split(separator)):
                return separator
    # With one column, a comma is a part of the question.
    return _NO_SEPARATOR if QUESTION in map(_heading, lines if is_table else lines[:1]) else ""


def _split(path: Path, text: str, separator: str) -> Iterator[Cells]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    # A quote that is never closed would swallow the rows after it, unless this is strict.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error:
        raise Refusal(
            f"{path}, row {number + 1}: a quote is not closed at the end of its cell. Put the "
            "whole cell in quotes, and double each quote inside it."
        ) from None


def _under_heading(path: Path, rows: Iterable[Cells]) -> list[Row]:
    headings: list[str] = []
    found: list[Row] = []
    for number, cells in rows:
        names = [_heading(cell) for cell in cells]
        if not found and QUESTION in names:  # An earlier such row was a title.
            headings = names
            for name in filter(None, names):
                if names.count(name) > 1:
                    raise Refusal(f"{path} has two columns called {shorten(name, 40)}. Rename one.")
        elif headings and any(names[len(headings) :]):
            raise Refusal(
                f"{path}, row {number} has more cells than there are headings. Put quotes around "
                "a cell that holds a comma or a semicolon."
            )
        elif headings and any(names) and names != headings:
            row = dict(zip(headings, map(str.strip, cells), strict=False))
            found.append((number, {QUESTION: ""} | row))
    return found


def _from_spreadsheet(path: Path, content: bytes) -> list[Row]:
    """The first sheet that has questions."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = enumerate(([_text(cell) for cell in row] for row in sheet), 1)
            if found := _under_heading(path, rows):
                return found
    except CalamineError:
        raise Refusal(f"{path} cannot be read as a spreadsheet. Save it as XLSX or CSV.") from None
    raise _no_heading(path)


def _from_json(path: Path, text: str) -> Iterator[Row]:
    """One value after another, each an object, a string or a list of those."""
    decoder, start, number = json.JSONDecoder(), re.compile(r"\S"), 0
    at = 0
    while found := start.search(text, at):
        try:
            value, at = decoder.raw_decode(text, found.start())
        except json.JSONDecodeError as error:
            problem = f"{path}, line {error.lineno} is not JSON: {error.msg}."
            raise Refusal(f'{problem} Write each line as {{"question": "…"}}.') from None
        for item in value if isinstance(value, list) else [value]:
            fields = item if isinstance(item, dict) else {QUESTION: item}
            number, row = number + 1, {_heading(k): _text(v).strip() for k, v in fields.items()}
            if QUESTION not in row or isinstance(fields.get("questions"), list):
                raise Refusal(f'{path}, row {number} needs a "question", with its text.')
            yield number, row


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dict | list | bool):
        return clean(json.dumps(cell, ensure_ascii=False))
    return "" if cell is None else clean(str(cell))


def _no_heading(path: Path) -> Refusal:
    return Refusal(f"{path} has no questions under a heading. Write `question` above their column.")
