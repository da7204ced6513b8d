import asyncio

import pytest

from bot.errors import Refusal
from bot.pacing.budget import WIDER_BACKLOG, Budget
from bot.pacing.load import RELAPSE_SECONDS, SEVERE, SLOW, STRETCH, Load
from bot.pacing.rates import Rate
from tests.world import simulate


async def write(load, after, takes):
    await asyncio.sleep(after)
    with load.timing():
        await asyncio.sleep(takes)
    return load.overloaded


@pytest.mark.parametrize("stall", [1, 3, 10])
def test_one_stall_is_no_overload_however_many_writes_it_holds_up(stall):
    load = Load()
    held_up = [write(load, n * stall / 20, stall - n * stall / 20 + n / 100) for n in range(20)]
    assert not any(simulate(*held_up))


def test_a_stretch_of_slow_writes_is_overload_until_one_is_quick():
    load = Load()
    slow = [write(load, n / 4, 2 * SLOW) for n in range(int(8 * STRETCH))]
    *during, after = simulate(*slow, write(load, 2 * STRETCH + 2 * SLOW, 0.01))
    assert (during[0], during[-1], after) == (False, True, False)


def test_overload_refuses_and_ends_by_itself_when_nothing_is_left_to_write():
    load = Load()

    async def scene():
        await asyncio.gather(*(write(load, n / 4, 2 * SLOW) for n in range(int(8 * STRETCH))))
        with pytest.raises(Refusal, match="too busy"):
            load.refuse_if_overloaded()
        await asyncio.wait_for(load.eased(), STRETCH + 1)
        load.refuse_if_overloaded()

    simulate(scene())


def test_overload_lasts_while_a_write_is_still_waiting():
    load = Load()

    async def look_later():
        await asyncio.sleep(20)
        return load.overloaded

    slow = [write(load, n / 4, 2 * SLOW) for n in range(int(8 * STRETCH))]
    assert simulate(*slow, write(load, 3, 30), look_later())[-1]


@pytest.mark.parametrize(
    ("worst", "after", "overloaded"),
    [(SEVERE + 0.1, 5, True), (SEVERE - 0.1, 5, False), (SEVERE + 0.1, RELAPSE_SECONDS, False)],
)
def test_one_slow_write_is_overload_only_soon_after_a_severe_one(worst, after, overloaded):
    load = Load()

    async def scene():
        await asyncio.gather(*(write(load, n / 4, worst) for n in range(int(8 * STRETCH))))
        assert not await write(load, 0, 0.01)
        await asyncio.sleep(after)
        with load.timing():
            assert not load.overloaded
            await asyncio.sleep(SLOW + 0.1)
            while_waiting = load.overloaded
        return while_waiting, load.overloaded

    assert simulate(scene()) == [(overloaded, overloaded)]


def test_a_question_is_refused_if_the_platforms_limit_would_keep_its_post_waiting():
    budget, workspace = Budget(), Rate("workspace", 300, 60)

    def channel(name):
        return budget.bucket(Rate(name, 1, 1, within=workspace))

    async def post(name):
        async with channel(name).call():
            pass

    async def scene():
        queued = [asyncio.create_task(post("busy")) for _ in range(125)]
        await asyncio.sleep(0.1)
        assert (channel("busy").backed_up, channel("quiet").backed_up) == (True, False)
        await asyncio.gather(*queued)
        await asyncio.sleep(60)
        await asyncio.gather(*(post(f"channel {n}") for n in range(295)))
        with pytest.raises(Refusal, match="too busy"):
            Load().refuse_if_overloaded(channel("quiet"))
        await asyncio.sleep(60 - WIDER_BACKLOG + 1)
        assert not channel("quiet").backed_up

    simulate(scene())


@pytest.mark.parametrize(
    ("queued", "takes", "overloaded"), [(0, 0.25, False), (50, 0.25, True), (500, 0.07, False)]
)
def test_a_long_queue_is_overload_only_if_the_bot_itself_is_slow(queued, takes, overloaded):
    load = Load(lambda: queued)
    assert simulate(*(write(load, n / 4, takes) for n in range(12)))[-1] is overloaded
