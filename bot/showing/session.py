"""A thread's status, on a platform that keeps one. No failure here reaches an answer."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from bot.errors import PlatformError, StoreError
from bot.pacing.budget import Budget
from bot.ports.chat import HasSession, Surface
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.progress import Activity
from bot.records.question import Place
from bot.tasks import Tasks, retry_briefly, wait_up_to

log = logging.getLogger(__name__)

RENEW_SECONDS = 1800.0  # Slack forgets after an hour that the bot is working.
CLOSING_SECONDS = 2.0  # An answer closes after this, and its status follows when it can.
TRIES = 8


def has_session(answer: Answer) -> bool:
    """Everyone sees a session, so there is none for what is private or may be held back."""
    question = answer.question
    return bool(question.place.anchor) and not (question.private or answer.outcome)


@dataclass(frozen=True)
class Sessions:
    store: AnswerStore
    budget: Budget
    background: Tasks

    @asynccontextmanager
    async def showing(
        self, answer: Answer, surface: Surface, *, resumed: bool
    ) -> AsyncIterator[None]:
        """The thread shows that the bot is working until the answer is written inside."""
        if not (isinstance(surface, HasSession) and has_session(answer)):
            yield
            return
        begun_earlier = resumed or bool(answer.pages)
        working = self.background.spawn(self._show_working(answer, surface))
        yield
        if begun_earlier or surface.session_begun or answer.pause:
            ending = self.background.spawn(self._end(answer, surface, working))
            await asyncio.wait([ending], timeout=CLOSING_SECONDS)

    async def answers_in(self, place: Place) -> list[Answer]:
        """Those of the place's thread that are being written, or wait for a form."""
        found = await self.store.under_way_in(place.channel)
        return [it for it in found if has_session(it) and it.question.place.anchor == place.anchor]

    async def update(self, place: Place, surface: HasSession) -> None:
        """Set the status that the thread's answers call for.

        It looks again after each call, because another answer may have begun or ended meanwhile.
        """
        bucket, shown = self.budget.bucket(surface.session_rate), None

        async def send() -> Activity:
            async with bucket.call():
                activity = await self._activity_in(place)
                await surface.set_activity(activity)
            return activity

        try:
            while not shown or shown is not await self._activity_in(place):
                shown = await retry_briefly(send, tries=TRIES)
        except (PlatformError, StoreError) as error:
            log.info("The thread's status was not set: %s", error)

    async def _activity_in(self, place: Place) -> Activity:
        try:
            answers = await self.answers_in(place)
        except StoreError:
            return Activity.IDLE  # Of the two mistakes, a spinner that never stops is the worse.
        if any(not answer.ended for answer in answers):
            return Activity.WORKING
        return Activity.WAITING if any(answer.pause for answer in answers) else Activity.IDLE

    async def _show_working(self, answer: Answer, surface: HasSession) -> None:
        bucket = self.budget.bucket(surface.session_rate)
        while not answer.ended:
            # Half of the allowance is kept for endings.
            if bucket.spare() > bucket.capacity // 2:
                with suppress(PlatformError):
                    async with bucket.call():
                        await surface.set_activity(Activity.WORKING)
            await wait_up_to(RENEW_SECONDS, unless=answer.over)

    async def _end(self, answer: Answer, surface: HasSession, working: asyncio.Task[None]) -> None:
        await asyncio.wait([working])  # Or its call could arrive last.
        with suppress(StoreError):
            await self.store.save(answer)
        await self.update(answer.question.place, surface)
