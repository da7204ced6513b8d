"""Helpers' corrections, which are their own outbox: the core's `CorrectionStore`."""

import time
from typing import Any

from sqlalchemy import Row, case, select

from bot.ports.store import Peers
from bot.records.rating import Correction, PendingCorrection
from bot.tasks import uninterrupted
from storage.database import Database
from storage.tables import corrections

_C = corrections.c


class Corrections:
    def __init__(self, database: Database, peers: Peers) -> None:
        self._database, self._peers = database, peers

    @uninterrupted
    async def keep(self, correction: Correction) -> None:
        said = vars(correction) | {"at": time.time(), "due_at": 0, "attempts": 0}
        # The stored reply that an earlier correction made is the one to change.
        later = {key: value for key, value in said.items() if key != "annotation"}
        upsert = (
            self._database.insert(corrections)
            .values(said | {"revision": 0, "tried": []})
            .on_conflict_do_update(
                index_elements=["answer"], set_=later | {"revision": _C.revision + 1}
            )
        )
        async with self._database.transaction() as connection:
            await connection.execute(upsert)

    @uninterrupted
    async def of(self, answer: str) -> Correction | None:
        async with self._database.transaction() as connection:
            found = await connection.execute(corrections.select().where(_C.answer == answer))
            return next(map(_correction, found), None)

    @uninterrupted
    async def take_due(self) -> PendingCorrection | None:
        due = corrections.select().where(_C.due_at <= time.time()).order_by(_C.due_at, _C.at)
        async with self._database.transaction() as connection:
            if not await connection.scalar(due.limit(1)):
                return None
            await self._database.lock(connection, "corrections")
            others = await self._peers.alive() - {self._peers.id}
            busy = await connection.scalar(select(_C.answer).where(_C.owner.in_(others)).limit(1))
            if busy or not (row := (await connection.execute(due.limit(1))).first()):
                return None
            # Noted before it is sent, so that a reply that was lost can be made up for.
            tried = list(dict.fromkeys([*row.tried, row.question]))
            mine = corrections.update().where(_C.answer == row.answer)
            await connection.execute(mine.values(owner=self._peers.id, tried=tried))
        return PendingCorrection(_correction(row), tried, row.revision, row.attempts)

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


def _correction(row: Row[Any]) -> Correction:
    return Correction(**{name: getattr(row, name) for name in Correction.__annotations__})
