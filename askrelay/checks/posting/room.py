"""The one channel that is posted in, and all that has to be deleted from it afterwards."""

import asyncio
import secrets
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from bot.errors import MessageGone, PlatformError, RateLimited, Unavailable
from bot.ports.chat import Surface
from bot.records.button import Action, Button
from bot.records.frame import Frame
from bot.records.question import Attachment

T = TypeVar("T")

LONGEST_WAIT = 15.0
NOTICE = "askrelay doctor is checking this channel, and will delete this message."


class NotHeld(Exception):
    """The platform did something other than what askrelay assumes."""


class Unchecked(Exception):
    """Nothing was learnt either way."""


@dataclass(frozen=True)
class Stored:
    """A message as the platform gives it back."""

    text: str
    mentions_someone: bool
    reactions: list[str]
    files: list[Attachment]


async def patiently(call: Callable[[], Awaitable[T]]) -> T:
    """A running bot draws on the same rate limits, so one short wait is no failure."""
    try:
        return await call()
    except RateLimited as limited:
        if limited.seconds > LONGEST_WAIT:
            raise
        await asyncio.sleep(limited.seconds)
        return await call()


class Room(ABC):
    def __init__(self, surface: Surface, bot_user: str) -> None:
        self.surface, self.mention = surface, f"<@{bot_user}>"
        self.key = f"doctor{secrets.token_hex(4)}"
        # The message that most probes edit.
        self.page = ""
        # By key or file name: the surface that made it, and its ID once that is known.
        self._made: dict[str, tuple[Surface, str | None]] = {}

    @abstractmethod
    async def stored(self, message: str) -> Stored: ...

    @abstractmethod
    async def delete(self, message: str, *, has_file: bool) -> None:
        """Unlike a surface's, it never hides a refusal."""

    @abstractmethod
    def is_denial(self, error: PlatformError) -> bool:
        """Whether the bot was not allowed to try, which says nothing about an assumption."""

    def frame(self, body: str, footer: str = NOTICE, *, finished: bool = True) -> Frame:
        button = Button(Action.RETRY if finished else Action.STOP, self.key)
        small_print = (self.surface.dialect.small_print(footer),)
        return Frame(self.key, body, footer=small_print, buttons=(button,), finished=finished)

    async def show(self, frame: Frame) -> Stored:
        await patiently(lambda: self.surface.edit(self.page, frame))
        return await self.read(self.page)

    async def read(self, message: str) -> Stored:
        try:
            return await patiently(lambda: self.stored(message))
        except PlatformError as error:
            raise Unchecked(f"The message cannot be read back. {error}") from None

    async def make(
        self, key: str, surface: Surface, call: Callable[[], Awaitable[str | None]]
    ) -> str:
        """Make a message. It is noted first, because a call whose reply is lost makes one too."""
        self._made[key] = surface, None
        try:
            message = await patiently(call)
        except PlatformError as error:
            if not isinstance(error, Unavailable):
                del self._made[key]
            raise
        for _ in range(8):  # Slack shares a file a little after the upload has returned.
            if message := message or await surface.find(key, self.page or None):
                self._made[key] = surface, message
                return message
            await asyncio.sleep(1)
        raise NotHeld("It was accepted, but did not appear in the channel.")

    async def clear(self) -> None:
        """Newest first, so that no thread outlives its first message."""
        for key, (surface, message) in reversed(list(self._made.items())):
            with suppress(PlatformError):
                if message := message or await surface.find(key, self.page or None):
                    self._made[key] = surface, message
                    with suppress(MessageGone):
                        await self.delete(message, has_file=_is_file(key))
                    del self._made[key]

    @property
    def left(self) -> list[str]:
        return [
            f"{f'the file “{key}”' if _is_file(key) else 'a message'}"
            + (f", with the ID {message}" if message else ", if it was posted at all")
            for key, (_, message) in self._made.items()
        ]


def _is_file(key: str) -> bool:
    return "." in key
