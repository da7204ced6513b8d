"""Waiting for a turn: one answer's dealings with the budget."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from bot.answer import Answer, nap
from bot.budget import Bucket, Budget, Seat, now
from bot.chat import Action, Button, Surface
from bot.errors import PlatformError, Uneditable

PROMISE_AFTER = 1.5


class Turns:
    def __init__(self, answer: Answer, surface: Surface, budget: Budget) -> None:
        self._answer, self._surface, self._budget = answer, surface, budget
        self._seat: Seat | None = None
        self._began = now()
        self._promised = False
        self._replacements = 0

    @property
    def posts(self) -> Bucket:
        return self._budget.bucket(self._surface.rates.post)

    async def wait(self, page_is_full: Callable[[], bool], *, wordless: bool) -> None:
        """While a page stands unfinished: until there is news, and a call to spend on it."""
        answer, seat = self._answer, self._seat
        if not (seat and seat.held):
            return
        if not answer.ended:
            await answer.changed.wait()
        # A full page is closed with the reserved call, so it has no turn to wait for.
        while not (answer.ended or page_is_full()):
            # First words cannot wait, and nor can taking back what moderation has replaced.
            urgent = (wordless and answer.length > 0) or answer.replacements != self._replacements
            if not (delay := seat.delay(urgent=urgent)):
                return
            if wordless and not answer.length:
                answer.changed.clear()
                await nap(delay, unless=answer.changed)
            else:
                await nap(delay, unless=answer.over)

    def reserve(self) -> bool:
        """Hold a call for the final text. Without one, nothing unfinished may be shown."""
        seat = self._take_seat()
        return seat is not None and (seat.held or seat.reserve(self.posts))

    async def hold_back(self) -> None:
        """Let a moment pass with nothing shown, and say once that the answer is coming."""
        answer = self._answer
        waited = now() - self._began
        if not answer.pages and not self._promised and waited >= PROMISE_AFTER:
            bucket = self._budget.bucket(self._surface.rates.promise)
            if bucket.spare() > bucket.capacity // 5:
                self._promised = True
                with suppress(PlatformError):
                    async with bucket.call():
                        await self._surface.promise(Button(Action.STOP, answer.id))
        await nap(
            (0.1 if waited < PROMISE_AFTER else 0.5) * self._budget.strain, unless=answer.over
        )

    @asynccontextmanager
    async def edit(self) -> AsyncIterator[None]:
        if not (seat := self._take_seat()):
            raise Uneditable("This kind of message cannot be edited.")
        self.caught_up()
        async with seat.bucket.call(reserved=seat.held):
            seat.wrote()
            yield

    def posted(self) -> None:
        if self._seat:
            self._seat.wrote()

    def caught_up(self) -> None:
        """No text that has been replaced is on show."""
        self._replacements = self._answer.replacements

    def release(self) -> None:
        if self._seat:
            self._seat.release()

    def leave(self) -> None:
        if self._seat:
            self._seat.leave()

    def _take_seat(self) -> Seat | None:
        """The seat in the bucket that edits draw on now. A diverted answer changes buckets."""
        rate = self._surface.rates.edit
        if self._seat and self._seat.bucket.rate != rate:
            self._seat.leave()
            self._seat = None
        if rate and not self._seat:
            self._seat = Seat(self._budget.bucket(rate))
        return self._seat
