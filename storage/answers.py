"""Answers, threads, drafts and claims: the core's `AnswerStore`."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Executable, Text, bindparam, select

from bot.errors import Refusal
from bot.records.answer import Answer
from bot.records.question import Question
from bot.records.rating import Correction
from bot.records.thread import Thread
from bot.rules.policy import Limits
from bot.rules.quotas import Spent
from bot.tasks import uninterrupted
from storage.batches import Batches
from storage.bounds import keep_newest
from storage.claims import Claims
from storage.corrections import keep_correction
from storage.damage import as_number, is_set_aside, load, readable, set_aside
from storage.database import Database
from storage.rows import changing, dump_question, fixed, load_answer, load_question, workspace_of
from storage.spending import Ledger
from storage.tables import answers, claims, drafts, fresh_starts, pages

_UPDATE = answers.update().where(answers.c.id == bindparam("which"))
_INSERT, _KEEP_FORM = answers.insert(), drafts.insert()
_SOUND = ~is_set_aside(answers)
_ANSWERS = answers.select().where(_SOUND)
_UNFINISHED = select(answers.c.id, answers.c.owner).where(~answers.c.closed, _SOUND)
_EXPIRED = (
    _ANSWERS.where(answers.c.expires_at < bindparam("now"), answers.c.closed)
    .order_by(answers.c.expires_at.desc())
    .limit(20)
)

MOST_TURNS = 100
# Beyond these, the oldest make room.
MOST_FORMS_EACH, MOST_FORMS = 20, 10_000
MOST_FRESH_STARTS_EACH = 1000
# Marks a message in `pages` that leads to an answer, though a reaction on it is no vote.
_BESIDE = "beside:"

Check = Callable[[Spent], None]


class Answers(Claims):
    def __init__(self, database: Database, replica: int, limits: Callable[[], Limits]) -> None:
        super().__init__(database)
        self._replica, self._limits = replica, limits
        self._admissions, self._saves = Batches(self._admit_all), Batches(self._save_all)
        self._saved_pages: WeakKeyDictionary[Answer, set[str]] = WeakKeyDictionary()
        self._saved_rows: WeakKeyDictionary[Answer, dict[str, Any]] = WeakKeyDictionary()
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

    async def admit(self, answer: Answer, check: Check) -> bool:
        outcome = (await self._admissions.add((answer, check)))[answer]
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome

    async def admit_correction(self, shown: Answer, correction: Correction) -> bool:
        rows = {shown: changing(shown, self._replica)}

        def write(connection: Connection) -> bool:
            new = self._insert([(shown, lambda _: None)], rows, False, connection)[shown] is True
            if new:
                keep_correction(self._database, correction, connection)
            return new

        return await self._database.run(write)

    async def save(self, answer: Answer) -> None:
        """Writes the answer as it is by then, so saves cannot overtake each other."""
        await self._saves.add(answer)

    async def load(self, id: str) -> Answer | None:
        return next(iter(await self._load(_ANSWERS.where(answers.c.id == id))), None)

    async def load_at(self, message: str) -> Answer | None:
        query = _ANSWERS.join(pages).where(pages.c.message.in_([message, _BESIDE + message]))
        return next(iter(await self._load(query)), None)

    async def thread(self, thread: str, asker: str) -> Thread:
        turns = _ANSWERS.where(answers.c.thread == thread)
        latest = turns.order_by(answers.c.asked_at.desc()).limit(MOST_TURNS)
        fresh = select(as_number(fresh_starts.c.at)).filter_by(thread=thread, asker=asker)

        def read(connection: Connection) -> Thread:
            rows = connection.execute(latest)
            found = readable(self._database, connection, answers, rows, load_answer)
            return Thread(found[::-1], connection.scalar(fresh) or 0.0)

        return await self._database.run(read, atomic=False)

    async def open_turns(self, thread: str) -> Sequence[Answer]:
        query = _ANSWERS.where(answers.c.thread == thread, ~answers.c.closed)
        return await self._load(query)

    async def under_way_in(self, channel: str) -> Sequence[Answer]:
        here = _ANSWERS.where(answers.c.channel == channel)
        # Each half has an index of its own.
        paused = here.where(answers.c.expires_at.is_not(None), answers.c.closed)
        return await self._load(here.where(~answers.c.closed).union_all(paused))

    async def posting_in(self, channels: Sequence[str]) -> set[str]:
        here = ~answers.c.closed, answers.c.posting, answers.c.channel.in_(channels), _SOUND
        return {row.id for row in await self._database.rows(select(answers.c.id).where(*here))}

    async def start_afresh(self, thread: str, asker: str) -> None:
        now = {"at": time.time()}
        upsert = (
            self._database.insert(fresh_starts)
            .values(thread=thread, asker=asker, **now)
            .on_conflict_do_update(index_elements=["thread", "asker"], set_=now)
        )

        def write(connection: Connection) -> None:
            connection.execute(upsert)
            keep_newest(connection, fresh_starts, MOST_FRESH_STARTS_EACH, asker=asker)

        await self._database.run(write)

    @uninterrupted
    async def reopen(self, answer: Answer) -> bool:
        if not answer.pause:
            return False
        waiting = answers.update().where(
            answers.c.id == answer.id,
            answers.c.closed,
            answers.c.seconds == answer.seconds,  # Or it has gone on, and paused again.
            answers.c.expires_at.is_not(None),
        )
        async with self._database.transaction() as connection:
            taken = await connection.execute(waiting.values(closed=False, owner=self._replica))
        return bool(taken.rowcount)

    async def take_closed(self, id: str) -> Answer | None:
        closed = answers.update().where(answers.c.id == id, answers.c.closed, _SOUND)
        take = closed.values(closed=False, owner=self._replica).returning(answers)
        return next(iter(await self._load(take)), None)

    async def expired(self) -> Sequence[Answer]:
        return await self._load(_EXPIRED, now=time.time())

    async def unfinished(self) -> Mapping[str, int]:
        return {row.id: row.owner for row in await self._database.rows(_UNFINISHED)}

    async def adopt(self, id: str, owner: int) -> Answer | None:
        theirs = answers.update().where(answers.c.id == id, answers.c.owner == owner)
        take = theirs.where(~answers.c.closed).values(owner=self._replica).returning(answers)
        return next(iter(await self._load(take)), None)

    async def set_aside(self, id: str, why: str) -> None:
        await self._database.run(partial(set_aside, self._database, table=answers, key=id, why=why))

    async def keep_draft(self, id: str, question: Question) -> None:
        row = {
            "id": id,
            "asker": question.asker.id,
            "question": dump_question(question),
            "at": time.time(),
        }

        def write(connection: Connection) -> None:
            connection.execute(_KEEP_FORM, row)
            keep_newest(connection, drafts, MOST_FORMS_EACH, asker=question.asker.id)
            keep_newest(connection, drafts, MOST_FORMS)

        await self._database.run(write)

    async def load_draft(self, id: str) -> Question | None:
        query = drafts.select().where(drafts.c.id == id)
        found = await load(self._database, drafts, query, lambda row: load_question(row.question))
        return next(iter(found), None)

    async def _load(self, query: Executable, **values: object) -> list[Answer]:
        return await load(self._database, answers, query, load_answer, **values)

    async def _admit_all(self, batch: list[tuple[Answer, Check]]) -> dict[Answer, bool | Refusal]:
        # Summing a workspace's day is costly, and locks other replicas out. Only a limit needs it.
        limits = self._limits()
        wide = bool(limits.questions_per_workspace_per_day or limits.tokens_per_workspace_per_day)
        rows = {answer: changing(answer, self._replica) for answer, _ in batch}
        outcomes = await self._database.run(partial(self._insert, batch, rows, wide))
        self._note_saved({it: row for it, row in rows.items() if outcomes[it] is True})
        return outcomes

    def _insert(
        self,
        batch: list[tuple[Answer, Check]],
        rows: Mapping[Answer, dict[str, Any]],
        wide: bool,
        connection: Connection,
    ) -> dict[Answer, bool | Refusal]:
        asked = list(rows)
        outcomes: dict[Answer, bool | Refusal] = dict.fromkeys(asked, False)
        scopes = {workspace_of(answer) if wide else answer.question.asker.key for answer in asked}
        self._database.keep_others_out(connection, *scopes)
        new = self.take({answer.question.event for answer in asked}, connection)
        ledger, admitted, refused = Ledger(), [], []
        ledger.load(connection, asked, workspaces=wide)
        for answer, check in batch:
            if (event := answer.question.event) not in new:
                continue
            new.remove(event)
            try:
                check(ledger.before(answer))
            except Refusal as refusal:
                outcomes[answer] = refusal
                refused.append(event)
            else:
                outcomes[answer] = True
                ledger.add(answer)
                admitted.append(fixed(answer) | rows[answer])
        if refused:
            connection.execute(claims.delete().where(claims.c.key.in_(refused)))
        if admitted:
            connection.execute(_INSERT, admitted)
        return outcomes

    async def _save_all(self, saves: list[Answer]) -> None:
        rows = {answer: changing(answer, self._replica) for answer in dict.fromkeys(saves)}
        changed = [
            {"which": answer.id} | row
            for answer, row in rows.items()
            if row != self._saved_rows.pop(answer, None)
        ]
        added = [
            (answer, page)
            for answer in rows
            for page in _messages(answer)
            if page not in self._saved_pages.get(answer, ())
        ]
        new_pages = [{"which": answer.id, "page": page} for answer, page in added]

        def write(connection: Connection) -> None:
            if changed:
                connection.execute(_UPDATE, changed)
            if new_pages:
                connection.execute(self._add_page, new_pages)

        if changed or new_pages:
            await self._database.run(write, atomic=bool(new_pages))
        self._note_saved(rows)
        for answer, page in added:
            self._saved_pages.setdefault(answer, set()).add(page)

    def _note_saved(self, rows: Mapping[Answer, dict[str, Any]]) -> None:
        """So that the same row is not written again. A closed answer's is anyone's to change."""
        self._saved_rows.update({it: row for it, row in rows.items() if not row["closed"]})


def _messages(answer: Answer) -> list[str]:
    question = answer.question
    followed = (
        (answer.turn or answer.amendable)
        and question.message
        and not question.origin.quotes_a_message
    )
    asked = list(question.messages) if followed else []
    if question.watched and question.place.root:  # A forum's post.
        asked.append(question.place.root)
    return [*answer.pages, *(_BESIDE + message for message in (*asked, *answer.file_messages))]
