"""What `askrelay compare` reads: an app's stored questions, by how their answers were received."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import ColumnElement, false, func, literal, select

from bot.errors import QuestionDeleted
from bot.records.question import Question
from storage.damage import DAMAGE
from storage.database import Database
from storage.older_questions import stored_question
from storage.reports import Reports
from storage.rows import load_question
from storage.tables import answers, corrections

Reception = Literal["corrected", "disliked", "liked", "unrated"]

_A, _C = answers.c, corrections.c


@dataclass(frozen=True)
class PastQuestion:
    # As it is stored, whatever its audience. None if it is damaged.
    question: Question | None
    reception: Reception
    # A helper's right answer.
    correction: str
    deleted: bool


async def past_questions(database: Database, app: str, most: int) -> tuple[list[PastQuestion], int]:
    """The newest `most` of each reception, corrected ones first, and how many there are in all."""
    reports = Reports(database, app=app)
    correction: ColumnElement[str] = literal("")
    corrected: ColumnElement[bool] = false()
    if reports.has_desk:
        correction = select(_C.text).where(_C.answer == _A.id).scalar_subquery()
        corrected = _A.id.in_(select(_C.answer).where(_C.text != ""))
    receptions: dict[Reception, ColumnElement[bool]] = {
        "corrected": corrected,
        "disliked": (_A.rating == "dislike") & ~corrected,
        "liked": (_A.rating == "like") & ~corrected,
        "unrated": _A.rating.is_(None) & ~corrected,
    }
    found = []
    async with reports.snapshot() as connection:
        columns = select(await stored_question(connection, database.format), correction, _A.error)
        newest = columns.where(*reports.chosen).order_by(_A.asked_at.desc()).limit(most)
        for reception, matches in receptions.items():
            for stored, text, error in await connection.execute(newest.where(matches)):
                deleted = error == QuestionDeleted.__name__
                found.append(PastQuestion(_load(stored), reception, text or "", deleted))
        count = select(func.count()).select_from(answers).where(*reports.chosen)
        return found, await connection.scalar(count) or 0


def _load(stored: str) -> Question | None:
    with suppress(*DAMAGE):
        return load_question(stored)
    return None
