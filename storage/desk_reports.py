"""What `askrelay report` reads about watched channels and helpers' corrections."""

from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, Text, cast, func, select

from bot.errors import QuestionDeleted
from bot.records.lifecycle import Outcome
from bot.records.question import Question
from storage.damage import json_object
from storage.reports import Columns, Reports, https_link, public_question, public_text
from storage.tables import answers, corrections

# An answer that nobody marked is unknown: silence is not solved.
RESULTS = {
    Outcome.SOLVED: "solved",
    Outcome.HANDED: "handed",
    Outcome.HELD: "held_back",
    Outcome.DISCARDED: "held_back",
    Outcome.DRAFT: "in_review",
    Outcome.APPROVED: "in_review",
    Outcome.OPEN: "unknown",
}

_NEWEST = 100
_LAST_TIME = 1e11  # Leaves out a damaged time: SQLite sorts text after every number.
_A, _C = answers.c, corrections.c
_UNSOLVED = [outcome.value for outcome in RESULTS if outcome is not Outcome.SOLVED]
_CORRECTED = select(_C.answer).where(_C.text != "")
_OPEN = (
    _A.outcome.in_(_UNSOLVED) & _A.id.not_in(_CORRECTED) & (_A.error != QuestionDeleted.__name__)
)
_NOT_OFFERED = (_A.outcome == Outcome.DRAFT.value) & ~_A.closed & (cast(_A.pages, Text) == "[]")


@dataclass(frozen=True)
class OpenQuestion:
    id: str
    app: str
    workspace: str
    asked_at: float
    result: str
    link: str
    question: str | None
    # Whether it is a draft that the helpers have not been shown.
    not_offered: bool


@dataclass(frozen=True)
class Watched:
    # By app, then by the values of `RESULTS`.
    results: dict[str, Counter[str]]
    open_count: int
    newest_open: Sequence[OpenQuestion]


@dataclass(frozen=True)
class Corrected:
    id: str  # The wrong answer's.
    app: str
    workspace: str
    corrected_at: float
    helper: str
    question: str
    answer: str
    link: str
    annotation: str
    due: bool


@dataclass(frozen=True)
class Corrections:
    count: int
    newest: Sequence[Corrected]


class DeskReports:
    """For the same app and time as `reports`."""

    def __init__(self, reports: Reports) -> None:
        self._reports = reports
        self._chosen: list[ColumnElement[bool]] = [
            _C.at.between(reports.since, _LAST_TIME),
            _C.text != "",
        ]
        self._chosen += [_C.app == reports.app] if reports.app else []

    async def watched(self, most: int) -> Watched:
        if not self._reports.has_desk:
            return Watched({}, 0, [])
        counts = (
            select(_A.app, _A.outcome, func.count(), func.count().filter(_OPEN))
            .where(_A.outcome.in_([outcome.value for outcome in RESULTS]), *self._reports.chosen)
            .group_by(_A.app, _A.outcome)
            .order_by(_A.app)
        )
        newest = (
            select(*_A["id", "app", "workspace", "asked_at", "outcome", "question"])
            .add_columns(_NOT_OFFERED)
            .where(_OPEN, *self._reports.chosen)
            .order_by(_NOT_OFFERED.desc(), _A.asked_at.desc())
        )
        results: dict[str, Counter[str]] = defaultdict(Counter)
        open_count = 0
        async with self._reports.snapshot() as connection:
            for app, outcome, count, still_open in await connection.execute(counts):
                results[app][RESULTS[Outcome(outcome)]] += count
                open_count += still_open
            # Asking for more than there are would read every answer again.
            rows = await connection.execute(newest.limit(min(most, open_count)))
            return Watched(dict(results), open_count, [_open_question(row) for row in rows])

    async def open_questions(self) -> tuple[int, list[Question]]:
        """How many there are, and as much as may be quoted of the newest."""
        if not self._reports.has_desk:
            return 0, []
        newest = select(_A.question, func.count().over()).where(_OPEN, *self._reports.chosen)
        async with self._reports.snapshot() as connection:
            found = await connection.execute(newest.order_by(_A.asked_at.desc()).limit(_NEWEST))
            rows = found.all()
        questions = filter(None, (public_question(stored) for stored, _ in rows))
        linked = [replace(question, link=https_link(question.link)) for question in questions]
        return rows[0][1] if rows else 0, linked

    async def corrections(self, most: int) -> Corrections:
        if not self._reports.has_desk:
            return Corrections(0, [])
        count = select(func.count()).select_from(corrections).where(*self._chosen)
        async with self._reports.snapshot() as connection:
            rows = await connection.execute(self._corrected().order_by(_C.at.desc()).limit(most))
            newest = [_corrected(row) for row in rows]
            return Corrections(await connection.scalar(count) or 0, newest)

    async def each_correction(self) -> AsyncIterator[Corrected]:
        """The oldest first."""
        if not self._reports.has_desk:
            return
        async for batch in self._reports.batches(self._corrected().order_by(_C.at)):
            for row in batch:
                yield _corrected(row)

    async def taught_apps(self) -> Sequence[str]:
        """Those with a correction that the backend has taken."""
        if not self._reports.has_desk:
            return []
        apps = select(_C.app).where(_C.annotation != "", *self._chosen).distinct()
        async with self._reports.snapshot() as connection:
            return sorted(await connection.scalars(apps))

    def _corrected(self) -> Select[*Columns]:
        return (
            select(_A.id, _C.app, _A.workspace, _C.at.label("corrected_at"))
            .add_columns(_C.helper_name.label("helper"), _C.question, _C.text.label("answer"))
            .add_columns(_A.link, _C.annotation, _C.due_at.is_not(None).label("due"))
            .join_from(corrections, answers, _A.id == _C.answer)
            .where(*self._chosen)
        )


def _open_question(row: Row[*Columns]) -> OpenQuestion:
    id, app, workspace, asked_at, outcome, stored, unoffered = row
    link, result = https_link(json_object(stored).get("link")), RESULTS[Outcome(outcome)]
    question = public_text(stored)
    return OpenQuestion(id, app, workspace, asked_at, result, link, question, bool(unoffered))


def _corrected(row: Row[*Columns]) -> Corrected:
    fields: dict[str, Any] = row._asdict() | {"link": https_link(row.link)}
    return Corrected(**fields)
