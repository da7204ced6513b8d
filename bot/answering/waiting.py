"""An answer's wait for one of its server's workers: shown, bounded and timed."""

import asyncio

from bot.errors import TimedOut
from bot.language.phrases import say
from bot.pacing.budget import now
from bot.records.answer import Answer

QUIET_SECONDS = 0.7  # A shorter wait is not worth a message.


class WorkerWait:
    def __init__(self, answer: Answer, app: str, most_seconds: float) -> None:
        self._answer, self._app, self._most_seconds = answer, app, most_seconds
        self._since = self._earlier = 0.0
        self._timers: list[asyncio.TimerHandle] = []

    @property
    def active(self) -> bool:
        return bool(self._timers)

    @property
    def seconds(self) -> float:
        """How long the answer has waited in all."""
        return self._earlier + (now() - self._since if self.active else 0.0)

    def begin(self) -> None:
        if not self.active:
            later, self._since = asyncio.get_running_loop().call_later, now()
            self._timers = [
                later(QUIET_SECONDS, self._show),
                later(self._most_seconds - self._earlier, self._give_up),
            ]

    def end(self) -> None:
        if self.active:
            self._earlier = self.seconds
            while self._timers:
                self._timers.pop().cancel()
            if self._answer.status and not self._answer.ended:
                self._answer.wait_for("")

    def _show(self) -> None:
        if not self._answer.ended:
            self._answer.wait_for(say("{app} is busy. Waiting for a turn…", app=self._app))

    def _give_up(self) -> None:
        self._answer.fail(TimedOut(say("No turn came free in time. Try again in a few minutes.")))
