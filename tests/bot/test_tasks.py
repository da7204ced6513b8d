import asyncio
from contextlib import suppress

from bot.tasks import cancel_and_wait
from tests.world import simulate


def test_a_task_that_swallows_its_cancellation_is_cancelled_again():
    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    async def scene():
        task = asyncio.create_task(stubborn())
        await asyncio.sleep(0)
        await asyncio.wait([asyncio.create_task(cancel_and_wait(task))], timeout=60)
        return task.cancelled()

    assert simulate(scene()) == [True]
