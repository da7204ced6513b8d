"""The text of a PDF, a Word document or a spreadsheet. This runs in the converter's process."""

from collections.abc import Callable, Iterator
from pathlib import Path

from bot.errors import Refusal
from bot.files.converter import Converted, Job
from bot.files.html import as_text
from bot.language.phrases import say, say_n, sentences
from bot.language.text import listing
from bot.markdown.tables import as_markdown


def read(job: Job, source: Path) -> Converted:
    parts, blank, length = [], [], 0
    for number, part in enumerate(READERS[job.kind](job.name, source), 1):
        if (length := length + len(part)) > job.characters:
            raise Refusal(
                say_n(
                    "{file} holds more than the {n} character that a question can have. Send "
                    "a part of it.",
                    "{file} holds more than the {n} characters that a question can have. Send "
                    "a part of it.",
                    job.characters,
                    file=job.name,
                )
            )
        parts += [part.strip()] if part.strip() else []
        blank += [] if part.strip() else [str(number)]
    if not parts and job.kind == "pdf":
        raise Refusal(
            say(
                "{file} has no text in it. It may be a scan: send its pages as images.",
                file=job.name,
            )
        )
    if not parts:
        raise Refusal(say("{file} has no text in it. Send another.", file=job.name))
    note = say("{file} was sent as its text, without any pictures.", file=job.name)
    if blank and job.kind == "pdf":
        pages = listing(blank, limit=100)
        note = sentences(note, say("Pages with no text, which may be scans: {pages}.", pages=pages))
    return Converted(text="\n\n".join(parts), note=note)


def _pages(name: str, source: Path) -> Iterator[str]:
    from pypdf import PdfReader
    from pypdf.errors import DependencyError, FileNotDecryptedError, LimitReachedError

    with source.open("rb") as content:
        try:
            yield from (page.extract_text() for page in PdfReader(content).pages)
        except (FileNotDecryptedError, DependencyError):
            raise Refusal(
                say("{file} is encrypted. Send a copy with no password.", file=name)
            ) from None
        except LimitReachedError:
            raise MemoryError from None


def _document(name: str, source: Path) -> Iterator[str]:
    import mammoth

    with source.open("rb") as content:
        yield as_text(mammoth.convert_to_html(content, convert_image=lambda _: []).value)


def _sheets(name: str, source: Path) -> Iterator[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    with source.open("rb") as content:
        book = CalamineWorkbook.from_filelike(content)
    for title in book.sheet_names:
        try:
            rows = book.get_sheet_by_name(title).to_python()
        except CalamineError as error:
            raise (MemoryError() if "limit exceeded" in str(error) else error) from None
        cells = (list(map(_cell, row)) for row in rows)
        table = as_markdown([row for row in cells if any(row)])
        yield f"## {title}\n\n{table}" if table and len(book.sheet_names) > 1 else table


def _cell(value: object) -> str:
    """A number as a spreadsheet shows it, without floating-point noise."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


READERS: dict[str, Callable[[str, Path], Iterator[str]]] = {
    "pdf": _pages,
    "docx": _document,
    "xlsx": _sheets,
}
