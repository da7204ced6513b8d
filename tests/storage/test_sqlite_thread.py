import asyncio

from sqlalchemy import event, text

from bot.tasks import cancel_and_wait
from storage.database import Database
from storage.erasure import prune


async def test_work_that_waited_for_the_connection_does_not_take_it_in_turn(tmp_path):
    """Each turn costs a trip to the thread, and under load the queue would never end."""
    async with Database.open(str(tmp_path / "store.db")) as database:
        taken = []
        event.listen(database.engine.sync_engine, "checkout", lambda *_: taken.append(1))
        async with database.transaction() as connection:
            waiting = asyncio.gather(*(database.rows(text(f"SELECT {n}")) for n in range(20)))
            await connection.execute(text("SELECT 1"))
            assert not waiting.done()
        assert [rows[0][0] for rows in await waiting] == list(range(20))
        assert len(taken) == 1


async def test_pruning_that_is_cancelled_does_not_outlive_the_database(tmp_path):
    before = asyncio.all_tasks()
    async with Database.open(str(tmp_path / "store.db")) as database:
        pruning = asyncio.create_task(prune(database, 90))
        await asyncio.sleep(0)
        await cancel_and_wait(pruning)
        assert asyncio.all_tasks() == before
