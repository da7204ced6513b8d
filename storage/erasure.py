"""Removing what is old, and what a person wants forgotten."""

import json
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from sqlalchemy import ColumnElement, Connection, Table, exists, func, or_, select, true, union
from sqlalchemy.ext.asyncio import AsyncConnection

from bot.errors import StoreError
from bot.ports.store import CLAIM_DAYS
from bot.records.question import Question
from bot.rules import audience
from bot.rules.quotas import DAY
from storage.bounds import keep_newest
from storage.damage import DAMAGE, is_set_aside, unlist_deleted
from storage.database import Database
from storage.rows import IS_ASKED, dump_question, load_question
from storage.tables import (
    answers,
    claims,
    comments,
    corrections,
    drafts,
    fresh_starts,
    marks,
    parts,
)
from storage.votes import changing_votes

BATCH = 1000  # Rows in one transaction, so that questions are not kept waiting.
DRAFT_DAYS = 1
MOST_CLAIMS, MOST_FRESH_STARTS = 1_000_000, 100_000


async def prune(database: Database, retention_days: float) -> None:
    """It can be cancelled between any two of its transactions."""
    now = time.time()
    expired = (
        (
            answers.c.id,
            answers.c.asked_at,
            retention_days,
            answers.c.closed | is_set_aside(answers),
        ),
        (parts.c.id, parts.c.at, min(DRAFT_DAYS, retention_days), true()),
        (claims.c.key, claims.c.at, CLAIM_DAYS, true()),
        (drafts.c.id, drafts.c.at, min(DRAFT_DAYS, retention_days), true()),
    )
    await database.run(
        partial(_delete, fresh_starts, fresh_starts.c.at < now - retention_days * DAY)
    )
    for key, at, days, may_go in expired:
        old = select(key).where(at < now - days * DAY, may_go).limit(BATCH)
        while await database.run(partial(_delete, key.table, key.in_(old))) == BATCH:
            pass
    await database.run(partial(unlist_deleted, database))
    await database.run(_enforce_totals)


def _delete(table: Table, which: ColumnElement[bool], connection: Connection) -> int:
    return connection.execute(table.delete().where(which)).rowcount


def _enforce_totals(connection: Connection) -> None:
    for table, most in ((claims, MOST_CLAIMS), (fresh_starts, MOST_FRESH_STARTS)):
        if (connection.scalar(select(func.count()).select_from(table)) or 0) > most:
            keep_newest(connection, table, most)


@dataclass(frozen=True)
class Forgotten:
    answers: int
    votes: int
    comments: int
    # Their messages that someone else had asked about, or replied to.
    messages: int = 0


def _by_asker(database: Database) -> list[Table]:
    """The tables beside `answers` whose rows are one person's. Format 2 has no parts."""
    return [drafts, fresh_starts, *[parts] * (database.format >= 3)]


async def knows(database: Database, user: str) -> bool:
    """Whether `forget` would find anything of theirs."""
    columns = (
        answers.c.asker,
        *(table.c.asker for table in _by_asker(database)),
        marks.c.voter,
        comments.c.voter,
    )
    async with database.transaction() as connection:
        person = await _person(connection, user)
        anywhere = or_(*(exists().where(column == person) for column in columns))
        return bool(await connection.scalar(select(anywhere)) or await _quoted(connection, person))


async def backend_users(database: Database, user: str) -> set[str]:
    """Each ID that backends know this person by, as far as the store still has their questions."""
    async with database.transaction() as connection:
        theirs = answers.c.asker == await _person(connection, user)
        # No backend is asked for a correction, and an older one has its helper's real ID here.
        asked = select(answers.c.backend_user).where(theirs, IS_ASKED)
        return set(await connection.scalars(asked.distinct()))


@dataclass(frozen=True)
class Taught:
    """A correction of the answer to someone's question."""

    answer: str
    app: str
    annotation: str
    # Each wording that the backend may hold, and that has their question in it word for word.
    verbatim: frozenset[str]


async def taught_from(database: Database, user: str) -> list[Taught]:
    async with database.transaction() as connection:
        person = await _person(connection, user)
        theirs = or_(answers.c.asker == person, _names_as_author(answers, person))
        query = select(corrections, answers.c.question.label("asked")).join(answers).where(theirs)
        found = []
        for row in await connection.execute(query):
            if not (question := _readable(row.asked)):
                found.append(Taught(row.answer, row.app, row.annotation, frozenset()))
            elif person in question.authors:
                tried = row.tried if isinstance(row.tried, list) else []
                wordings = map(str, (row.question, *tried))
                same = frozenset(w for w in wordings if audience.repeats(w, question))
                found.append(Taught(row.answer, row.app, row.annotation, same))
        return found


def _readable(stored: str) -> Question | None:
    try:
        return load_question(stored)
    except DAMAGE:
        return None


def _names_as_author(table: Table, person: str) -> ColumnElement[bool]:
    return table.c.question.contains(f'"author_id":{json.dumps(person)}', autoescape=True)


async def _quoted(
    connection: AsyncConnection, person: str
) -> list[tuple[Table, str, Question | None]]:
    """Other people's questions that hold a message of theirs, each with its table and ID."""
    found = []
    for table in (answers, drafts):
        rows = select(table.c.id, table.c.question).where(_names_as_author(table, person))
        for id, stored in await connection.execute(rows.where(table.c.asker != person)):
            found.append((table, id, _readable(stored)))
    return found


async def _person(connection: AsyncConnection, user: str) -> str:
    known = select(answers.c.asker).where(answers.c.backend_user == user).limit(1)
    return await connection.scalar(known) or user.rpartition(":")[2]


async def forget(database: Database, user: str, keep: Collection[str] = ()) -> Forgotten:
    """Erase a person in every workspace, given their platform ID, contract ID or pseudonym.

    The verdicts that they had a part in are counted again and queued for the backend. The answers
    in `keep` stay.
    """
    async with database.transaction() as connection:
        person = await _person(connection, user)
        quoted = [it for it in await _quoted(connection, person) if it[1] not in keep]
        for table, id, question in quoted:
            # In a damaged question, their words cannot be told from the rest.
            if not question or person in question.authors:
                await connection.execute(table.delete().where(table.c.id == id))
            elif question.replied and question.replied.author_id == person:
                without = dump_question(replace(question, replied=None))
                await connection.execute(table.update().filter_by(id=id).values(question=without))
        theirs_alone = answers.c.asker == person, answers.c.id.not_in(keep)
        asked = await connection.execute(answers.delete().where(*theirs_alone))
        for kept in _by_asker(database):
            await connection.execute(kept.delete().where(kept.c.asker == person))
        # The app has been taught their corrections, which stay as its own, under no name.
        by_them = corrections.update().where(corrections.c.helper == person)
        await connection.execute(by_them.values(helper="", helper_name=""))
        votes, said = await connection.run_sync(_erase_votes, database, person)
        await connection.run_sync(partial(unlist_deleted, database))
    if database.path:
        async with database.transaction() as connection:
            # Deleted rows would otherwise linger in the write-ahead log.
            emptying = await connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
            if emptying.scalar():
                raise StoreError(
                    "The rows are erased, but a copy stays in the database's log while another "
                    "program is reading it. Run this again when that has ended."
                )
    return Forgotten(asked.rowcount, votes, said, len(quoted))


def _erase_votes(connection: Connection, database: Database, person: str) -> tuple[int, int]:
    """Returns how many marks and comments there were."""
    touched = union(*(select(t.c.answer).where(t.c.voter == person) for t in (marks, comments)))
    counts = {marks: 0, comments: 0}
    for answer in connection.scalars(touched).all():
        with changing_votes(database, connection, answer):
            for table in counts:
                theirs = table.delete().where(table.c.answer == answer, table.c.voter == person)
                counts[table] += connection.execute(theirs).rowcount
    return counts[marks], counts[comments]
