import asyncio

import pytest

from bot.pacing.budget import TRANSIT, Budget, now
from bot.pacing.rates import Rate
from tests.world import simulate


@pytest.mark.parametrize("window", [0.25, 1, 5, 60])
@pytest.mark.parametrize("takes", [0.01, 0.3, 0.9, 3])
def test_a_waiting_call_goes_one_window_after_the_last_has_reached_the_platform(window, takes):
    bucket = Budget().bucket(Rate("key", 1, window))

    async def call():
        async with bucket.call():
            began = now()
            await asyncio.sleep(takes)
        return began

    first, second = simulate(call(), call())
    assert second - first == pytest.approx(min(takes, TRANSIT) + window, abs=0.002)
