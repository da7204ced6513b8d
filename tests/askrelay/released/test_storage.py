from sqlalchemy import select

from storage.answers import Answers
from storage.database import Database
from storage.spending import Ledger
from storage.tables import answers, marks
from storage.votes import recounting
from tests.storage.test_store import LIMITS, stored


async def test_recounting_and_the_ledger_take_an_async_connection(tmp_path):
    async with Database.open(str(tmp_path / "askrelay.db")) as database:
        answer, ledger = await stored(Answers(database, 1, lambda: LIMITS)), Ledger()
        like = answer.id, "U2", "m", "+1", "like", 1.5, True
        async with database.transaction() as connection:
            async with recounting(database, connection, answer.id):
                await connection.execute(marks.insert().values(like))
            await ledger.read(connection, [answer], workspaces=False)
            assert await connection.scalar(select(answers.c.rating)) == "like"
    assert ledger.before(answer).user_questions == 1
