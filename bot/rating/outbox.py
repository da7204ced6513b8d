"""What is stored until a backend has heard it: a verdict, or a correction."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Generic, TypeVar

from bot.errors import BackendError
from bot.language.text import clean
from bot.records.rating import Ballot, PendingCorrection
from bot.supervisor import Supervisor
from bot.tasks import Tasks, backoff, retry_forever

log = logging.getLogger(__name__)

LONGEST_PAUSE = 300.0
LOOK_SECONDS = 5.0  # For what nothing here announces, such as the work of a replica that died.

Item = TypeVar("Item", Ballot, PendingCorrection)


class Outbox(ABC, Generic[Item]):
    """Whatever goes wrong with one item, it is either settled or due again."""

    name: str
    at_once: int
    # The errors that would come again however often it was sent.
    final: tuple[type[BackendError], ...]

    def __init__(self) -> None:
        self._news, self._sending = asyncio.Event(), Tasks()
        # Whether something may be waiting for room, or for its answer's last item to be settled.
        self._held_up = False

    async def run(self, supervisor: Supervisor, pause: Callable[[], Awaitable[None]]) -> None:
        """For ever. `pause` returns when the bot has time for this."""

        async def send_due() -> None:
            await pause()
            self._held_up = bool(self._sending)
            if room := self.at_once - len(self._sending):
                for item in await self._take(room):
                    task = self._sending.spawn(self._deliver(item))
                    task.add_done_callback(self._delivered)
                self._held_up |= len(self._sending) == self.at_once

        try:
            await supervisor.repeat(self.name, send_due, LOOK_SECONDS, self._news)
        finally:
            await self._sending.close(2.0)

    def _delivered(self, _: object) -> None:
        if self._held_up:
            self._news.set()

    async def _deliver(self, item: Item) -> None:
        receipt, retry_in = "", None
        try:
            receipt = clean(await self._send(item))
        except self.final as error:
            log.warning("%s: %s is refused for good: %s", self.name, item.answer, error.explained)
        except Exception as error:
            unexpected = not (item.attempts or isinstance(error, BackendError))
            log.warning(
                "%s: %s will be sent again: %s", self.name, item.answer, error, exc_info=unexpected
            )
            retry_in = backoff(item.attempts + 1, LONGEST_PAUSE)
        await retry_forever(
            partial(self._settle, item, receipt, retry_in), "Cannot update the outbox"
        )
        if retry_in is not None and retry_in < LOOK_SECONDS:
            asyncio.get_running_loop().call_later(retry_in, self._news.set)

    @abstractmethod
    async def _take(self, most: int) -> Sequence[Item]: ...

    @abstractmethod
    async def _send(self, item: Item) -> str:
        """Returns the backend's ID for what it has stored, if it gives one."""

    @abstractmethod
    async def _settle(self, item: Item, receipt: str, retry_in: float | None) -> None: ...
