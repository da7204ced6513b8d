"""A file that waits on disk, so that many large ones take no memory."""

import errno
import os
import weakref
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import ClassVar

from bot.files.memory import COPIES, MEGABYTE, PASSING
from bot.records.backend import File

MOST_ON_DISK = 2048 * MEGABYTE  # No new file is begun while all together take this much.


class Spool:
    """It has no name on the disk, and is gone when nothing refers to it."""

    _all: ClassVar[weakref.WeakSet["Spool"]] = weakref.WeakSet()

    def __init__(self) -> None:
        if sum(map(len, self._all)) >= MOST_ON_DISK:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self.file = TemporaryFile()  # noqa: SIM115
        self._all.add(self)
        weakref.finalize(self, self.file.close)

    def __len__(self) -> int:
        return self.file.seek(0, os.SEEK_END)

    def read(self, size: int = -1) -> bytes:
        self.file.seek(0)
        return self.file.read(size)


@dataclass(frozen=True)
class Spooled:
    name: str
    mime: str
    content: Spool

    @asynccontextmanager
    async def loaded(self) -> AsyncIterator[File]:
        async with PASSING.room_for(COPIES * len(self.content)):
            yield File(self.name, self.content.read(), self.mime)
