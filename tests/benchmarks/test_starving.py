"""A bot that is kept short of CPU is never left stopped."""

import asyncio
import signal
from types import SimpleNamespace

import pytest

from benchmarks.soak.replica import starve


async def test_it_is_continued_after_each_stop():
    sent = []
    await starve([SimpleNamespace(send=sent.append)], 0.06)
    assert sent and sent == [signal.SIGSTOP, signal.SIGCONT] * (len(sent) // 2)


async def test_it_is_continued_when_the_run_is_cancelled():
    sent = []
    starving = asyncio.create_task(starve([SimpleNamespace(send=sent.append)], 60))
    await asyncio.sleep(0)
    starving.cancel()
    with pytest.raises(asyncio.CancelledError):
        await starving
    assert sent == [signal.SIGSTOP, signal.SIGCONT]
