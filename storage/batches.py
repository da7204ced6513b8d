"""Group commit: writes that arrive together share one transaction.

Each statement costs a turn of the event loop, and under load those are slow. In batches, the
store keeps up however many answers there are.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from bot.errors import StoreError
from bot.tasks import result_of, start_uninterrupted, uninterrupted

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# The most batches in a second, but for a first flurry.
BRISK = 15


class Batches(Generic[Item, Outcome]):
    def __init__(self, write: Callable[[list[Item]], Awaitable[Outcome]]) -> None:
        self._write = write
        self._items: list[Item] = []
        self._next: asyncio.Task[Outcome] | None = None
        self._writing = asyncio.Lock()
        self._began: deque[float] = deque(maxlen=BRISK)

    async def add(self, item: Item) -> Outcome:
        """Returns the outcome of the whole batch that the item went into.

        If the batch fails and the database is not the cause, one of its items may be. Each is then
        written alone, so that only that one fails.
        """
        self._items.append(item)
        self._next = self._next or start_uninterrupted(self._flush())
        try:
            return await result_of(self._next)
        except StoreError:
            raise
        except Exception:
            return await self._write_alone(item)

    @uninterrupted
    async def _write_alone(self, item: Item) -> Outcome:
        async with self._writing:
            return await self._write([item])

    async def _flush(self) -> Outcome:
        clock = asyncio.get_running_loop().time
        async with self._writing:
            if len(self._began) == BRISK and clock() - self._began[0] < 1.5:
                await asyncio.sleep(self._began[-1] + 1 / BRISK - clock())
            self._began.append(clock())
            batch, self._items, self._next = self._items, [], None
            return await self._write(batch)
