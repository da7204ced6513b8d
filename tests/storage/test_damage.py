"""One damaged row costs that row only."""

import asyncio
import time
from decimal import Decimal
from types import NoneType

import pytest

from askrelay.forgetting import forget
from bot.records.backend import Rating, Usage
from bot.records.lifecycle import Outcome
from bot.records.rating import Correction, Mark
from storage import tables
from storage.catching_up import CatchUps
from storage.corrections import Corrections
from storage.damage import count_damaged
from storage.database import Database
from storage.digests import Digests, Progress
from storage.erasure import prune
from storage.peers import Alone
from tests.storage import test_store, test_upgrades
from tests.storage.test_formats import FORMAT_1, write_as
from tests.storage.test_sqlite_file import moving
from tests.storage.test_store import answer_for, rows, stored
from tests.storage.test_upgrades import checked, configured, disliked, reported

answers, votes, no_apps = test_store.answers, test_store.votes, test_upgrades.no_apps
on_sqlite = pytest.mark.parametrize("location", ["sqlite"], indirect=True)

DAMAGE = (
    'question = \'{"author_id":"U1",\'',
    "question = '{}'",
    "question = '[]'",
    "details = 'null'",
    "details = '{\"turn\": 5}'",
    "state = 'lost'",
    "outcome = 'lost'",
    "notes = '5'",
    "pages = '{}'",
)
ONLY_IN_SQLITE = (
    "pages = '['",
    "notes = ''",
    "asked_at = 'x'",
    "cost = 'x'",
    "seconds = 'x'",
    "question = CAST(x'ff' AS TEXT)",
)


async def execute(database, statement):
    async with database.transaction() as connection:
        return await connection.exec_driver_sql(statement)


async def damaged_answers(database, answers):
    """One for each kind of damage, all of them disliked and corrected."""
    ids = []
    for damage in (*DAMAGE, *ONLY_IN_SQLITE * bool(database.path)):
        ids.append(id := (await stored(answers, outcome=Outcome.OPEN)).id)
        await Corrections(database, Alone()).keep(Correction(id, "ask", "U7", "Al", "Q", "A"))
        await execute(
            database, f"INSERT INTO marks VALUES ('{id}', 'U2', 'm', '-1', 'dislike', 1, true)"
        )
        await execute(database, f"UPDATE answers SET closed = false, {damage} WHERE id = '{id}'")
    return ids


async def test_damaged_answers_are_set_aside_once_and_kept_whole(database, answers, caplog):
    ids, sound = await damaged_answers(database, answers), await stored(answers)
    before = (await execute(database, "SELECT * FROM answers ORDER BY id")).all()
    for _ in range(2):
        assert [await answers.adopt(id, 1) for id in ids] == [None] * len(ids)
        assert [it.id for it in await CatchUps(database).recent("slack", 0, 99)] == [sound.id]
    assert await answers.unfinished() == {}
    assert len(caplog.records) == len(ids) and "hello" not in caplog.text
    assert await count_damaged(database) == {"answers": len(ids)}
    assert (await execute(database, "SELECT * FROM answers ORDER BY id")).all() == before


async def test_what_is_set_aside_holds_nothing_up_and_is_counted_until_it_is_pruned(
    database, location, answers, votes, tmp_path
):
    await answers.admit(answer := answer_for(posting=True, asked_at=5.0), lambda _: None)
    await execute(database, "UPDATE answers SET thread = 't'")
    await answers.set_aside(answer.id, "its address is unusable")
    assert not (await answers.unfinished() or await answers.open_turns("t"))
    assert not (await answers.posting_in(["C1"]) or await votes.is_posting())
    assert "1 damaged row set aside" in (await checked(location, tmp_path))[1]
    await prune(database, 30)
    assert (await rows(database, tables.answers), await count_damaged(database)) == (0, {})


async def test_a_damaged_form_is_as_one_that_has_expired(database, answers):
    await answers.keep_draft("form", answer_for().question)
    await execute(database, "UPDATE drafts SET question = '{'")
    assert await answers.load_draft("form") is None
    assert await count_damaged(database) == {"drafts": 1}


async def test_a_damaged_vote_leaves_the_others_counted(database, answers, votes):
    answer = await stored(answers)
    await votes.mark(answer.id, Mark("U2", "m", "-1", Rating.DISLIKE, 1))
    await execute(database, "UPDATE marks SET rating = 'meh'")
    await votes.mark(answer.id, like := Mark("U3", "m", "+1", Rating.LIKE, 2))
    [ballot] = await votes.take_due(5)
    assert ballot.marks == await CatchUps(database).standing_marks(answer.id, "m") == [like]
    assert await count_damaged(database) == {"marks": 1}


async def test_a_vote_on_an_erased_answer_leaves_its_batch_stored(database, answers, votes):
    answer, like = await stored(answers), Mark("U3", "m", "+1", Rating.LIKE, time.time())
    await asyncio.gather(votes.mark("erased", like), votes.mark(answer.id, like))
    assert await rows(database, tables.marks) == 1


async def test_a_damaged_correction_waits_for_a_new_one_and_blocks_no_other(database, answers):
    corrections = Corrections(database, Alone())
    bad, good = [Correction((await stored(answers)).id, "ask", "U7", "", "Q", "A") for _ in "ab"]
    await corrections.keep(bad)
    await execute(database, "UPDATE corrections SET tried = '5'")
    await corrections.keep(good)
    assert await corrections.take_due() is None
    await corrections.settle(sent := await corrections.take_due(), "", None)
    assert sent.correction == good and await count_damaged(database) == {"corrections": 1}
    await corrections.keep(bad)
    assert (await corrections.take_due()).correction == bad


async def test_report_and_forget_get_past_damage(database, location, answers, tmp_path, capsys):
    await damaged_answers(database, answers)
    await stored(answers, user="U5")
    await execute(database, "UPDATE corrections SET tried = '5'")
    content, csv, _ = await reported(location, tmp_path, capsys)
    assert "question is damaged" in csv and content["total"]["people"] == 2
    await forget(configured(location, tmp_path), "U1")
    assert await rows(database, tables.answers) == 1


@on_sqlite
async def test_bytes_in_place_of_text_are_read_as_text(
    database, location, answers, tmp_path, capsys
):
    corrections = Corrections(database, Alone())
    await corrections.keep(
        kept := Correction((await stored(answers)).id, "ask", "U7", "", "Q", "A")
    )
    before = await reported(location, tmp_path, capsys)
    for table, columns in (
        ("answers", ("app", "workspace", "backend_user", "currency", "message", "pages")),
        ("corrections", ("app", "question", "text")),
    ):
        as_bytes = ", ".join(f"{column} = CAST({column} AS BLOB)" for column in columns)
        await execute(database, f"UPDATE {table} SET {as_bytes}")
    assert await reported(location, tmp_path, capsys) == before
    assert (await corrections.take_due()).correction == kept


@on_sqlite
async def test_a_digest_with_a_damaged_time_is_due(database):
    await execute(database, "INSERT INTO digests VALUES ('C1', 'x', NULL)")
    assert await Digests(database).progress("C1") == Progress(0.0, None)


async def test_a_write_that_cannot_be_made_fails_alone(answers):
    bad, good = answer_for(), answer_for()
    for answer in (bad, good):
        await answers.admit(answer, lambda _: None)
    bad.usage, good.usage = Usage(cost=Decimal("NaN")), Usage(7)
    saves = await asyncio.gather(answers.save(bad), answers.save(good), return_exceptions=True)
    assert list(map(type, saves)) == [ValueError, NoneType]
    assert (await answers.load(good.id)).usage.tokens == 7


@on_sqlite
async def test_move_takes_damaged_rows_along(database, answers, postgres_url):
    ids, sound = await damaged_answers(database, answers), await stored(answers)
    await moving(database.path, postgres_url)
    async with Database.open(postgres_url) as moved:
        assert await rows(moved, tables.answers) == len(ids) + 1
        assert [it.id for it in await CatchUps(moved).recent("slack", -1, 99)] == [sound.id]


async def test_migrations_get_past_damage(location):
    damage = [*disliked("bad"), "UPDATE answers SET question = '{', state = 'lost'"]
    await write_as(
        "0001", [*FORMAT_1, *damage, "INSERT INTO claims VALUES ('publish:bad', 1)"], location
    )
    async with Database.open(location) as database:
        assert (await execute(database, "SELECT 1 FROM answers WHERE id = 'bad'")).all()
