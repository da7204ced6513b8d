"""How far each platform has been listened to, and what to compare with it: the `CatchUpStore`."""

import time
from collections.abc import Collection, Sequence

from sqlalchemy import literal, select

from bot.records.answer import Answer
from bot.records.rating import Mark
from bot.tasks import uninterrupted
from storage.damage import as_number, is_set_aside, load
from storage.database import Database
from storage.rows import load_answer, load_mark
from storage.tables import answers, checkpoints, marks


class CatchUps:
    def __init__(self, database: Database) -> None:
        self._database = database

    @uninterrupted
    async def unheard_since(self, source: str, margin: float) -> float:
        first = {"source": source, "first_at": time.time(), "last_at": time.time()}
        async with self._database.transaction() as connection:
            await connection.execute(
                self._database.insert(checkpoints).on_conflict_do_nothing(), first
            )
            times = select(*map(as_number, checkpoints.c["first_at", "last_at"]))
            row = (await connection.execute(times.where(checkpoints.c.source == source))).one()
        return float(max(row.first_at, row.last_at - margin))

    @uninterrupted
    async def listened_to(self, sources: Collection[str]) -> None:
        theirs = checkpoints.update().where(checkpoints.c.source.in_(sources))
        async with self._database.transaction() as connection:
            await connection.execute(theirs.values(last_at=time.time()))

    async def recent(self, platform: str, since: float, most: int) -> Sequence[Answer]:
        columns = (literal("").label("text") if it.name == "text" else it for it in answers.c)
        query = (
            select(*columns)
            .where(answers.c.asked_at > since, answers.c.workspace.startswith(f"{platform}:"))
            .where(~is_set_aside(answers))
            .order_by(answers.c.asked_at.desc())
        )
        return await load(self._database, answers, query.limit(most), load_answer)

    async def standing_marks(self, answer: str, message: str) -> Sequence[Mark]:
        query = marks.select().filter_by(answer=answer, message=message, standing=True)
        return await load(self._database, marks, query, load_mark)
