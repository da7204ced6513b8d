"""What every stand-in shares: a loopback server, a record of calls, and faults on demand."""

import asyncio
import random
import time
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeVar

from aiohttp import web

T = TypeVar("T")

# An HTTP status is sent instead of acting. "drop" closes the connection instead of acting.
# "lose-reply" acts and then closes it, so the caller cannot know what happened.
Fault = int | Literal["drop", "lose-reply"]


@dataclass
class Call:
    name: str
    body: Any
    at: float
    status: int = 0
    # The service's own word for a refusal, such as "msg_too_long" or "50035".
    error: str | None = None


class StandIn:
    """A service on 127.0.0.1, alive inside `async with`."""

    def __init__(self, *, latency: float = 0.0) -> None:
        self.app = web.Application(client_max_size=128 * 2**20)
        self.url = ""
        self.latency = latency
        self.calls: list[Call] = []
        self._planned: defaultdict[str, deque[Fault]] = defaultdict(deque)
        self._odds: Mapping[Fault, float] = {}
        self._spared: tuple[str, ...] = ()
        self._dice = random.Random(0)

    async def __aenter__(self) -> Self:
        self._runner = web.AppRunner(self.app, access_log=None, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, backlog=2048).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._runner.cleanup()

    def fail(self, name: str, *faults: Fault) -> None:
        """Make the next calls of this name go wrong, one fault each."""
        self._planned[name].extend(faults)

    def misbehave(
        self, odds: Mapping[Fault, float], seed: int, spare: tuple[str, ...] = ()
    ) -> None:
        """Make any call go wrong with these odds, except those named in `spare`."""
        self._odds, self._spared, self._dice = odds, spare, random.Random(seed)

    def called(self, name: str) -> list[Call]:
        return [call for call in self.calls if call.name == name]

    async def serve(
        self,
        request: web.Request,
        name: str,
        body: Any,
        act: Callable[[Call], Awaitable[web.StreamResponse]],
    ) -> web.StreamResponse:
        """Run one API call: half the latency, then the act or a fault, then the other half."""
        if self.latency:
            await asyncio.sleep(self.latency / 2)
        call = Call(name, body, time.monotonic())
        self.calls.append(call)
        fault = self._next_fault(name)
        if isinstance(fault, int):
            response = self.failure(fault)
        else:
            response = web.Response(status=599) if fault == "drop" else await act(call)
        call.status = response.status
        if self.latency:
            await asyncio.sleep(self.latency / 2)
        if isinstance(fault, str) and request.transport:
            request.transport.abort()
        return response

    def failure(self, status: int) -> web.StreamResponse:
        """What the service sends for an injected status."""
        return web.Response(status=status, text="<h1>Something went wrong</h1>")

    def _next_fault(self, name: str) -> Fault | None:
        if self._planned.get(name):
            return self._planned[name].popleft()
        if name in self._spared:
            return None
        return next((f for f, odds in self._odds.items() if self._dice.random() < odds), None)


class Window:
    """A rolling rate limit, counted apart for each key."""

    def __init__(self, calls: int, seconds: float) -> None:
        self.calls, self.seconds = calls, seconds
        self._times: defaultdict[str, deque[float]] = defaultdict(deque)

    def take(self, key: str) -> float:
        """Count a call and return 0, or refuse it and return the seconds to wait."""
        if not self.remaining(key):
            return self.reset_after(key)
        self._times[key].append(time.monotonic())
        return 0.0

    def remaining(self, key: str) -> int:
        times = self._times[key]
        while times and times[0] <= time.monotonic() - self.seconds:
            times.popleft()
        return max(0, self.calls - len(times))

    def reset_after(self, key: str) -> float:
        times = self._times[key]
        return max(0.001, times[0] + self.seconds - time.monotonic()) if times else self.seconds


async def until(probe: Callable[[], T | None], timeout: float = 10.0) -> T:
    """Wait for `probe` to return something true, and return that."""
    async with asyncio.timeout(timeout):
        while not (found := probe()):
            await asyncio.sleep(0.01)
    return found
