"""Moving a SQLite store to PostgreSQL, whole or not at all."""

from collections.abc import Sequence

from sqlalchemy import Integer, Table, func, inspect, select

from bot.errors import ConfigError, StoreError
from storage.database import Database
from storage.tables import metadata

BATCH = 2000


async def transfer(source: Database, target: Database, others: Sequence[Table]) -> dict[str, int]:
    """Copy our tables and those of `others` that exist. Returns the rows copied from each."""
    copied = {}
    async with source.transaction() as reading, target.transaction() as writing:
        present = await reading.run_sync(lambda sync: inspect(sync).get_table_names())
        for table in [*metadata.sorted_tables, *(t for t in others if t.name in present)]:
            await writing.run_sync(table.create, checkfirst=True)
            count = select(func.count()).select_from(table)
            if await writing.scalar(count):
                raise ConfigError(
                    f"{target.name} already has rows in {table.name}. Move to an empty database."
                )
            async for rows in (await reading.stream(table.select())).mappings().partitions(BATCH):
                await writing.execute(table.insert(), [dict(row) for row in rows])
            copied[table.name] = await reading.scalar(count) or 0
            if await writing.scalar(count) != copied[table.name]:
                raise StoreError(f"{table.name} changed during the move, so nothing was moved.")
            for key in table.primary_key:
                if isinstance(key.type, Integer):
                    sequence = func.pg_get_serial_sequence(table.name, key.name)
                    await writing.execute(select(func.setval(sequence, func.max(key))))
    return copied
