"""Brings an answer's messages up to date, one call at a time, as the budget allows."""

import asyncio
import logging
from contextlib import suppress

from bot.errors import (
    Forbidden,
    MessageGone,
    PlatformError,
    QuestionDeleted,
    RateLimited,
    Unavailable,
)
from bot.pacing.budget import BRISK, Budget, now
from bot.ports.chat import Streams, Surface
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.backend import Rating
from bot.records.lifecycle import State
from bot.showing.layout import Layout
from bot.showing.lost import LostPosts
from bot.showing.messages import Messages
from bot.showing.pacer import EditPacer
from bot.showing.plan import Attach, DeleteLast, Write, next_call
from bot.showing.recovery import Recovery
from bot.showing.stream import Stream
from bot.tasks import backoff, wait_up_to

log = logging.getLogger(__name__)

FIRST_WORDS = 1.0  # How long the first post waits for the first words.
NO_HINTS_STRAIN = 10.0  # The loop has been late for about a second.
MOST_FAILURES = 10  # In a row, which with the pauses between them is about a minute.


class Writer:
    def __init__(
        self,
        answer: Answer,
        surface: Surface,
        layout: Layout,
        budget: Budget,
        store: AnswerStore,
        *,
        resumed: bool = False,
    ) -> None:
        self._answer, self._surface, self._layout, self._budget = answer, surface, layout, budget
        self._pacer = EditPacer(answer, surface, budget)
        lost = LostPosts(answer, surface, resumed=resumed)
        self._messages = Messages(answer, surface, store, self._pacer, lost)
        self._recovery = Recovery(answer, layout, self._messages)
        self._stream = None
        if isinstance(surface, Streams) and not (resumed or answer.outcome):
            self._stream = Stream(answer, surface, layout, self._messages, self._pacer)

    async def run(self) -> bool:
        """Returns False if the platform is down, and this has to be taken up again later."""
        await self._wait_for_words()
        try:
            return await self._write_until_done()
        except QuestionDeleted:
            self._answer.drop()
        except (MessageGone, Forbidden) as error:
            log.warning("The answer cannot be shown: %s", error)
            state = State.STOPPED if isinstance(error, MessageGone) else State.FAILED
            self._answer.end(state, error=type(error).__name__)
        except Exception:
            log.exception("Unexpected error while showing the answer")
            self._answer.end(State.FAILED, error="Unexpected")
        finally:
            self._pacer.leave()
        return True  # Taking it up again would only fail again.

    async def hint(self) -> None:
        """Add 👍 and 👎 to the last page, if the rate limit and the CPU have room."""
        rate = self._surface.rates.react
        if not (rate and self._answer.pages) or self._budget.strain > NO_HINTS_STRAIN:
            return
        bucket = self._budget.bucket(rate)
        if bucket.affords(2, patience=2.0):
            with suppress(PlatformError):
                for rating in Rating:
                    async with bucket.call():
                        await self._surface.hint(self._answer.pages[-1], rating)

    async def _wait_for_words(self) -> None:
        """Delay the first post briefly, so that it can hold the first words."""
        answer, deadline = self._answer, now() + FIRST_WORDS
        while not (answer.length or answer.status or answer.ended) and deadline - now() > 0.001:
            answer.changed.clear()
            wakes = (at for at in (deadline, self._pacer.next_promise) if at > now())
            await wait_up_to(min(wakes, default=0) - now(), unless=answer.changed)
            if not answer.changed.is_set():
                await self._pacer.promise()

    async def _write_until_done(self) -> bool:
        failures = 0
        while True:
            try:
                if await self._step():
                    return True
                failures = 0
            except (RateLimited, Unavailable) as error:
                log.info("Will try again: %s", error)
                failures += 1
                if failures >= MOST_FAILURES and self._answer.ended:
                    return False
                pause = backoff(failures, 15, first=0.25)
                await asyncio.sleep(error.seconds if isinstance(error, RateLimited) else pause)

    async def _step(self) -> bool:
        """Make at most one call. True when there will never be another to make."""
        answer, layout, messages = self._answer, self._layout, self._messages
        await messages.recover_post(layout.key(len(answer.pages)))
        await self._pacer.wait(layout.page_is_full, wordless=messages.wordless)
        answer.changed.clear()
        frames = await layout.lay_out()
        call = next_call(messages.shown, frames, layout.files())
        if call and self._stream and await self._stream.takes(call):
            return False
        match call:
            case Write():
                await self._write(call)
            case DeleteLast():
                await messages.delete_last()
                answer.changed.set()
            case Attach(file):
                with self._recovery.attaching(file.name):
                    await messages.attach(file)
            case None if answer.ended:
                await messages.finish_presses(layout.language)
                return not answer.changed.is_set()
            case None:
                self._pacer.caught_up()
                await wait_up_to(BRISK / 2, unless=answer.over)
        return False

    async def _write(self, call: Write) -> None:
        answer, pacer, messages = self._answer, self._pacer, self._messages
        index, frame = call.index, call.frame
        is_new = index >= len(answer.pages)
        if not frame.finished and (self._recovery.edits_fail or not pacer.reserve()):
            return await pacer.hold_back()
        if frame.finished and is_new and not (answer.ended or pacer.posts.spare()):
            # A full page of an unfinished answer gives way to the answers that have ended.
            answer.changed.set()
            return await wait_up_to(0.1, unless=answer.over)
        try:
            with self._recovery.writing(call):
                await (messages.post(frame) if is_new else messages.edit(index, frame))
        finally:
            # Whatever happened, only a page that stands unfinished keeps its reserved call.
            if not messages.unfinished:
                pacer.release()
            if messages.shown[index : index + 1] != [frame] or frame.finished:
                answer.changed.set()
