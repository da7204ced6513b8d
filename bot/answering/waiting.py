"""An answer's place at its server, and its wait for a worker there: shown, bounded and timed."""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bot.apps import App
from bot.errors import TimedOut
from bot.language.phrases import say
from bot.pacing.budget import now
from bot.pacing.workers import Run
from bot.records.answer import Answer

QUIET_SECONDS = 0.7  # A shorter wait is not worth a message.


class WorkerWait:
    """A run waits while the bot holds it back, and then while its server has it queued."""

    def __init__(self, answer: Answer, app: App, most_seconds: float) -> None:
        self._answer, self._app, self._most_seconds = answer, app, most_seconds
        self._since = self._earlier = 0.0
        self._timers: list[asyncio.TimerHandle] = []
        self._unstarted: Run | None = None

    @property
    def active(self) -> bool:
        return bool(self._timers)

    @property
    def seconds(self) -> float:
        """How long the answer has waited in all."""
        return self._earlier + (now() - self._since if self.active else 0.0)

    @contextmanager
    def place(self) -> Iterator[bool]:
        """Count the answer at its server. Gives True if it is held back until its `turn`."""
        answer, capacity = self._answer, self._app.capacity
        with ExitStack() as stack:
            stack.callback(self._end)
            self._unstarted = None
            if capacity and self._app.profile.needs_worker and not answer.pause:
                place = capacity.generating_on_worker(answer.question.asker.key)
                self._unstarted = stack.enter_context(place)
            elif capacity:
                stack.enter_context(capacity.generating())
            yield bool(self._unstarted and not self._unstarted.turn.is_set())

    async def turn(self) -> None:
        if self._unstarted:
            self._begin()
            await self._unstarted.turn.wait()

    def queued(self) -> None:
        self._begin()
        if self._unstarted:
            self._unstarted.queued()

    def started(self) -> None:
        self._end()
        if self._unstarted:
            self._unstarted.started()
            self._unstarted = None

    def _begin(self) -> None:
        if not self.active:
            later, self._since = asyncio.get_running_loop().call_later, now()
            self._timers = [
                later(QUIET_SECONDS, self._show),
                later(self._most_seconds - self._earlier, self._give_up),
            ]

    def _end(self) -> None:
        if self._timers:
            self._earlier = self.seconds
            while self._timers:
                self._timers.pop().cancel()
            if self._answer.status and not self._answer.ended:
                self._answer.wait_for("")

    def _show(self) -> None:
        if not self._answer.ended:
            self._answer.wait_for(say("{app} is busy. Waiting for a turn…", app=self._app.name))

    def _give_up(self) -> None:
        self._answer.fail(TimedOut(say("No turn came free in time. Try again in a few minutes.")))
