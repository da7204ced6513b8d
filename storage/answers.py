"""Answers, drafts and claims: the core's `AnswerStore`."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from decimal import Decimal
from typing import Any
from weakref import WeakKeyDictionary

from pydantic import TypeAdapter
from sqlalchemy import Row, Text, bindparam, false, func, select, true
from sqlalchemy.ext.asyncio import AsyncConnection

from bot.access import DAY, Spent
from bot.answer import Answer, State
from bot.backend import Usage
from bot.policy import Limits
from bot.questions import Question
from bot.tasks import uninterrupted
from storage.database import Database
from storage.tables import COST_UNIT, answers, claims, drafts, pages

_QUESTION = TypeAdapter(Question)
_UPDATE = answers.update().where(answers.c.id == bindparam("which"))
_HERE = answers.c.workspace == bindparam("workspace")
_THEIRS = _HERE & (answers.c.asker == bindparam("asker"))
_TODAY = answers.c.asked_at >= bindparam("midnight")
_TOTALS = select(func.count(), func.coalesce(func.sum(answers.c.tokens), 0))
_MINUTE = (
    select(func.count(), func.coalesce(func.min(answers.c.asked_at), 0))
    .where(_THEIRS, answers.c.asked_at > bindparam("minute_ago"))
    .subquery()
)


class Answers:
    def __init__(self, database: Database, replica: int, limits: Limits) -> None:
        self._database, self._replica = database, replica
        self._unsaved: dict[str, Answer] = {}
        self._next_flush: asyncio.Task[None] | None = None
        self._flushing = asyncio.Lock()
        self._saved_pages: WeakKeyDictionary[Answer, set[str]] = WeakKeyDictionary()
        self._claim = database.insert(claims).on_conflict_do_nothing()
        # Summing a busy workspace's day is the costly part, so it is done only for a limit.
        counts_all = limits.questions_per_workspace_per_day or limits.tokens_per_workspace_per_day
        self._counts_all = bool(counts_all)
        person = _TOTALS.where(_THEIRS, _TODAY).subquery()
        workspace = _TOTALS.where(_HERE & _TODAY if counts_all else false()).subquery()
        self._spent = select(_MINUTE, person, workspace).select_from(
            _MINUTE.join(person, true()).join(workspace, true())
        )
        # From a SELECT, so that a page of an answer that has just been erased is left out.
        self._add_page = (
            database.insert(pages)
            .from_select(
                ["message", "answer"],
                select(bindparam("page", type_=Text), answers.c.id).where(
                    answers.c.id == bindparam("which")
                ),
            )
            .on_conflict_do_nothing()
        )

    @uninterrupted
    async def claim(self, key: str) -> bool:
        async with self._database.transaction() as connection:
            return await self._take(connection, key)

    @uninterrupted
    async def release(self, key: str) -> None:
        async with self._database.transaction() as connection:
            await connection.execute(claims.delete().where(claims.c.key == key))

    @uninterrupted
    async def admit(self, answer: Answer, check: Callable[[Spent], None]) -> bool:
        question, at = answer.question, answer.asked_at
        whose = {
            "workspace": f"{question.asker.platform}:{question.asker.workspace}",
            "asker": question.asker.id,
        }
        async with self._database.transaction() as connection:
            # Whoever waits for this lock holds a connection, so it is no wider than the quotas.
            scope = whose["workspace"] if self._counts_all else question.asker.key
            await self._database.lock(connection, scope)
            if not await self._take(connection, question.event):
                return False
            since = {"midnight": at - at % DAY, "minute_ago": at - 60}
            recent, first, *totals = (await connection.execute(self._spent, whose | since)).one()
            check(Spent(recent, first, *map(int, totals)))
            fixed = {
                "id": answer.id,
                "app": question.app,
                "channel": question.place.channel,
                "backend_user": answer.user,
                "asked_at": at,
            }
            await connection.execute(answers.insert(), whose | fixed | self._changing(answer))
        return True

    async def save(self, answer: Answer) -> None:
        """Saves that arrive together share a transaction, which writes their newest state."""
        self._unsaved[answer.id] = answer
        self._next_flush = self._next_flush or asyncio.create_task(self._flush())
        await asyncio.shield(self._next_flush)

    @uninterrupted
    async def load(self, id: str) -> Answer | None:
        async with self._database.transaction() as connection:
            row = (await connection.execute(answers.select().where(answers.c.id == id))).first()
        return _answer(row) if row else None

    @uninterrupted
    async def unfinished(self) -> Mapping[str, int]:
        query = select(answers.c.id, answers.c.owner).where(~answers.c.closed)
        async with self._database.transaction() as connection:
            return {row.id: row.owner for row in await connection.execute(query)}

    @uninterrupted
    async def adopt(self, id: str, owner: int) -> Answer | None:
        theirs = answers.update().where(answers.c.id == id, answers.c.owner == owner)
        take = theirs.where(~answers.c.closed).values(owner=self._replica).returning(answers)
        async with self._database.transaction() as connection:
            row = (await connection.execute(take)).first()
        return _answer(row) if row else None

    @uninterrupted
    async def keep_draft(self, id: str, question: Question) -> None:
        row = {"id": id, "asker": question.asker.id, "question": _dump(question), "at": time.time()}
        async with self._database.transaction() as connection:
            await connection.execute(drafts.insert(), row)

    @uninterrupted
    async def load_draft(self, id: str) -> Question | None:
        async with self._database.transaction() as connection:
            stored = await connection.scalar(select(drafts.c.question).where(drafts.c.id == id))
        return _load(stored) if stored else None

    async def _take(self, connection: AsyncConnection, key: str) -> bool:
        result = await connection.execute(self._claim, {"key": key, "at": time.time()})
        return result.rowcount == 1

    async def _flush(self) -> None:
        async with self._flushing:
            batch, self._unsaved, self._next_flush = list(self._unsaved.values()), {}, None
            rows = [{"which": answer.id} | self._changing(answer) for answer in batch]
            added = [
                (answer, page)
                for answer in batch
                for page in answer.pages
                if page not in self._saved_pages.get(answer, ())
            ]
            async with self._database.transaction() as connection:
                await connection.execute(_UPDATE, rows)
                if added:
                    new_pages = [{"which": answer.id, "page": page} for answer, page in added]
                    await connection.execute(self._add_page, new_pages)
            for answer, page in added:
                self._saved_pages.setdefault(answer, set()).add(page)

    def _changing(self, answer: Answer) -> dict[str, Any]:
        return {
            "state": answer.state.value,
            "error": answer.error,
            "tokens": answer.usage.tokens,
            "cost": int(answer.usage.cost * COST_UNIT),
            "currency": answer.usage.currency,
            "first_text_seconds": answer.first_text_seconds,
            "seconds": answer.seconds,
            "posting": answer.posting,
            "closed": answer.closed,
            "owner": self._replica,
            "task": answer.task,
            "message": answer.message,
            "link": answer.link,
            "pages": list(answer.pages),
            "notes": list(answer.notes),
            "question": _dump(answer.question),
            "address": "" if answer.closed else answer.address,
            "text": "" if answer.closed and not answer.question.private else answer.text,
        }


def _dump(question: Question) -> str:
    # The json module escapes what a database would refuse: NUL, and half a surrogate pair.
    return json.dumps(asdict(question), separators=(",", ":"))


def _load(stored: str) -> Question:
    return _QUESTION.validate_python(json.loads(stored))


def _answer(row: Row[Any]) -> Answer:
    answer = Answer(
        question=_load(row.question),
        user=row.backend_user,
        id=row.id,
        asked_at=row.asked_at,
        state=State(row.state),
        notes=row.notes,
        error=row.error,
        task=row.task,
        message=row.message,
        usage=Usage(row.tokens, Decimal(row.cost) / COST_UNIT, row.currency),
        first_text_seconds=row.first_text_seconds,
        seconds=row.seconds,
        address=row.address,
        pages=row.pages,
        link=row.link,
        posting=row.posting,
        closed=row.closed,
    )
    answer.append(row.text)
    return answer
