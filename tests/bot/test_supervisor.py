import asyncio
from itertools import pairwise

import pytest

from bot.errors import ConfigError, StoreError
from bot.supervisor import LONGEST_PAUSE, SETTLED_SECONDS, Supervisor
from bot.tasks import cancel_and_wait
from tests.world import simulate


def test_a_failing_step_is_repeated_ever_later_and_shows_until_it_works():
    supervisor, tries, seen = Supervisor(), [], []

    async def step():
        tries.append(asyncio.get_running_loop().time())
        seen.append(supervisor.failing)
        if len(tries) <= 9:
            raise StoreError("locked") if len(tries) % 2 else KeyError("a bug")

    async def scene():
        loop = asyncio.create_task(supervisor.repeat("chores", step, 1000))
        await asyncio.sleep(500)
        await cancel_and_wait(loop)

    simulate(scene())
    pauses = [later - earlier for earlier, later in pairwise(tries)]
    assert pauses == pytest.approx([0.5, 1, 2, 4, 8, 16, *[LONGEST_PAUSE] * 3])
    assert seen == [[], *[["chores"]] * 9]
    assert supervisor.failing == []


def test_a_loop_that_dies_is_started_again_and_counts_as_failing_until_it_has_settled():
    supervisor, starts = Supervisor(), []

    async def work():
        starts.append(len(starts))
        if len(starts) == 1:
            raise ExceptionGroup("in a task group", [ValueError()])
        await asyncio.Event().wait()

    async def scene():
        loop = asyncio.create_task(supervisor.keep_running("socket", work))
        await asyncio.sleep(2)
        assert (starts, supervisor.failing) == ([0, 1], ["socket"])
        await asyncio.sleep(SETTLED_SECONDS)
        assert supervisor.failing == []
        await cancel_and_wait(loop)

    simulate(scene())


async def test_what_only_the_operator_can_mend_ends_the_loop():
    async def revoked():
        raise ExceptionGroup("in a task group", [ConfigError("The token is revoked.")])

    with pytest.raises(ConfigError):
        await Supervisor().keep_running("socket", revoked)


def test_unreadable_events_are_all_counted_and_logged_once_without_their_words(caplog):
    supervisor = Supervisor()
    for _ in range(3):
        supervisor.skipped("discord", "MESSAGE_CREATE", ValueError("my salary is 4711"))
    assert supervisor.skipped_events == {"discord": 3}
    assert len(caplog.records) == 1
    assert "4711" not in caplog.text
