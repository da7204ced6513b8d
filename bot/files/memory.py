"""The memory that files may take, all together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

MEGABYTE = 2**20


@dataclass
class _Use:
    taken: int = 0
    freed: asyncio.Event = field(default_factory=asyncio.Event)


class Pool:
    def __init__(self, size: int) -> None:
        self._size = size
        self._uses: WeakKeyDictionary[asyncio.AbstractEventLoop, _Use] = WeakKeyDictionary()

    @asynccontextmanager
    async def room_for(self, size: int) -> AsyncIterator[None]:
        """Wait for so many bytes. What is larger than the pool waits to have all of it."""
        size = min(size, self._size)
        while not self.take(size):
            self._use.freed.clear()
            await self._use.freed.wait()
        try:
            yield
        finally:
            self.give_back(size)

    def take(self, size: int) -> bool:
        """Take so many bytes if they are free now."""
        if fits := self._use.taken + size <= self._size:
            self._use.taken += size
        return fits

    def give_back(self, size: int) -> None:
        self._use.taken -= size
        self._use.freed.set()

    @property
    def _use(self) -> _Use:
        return self._uses.setdefault(asyncio.get_running_loop(), _Use())


# For a file on its way through, or the process that converts one. Nobody holds two places in it.
PASSING = Pool(320 * MEGABYTE)
# For files that travel inside a request, and so stay for as long as its answer takes.
INLINE = Pool(40 * MEGABYTE)
# For audio that Listen fetches and posts.
LISTENING = Pool(80 * MEGABYTE)
# For audio that arrives with answers that are under way.
STREAMED_AUDIO = Pool(64 * MEGABYTE)
# While a file is sent, the HTTP client has copies of it.
COPIES = 3
