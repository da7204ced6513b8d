"""`askrelay run`: the process around the service, with its signals and its memory."""

import asyncio
import ctypes
import gc
import signal
import sys
from contextlib import suppress
from functools import partial

from askrelay.config.config import Config
from askrelay.reloading import Reloading
from askrelay.service import running
from bot.pacing.budget import Budget
from bot.tasks import Tasks

TRIM_SECONDS = 20.0


def run(config: Config) -> None:
    # SQLite's thread waits for the interpreter after every row, by default for up to 5 ms.
    sys.setswitchinterval(0.0005)
    asyncio.run(_serve(config))


async def _serve(config: Config) -> None:
    stop, loop, task = asyncio.Event(), asyncio.get_running_loop(), asyncio.current_task()
    started = False

    def on_signal(*_: object) -> None:
        # A second signal, or one during start-up, does not wait for anything.
        assert task
        loop.call_soon_threadsafe(stop.set if started and not stop.is_set() else task.cancel)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    hangup = asyncio.Event()
    if sys.platform != "win32":
        loop.add_signal_handler(signal.SIGHUP, hangup.set)
    with suppress(asyncio.CancelledError):
        async with running(config) as service:
            started = True
            gc.freeze()  # The SDKs' many objects never go, and every collection would walk them.
            reloading = Reloading(service, config, Config.load)
            chores = Tasks()
            supervise = service.relay.supervisor.keep_running
            chores.spawn(supervise("memory", partial(_keep_trimming, service.relay.budget)))
            chores.spawn(supervise("reloading", partial(reloading.whenever, hangup)))
            try:
                await service.until(stop)
            finally:
                await chores.close()


async def _keep_trimming(budget: Budget) -> None:
    """glibc keeps the memory that is freed between blocks in use, unless it is asked for it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        while True:
            await asyncio.sleep(TRIM_SECONDS)
            if budget.strain == 1:  # Among many answers, it would hold the loop for a while.
                gc.collect()
            trim(0)
