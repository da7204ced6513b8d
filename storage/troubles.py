"""The questions that went badly, as `askrelay report` and the digest read them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, false, func, select, text
from sqlalchemy.ext.asyncio import AsyncConnection

from bot.records.lifecycle import Outcome
from bot.records.question import Question
from storage.older_questions import stored_question
from storage.reports import Reports, https_link, public_question
from storage.tables import WENT_BADLY, answers, comments, corrections

MOST_OF_AN_APP = 500
MOST_IN_ALL = 10_000  # Bounds the time that grouping takes, however many apps there are.
REASONS = ("disliked", "held_back", "handed", "corrected")
_BATCH = 1000
_A = answers.c
_CORRECTED = select(corrections.c.answer).where(corrections.c.text != "")


@dataclass(frozen=True)
class Trouble:
    id: str
    asked_at: float
    # As much of it as may be quoted.
    question: Question
    # To the answer or, if none was shown, to the question.
    link: str
    # Some of `REASONS`.
    reasons: Sequence[str]
    # Each with its time.
    comments: Sequence[tuple[float, str]]


@dataclass(frozen=True)
class Troubles:
    """Of one app."""

    count: int
    # How many of the newest were read. Those that may not be quoted are missing from `public`.
    read: int
    # The newest first.
    public: Sequence[Trouble]


async def newest_troubles(reports: Reports) -> dict[str, Troubles]:
    """By app."""
    ranked = (
        select(_A.id, _A.app, func.count().over(partition_by=_A.app).label("total"))
        .add_columns(
            func.row_number()
            .over(partition_by=_A.app, order_by=(_A.asked_at.desc(), _A.id))
            .label("rank")
        )
        .where(_went_badly(reports), *reports.chosen)
        .subquery()
    )
    newest = (
        select(ranked).where(ranked.c.rank <= MOST_OF_AN_APP).order_by(*ranked.c["app", "rank"])
    )
    counts: dict[str, int] = {}
    ids: dict[str, list[str]] = defaultdict(list)
    async with reports.snapshot() as connection:
        for id, app, counts[app], _ in await connection.execute(newest):
            ids[app].append(id)
        most = _most_of_each(counts.values())
        wanted = [id for its in ids.values() for id in its[:most]]
        found = await _load(connection, reports, wanted) if wanted else {}
    return {
        app: Troubles(counts[app], len(its[:most]), [found[id] for id in its if id in found])
        for app, its in ids.items()
    }


def _went_badly(reports: Reports) -> ColumnElement[bool]:
    """Any of `_reasons`, in a form that an index answers."""
    if not reports.has_desk:
        return _A.rating == "dislike"
    return _A.id.in_(select(_A.id).where(text(WENT_BADLY)).correlate(None).union_all(_CORRECTED))


def _reasons(reports: Reports) -> list[ColumnElement[bool]]:
    """A condition for each of `REASONS`."""
    disliked = _A.rating == "dislike"
    if not reports.has_desk:
        return [disliked, false(), false(), false()]
    return [
        disliked,
        _A.outcome.in_([Outcome.HELD.value, Outcome.DISCARDED.value]),
        _A.outcome == Outcome.HANDED.value,
        _A.id.in_(_CORRECTED),
    ]


def _most_of_each(counts: Collection[int]) -> int:
    """The same limit for every app, as high as `MOST_IN_ALL` allows."""
    apps = Counter(min(count, MOST_OF_AN_APP) for count in counts)
    for most in range(MOST_OF_AN_APP, 1, -1):
        if sum(min(count, most) * many for count, many in apps.items()) <= MOST_IN_ALL:
            return most
    return 1


async def _load(
    connection: AsyncConnection, reports: Reports, ids: Sequence[str]
) -> Mapping[str, Trouble]:
    stored = await stored_question(connection, reports.format)
    flags = (
        condition.label(name) for name, condition in zip(REASONS, _reasons(reports), strict=True)
    )
    query = select(_A.id, _A.asked_at, _A.link, stored, *flags)
    remarks = select(*comments.c["answer", "at", "text"]).where(comments.c.text != "")
    found = {}
    for first in range(0, len(ids), _BATCH):
        batch, said = ids[first : first + _BATCH], defaultdict(list)
        for id, at, words in await connection.execute(remarks.where(comments.c.answer.in_(batch))):
            if isinstance(at, float) and isinstance(words, str):  # SQLite takes any value.
                said[id].append((at, words))
        for id, at, link, record, *why in await connection.execute(query.where(_A.id.in_(batch))):
            if question := public_question(record):
                reasons = [reason for reason, holds in zip(REASONS, why, strict=True) if holds]
                link = https_link(link or question.link)
                found[id] = Trouble(id, at, question, link, reasons, said[id])
    return found
