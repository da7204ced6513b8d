"""The presses that wait to change an answer: in order, for a while, and only so many."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bot.errors import Refusal
from bot.language.phrases import say

# Another replica can be showing an answer for minutes, if its edits wait for Slack's rate limit.
AMEND_SECONDS = 600.0
MOST_FOR_ONE_ANSWER, MOST_IN_ALL = 10, 500
STILL_BUSY = say("This answer is still being written. Press again in a moment.")
UNCHANGEABLE = say("This answer can no longer be changed.")


class Amendments:
    def __init__(self) -> None:
        # By answer. The first in each line has its event set.
        self._lines: dict[str, deque[asyncio.Event]] = {}

    @asynccontextmanager
    async def turn(self, answer: str) -> AsyncIterator[None]:
        """Entered once the earlier changes to this answer are over."""
        waiting = sum(map(len, self._lines.values()))
        if waiting >= MOST_IN_ALL or len(self._lines.get(answer, ())) >= MOST_FOR_ONE_ANSWER:
            raise Refusal(STILL_BUSY)
        line, called = self._lines.setdefault(answer, deque()), asyncio.Event()
        line.append(called)
        try:
            line[0].set()
            await called.wait()
            yield
        finally:
            line.remove(called)
            if line:
                line[0].set()
            else:
                del self._lines[answer]
