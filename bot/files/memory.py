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
        use = self._uses.setdefault(asyncio.get_running_loop(), _Use())
        size = min(size, self._size)
        while use.taken + size > self._size:
            use.freed.clear()
            await use.freed.wait()
        use.taken += size
        try:
            yield
        finally:
            use.taken -= size
            use.freed.set()


# For a file on its way through, or the process that converts one. Nobody holds two places in it.
PASSING = Pool(320 * MEGABYTE)
# For files that travel inside a request, and so stay for as long as its answer takes.
INLINE = Pool(40 * MEGABYTE)
# For audio that Listen fetches and posts.
LISTENING = Pool(80 * MEGABYTE)
# While a file is sent, the HTTP client has copies of it.
COPIES = 3
