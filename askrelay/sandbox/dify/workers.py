"""A server that takes only so many requests, and runs only so many workflows, at a time."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web

from askrelay.sandbox.model import Backend
from askrelay.sandbox.server import Call


class FlowWorkers:
    """Celery's workers, which run the streamed chatflows and workflows of all apps, in order."""

    def __init__(self, count: int | None) -> None:
        self.count = count
        self.most_waiting = 0
        self._busy = 0
        self._waiting: deque[Callable[[], None]] = deque()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def submit(self, start: Callable[[], None]) -> None:
        """Call `start` once a worker is free. The worker is then busy until `release`."""
        self._waiting.append(start)
        self._start_waiting()
        self.most_waiting = max(self.most_waiting, self.waiting)

    def release(self) -> None:
        self._busy -= 1
        self._start_waiting()

    def _start_waiting(self) -> None:
        while self._waiting and not self.full:
            self._busy += 1
            self._waiting.popleft()()

    @property
    def full(self) -> bool:
        return self.count is not None and self._busy >= self.count


class Limited(Backend):
    """Further requests wait in silence, in order, and run even if their client has left."""

    def __init__(self, *, latency: float, workers: int | None) -> None:
        super().__init__(latency=latency)
        self.workers = workers
        self.most_waiting = 0
        self.most_at_once = 0
        self._busy = 0
        self._waiting: deque[asyncio.Future[None]] = deque()

    async def answer(
        self,
        request: web.Request,
        name: str,
        body: Any,
        act: Callable[[Call], Awaitable[web.StreamResponse]],
    ) -> web.StreamResponse:
        async with self.worker():
            return await super().answer(request, name, body, act)

    @asynccontextmanager
    async def worker(self) -> AsyncIterator[None]:
        turn = asyncio.get_running_loop().create_future()
        self._waiting.append(turn)
        self._serve_waiting()
        if not turn.done():
            self.most_waiting = max(self.most_waiting, len(self._waiting))
            self.keep_handler()
            await turn
        try:
            yield
        finally:
            self._busy -= 1
            self._serve_waiting()

    def _serve_waiting(self) -> None:
        while self._waiting and (self.workers is None or self._busy < self.workers):
            turn = self._waiting.popleft()
            if not turn.cancelled():
                turn.set_result(None)
                self._busy += 1
                self.most_at_once = max(self.most_at_once, self._busy)
