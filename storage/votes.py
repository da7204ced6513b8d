"""Votes, comments and the outbox: the core's `VoteStore`."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection, Executable, Row, Text, bindparam, literal, select

from bot.ports.store import Peers
from bot.rating.votes import latest, verdict
from bot.records.rating import Ballot, Mark
from storage.batches import Batches
from storage.damage import as_number, is_set_aside, readable
from storage.database import INSERTS, Database
from storage.rows import load_mark
from storage.tables import answers, comments, marks, outbox, pages

MOST_MARKS_EACH = 50  # Of one person on one answer, those taken back included.

_IDS = bindparam("ids", type_=Text, expanding=True)
_THIS = answers.c.id == bindparam("which")
_ANSWERS_AT = select(*pages.c["message", "answer"]).where(pages.c.message.in_(_IDS))
_POSTING = (
    select(answers.c.id)
    .where(~answers.c.closed, answers.c.posting, ~is_set_aside(answers))
    .limit(1)
)
_MARKS = marks.select().where(marks.c.answer.in_(_IDS))
_COMMENTS = (
    select(*comments.c["answer", "text"]).where(comments.c.answer.in_(_IDS)).order_by(comments.c.at)
)
_VERDICTS = select(*answers.c["id", "asker", "rating"]).where(answers.c.id.in_(_IDS))
_RATE = answers.update().where(_THIS)
# Until there is text, a retry may yet give the answer another ID at the backend.
_SETTLED = answers.c.closed | answers.c.first_text_seconds.is_not(None)
_DUE = (
    select(*outbox.c["answer", "revision"], as_number(outbox.c.attempts))
    .add_columns(*answers.c["app", "message", "backend_user", "asker"])
    .join(answers)
    .where(outbox.c.owner.is_(None), outbox.c.due_at <= bindparam("now"), _SETTLED)
    .order_by(outbox.c.due_at)
    .limit(bindparam("most"))
    .with_for_update(skip_locked=True, of=outbox)
)
_TAKE = outbox.update().where(outbox.c.answer.in_(_IDS))
_QUEUED = outbox.c.answer == bindparam("which")
_SENT = outbox.delete().where(_QUEUED, outbox.c.revision == bindparam("sent"))
_PUT_BACK = outbox.update().where(_QUEUED)
_OTHER_OWNERS = select(outbox.c.owner).where(outbox.c.owner != bindparam("me")).distinct()


@cache
def _queue(dialect: str) -> Executable:
    """From a SELECT, so that an answer that has just been erased is left out."""
    existing = select(answers.c.id, literal(0), literal(0), literal(0)).where(
        answers.c.id.in_(_IDS)
    )
    return (
        INSERTS[dialect](outbox)
        # Ordered, so that replicas take their locks in the same order.
        .from_select(["answer", "revision", "attempts", "due_at"], existing.order_by(answers.c.id))
        .on_conflict_do_update(
            index_elements=["answer"], set_={"revision": outbox.c.revision + 1, "due_at": 0}
        )
        .returning(outbox.c.answer)
    )


@cache
def _mark(dialect: str) -> Executable:
    new = INSERTS[dialect](marks)
    return new.on_conflict_do_update(
        index_elements=["answer", "voter", "message", "emoji"],
        set_={name: new.excluded[name] for name in ("rating", "at", "standing")},
        where=marks.c.at < new.excluded.at,
    )


@contextmanager
def changing_votes(
    database: Database, connection: Connection, *ids: str
) -> Iterator[Collection[str]]:
    """Around a change to answers' votes: queue them for the backend, then store the verdicts.

    Yields those of the answers that exist.
    """
    # First, because the lock on these rows is what keeps two replicas' recounts apart.
    queued = set(connection.scalars(_queue(connection.dialect.name), {"ids": ids}))
    yield queued
    found, changed = _marks(database, connection, ids), []
    for id, asker, before in (connection.execute(_VERDICTS, {"ids": ids})).all():
        kept = _drop_surplus(connection, id, found[id])
        if (rating := verdict(latest(kept), asker)) != before:
            changed.append({"which": id, "rating": rating and rating.value})
    if changed:
        connection.execute(_RATE, changed)


def _marks(
    database: Database, connection: Connection, ids: Sequence[str]
) -> defaultdict[str, list[Mark]]:
    def read(row: Row[Any]) -> tuple[str, Mark]:
        return row.answer, load_mark(row)

    found = defaultdict(list)
    rows = connection.execute(_MARKS, {"ids": ids})
    for id, mark in readable(database, connection, marks, rows, read):
        found[id].append(mark)
    return found


def _drop_surplus(connection: Connection, answer: str, found: list[Mark]) -> list[Mark]:
    """Returns the rest. Marks that were taken back go first, and then the oldest."""
    kept: defaultdict[str, list[Mark]] = defaultdict(list)
    for mark in sorted(found, key=lambda mark: (mark.standing, mark.at), reverse=True):
        if len(kept[mark.voter]) < MOST_MARKS_EACH:
            kept[mark.voter].append(mark)
        else:
            this = {"voter": mark.voter, "message": mark.message, "emoji": mark.emoji}
            connection.execute(marks.delete().filter_by(answer=answer, **this))
    return [mark for theirs in kept.values() for mark in theirs]


class Votes:
    def __init__(self, database: Database, peers: Peers) -> None:
        self._database, self._peers = database, peers
        self._marks, self._look_ups = Batches(self._mark_all), Batches(self._look_up_all)
        self._next_sweep = 0.0

    async def answer_at(self, message: str) -> str | None:
        return (await self._look_ups.add(message)).get(message)

    async def is_posting(self) -> bool:
        return bool(await self._database.rows(_POSTING))

    async def mark(self, answer: str, mark: Mark) -> None:
        await self._marks.add((answer, mark))

    async def clear(self, answer: str, message: str, emoji: str | None, at: float) -> None:
        cleared = marks.update().where(
            marks.c.answer == answer, marks.c.message == message, marks.c.at < at
        )
        if emoji:
            cleared = cleared.where(marks.c.emoji == emoji)

        def write(connection: Connection) -> None:
            with changing_votes(self._database, connection, answer):
                connection.execute(cleared.values(standing=False, at=at))

        await self._database.run(write)

    async def comment(self, answer: str, voter: str, text: str) -> bool:
        said = {"text": text, "at": time.time()}
        upsert = (
            self._database.insert(comments)
            .values(answer=answer, voter=voter, **said)
            .on_conflict_do_update(index_elements=["answer", "voter"], set_=said)
        )

        def write(connection: Connection) -> bool:
            with changing_votes(self._database, connection, answer):
                connection.execute(upsert)
                return bool(connection.scalar(select(answers.c.rating).filter_by(id=answer)))

        return await self._database.run(write)

    async def take_due(self, limit: int) -> Sequence[Ballot]:
        await self._free_the_dead()
        return await self._database.run(partial(self._take, limit))

    async def settle(self, ballot: Ballot, retry_in: float | None) -> None:
        freed: dict[str, object] = {"which": ballot.answer, "owner": None}

        def write(connection: Connection) -> None:
            if retry_in is not None:
                later = {"due_at": time.time() + retry_in, "attempts": ballot.attempts + 1}
                connection.execute(_PUT_BACK, freed | later)
                return
            # A vote that came in meanwhile has raised the revision, and keeps the row.
            sent = {"which": ballot.answer, "sent": ballot.revision}
            if not connection.execute(_SENT, sent).rowcount:
                connection.execute(_PUT_BACK, freed)

        await self._database.run(write)

    def _take(self, limit: int, connection: Connection) -> list[Ballot]:
        rows = connection.execute(_DUE, {"now": time.time(), "most": limit}).all()
        if not (ids := [row.answer for row in rows]):
            return []
        connection.execute(_TAKE, {"ids": ids, "owner": self._peers.id})
        found = _marks(self._database, connection, ids)
        said = connection.execute(_COMMENTS, {"ids": ids}).all()
        return [
            Ballot(
                answer=row.answer,
                app=row.app,
                message=row.message,
                user=row.backend_user,
                asker=row.asker,
                marks=found[row.answer],
                comments=[str(text) for answer, text in said if answer == row.answer],
                revision=row.revision,
                attempts=row.attempts,
            )
            for row in rows
        ]

    async def _look_up_all(self, messages: list[str]) -> dict[str, str]:
        rows = await self._database.rows(_ANSWERS_AT, ids=sorted(set(messages)))
        return {row.message: row.answer for row in rows}

    async def _mark_all(self, batch: list[tuple[str, Mark]]) -> None:
        def write(connection: Connection) -> None:
            with changing_votes(self._database, connection, *dict(batch)) as existing:
                rows = [
                    vars(mark) | {"answer": answer, "rating": mark.rating.value}
                    for answer, mark in batch
                    if answer in existing
                ]
                if rows:
                    connection.execute(_mark(connection.dialect.name), rows)

        await self._database.run(write)

    async def _free_the_dead(self) -> None:
        """Put back the ballots that a replica was sending when it died."""
        if time.monotonic() < self._next_sweep:
            return
        self._next_sweep = time.monotonic() + 2
        owners = {row.owner for row in await self._database.rows(_OTHER_OWNERS, me=self._peers.id)}
        if owners and (dead := owners - await self._peers.alive()):
            freed = outbox.update().where(outbox.c.owner.in_(dead)).values(owner=None)
            await self._database.run(lambda connection: connection.execute(freed).close())
