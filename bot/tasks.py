"""Work in the background, of which one piece failing must not stop the others."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from contextvars import ContextVar
from functools import wraps
from itertools import count
from typing import Any, ParamSpec, TypeVar

from bot.errors import RateLimited, RelayError, StoreError, Unavailable

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")

# The answer that the current task works on, for the log.
current_answer: ContextVar[str] = ContextVar("current_answer", default="")

CANCEL_AGAIN_SECONDS = 5.0  # Longer than any task takes to clean up.
TRIES = 4  # Of a call that is retried briefly.

_unstoppable: set[asyncio.Task[Any]] = set()


async def result_of(task: asyncio.Task[T]) -> T:
    """Wait for a task that goes on if the waiter is cancelled.

    `asyncio.shield` does the same, but from Python 3.14 on it logs the task's error as a bug.
    """
    await asyncio.wait([task])
    return task.result()


def start_uninterrupted(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Only those who still wait for it hear of its error."""

    def forget(task: asyncio.Task[T]) -> None:
        _unstoppable.discard(task)
        if not task.cancelled():
            task.exception()

    _unstoppable.add(task := asyncio.create_task(work))
    task.add_done_callback(forget)
    return task


def uninterrupted(
    work: Callable[P, Coroutine[Any, Any, T]],
) -> Callable[P, Coroutine[Any, Any, T]]:
    """For work that must not stop halfway: cancelling its caller only ends the waiting."""

    @wraps(work)
    async def shielded(*args: P.args, **kwargs: P.kwargs) -> T:
        return await result_of(start_uninterrupted(work(*args, **kwargs)))

    return shielded


def backoff(failures: int, longest: float, first: float = 0.5) -> float:
    """The pause after so many failures in a row. Every retry in the bot goes by this."""
    return float(min(first * 2 ** min(failures - 1, 20), longest))


async def retry_forever(write: Callable[[], Coroutine[Any, Any, None]], complaint: str) -> None:
    """Repeat a write to the store until it is taken, for what must not be left undone."""
    for failures in count(1):
        try:
            return await write()
        except Exception as error:
            unexpected = failures == 1 and not isinstance(error, StoreError)
            log.error("%s: %s", complaint, error, exc_info=unexpected)
        await asyncio.sleep(backoff(failures, 10))


async def retry_briefly(
    call: Callable[[], Awaitable[T]],
    passing: type[RelayError] = Unavailable,
    tries: int = TRIES,
    *,
    waits: int = 0,
) -> T:
    """Repeat a call through a `passing` fault or a rate limit, for a few seconds.

    The first `waits` rate limits do not count as tries.
    """
    failures = 0
    while True:
        try:
            return await call()
        except (RateLimited, passing) as error:
            if isinstance(error, RateLimited) and waits:
                waits -= 1
            elif (failures := failures + 1) >= tries:
                raise
            pause = error.seconds if isinstance(error, RateLimited) else backoff(failures, 5)
        await asyncio.sleep(pause)


async def wait_up_to(seconds: float, unless: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await unless.wait()


async def wait_for_any(seconds: float, *events: asyncio.Event) -> None:
    waits = [asyncio.create_task(event.wait()) for event in events]
    try:
        await asyncio.wait(waits, timeout=seconds, return_when="FIRST_COMPLETED")
    finally:
        for wait in waits:
            wait.cancel()


async def cancel_and_wait(*tasks: asyncio.Task[None]) -> None:
    """Cancel the tasks, and wait until they have ended in whatever way.

    A library can swallow a cancellation, as discord.py may while it connects, so it is repeated.
    """
    timers: list[asyncio.TimerHandle] = []

    def cancel() -> None:
        for task in tasks:
            task.cancel()
        timers.append(asyncio.get_running_loop().call_later(CANCEL_AGAIN_SECONDS, cancel))

    cancel()
    try:
        await asyncio.gather(*tasks, return_exceptions=True)
    finally:
        timers[-1].cancel()


class Tasks:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def __len__(self) -> int:
        return len(self._running)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._reap)
        return task

    async def wait(self, seconds: float) -> None:
        if self._running:
            await asyncio.wait(self._running, timeout=seconds)

    async def close(self, grace: float = 0.0) -> None:
        await self.wait(grace)
        await cancel_and_wait(*self._running)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        error = None if task.cancelled() else task.exception()
        if isinstance(error, RelayError):
            log.warning("%s", error)
        elif error:
            log.error("Unexpected error", exc_info=error)
