"""What `askrelay report` reads. Long results are streamed, so memory stays level."""

from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Row, Select, Subquery, case, cast, func, select
from sqlalchemy.ext.asyncio import AsyncConnection

from bot.language.text import clean
from bot.records.question import Question
from bot.rules import audience
from bot.rules.quotas import DAY
from storage.damage import DAMAGE
from storage.database import Database
from storage.older_questions import stored_question
from storage.rows import IS_ASKED, load_question
from storage.tables import COST_UNIT, answers, comments, marks, outbox

BATCH = 2000
MOST_DAYS = 366
MOST_COMMENTS = 5
UNREADABLE = "(The stored question is damaged.)"

Columns = tuple[Any, ...]


class Latency(Counter[int]):
    """How many waits took each number of centiseconds, kept to two significant figures."""

    def percentile(self, percent: int) -> float | None:
        """In seconds: the shortest wait that this share of all waits did not exceed."""
        wanted, seen = self.total() * percent, 0
        for wait in sorted(self):
            seen += self[wait] * 100
            if seen >= wanted:
                return wait / 100
        return None


@dataclass
class Figures:
    questions: int = 0
    people: int = 0
    tokens: int = 0
    likes: int = 0
    dislikes: int = 0
    cost: dict[str, Decimal] = field(default_factory=dict)  # By currency.
    errors: Counter[str] = field(default_factory=Counter)  # By kind.
    first_text: Latency = field(default_factory=Latency)
    whole: Latency = field(default_factory=Latency)

    def add(self, other: "Figures") -> None:
        """All but the people, who may be the same ones."""
        self.questions += other.questions
        self.tokens += other.tokens
        self.likes += other.likes
        self.dislikes += other.dislikes
        for currency, amount in other.cost.items():
            self.cost[currency] = self.cost.get(currency, 0) + amount
        self.errors += other.errors
        self.first_text += other.first_text
        self.whole += other.whole

    @property
    def rated(self) -> int:
        return self.likes + self.dislikes

    @property
    def approval(self) -> float | None:
        return self.likes / self.rated if self.rated else None


@dataclass(frozen=True)
class Breakdown:
    """Apps and workspaces are the busiest first, and days the newest first."""

    rows: dict[str, Figures]
    # How many there are, counting those that `rows` had no room for.
    count: int


@dataclass(frozen=True)
class Summary:
    total: Figures
    apps: Breakdown
    workspaces: Breakdown
    days: Breakdown


@dataclass(frozen=True)
class Disliked:
    id: str
    app: str
    workspace: str
    asked_at: float
    likes: int
    dislikes: int
    link: str
    question: str | None
    comments: Sequence[str]
    more_comments: int


def public_text(stored: str) -> str | None:
    """As much of a stored question's inputs and text as may be quoted, or None if nothing."""
    try:
        question = audience.quotable(load_question(stored))
    except DAMAGE:
        return UNREADABLE
    return wording(question) if question else None


def public_question(stored: str) -> Question | None:
    """As much of a stored question as may be quoted. None if it is private or damaged."""
    try:
        return audience.quotable(load_question(stored))
    except DAMAGE:
        return None


def wording(question: Question) -> str:
    inputs = [f"{name}={value}" for name, value in question.values.items()]
    return clean(" ".join([*inputs, question.text]).strip())


def https_link(link: object) -> str:
    return link if isinstance(link, str) and link.startswith("https://") else ""


class Reports:
    """The answers asked since a time, of one app or of all, in one workspace or in all."""

    def __init__(
        self,
        database: Database,
        since: float = 0,
        app: str | None = None,
        *,
        until: float | None = None,
        workspace: str | None = None,
    ) -> None:
        self._database, self.since, self.app = database, since, app
        self.format = database.format
        # Format 1 has neither outcomes nor corrections.
        self.has_desk = database.format != 1
        self.chosen = [IS_ASKED] if self.has_desk else []
        self.chosen += [answers.c.asked_at >= since] if since else []
        self.chosen += [answers.c.app == app] if app else []
        self.chosen += [answers.c.asked_at < until] if until else []
        self.chosen += [answers.c.workspace == workspace] if workspace else []
        # SQLite takes text for a number, and sorts it after every number.
        self.chosen += [_has_numbers()] if database.path else []

    async def app_names(self) -> Sequence[str]:
        """Of every stored answer. Some may have left the configuration."""
        async with self.snapshot() as connection:
            return (await connection.scalars(select(answers.c.app).distinct())).all()

    async def summary(self, most_workspaces: int) -> Summary:
        facts = self._facts()
        async with self.snapshot() as connection:
            currencies = await _currencies(connection, facts)
            sums = _sums(facts, currencies)
            groups: dict[str, dict[Any, Figures]] = {}
            counts: Counter[str] = Counter()
            for by, most in (("app", None), ("workspace", most_workspaces), ("day", MOST_DAYS)):
                key, groups[by] = facts.c[by], {}
                order = [key.desc()] if by == "day" else [func.count().desc(), key]
                query = sums.add_columns(func.count().over(), key).group_by(key).order_by(*order)
                for *row, counts[by], name in await connection.execute(query.limit(most)):
                    groups[by][name] = _figures(row, currencies)

            people = await connection.scalar(select(func.count(facts.c.asker.distinct())))
            await _count_waits_and_errors(connection, facts, groups)

        total = Figures(people=people or 0)
        for figures in groups["app"].values():
            total.add(figures)
        groups["day"] = {str(date(1970, 1, 1) + timedelta(n)): f for n, f in groups["day"].items()}
        return Summary(total, *(Breakdown(rows, counts[by]) for by, rows in groups.items()))

    async def totals(self) -> Figures:
        """Without errors and waits, which take a pass over every answer."""
        facts = self._facts()
        async with self.snapshot() as connection:
            currencies = await _currencies(connection, facts)
            return _figures((await connection.execute(_sums(facts, currencies))).one(), currencies)

    async def worst(self, most: int) -> list[Disliked]:
        """Answers that no fewer people dislike than like, the widest margin first."""
        tally = _tally()
        query = (
            select(*answers.c["id", "app", "workspace", "asked_at"], tally.c.likes)
            .add_columns(tally.c.dislikes, answers.c.link)
            .join_from(tally, answers, answers.c.id == tally.c.answer)
            .where(tally.c.dislikes >= tally.c.likes, *self.chosen)
            .order_by(tally.c.likes - tally.c.dislikes, tally.c.likes.desc())
            .order_by(answers.c.asked_at.desc())
            .limit(most)
        )
        newest = select(comments.c.text, func.count().over()).order_by(comments.c.at.desc())
        found = []
        async with self.snapshot() as connection:
            question = await stored_question(connection, self.format)
            for row in (await connection.execute(query.add_columns(question))).all():
                its = newest.where(comments.c.answer == row.id, comments.c.text != "")
                said = (await connection.execute(its.limit(MOST_COMMENTS))).all()
                fields: dict[str, Any] = row._asdict() | {
                    "question": public_text(row.question),
                    "comments": [text for text, _ in said],
                    "more_comments": said[0][1] - len(said) if said else 0,
                }
                found.append(Disliked(**fields))
        return found

    async def each_answer(self) -> AsyncIterator[Sequence[Row[*Columns]]]:
        """In batches, the oldest first."""
        said = select(func.aggregate_strings(comments.c.text, "\n"))
        said = said.where(comments.c.answer == answers.c.id)
        async with self.snapshot() as connection:
            query = select(
                *answers.c["id", "asked_at", "app", "workspace", "channel", "backend_user"],
                *answers.c["state", "error", "tokens", "cost", "currency", "first_text_seconds"],
                *answers.c["seconds", "rating", "message", "link"],
                await stored_question(connection, self.format),
                said.scalar_subquery().label("comments"),
            )
            chosen = query.where(*self.chosen).order_by(answers.c.asked_at)
            async with connection.stream(chosen) as result:
                async for batch in result.partitions(BATCH):
                    yield batch

    def verdicts(self, app: str) -> AsyncIterator[Sequence[Row[*Columns]]]:
        """In batches, an app's answers of any age that its backend has heard of or will."""
        queued = answers.c.id.in_(select(outbox.c.answer))
        return self.batches(
            select(*answers.c["message", "asked_at", "rating"], queued.label("queued")).where(
                answers.c.app == app,
                answers.c.message != "",
                answers.c.rating.is_not(None) | queued,
            )
        )

    def _facts(self) -> Subquery:
        state = answers.c.state
        return (
            select(
                *answers.c["app", "asker", "tokens", "cost", "currency", "rating"],
                # As an expression, or SQLite would hop about the whole file along an index.
                (answers.c.workspace + "").label("workspace"),
                (self._floor(answers.c.asked_at) // int(DAY)).label("day"),
                case(
                    (state == "failed", answers.c.error), (state == "interrupted", "Interrupted")
                ).label("error"),
                self._rounded(answers.c.first_text_seconds).label("first_text"),
                case((state == "done", self._rounded(answers.c.seconds))).label("whole"),
            )
            .where(*self.chosen)
            .subquery()
        )

    def _rounded(self, seconds: ColumnElement[float]) -> ColumnElement[int]:
        """A key of `Latency`. There are a few hundred, however many answers there are."""

        def to(step: int) -> ColumnElement[int]:
            return self._floor(seconds * (100 / step) + 0.5) * step

        return case(*((seconds < step, to(step)) for step in (1, 10, 100)), else_=to(1000))

    def _floor(self, number: ColumnElement[float]) -> ColumnElement[int]:
        # A cast rounds on PostgreSQL. On SQLite it cuts, and floor() would call into Python.
        return cast(number if self._database.path else func.floor(number), BigInteger)

    async def batches(self, query: Select[*Columns]) -> AsyncIterator[Sequence[Row[*Columns]]]:
        async with self.snapshot() as connection, connection.stream(query) as result:
            async for batch in result.partitions(BATCH):
                yield batch

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[AsyncConnection]:
        """One moment's data, so that figures add up while a bot writes. It blocks no writer."""
        frozen = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
        async with self._database.transaction() as connection:
            await connection.exec_driver_sql("BEGIN" if self._database.path else frozen)
            yield connection


def _has_numbers() -> ColumnElement[bool]:
    numbers = answers.c["asked_at", "tokens", "cost", "first_text_seconds", "seconds"]
    return func.max(*(func.coalesce(number, 0) for number in numbers)) < 1e18


async def _currencies(connection: AsyncConnection, facts: Subquery) -> list[str]:
    paid = select(facts.c.currency).where(facts.c.cost != 0).distinct()
    return sorted(await connection.scalars(paid))


def _sums(facts: Subquery, currencies: Sequence[str]) -> Select[*Columns]:
    return select(
        func.count(),
        func.count(facts.c.asker.distinct()),
        func.sum(facts.c.tokens),
        *(func.count().filter(facts.c.rating == rating) for rating in ("like", "dislike")),
        *(func.sum(facts.c.cost).filter(facts.c.currency == name) for name in currencies),
    )


def _figures(sums: Sequence[Any], currencies: Sequence[str]) -> Figures:
    questions, people, tokens, likes, dislikes, *costs = (int(value or 0) for value in sums)
    cost = {name: Decimal(n) / COST_UNIT for name, n in zip(currencies, costs, strict=True) if n}
    return Figures(questions, people, tokens, likes, dislikes, cost)


async def _count_waits_and_errors(
    connection: AsyncConnection, facts: Subquery, groups: dict[str, dict[Any, Figures]]
) -> None:
    """One pass here is quicker than the nine sorts that the database would need."""
    query = select(*facts.c[tuple(groups)], *facts.c["error", "first_text", "whole"])
    apps, workspaces, days = groups.values()
    unlisted = Figures()
    async with connection.stream(query) as result:
        async for batch in result.partitions(BATCH):
            for app, workspace, day, error, first_text, whole in batch:
                for its in (
                    apps[app],
                    workspaces.get(workspace, unlisted),
                    days.get(day, unlisted),
                ):
                    if error:
                        its.errors[error] += 1
                    if first_text is not None:
                        its.first_text[first_text] += 1
                    if whole is not None:
                        its.whole[whole] += 1


def _tally() -> Subquery:
    """The votes on answers that anyone disliked. A vote is a person's newest standing mark."""
    disliked = select(marks.c.answer).where(marks.c.rating == "dislike").correlate(None)
    age = func.row_number().over(
        partition_by=(marks.c.answer, marks.c.voter), order_by=marks.c.at.desc()
    )
    known = marks.c.rating.in_(["like", "dislike"])
    votes = select(marks.c.answer, marks.c.rating, age.label("age")).where(marks.c.standing, known)
    vote = votes.where(marks.c.answer.in_(disliked)).subquery().c
    likes, dislikes = (func.count().filter(vote.rating == r) for r in ("like", "dislike"))
    return (
        select(vote.answer, likes.label("likes"), dislikes.label("dislikes"))
        .where(vote.age == 1)
        .group_by(vote.answer)
        .subquery()
    )
