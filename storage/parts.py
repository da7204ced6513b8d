"""Messages in watched channels that wait for the rest of their question: the core's `PartStore`."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, Row

from bot.records.answer import Answer
from bot.records.lifecycle import Outcome
from bot.records.question import Part
from storage.bounds import keep_newest
from storage.claims import Claims
from storage.damage import is_set_aside, load
from storage.database import Database
from storage.rows import dump_question, load_answer, load_question
from storage.tables import answers, parts

MOST_PARTS_EACH, MOST_PARTS = 50, 1000  # Beyond these, the oldest make room.

_WAITING = parts.select().where(~is_set_aside(parts)).order_by(parts.c.sent_at, parts.c.at)
_UNDECIDED = answers.select().where(
    ~answers.c.closed, answers.c.outcome == Outcome.PENDING.value, ~is_set_aside(answers)
)


class Parts:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._claims = Claims(database)
        self._insert = database.insert(parts).on_conflict_do_nothing()

    async def keep(self, part: Part) -> None:
        question = part.question
        row = {
            "id": question.message,
            "asker": question.asker.id,
            "question": dump_question(question),
            "address": part.address,
            "sent_at": part.sent_at,
            "at": part.received_at,
        }

        def write(connection: Connection) -> None:
            if self._claims.take([question.event], connection):
                connection.execute(self._insert, row)
                keep_newest(connection, parts, MOST_PARTS_EACH, asker=question.asker.id)
                keep_newest(connection, parts, MOST_PARTS)

        await self._database.run(write)

    async def waiting(self) -> Sequence[Part]:
        return await load(self._database, parts, _WAITING, _part)

    async def drop(self, messages: Collection[str]) -> int:
        theirs = parts.delete().where(parts.c.id.in_(messages))
        return await self._database.run(lambda connection: connection.execute(theirs).rowcount)

    async def undecided_in(self, channels: Collection[str]) -> Sequence[Answer]:
        here = _UNDECIDED.where(answers.c.channel.in_(channels))
        return await load(self._database, answers, here, load_answer)


def _part(row: Row[Any]) -> Part:
    if not json.loads(row.address)["channel"]:
        raise ValueError("Its address names no channel.")
    return Part(load_question(row.question), row.address, float(row.sent_at), float(row.at))
