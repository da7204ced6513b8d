"""The link to each chat platform, which may be down when the bot starts."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from typing import Protocol

from aiohttp import web

from bot.errors import PlatformError, Unavailable
from bot.ports.chat import Platform
from bot.tasks import backoff, cancel_and_wait, wait_for_any, wait_up_to

log = logging.getLogger(__name__)

OPEN_SECONDS = FIRST_CONTACT_SECONDS = LONGEST_PAUSE = 60.0
PATIENCE = 5.0  # For the other platform, once one is up.


class Connection(Platform, Protocol):
    """A platform, as the program runs it."""

    name: str
    # Whether it turns to another replica once this one has hung up.
    redelivers: bool

    @property
    def connected(self) -> bool: ...

    @property
    def routes(self) -> Sequence[web.RouteDef]: ...

    async def listen(self) -> None: ...


class Link:
    def __init__(
        self, name: str, open: Callable[[], AbstractAsyncContextManager[Connection]]
    ) -> None:
        self.name, self._open = name, open
        self.platform: Connection | None = None
        self.trouble: PlatformError | None = None
        self.tried, self.reached, self._hung_up = asyncio.Event(), asyncio.Event(), asyncio.Event()

    @property
    def connected(self) -> bool:
        return bool(self.platform and self.platform.connected)

    @property
    def routes(self) -> Sequence[web.RouteDef]:
        return self.platform.routes if self.platform else ()

    async def run(self, opened: Callable[[Connection], None]) -> None:
        """Until cancelled. A wrong token raises, whenever it comes to light."""
        async with AsyncExitStack() as stack:
            failures = 0
            while not self.platform:
                try:
                    self.platform = await self._enter(stack)
                except PlatformError as error:
                    log.warning("%s is down for now. %s", self.name.title(), error.explained)
                    self.trouble = error
                    self.tried.set()
                    failures += 1
                    # Often at first, while the whole start may be waiting for it.
                    await asyncio.sleep(backoff(failures, 5 if failures < 15 else LONGEST_PAUSE, 1))
            opened(self.platform)
            self.reached.set()
            self.tried.set()
            async with asyncio.TaskGroup() as group:
                listening = group.create_task(self.platform.listen())
                await self._hung_up.wait()
                await cancel_and_wait(listening)
            await asyncio.Event().wait()  # Answers under way are still written through it.

    async def _enter(self, stack: AsyncExitStack) -> Connection:
        try:
            async with asyncio.timeout(OPEN_SECONDS):
                return await stack.enter_async_context(self._open())
        except TimeoutError:
            raise Unavailable(f"{self.name.title()} did not answer in time.") from None

    def hand_over(self) -> None:
        """Leave what comes next to the other replicas, if the platform can be made to."""
        if self.platform and self.platform.redelivers:
            self._hung_up.set()


async def first_contact(links: Sequence[Link]) -> None:
    """Wait a minute for a platform to serve. With none, being started again is the cure."""
    await wait_for_any(FIRST_CONTACT_SECONDS, *(link.reached for link in links))
    if not any(link.platform for link in links):
        for link in links:
            await link.tried.wait()
    if not any(link.platform for link in links):
        raise next(link.trouble for link in links if link.trouble)
    for link in links:
        await wait_up_to(PATIENCE, unless=link.tried)
        if not link.tried.is_set():
            log.warning("%s has not answered yet", link.name.title())
