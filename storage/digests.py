"""How far each channel's digests have come, so that none is posted twice."""

from dataclasses import dataclass

from sqlalchemy import select

from bot.tasks import uninterrupted
from storage.damage import as_number
from storage.database import Database
from storage.tables import digests


@dataclass(frozen=True)
class Progress:
    # Every digest that was due by then has been dealt with.
    done_at: float = 0.0
    # When a post was begun that may or may not have arrived.
    tried_at: float | None = None


class Digests:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def progress(self, channel: str) -> Progress:
        times = select(*map(as_number, digests.c["done_at", "tried_at"]))
        rows = await self._database.rows(times.where(digests.c.channel == channel))
        return Progress(rows[0].done_at, rows[0].tried_at) if rows else Progress()

    @uninterrupted
    async def record(self, channel: str, progress: Progress) -> None:
        insert = self._database.insert(digests).values(channel=channel, **vars(progress))
        upsert = insert.on_conflict_do_update(index_elements=["channel"], set_=vars(progress))
        async with self._database.transaction() as connection:
            await connection.execute(upsert)
