import asyncio

import pytest
from sqlalchemy import select

from adapters.slack import installs
from bot.errors import ConfigError, StoreError
from bot.records.backend import Rating
from bot.records.rating import Correction, Mark
from storage import tables
from storage.answers import Answers
from storage.catching_up import CatchUps
from storage.corrections import Corrections
from storage.database import Database
from storage.digests import Digests, Progress
from storage.peers import Alone, join
from storage.transfer import transfer
from storage.votes import Votes
from tests.storage.test_store import LIMITS, answer_for, stored


@pytest.fixture
async def sqlite(tmp_path):
    async with Database.open(str(tmp_path / "new folder" / "a?b%20.db")) as database:
        yield database


async def test_the_files_are_private_and_one_process_has_them(sqlite):
    async with join(sqlite):
        with pytest.raises(ConfigError, match="Another askrelay is running"):
            async with join(sqlite):
                pass
        modes = {file.name: file.stat().st_mode & 0o777 for file in sqlite.path.parent.iterdir()}
    assert modes == {f"a?b%20.db{end}": 0o600 for end in ("", "-wal", "-shm", ".lock")}


async def test_a_full_disk_is_named_and_nothing_is_half_written(sqlite):
    answers = Answers(sqlite, 1, lambda: LIMITS)
    kept, large = await stored(answers), answer_for()
    large.append("x" * 10**6)
    async with sqlite.transaction() as connection:
        await connection.exec_driver_sql("PRAGMA max_page_count = 60")
    with pytest.raises(StoreError, match=r"disk is full\. Free some space"):
        await answers.admit(large, lambda _: None)
    assert await answers.load(kept.id)
    assert await answers.claim(large.question.event)


async def test_work_stays_out_of_a_transaction_that_is_under_way(sqlite):
    answers = Answers(sqlite, 1, lambda: LIMITS)
    async with sqlite.transaction() as connection:
        await connection.execute(tables.claims.insert(), {"key": "undone", "at": 1})
        claiming = asyncio.create_task(answers.claim("kept"))
        for _ in range(3):
            await connection.execute(select(1))
        await connection.rollback()
    assert await claiming
    assert (await answers.claimed("kept"), await answers.claimed("undone")) == (True, False)


async def test_work_outlives_its_caller_and_a_lost_connection(database):
    answers = Answers(database, 1, lambda: LIMITS)
    claiming = asyncio.create_task(answers.claim("first"))
    await asyncio.sleep(0)
    claiming.cancel()
    while not await answers.claimed("first"):
        await asyncio.sleep(0)
    async with database.engine.connect() as connection:
        await connection.invalidate()
    assert await answers.claim("second")


async def test_a_file_that_is_not_a_database_is_left_alone(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("precious " * 100)
    with pytest.raises(StoreError, match="Point ASKRELAY_DATABASE"):
        async with Database.open(str(notes)):
            pass
    assert notes.read_text() == "precious " * 100


async def test_a_store_moves_to_postgres_whole_and_only_into_an_empty_one(sqlite, postgres_url):
    answers, votes, slack = (
        Answers(sqlite, 1, lambda: LIMITS),
        Votes(sqlite, Alone()),
        installs.tables(sqlite.engine),
    )
    answer = await stored(answers)
    await answers.keep_draft("d", answer.question)
    await answers.start_afresh("t", "U1")
    await answers.set_aside(answer.id, "its address is unusable")
    await CatchUps(sqlite).unheard_since("slack", 0)
    await Digests(sqlite).record("C1", Progress(1.5))
    part = {"id": "m", "asker": "U1", "question": "{}", "address": "{}", "sent_at": 1, "at": 2}
    await votes.mark(answer.id, Mark("U2", "m", "+1", Rating.LIKE, 1.5))
    await votes.comment(answer.id, "U2", "héllo 😀")
    await Corrections(sqlite, Alone()).keep(Correction(answer.id, "ask", "U2", "Ben", "q", "a"))
    bot = {"client_id": "c", "app_id": "a", "bot_token": "t"}
    async with sqlite.transaction() as connection:
        await connection.execute(tables.parts.insert(), part)
        await connection.run_sync(slack[0].create)
        await connection.execute(slack[0].insert(), bot)

    async def dump(database):
        async with database.transaction() as connection:
            return [
                (await connection.execute(select(t))).all()
                for t in (*tables.metadata.sorted_tables, slack[0])
            ]

    async with Database.open(postgres_url) as postgres:
        assert set((await transfer(sqlite, postgres, slack)).values()) == {1}
        assert await dump(postgres) == await dump(sqlite)
        async with postgres.transaction() as connection:
            assert (await connection.execute(slack[0].insert(), bot)).inserted_primary_key == (2,)
        with pytest.raises(ConfigError, match="already has rows"):
            await transfer(sqlite, postgres, slack)


async def test_reading_an_empty_postgres_database_creates_nothing(postgres_url):
    for _ in range(2):
        with pytest.raises(ConfigError, match="There is no store in"):
            async with Database.open(postgres_url, create=False):
                pass
