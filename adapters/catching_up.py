"""What both platforms need to catch up: many reads as one stream, and patience with faults."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from adapters.bad_events import SHAPE_ERRORS
from bot.errors import PlatformError, RateLimited, Unavailable
from bot.tasks import Tasks, cancel_and_wait

log = logging.getLogger(__name__)

T = TypeVar("T")

TRIES = 5  # Of one call, through passing faults.
FRESH_SECONDS = 5.0  # A message that was read longer ago may have been deleted since.

# A stream that its consumer has dropped is closed later, and its readers must last until then.
_readers = Tasks()


async def merged(streams: Iterable[AsyncIterator[T]], at_once: int) -> AsyncIterator[T]:
    """The items of all streams, each in its own order. They wait while the consumer does.

    If any fail, the others are still read to their end before the first error is raised.
    """
    waiting, items = iter(streams), asyncio.Queue[list[T]](1)
    errors: list[Exception] = []

    async def read() -> None:
        for stream in waiting:
            try:
                async for item in stream:
                    await items.put([item])
            except Exception as error:
                errors.append(error)
        await items.put([])

    readers = [_readers.spawn(read()) for _ in range(at_once)]
    try:
        for _ in readers:
            while taken := await items.get():
                yield taken[0]
    finally:
        await cancel_and_wait(*readers)
    if errors:
        raise errors[0]


@contextmanager
def skipping(what: str) -> Iterator[None]:
    """Go on without something that cannot be read.

    An outage is raised, so that catching up is tried again and the checkpoint stays where it is.
    """
    try:
        yield
    except (Unavailable, RateLimited):
        raise
    except PlatformError as error:  # It is deleted, or closed to the bot.
        log.debug("Catching up without %s. %s", what, error)
    except SHAPE_ERRORS as error:
        log.warning(
            "Catching up without %s, which has an odd shape (%s)", what, type(error).__name__
        )
