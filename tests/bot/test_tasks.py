import asyncio
from contextlib import suppress

import pytest

from bot.errors import RateLimited, Unavailable
from bot.tasks import cancel_and_wait, retry_briefly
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


@pytest.mark.parametrize(
    ("faults", "waits", "outcome"),
    [
        ("down down", 0, "done"),
        ("down limit down", 0, "down"),
        ("limit limit limit", 0, "limit"),
        ("limit down limit down limit", 3, "done"),
        ("limit limit limit limit", 1, "limit"),
        ("down down down", 3, "down"),
    ],
)
def test_a_call_gets_three_tries_beside_its_waits_for_a_rate_limit(faults, waits, outcome):
    errors = {"down": Unavailable("down"), "limit": RateLimited(1)}
    coming = [errors[name] for name in faults.split()]

    async def call():
        if coming:
            raise coming.pop(0)
        return "done"

    async def scene():
        try:
            return await retry_briefly(call, tries=3, waits=waits)
        except (Unavailable, RateLimited) as error:
            return error

    assert simulate(scene()) == [errors.get(outcome, outcome)]
    assert not coming
