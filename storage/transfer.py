"""Moving a SQLite store to PostgreSQL, whole or not at all."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from sqlalchemy import JSON, Column, Integer, RowMapping, Table, func, inspect, select

from bot.errors import ConfigError, StoreError
from storage.damage import KEYS, set_aside
from storage.database import Database
from storage.tables import metadata

BATCH = 2000
_MISFIT = "a value that did not fit was not moved"


async def transfer(source: Database, target: Database, others: Sequence[Table]) -> dict[str, int]:
    """Copy our tables and those of `others` that exist. Returns the rows copied from each."""
    copied: dict[str, int] = {}
    misfits: list[tuple[Table, str]] = []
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
                await writing.execute(
                    table.insert(), [_fitted(table, row, misfits) for row in rows]
                )
            copied[table.name] = await reading.scalar(count) or 0
            if await writing.scalar(count) != copied[table.name]:
                raise StoreError(f"{table.name} changed during the move, so nothing was moved.")
            for key in table.primary_key:
                if isinstance(key.type, Integer):
                    sequence = func.pg_get_serial_sequence(table.name, key.name)
                    await writing.execute(select(func.setval(sequence, func.max(key))))
        for table, id in misfits:
            await writing.run_sync(partial(set_aside, target, table=table, key=id, why=_MISFIT))
    return copied


def _fitted(table: Table, row: RowMapping, misfits: list[tuple[Table, str]]) -> dict[str, Any]:
    """SQLite takes any value in any column. One that PostgreSQL would refuse is left empty."""
    fitted = dict(row)
    for column in table.c if table in KEYS else ():
        if not _fits(column, row[column.name]):
            fitted[column.name] = column.type.python_type()
            misfits.append((table, row[KEYS[table].name]))
    return fitted


def _fits(column: Column[Any], value: object) -> bool:
    if value is None or isinstance(column.type, JSON):
        return True
    has_nul = isinstance(value, str) and "\0" in value
    return isinstance(value, column.type.python_type) and not has_nul
