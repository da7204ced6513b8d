"""Votes, comments and the outbox: the core's `VoteStore`."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import asdict

from sqlalchemy import select
from sqlalchemy.ext.asyncio import AsyncConnection

from bot.ports.store import Peers
from bot.rating.votes import latest, verdict
from bot.records.backend import Rating
from bot.records.rating import Ballot, Mark
from bot.tasks import uninterrupted
from storage.database import Database
from storage.tables import answers, comments, marks, outbox, pages


@asynccontextmanager
async def recounting(
    database: Database, connection: AsyncConnection, answer: str
) -> AsyncIterator[None]:
    """Around a change to an answer's votes: queue it for the backend, then store the verdict."""
    # First, because the lock on this row is what keeps two replicas' recounts apart.
    await connection.execute(
        database.insert(outbox)
        .values(answer=answer, revision=0, attempts=0, due_at=0)
        .on_conflict_do_update(
            index_elements=["answer"], set_={"revision": outbox.c.revision + 1, "due_at": 0}
        )
    )
    yield
    this = answers.c.id == answer
    asker = await connection.scalar(select(answers.c.asker).where(this))
    rating = verdict(latest(await _marks(connection, answer)), str(asker))
    await connection.execute(answers.update().where(this).values(rating=rating and rating.value))


async def _marks(connection: AsyncConnection, answer: str) -> list[Mark]:
    rows = await connection.execute(marks.select().where(marks.c.answer == answer))
    return [Mark(r.voter, r.message, r.emoji, Rating(r.rating), r.at, r.standing) for r in rows]


class Votes:
    def __init__(self, database: Database, peers: Peers) -> None:
        self._database, self._peers = database, peers
        self._next_sweep = 0.0

    @uninterrupted
    async def answer_at(self, message: str) -> str | None:
        query = select(pages.c.answer).where(pages.c.message == message)
        async with self._database.transaction() as connection:
            answer: str | None = await connection.scalar(query)
        return answer

    @uninterrupted
    async def writing_in(self, channel: str) -> bool:
        query = select(answers.c.id).where(~answers.c.closed, answers.c.channel == channel)
        async with self._database.transaction() as connection:
            return await connection.scalar(query.limit(1)) is not None

    @uninterrupted
    async def mark(self, answer: str, mark: Mark) -> None:
        upsert = (
            self._database.insert(marks)
            .values(asdict(mark) | {"answer": answer, "rating": mark.rating.value})
            .on_conflict_do_update(
                index_elements=["answer", "voter", "message", "emoji"],
                set_={"rating": mark.rating.value, "at": mark.at, "standing": mark.standing},
                where=marks.c.at < mark.at,
            )
        )
        async with self._changing(answer) as connection:
            await connection.execute(upsert)

    @uninterrupted
    async def clear(self, answer: str, message: str, emoji: str | None, at: float) -> None:
        cleared = marks.update().where(
            marks.c.answer == answer, marks.c.message == message, marks.c.at < at
        )
        if emoji:
            cleared = cleared.where(marks.c.emoji == emoji)
        async with self._changing(answer) as connection:
            await connection.execute(cleared.values(standing=False, at=at))

    @uninterrupted
    async def comment(self, answer: str, voter: str, text: str) -> bool:
        said = {"text": text, "at": time.time()}
        upsert = (
            self._database.insert(comments)
            .values(answer=answer, voter=voter, **said)
            .on_conflict_do_update(index_elements=["answer", "voter"], set_=said)
        )
        async with self._changing(answer) as connection:
            await connection.execute(upsert)
            return bool(
                await connection.scalar(select(answers.c.rating).where(answers.c.id == answer))
            )

    @uninterrupted
    async def take_due(self, limit: int) -> Sequence[Ballot]:
        await self._free_the_dead()
        # Until there is text, a retry may yet give the answer another ID at the backend.
        settled = answers.c.closed | answers.c.first_text_seconds.is_not(None)
        due = (
            select(*outbox.c, *answers.c["app", "message", "backend_user", "asker"])
            .join(answers)
            .where(outbox.c.owner.is_(None), outbox.c.due_at <= time.time(), settled)
            .order_by(outbox.c.due_at)
            .limit(limit)
            .with_for_update(skip_locked=True, of=outbox)
        )
        ballots = []
        async with self._database.transaction() as connection:
            for row in (await connection.execute(due)).all():
                mine = outbox.update().where(outbox.c.answer == row.answer)
                await connection.execute(mine.values(owner=self._peers.id))
                said = select(comments.c.text).where(comments.c.answer == row.answer)
                ballots.append(
                    Ballot(
                        answer=row.answer,
                        app=row.app,
                        message=row.message,
                        user=row.backend_user,
                        asker=row.asker,
                        marks=await _marks(connection, row.answer),
                        comments=(await connection.scalars(said.order_by(comments.c.at))).all(),
                        revision=row.revision,
                        attempts=row.attempts,
                    )
                )
        return ballots

    @uninterrupted
    async def settle(self, ballot: Ballot, retry_in: float | None) -> None:
        this = outbox.c.answer == ballot.answer
        freed = outbox.update().where(this).values(owner=None)
        async with self._database.transaction() as connection:
            if retry_in is None:
                # A vote that came in meanwhile has raised the revision, and keeps the row.
                sent = outbox.delete().where(this, outbox.c.revision == ballot.revision)
                if not (await connection.execute(sent)).rowcount:
                    await connection.execute(freed)
            else:
                later = freed.values(due_at=time.time() + retry_in, attempts=ballot.attempts + 1)
                await connection.execute(later)

    @asynccontextmanager
    async def _changing(self, answer: str) -> AsyncIterator[AsyncConnection]:
        async with (
            self._database.transaction() as connection,
            recounting(self._database, connection, answer),
        ):
            yield connection

    async def _free_the_dead(self) -> None:
        """Put back the ballots that a replica was sending when it died."""
        if time.monotonic() < self._next_sweep:
            return
        self._next_sweep = time.monotonic() + 2
        others = select(outbox.c.owner).where(outbox.c.owner != self._peers.id).distinct()
        async with self._database.transaction() as connection:
            owners = set(await connection.scalars(others))
            if owners and (dead := owners - await self._peers.alive()):
                freed = outbox.update().where(outbox.c.owner.in_(dead)).values(owner=None)
                await connection.execute(freed)
