"""Keeps the background loops running, and knows which of them are failing."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable

from bot.errors import ConfigError, RelayError
from bot.tasks import backoff, wait_up_to

log = logging.getLogger(__name__)

LONGEST_PAUSE = 30.0
SETTLED_SECONDS = 10.0  # A loop that has run for this long since its last failure works again.


class Supervisor:
    """It lets only a `ConfigError` through, which ends the process."""

    def __init__(self) -> None:
        # By each loop's name: its failures in a row, which is 0 while it works.
        self.failures: dict[str, int] = {}
        # Events that could not be read, by platform.
        self.skipped_events: Counter[str] = Counter()
        self._logged: set[tuple[str, str]] = set()

    @property
    def failing(self) -> list[str]:
        return [name for name, failures in self.failures.items() if failures]

    async def repeat(
        self,
        name: str,
        step: Callable[[], Awaitable[object]],
        every: float,
        sooner: asyncio.Event | None = None,
    ) -> None:
        """Run `step` for ever, with a pause in between that setting `sooner` cuts short."""
        sooner, self.failures[name] = sooner or asyncio.Event(), 0
        while True:
            sooner.clear()
            try:
                await step()
            except Exception as error:
                await self._failed(name, error)
            else:
                self._works(name)
                await wait_up_to(every, unless=sooner)

    async def keep_running(self, name: str, work: Callable[[], Awaitable[object]]) -> None:
        """Start `work` again whenever it fails. Returns if it does."""
        self.failures[name] = 0
        while True:
            settled = asyncio.get_running_loop().call_later(SETTLED_SECONDS, self._works, name)
            try:
                await work()
                return self._works(name)
            except Exception as error:
                settled.cancel()
                await self._failed(name, error)
            finally:
                settled.cancel()

    def skipped(self, platform: str, kind: str, error: Exception) -> None:
        """Count an event that could not be read. Only the first of each kind is logged."""
        self.skipped_events[platform] += 1
        if (platform, kind) not in self._logged:
            self._logged.add((platform, kind))
            # A missing key is named, but any other error's text may quote the event.
            cause = repr(error) if isinstance(error, KeyError) else type(error).__name__
            log.warning(
                "Skipping %s's %s events that cannot be read: %s", platform.title(), kind, cause
            )

    def _works(self, name: str) -> None:
        if self.failures[name]:
            log.info("The loop “%s” works again", name)
        self.failures[name] = 0

    async def _failed(self, name: str, error: Exception) -> None:
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, ConfigError):
            raise error
        self.failures[name] += 1
        unexpected = self.failures[name] == 1 and not isinstance(error, RelayError)
        log.error("The loop “%s” failed: %s", name, error, exc_info=error if unexpected else None)
        await asyncio.sleep(backoff(self.failures[name], LONGEST_PAUSE))
