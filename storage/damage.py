"""Rows that cannot be read. Each stays as it is, and is listed so that it is passed over."""

import json
import logging
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Executable,
    Row,
    Table,
    cast,
    exists,
    func,
    select,
)

from storage.database import Database
from storage.tables import answers, corrections, damaged, drafts, marks, parts

log = logging.getLogger(__name__)

T = TypeVar("T")

_FIRST_FORMAT = 3  # Earlier stores have no list, and `forget` works on them as they are.
# What reading a damaged row can raise. A decimal's error is an arithmetic one.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
# The column by which each table's rows are listed. A vote goes by its answer, to name no voter.
KEYS: dict[Table, Column[str]] = {
    answers: answers.c.id,
    drafts: drafts.c.id,
    parts: parts.c.id,
    marks: marks.c.answer,
    corrections: corrections.c.answer,
}


def is_set_aside(table: Table) -> ColumnElement[bool]:
    return exists().where(damaged.c.source == table.name, damaged.c.key == KEYS[table])


def as_number(column: Column[T]) -> ColumnElement[T]:
    """For a time or a count that is not worth setting a row aside for. Text is read as 0."""
    return cast(column, column.type).label(column.name)


def set_aside(database: Database, connection: Connection, table: Table, key: str, why: str) -> None:
    if database.format < _FIRST_FORMAT:
        return
    entry = {"source": table.name, "key": key, "why": why, "at": time.time()}
    listed = database.insert(damaged).on_conflict_do_nothing().returning(damaged.c.key)
    if connection.scalar(listed, entry):
        log.error("A damaged row of %s is set aside (%s): %s", table.name, key, why)


def readable(
    database: Database,
    connection: Connection,
    table: Table,
    rows: Iterable[Row[Any]],
    read: Callable[[Row[Any]], T],
) -> list[T]:
    """What `read` makes of each row. Those that it fails on are set aside."""
    found = []
    for row in list(rows):
        try:
            found.append(read(row))
        except DAMAGE as error:
            # The error's message could quote someone's question.
            why = f"it cannot be read ({type(error).__name__})"
            set_aside(database, connection, table, getattr(row, KEYS[table].name), why)
    return found


async def load(
    database: Database,
    table: Table,
    query: Executable,
    read: Callable[[Row[Any]], T],
    **values: object,
) -> list[T]:
    """The readable rows of one query."""
    return await database.run(
        lambda connection: readable(
            database, connection, table, connection.execute(query, values), read
        ),
        atomic=False,
    )


async def count_damaged(database: Database) -> dict[str, int]:
    """By table."""
    if database.format < _FIRST_FORMAT:
        return {}
    query = select(damaged.c.source, func.count().label("rows")).group_by(damaged.c.source)
    return {row.source: row.rows for row in await database.rows(query)}


def unlist_deleted(database: Database, connection: Connection) -> None:
    if database.format < _FIRST_FORMAT:
        return
    for table, key in KEYS.items():
        gone = damaged.c.source == table.name, ~exists().where(key == damaged.c.key)
        connection.execute(damaged.delete().where(*gone))


def json_object(stored: str) -> dict[str, Any]:
    """Empty if it is damaged."""
    try:
        return dict(json.loads(stored))
    except DAMAGE:
        return {}
