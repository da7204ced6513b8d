import asyncio
import time
from dataclasses import replace
from decimal import Decimal
from functools import partial

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import func, select

from bot.errors import ConfigError, Refusal
from bot.records.answer import Answer, new_id
from bot.records.backend import Rating, Usage
from bot.records.lifecycle import State
from bot.records.question import Attachment, Person, Place, Question
from bot.records.rating import Mark
from bot.rules.policy import Limits
from bot.rules.quotas import DAY, check_quotas
from storage import tables
from storage.answers import Answers
from storage.database import Database
from storage.erasure import Forgotten, forget, prune
from storage.peers import Alone
from storage.votes import Votes

LIMITS = Limits(questions_per_user_per_minute=3, tokens_per_workspace_per_day=100)


def answer_for(user="U1", workspace="T1", **fields):
    question = Question(new_id(), Person("slack", workspace, user), Place("C1"), "ask", "hello")
    return Answer(question, question.asker.key, **fields)


@pytest.fixture
def answers(database):
    return Answers(database, 1, lambda: LIMITS)


@pytest.fixture
def votes(database):
    return Votes(database, Alone())


async def stored(answers, **fields):
    answer = answer_for(message="m", closed=True, pages=[new_id()], **fields)
    await answers.admit(answer, lambda _: None)
    await answers.save(answer)
    return answer


async def rows(database, table):
    async with database.transaction() as connection:
        return await connection.scalar(select(func.count()).select_from(table))


async def test_migrations_build_exactly_the_declared_tables(database):
    async with database.transaction() as connection:
        differences = await connection.run_sync(
            lambda sync: compare_metadata(MigrationContext.configure(sync), tables.metadata)
        )
    assert differences == []


async def test_a_newer_format_is_refused(database, location):
    async with database.transaction() as connection:
        await connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(ConfigError, match="format 9999"):
        async with Database.open(location):
            pass


async def test_an_answer_comes_back_whole(answers):
    answer = answer_for()
    answer.question = replace(
        answer.question,
        text="nul \0, '; DROP TABLE answers; -- 😀",
        values={"n": 1, "x": 1.5, "on": True, "s": "1"},
        attachments=(Attachment("a.png", "https://x/a", 3, upload_id="u", kind="image"),),
    )
    await answers.admit(answer, lambda _: None)
    answer.append("half \ud83d")
    answer.append("\ude00 and\0 more")
    answer.usage, answer.pages = Usage(7, Decimal("0.0000123"), "USD"), ["C1/1"]
    answer.end(State.STOPPED, "Stopped.")
    await answers.save(answer)
    loaded = await answers.load(answer.id)
    assert loaded.text == "half 😀 and more"
    assert [type(value) for value in loaded.question.values.values()] == [int, float, bool, str]
    for name in ("question", "usage", "pages", "state", "notes", "seconds", "user"):
        assert getattr(loaded, name) == getattr(answer, name)


async def test_closing_drops_the_text_and_the_address(answers):
    answer = await stored(answers, address="token")
    answer.append("text")
    await answers.save(answer)
    loaded = await answers.load(answer.id)
    assert (loaded.text, loaded.address) == ("", "")


async def test_an_event_is_admitted_once(answers):
    first = answer_for()
    copies = [Answer(first.question, first.user) for _ in range(5)]
    outcomes = await asyncio.gather(*(answers.admit(copy, lambda _: None) for copy in copies))
    assert sorted(outcomes) == [False] * 4 + [True]


async def test_a_quota_holds_when_questions_race(database):
    async def admit(replica):
        store = Answers(database, replica, lambda: LIMITS)
        return await store.admit(answer_for(), lambda s: check_quotas(LIMITS, s, time.time()))

    outcomes = await asyncio.gather(*map(admit, range(8)), return_exceptions=True)
    assert outcomes.count(True) == 3
    assert sum(isinstance(outcome, Refusal) for outcome in outcomes) == 5
    assert await rows(database, tables.claims) == 3


async def test_spending_counts_today_in_one_workspace(answers):
    noon = 20_000.5 * DAY
    await stored(answers, usage=Usage(1), asked_at=noon - 30)
    await stored(answers, usage=Usage(10), asked_at=noon - 600)
    await stored(answers, usage=Usage(100), asked_at=noon - 30, user="U2")
    await stored(answers, usage=Usage(1000), asked_at=noon - 30, workspace="T2")
    await stored(answers, usage=Usage(10000), asked_at=noon - DAY)
    seen = []
    await answers.admit(answer_for(asked_at=noon), seen.append)
    assert list(vars(seen[0]).values()) == [1, noon - 30, 2, 11, 3, 111]


async def test_only_one_replica_adopts_an_orphan(database, answers):
    answer = answer_for()
    await answers.admit(answer, lambda _: None)
    assert await answers.unfinished() == {answer.id: 1}
    taken = await asyncio.gather(
        *(Answers(database, n, lambda: LIMITS).adopt(answer.id, 1) for n in (2, 3))
    )
    assert sum(map(bool, taken)) == 1


async def test_a_late_copy_of_a_reaction_does_not_undo_its_removal(answers, votes):
    answer = await stored(answers)
    added = Mark("U2", answer.pages[0], "+1", Rating.LIKE, at=1)
    await votes.mark(answer.id, replace(added, at=2, standing=False))
    await votes.mark(answer.id, added)
    [ballot] = await votes.take_due(5)
    assert [mark.standing for mark in ballot.marks] == [False]


async def test_a_ballot_is_out_once_and_a_vote_meanwhile_is_not_lost(answers, votes):
    answer = await stored(answers)
    assert await votes.answer_at(answer.pages[0]) == answer.id
    await votes.mark(answer.id, Mark("U2", "", "", Rating.LIKE, at=1))
    [first] = [
        b for taken in await asyncio.gather(votes.take_due(5), votes.take_due(5)) for b in taken
    ]
    await votes.mark(answer.id, Mark("U3", "", "", Rating.LIKE, at=2))
    assert await votes.take_due(5) == []
    await votes.settle(first, None)
    [second] = await votes.take_due(5)
    assert len(second.marks) == 2
    await votes.settle(second, None)
    assert await votes.take_due(5) == []


async def test_a_dead_replicas_ballot_is_taken_up(database, answers, votes):
    answer = await stored(answers)
    await votes.mark(answer.id, Mark("U2", "", "", Rating.LIKE, at=1))
    await votes.take_due(5)
    assert len(await Votes(database, Alone()).take_due(5)) == 1


async def test_pruning_keeps_what_is_recent_or_unfinished(database, answers, votes):
    old = await stored(answers, asked_at=time.time() - 31 * DAY)
    await votes.mark(old.id, Mark("U2", "", "", Rating.LIKE, at=1))
    recent, unfinished = await stored(answers), answer_for(asked_at=old.asked_at)
    await answers.admit(unfinished, lambda _: None)
    await prune(database, 30)
    assert [bool(await answers.load(a.id)) for a in (old, recent, unfinished)] == [
        False,
        True,
        True,
    ]
    assert (await rows(database, tables.marks), await rows(database, tables.pages)) == (0, 1)


@pytest.mark.parametrize("name", ["UGONE", "slack:T1:UGONE"])
async def test_forgetting_erases_a_person_and_recounts(database, answers, votes, name):
    await stored(answers, user="UGONE")
    other = await stored(answers)
    await votes.mark(other.id, Mark("UGONE", "", "", Rating.DISLIKE, at=1))
    await votes.comment(other.id, "UGONE", "a private remark")
    await votes.settle((await votes.take_due(5))[0], None)
    assert await forget(database, name) == Forgotten(1, 1, 1)
    [ballot] = await votes.take_due(5)
    assert (ballot.answer, ballot.marks, ballot.comments) == (other.id, [], [])
    assert await rows(database, tables.answers) == 1
    for file in database.path.parent.iterdir() if database.path else ():
        assert b"UGONE" not in file.read_bytes()
        assert b"private remark" not in file.read_bytes()


async def test_quotas_count_the_questions_of_one_batch(database):
    limits = Limits(questions_per_user_per_minute=2, questions_per_workspace_per_day=3)
    store = Answers(database, 1, lambda: limits)
    batch = [answer_for(user) for user in ("U1", "U1", "U1", "U2", "U3")] + [answer_for("U1", "T2")]
    check = partial(check_quotas, limits, at=time.time())
    outcomes = await asyncio.gather(*(store.admit(a, check) for a in batch), return_exceptions=True)
    assert [outcome is True for outcome in outcomes] == [True, True, False, True, False, True]
    assert await rows(database, tables.answers) == await rows(database, tables.claims) == 4


async def test_claims_are_taken_and_released_together_by_the_first_caller(answers):
    assert await answers.claim("event", "first")
    assert not await answers.claim("event", "second")
    assert (await answers.claimed("first"), await answers.claimed("second")) == (True, False)
    assert not await answers.release("second", "event")
    assert await answers.claimed("event")
    assert await answers.release("first", "event")
    assert not await answers.claimed("event")


async def test_of_callers_in_one_batch_only_the_first_claims_or_releases(answers):
    claimed = await asyncio.gather(*(answers.claim("event", f"mark {n}") for n in range(3)))
    assert claimed == [True, False, False]
    assert await answers.claimed_since(0, "mark", 10) == ["mark 0"]
    assert await asyncio.gather(*(answers.release("event") for _ in range(2))) == [True, False]


async def test_a_transaction_is_still_atomic_after_a_statement_without_one(database, answers):
    def claim_and_fail(connection):
        answers.take({"event"}, connection)
        raise LookupError

    assert not await answers.claimed("event")
    with pytest.raises(LookupError):
        await database.run(claim_and_fail)
    assert not await answers.claimed("event")
