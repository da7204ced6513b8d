"""When one answer may make its next call, as the shared budget allows."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

from bot.errors import PlatformError, Uneditable
from bot.pacing.budget import Bucket, Budget, Seat, now
from bot.pacing.rates import StreamLimits
from bot.ports.chat import Surface
from bot.records.answer import Answer
from bot.records.button import Action, Button
from bot.tasks import wait_up_to

PROMISE_AFTER = 1.5


class EditPacer:
    def __init__(self, answer: Answer, surface: Surface, budget: Budget) -> None:
        self._answer, self._surface, self._budget = answer, surface, budget
        self._seat: Seat | None = None
        # While the answer is streamed: its seats for adding to the stream, and for closing it.
        self._lane: tuple[Seat, Seat] | None = None
        self._began = now()
        self.next_promise = self._began + min(PROMISE_AFTER, surface.rates.promise_seconds)
        self._replacements = 0

    @property
    def posts(self) -> Bucket:
        return self._budget.bucket(self._surface.rates.post)

    async def wait(self, page_is_full: Callable[[], bool], *, wordless: bool) -> None:
        """While a page stands unfinished: until there is news, and a call to spend on it."""
        answer, seat = self._answer, self._lane[0] if self._lane else self._seat
        if not (seat and seat.held):
            return
        if not answer.ended:
            await answer.changed.wait()
        # A full page is closed with the reserved call, so it has no turn to wait for.
        while not (answer.ended or page_is_full() or self.starved):
            # First words cannot wait, and nor can taking back what moderation has replaced.
            urgent = (wordless and answer.length > 0) or answer.replacements != self._replacements
            if not (delay := seat.delay(urgent=urgent)):
                return
            if wordless and not answer.length:
                answer.changed.clear()
                await wait_up_to(delay, unless=answer.changed)
            else:
                await wait_up_to(delay, unless=answer.over)

    def reserve(self) -> bool:
        """Hold a call for the final text. Without one, nothing unfinished may be shown."""
        seat = self._take_seat()
        return seat is not None and (seat.held or seat.reserve(self.posts))

    async def hold_back(self) -> None:
        """Let a moment pass with nothing shown, and say that the answer is coming."""
        await self.promise()
        moment = 0.1 if now() - self._began < PROMISE_AFTER else 0.5
        await wait_up_to(moment * self._budget.strain, unless=self._answer.over)

    async def promise(self) -> None:
        """Tell the asker that the answer is coming, if that is due and no page is shown."""
        if self._answer.pages or now() < self.next_promise:
            return
        rates = self._surface.rates
        bucket = self._budget.bucket(rates.promise)
        if bucket.spare() > bucket.capacity // 5:
            self.next_promise = now() + rates.promise_seconds
            with suppress(PlatformError):
                async with bucket.call():
                    await self._surface.promise(Button(Action.STOP, self._answer.id))

    @asynccontextmanager
    async def edit(self) -> AsyncIterator[None]:
        if not (seat := self._take_seat()):
            raise Uneditable("This kind of message cannot be edited.")
        self.caught_up()
        async with seat.bucket.call(reserved=seat.held):
            seat.wrote()
            yield

    def enter(self, lane: StreamLimits) -> Bucket | None:
        """Take the streaming lane if it is the smoother one. Returns the bucket to start on."""
        starts, appends, stops = map(self._budget.bucket, (lane.start, lane.append, lane.finish))
        # One call of each kind is needed, and a second append to be of any use.
        if not (starts.spare() and stops.spare() and appends.spare() > 1 and self.reserve()):
            return None
        assert self._seat
        if appends.gap(more=1) > self._seat.bucket.gap():
            return None
        self._lane, self._seat.resting = (Seat(appends), Seat(stops)), True
        for seat in self._lane:
            seat.hold()
        return starts

    @property
    def starved(self) -> bool:
        """Whether the streaming lane has run dry, while edits have not."""
        return bool(
            self._lane
            and self._seat
            and not self._lane[0].bucket.spare()
            and self._seat.bucket.spare()
        )

    @asynccontextmanager
    async def append(self) -> AsyncIterator[None]:
        assert self._lane
        self.caught_up()
        async with self._lane[0].bucket.call(reserved=True):
            self.posted()
            yield

    def closing(self) -> AbstractAsyncContextManager[None]:
        assert self._lane
        return self._lane[1].bucket.call(reserved=True)

    def exit(self) -> None:
        for seat in self._lane or ():
            seat.leave()
        self._lane = None
        if self._seat:
            self._seat.resting = False

    def posted(self) -> None:
        for seat in filter(None, (self._seat, *(self._lane or ()))):
            seat.wrote()

    def caught_up(self) -> None:
        """Note that the messages no longer show any text that has been replaced."""
        self._replacements = self._answer.replacements

    def release(self) -> None:
        if self._seat:
            self._seat.release()

    def leave(self) -> None:
        self.exit()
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
