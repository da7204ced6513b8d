"""Reading many streams at once, with fewer and larger reads of each.

Waking a reader costs several times as much as the token that it wakes for, and among so many
answers none is shown more often than every few seconds. So a socket is told, for a moment, to
report nothing short of a backlog.
"""

import asyncio
import math
import platform
import re
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import aiohttp

from bot.pacing.budget import TICK

FEW_STREAMS = 24
READS_A_SECOND = 150  # For all streams together, as far as the longest rest allows.
BACKLOG = 16_384
# The end of a connection is always reported. The end of a response on one that stays is not.
LONGEST_REST, LONGEST_IF_KEPT = 2.0, 0.6
SHORTEST_REST = 0.2

# Elsewhere, a socket whose mark is lowered does not report what it holds already.
_KERNEL = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
POSSIBLE = sys.platform == "linux" and _KERNEL >= (4, 18)


class ReadCoalescer:
    _streams = 0

    def __init__(self, response: aiohttp.ClientResponse | None) -> None:
        self._response = response
        self._socket: socket.socket | None = None
        self._rest = self._rested_at = 0.0
        closes = response and response.headers.get("Connection", "").lower() == "close"
        self._longest = LONGEST_REST if closes else LONGEST_IF_KEPT

    @classmethod
    def needed(cls) -> bool:
        return POSSIBLE and cls._streams > FEW_STREAMS

    @contextmanager
    def reading(self) -> Iterator[None]:
        ReadCoalescer._streams += 1
        try:
            yield
        finally:
            ReadCoalescer._streams -= 1
            self._wake_at(1)

    def took(self, *, eager: bool = False) -> None:
        """Rest after a read. Rests grow while the stream flows, unless the reader is `eager`."""
        connection = self._response.connection if self._response and self.needed() else None
        if not (connection and connection.transport):
            return
        loop = asyncio.get_running_loop()
        if (silence := loop.time() - self._rested_at) < 0:
            return  # A backlog has cut the rest short.
        wanted = 3 * self._rest if silence < 0.5 and not eager else SHORTEST_REST
        self._rest = min(wanted, self._longest, ReadCoalescer._streams / READS_A_SECOND)
        self._rested_at = math.ceil((loop.time() + self._rest) / TICK) * TICK
        self._socket = self._socket or connection.transport.get_extra_info("socket")
        self._wake_at(BACKLOG)
        loop.call_at(self._rested_at, self._wake_at, 1)

    def _wake_at(self, size: int) -> None:
        if self._socket:
            with suppress(OSError):  # It has been closed.
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, size)
