"""Removing what is old, and what a person wants forgotten."""

import time
from dataclasses import dataclass

from sqlalchemy import exists, or_, select, true, union
from sqlalchemy.ext.asyncio import AsyncConnection

from bot.errors import StoreError
from bot.ports.store import CLAIM_DAYS
from bot.rules.quotas import DAY
from bot.tasks import uninterrupted
from storage.database import Database
from storage.tables import answers, claims, comments, corrections, drafts, fresh_starts, marks
from storage.votes import recounting

BATCH = 1000  # Rows in one transaction, so that questions are not kept waiting.
DRAFT_DAYS = 1


@uninterrupted
async def prune(database: Database, retention_days: float) -> None:
    now = time.time()
    expired = (
        (answers.c.id, answers.c.asked_at, retention_days, answers.c.closed),
        (claims.c.key, claims.c.at, CLAIM_DAYS, true()),
        (drafts.c.id, drafts.c.at, min(DRAFT_DAYS, retention_days), true()),
    )
    async with database.transaction() as connection:
        lapsed = fresh_starts.c.at < now - retention_days * DAY
        await connection.execute(fresh_starts.delete().where(lapsed))
    for key, at, days, may_go in expired:
        old = select(key).where(at < now - days * DAY, may_go).limit(BATCH)
        deleted = BATCH
        while deleted == BATCH:
            async with database.transaction() as connection:
                result = await connection.execute(key.table.delete().where(key.in_(old)))
                deleted = result.rowcount


@dataclass(frozen=True)
class Forgotten:
    answers: int
    votes: int
    comments: int


async def knows(database: Database, user: str) -> bool:
    """Whether `forget` would find anything of theirs."""
    columns = (
        answers.c.asker,
        drafts.c.asker,
        fresh_starts.c.asker,
        marks.c.voter,
        comments.c.voter,
    )
    async with database.transaction() as connection:
        person = await _person(connection, user)
        anywhere = or_(*(exists().where(column == person) for column in columns))
        return bool(await connection.scalar(select(anywhere)))


async def backend_users(database: Database, user: str) -> set[str]:
    """Each ID that backends know this person by, as far as the store still has their questions."""
    async with database.transaction() as connection:
        theirs = answers.c.asker == await _person(connection, user)
        return set(
            await connection.scalars(select(answers.c.backend_user).where(theirs).distinct())
        )


async def _person(connection: AsyncConnection, user: str) -> str:
    known = select(answers.c.asker).where(answers.c.backend_user == user).limit(1)
    return await connection.scalar(known) or user.rpartition(":")[2]


async def forget(database: Database, user: str) -> Forgotten:
    """Erase a person in every workspace, given their platform ID, contract ID or pseudonym.

    The verdicts that they had a part in are counted again and queued for the backend.
    """
    async with database.transaction() as connection:
        person = await _person(connection, user)
        asked = await connection.execute(answers.delete().where(answers.c.asker == person))
        for kept in (drafts, fresh_starts):
            await connection.execute(kept.delete().where(kept.c.asker == person))
        # The app has been taught their corrections, which stay as its own, under no name.
        by_them = corrections.update().where(corrections.c.helper == person)
        await connection.execute(by_them.values(helper="", helper_name=""))
        touched = union(*(select(t.c.answer).where(t.c.voter == person) for t in (marks, comments)))
        counts = {marks: 0, comments: 0}
        for answer in (await connection.scalars(touched)).all():
            async with recounting(database, connection, answer):
                for table in counts:
                    theirs = table.delete().where(table.c.answer == answer, table.c.voter == person)
                    counts[table] += (await connection.execute(theirs)).rowcount
    if database.path:
        async with database.transaction() as connection:
            # Deleted rows would otherwise linger in the write-ahead log.
            emptying = await connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
            if emptying.scalar():
                raise StoreError(
                    "The rows are erased, but a copy stays in the database's log while another "
                    "program is reading it. Run this again when that has ended."
                )
    return Forgotten(asked.rowcount, counts[marks], counts[comments])
