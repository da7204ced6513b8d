"""The typing indicator, which all who wait in a channel share, and which any post of ours ends."""

import time
from contextlib import suppress
from weakref import WeakValueDictionary

import discord

from adapters.discord.api import call
from bot.errors import PlatformError
from bot.tasks import Tasks

SHOWN_SECONDS = 10.0
RENEW_SECONDS = 7.0


class Indicator:
    def __init__(self, client: discord.Client, channel: int) -> None:
        self._client, self._channel = client, channel
        # When each answer that has nothing on show last asked for it.
        self._waiting: dict[int, float] = {}
        self._sent = -RENEW_SECONDS
        self._tasks = Tasks()

    def show(self, answer: int) -> None:
        self._waiting[answer] = now = time.monotonic()
        if now > self._sent + RENEW_SECONDS:
            self._send()

    def leave(self, answer: int) -> None:
        self._waiting.pop(answer, None)

    def ended(self) -> None:
        """Bring it back for those who still wait."""
        since, self._sent = time.monotonic() - SHOWN_SECONDS, -RENEW_SECONDS
        self._waiting = {answer: at for answer, at in self._waiting.items() if at > since}
        if self._waiting:
            self._send()

    def _send(self) -> None:
        """No text waits for this call."""
        self._sent = time.monotonic()
        self._tasks.spawn(self._type())

    async def _type(self) -> None:
        with suppress(PlatformError):
            await call(self._client.http.send_typing(self._channel))


_in_use: WeakValueDictionary[tuple[discord.Client, int], Indicator] = WeakValueDictionary()


def indicator_in(client: discord.Client, channel: int) -> Indicator:
    return _in_use.setdefault((client, channel), Indicator(client, channel))
