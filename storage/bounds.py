"""Keeping a table, or one person's part of it, to a number of rows."""

from functools import cache

from sqlalchemy import Connection, Delete, Table, bindparam, select, tuple_


def keep_newest(connection: Connection, table: Table, most: int, **whose: str) -> None:
    """Of the rows that have the values in `whose`."""
    connection.execute(_surplus(table, most, *whose), whose)


@cache
def _surplus(table: Table, most: int, *names: str) -> Delete:
    theirs = [table.c[name] == bindparam(name) for name in names]
    older = select(*table.primary_key).where(*theirs).order_by(table.c.at.desc()).offset(most)
    return table.delete().where(tuple_(*table.primary_key).in_(older))
