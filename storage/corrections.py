"""Helpers' corrections, which are their own outbox: the core's `CorrectionStore`."""

import time
from functools import partial
from typing import Any

from sqlalchemy import Connection, Row, bindparam, case, select

from bot.ports.store import Peers
from bot.records.rating import Correction, PendingCorrection
from bot.tasks import uninterrupted
from storage.damage import is_set_aside, readable
from storage.database import Database
from storage.rows import TEXTS
from storage.tables import corrections, damaged

_C = corrections.c
_DUE = (
    corrections.select()
    .where(_C.due_at <= bindparam("now"), ~is_set_aside(corrections))
    .order_by(_C.due_at, _C.at)
    .limit(1)
)
_DROP_WITHDRAWN = corrections.delete().where(_C.text == "", _C.due_at.is_(None))
MOST_TRIED = 20  # Wordings of one correction's question that the backend may hold unconfirmed.


def keep_correction(database: Database, correction: Correction, connection: Connection) -> None:
    said = vars(correction) | {"at": time.time(), "due_at": 0, "attempts": 0}
    # The stored reply that an earlier correction made is the one to change.
    later = {key: value for key, value in said.items() if key != "annotation"}
    upsert = (
        database.insert(corrections)
        .values(said | {"revision": 0, "tried": []})
        .on_conflict_do_update(
            index_elements=["answer"], set_=later | {"revision": _C.revision + 1}
        )
    )
    listed = damaged.delete().filter_by(source=corrections.name, key=correction.answer)
    if connection.execute(listed).rowcount:
        replaced = corrections.update().where(_C.answer == correction.answer)
        connection.execute(replaced.values(tried=[]))
    connection.execute(upsert)


class Corrections:
    def __init__(self, database: Database, peers: Peers) -> None:
        self._database, self._peers = database, peers

    async def keep(self, correction: Correction) -> None:
        await self._database.run(partial(keep_correction, self._database, correction))

    @uninterrupted
    async def of(self, answer: str) -> Correction | None:
        async with self._database.transaction() as connection:
            found = await connection.execute(corrections.select().where(_C.answer == answer))
            return next((it for it in map(_correction, found) if not it.withdrawn), None)

    @uninterrupted
    async def withdraw(self, answer: str, text: str) -> None:
        this = corrections.update().where(_C.answer == answer, _C.text == text)
        due = {"due_at": 0, "attempts": 0, "revision": _C.revision + 1}
        async with self._database.transaction() as connection:
            taken = await connection.execute(this.values(text="", **due).returning(corrections))
            if not (row := taken.first()):
                return
            # Another answer's correction may share its stored reply, and is then taught again.
            others = _C.app == row.app, _C.question == row.question, _C.text != ""
            newest = select(_C.answer).where(*others).order_by(_C.at.desc()).limit(1)
            if other := await connection.scalar(newest):
                again = corrections.update().where(_C.answer == other)
                await connection.execute(again.values(due | {"due_at": 1}))

    @uninterrupted
    async def take_due(self) -> PendingCorrection | None:
        if not await self._database.rows(_DUE, now=time.time()):
            return None
        async with self._database.transaction() as connection:
            await self._database.lock(connection, "corrections")
            others = await self._peers.alive() - {self._peers.id}
            busy = await connection.scalar(select(_C.answer).where(_C.owner.in_(others)).limit(1))
            return None if busy else await connection.run_sync(self._take_first)

    @uninterrupted
    async def settle(
        self, pending: PendingCorrection, annotation: str, retry_in: float | None
    ) -> None:
        this = corrections.update().where(_C.answer == pending.correction.answer)
        if retry_in is None:
            # One that came in meanwhile has raised the revision, and stays due.
            due = case((_C.revision == pending.revision, None), else_=_C.due_at)
            this = this.values(due_at=due, annotation=annotation, tried=[])
        else:
            this = this.values(due_at=time.time() + retry_in, attempts=pending.attempts + 1)
        async with self._database.transaction() as connection:
            await connection.execute(this.values(owner=None))
            await connection.execute(_DROP_WITHDRAWN)

    def _take_first(self, connection: Connection) -> PendingCorrection | None:
        rows = connection.execute(_DUE, {"now": time.time()})
        if not (found := readable(self._database, connection, corrections, rows, _pending)):
            return None
        # Noted before it is sent, so that a reply that was lost can be made up for.
        mine = corrections.update().where(_C.answer == found[0].answer)
        connection.execute(mine.values(owner=self._peers.id, tried=found[0].tried))
        return found[0]


def _pending(row: Row[Any]) -> PendingCorrection:
    tried = list(dict.fromkeys([*TEXTS.validate_python(row.tried)[1 - MOST_TRIED :], row.question]))
    return PendingCorrection(_correction(row), tried, int(row.revision), int(row.attempts))


def _correction(row: Row[Any]) -> Correction:
    return Correction(**{name: getattr(row, name) for name in Correction.__annotations__})
