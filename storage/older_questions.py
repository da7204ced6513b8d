"""A stored question as the report must read it, in a store that may not have been migrated.

Before format 3, a private question whose answer was posted looks like a public one. Migration 0003
finds those by the traces that Post has left, and marks them. This does the same while reading.
"""

from importlib import import_module

from sqlalchemy import ColumnElement, Text, bindparam, case, cast, exists, func, or_, select
from sqlalchemy.ext.asyncio import AsyncConnection

from storage.tables import answers, claims, pages

_A = answers.c


async def stored_question(connection: AsyncConnection, format: int) -> ColumnElement[str]:
    """The column to select in this transaction."""
    if format >= 3 or not (ids := await _posted(connection, format)):
        return _A.question
    posted = _A.id.in_(bindparam("posted", ids, literal_execute=True))
    marked = '{"privacy":"posted",' + func.substr(func.ltrim(_A.question), 2, type_=Text)
    return case((posted, marked), else_=_A.question).label("question")


async def _posted(connection: AsyncConnection, format: int) -> list[str]:
    """With the copies that Try again made, which have no trace of their own."""
    # The migration's own rule, so that both find the same questions.
    words_of = import_module("storage.migrations.versions.0003_privacy")._words
    traced = await connection.execute(select(_A.channel, _A.question).where(_has_trace(format)))
    posted = {words: channel for channel, stored in traced if (words := words_of(stored))}
    channels = bindparam("channels", list(set(posted.values())), Text, literal_execute=True)
    nearby = select(_A.id, _A.question).where(_A.channel.in_(channels))
    async with connection.stream(nearby) as rows:
        return [id async for id, stored in rows if words_of(stored) in posted]


def _has_trace(format: int) -> ColumnElement[bool]:
    claimed = exists().where(claims.c.key == "publish:" + _A.id)
    moved = exists().where(
        pages.c.answer == _A.id,
        ~pages.c.message.startswith("beside:"),
        ~cast(_A.pages, Text).contains(pages.c.message),
    )
    if format == 1:
        return claimed | moved
    details = func.replace(_A.details, " ", "")
    flags = details.contains('"private":true'), details.contains('"previewed":true')
    return (_A.outcome == "") & or_(*flags, claimed, moved)
