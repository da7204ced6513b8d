"""Text that says where it belongs, so that a screen can be checked on its own."""

import re
from typing import NamedTuple

_WORD = re.compile(r"\bq(\d+)r(\d+)w(\d+)\b")
_QUESTION = re.compile(r"\bquestion (\d+)\b")
_FORM = re.compile(r"\bform(\d+)\b")
_CORRECTION = re.compile(r"\bfix\d+n\d+\b")
_FILE = re.compile(r"\bmade-\d+-\d+-\d+\.\w+")


class Word(NamedTuple):
    question: int
    run: int
    place: int

    def __str__(self) -> str:
        return f"q{self.question}r{self.run}w{self.place}"


def words(text: str) -> list[Word]:
    return [Word(*map(int, found)) for found in _WORD.findall(text)]


def question_in(text: str) -> int | None:
    return int(found[1]) if (found := _QUESTION.search(text)) else None


def form_text(question: int) -> str:
    return f"form{question}"


def form_in(text: str) -> int | None:
    return int(found[1]) if (found := _FORM.search(text)) else None


def correction_text(question: int, place: int) -> str:
    return f"fix{question}n{place}"


def corrections_in(text: str) -> list[str]:
    return _CORRECTION.findall(text)


def file_name(question: int, run: int, place: int, extension: str) -> str:
    return f"made-{question}-{run}-{place}.{extension}"


def from_the_app(text: str) -> bool:
    return any(pattern.search(text) for pattern in (_WORD, _FORM, _FILE))
