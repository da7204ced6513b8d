"""Brings an answer's messages up to date, one call at a time, as the budget allows."""

import asyncio
import logging
from contextlib import suppress

from bot.answer import Answer, State, nap
from bot.backend import File, Rating
from bot.budget import BRISK, Budget, Seat, now
from bot.chat import Action, Button, Frame, Surface
from bot.errors import (
    ContentBlocked,
    Forbidden,
    MessageGone,
    PageRefused,
    PlatformError,
    RateLimited,
    StoreError,
    Unavailable,
    Uneditable,
)
from bot.layout import Layout
from bot.store import AnswerStore

log = logging.getLogger(__name__)

FIRST_WORDS = 1.0  # How long the first post waits for words to carry.
PROMISE_AFTER = 1.5
MOST_FAILURES = 10  # In a row, which with the pauses between them is about a minute.
MOST_SHRINKS = 3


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
        self._answer, self._surface, self._layout = answer, surface, layout
        self._budget, self._store = budget, store
        # What each message shows. None where that is not known.
        self._shown: list[Frame | None] = [None] * len(answer.pages)
        # Pages that could not be edited any more, and are posted anew.
        self._abandoned: list[str] = []
        self._seat: Seat | None = None
        self._began = now()
        self._promised = self._attached = self._edits_fail = False
        self._may_have_attached = resumed
        self._failures = self._refusals = self._replacements = 0

    async def run(self) -> bool:
        """Returns False if the platform is down, and this has to be taken up again later."""
        await nap(FIRST_WORDS, unless=self._answer.changed)
        try:
            while True:
                try:
                    if await self._step():
                        return True
                    self._failures = 0
                except (MessageGone, Forbidden) as error:
                    log.warning("The answer cannot be shown: %s", error)
                    gone = isinstance(error, MessageGone)
                    self._answer.end(
                        State.STOPPED if gone else State.FAILED, "", type(error).__name__
                    )
                    return True
                except (RateLimited, Unavailable) as error:
                    log.info("Will try again: %s", error)
                    self._failures += 1
                    if self._failures >= MOST_FAILURES and self._answer.ended:
                        return False
                    backoff = min(0.25 * 2 ** min(self._failures - 1, 6), 15.0)
                    await asyncio.sleep(
                        error.seconds if isinstance(error, RateLimited) else backoff
                    )
        except Exception:
            log.exception("Unexpected error while showing the answer")
            self._answer.end(State.FAILED, error="Unexpected")
            return True  # Taking it up again would only fail again.
        finally:
            if self._seat:
                self._seat.leave()

    async def hint(self) -> None:
        """Offer both reactions on the last page, if that costs nobody a wait."""
        if not (rate := self._surface.rates.react) or not self._answer.pages:
            return
        bucket = self._budget.bucket(rate)
        if bucket.affords(2, patience=2.0):
            with suppress(PlatformError):
                for rating in Rating:
                    async with bucket.call():
                        await self._surface.hint(self._answer.pages[-1], rating)

    async def _step(self) -> bool:
        """Make at most one call. True when there will never be another to make."""
        answer = self._answer
        if answer.posting:
            await self._look_for_lost_post()
        if self._seat and self._seat.held:
            await self._wait_for_turn(self._seat)
        answer.changed.clear()
        frames = self._layout.frames()
        stale = (i for i, frame in enumerate(frames) if self._shown[i : i + 1] != [frame])
        index = next(stale, None)
        if len(answer.pages) > len(frames):
            await self._delete_last()
        elif index is not None:
            await self._write(index, frames[index])
        elif not answer.ended:
            self._replacements = answer.replacements
            await nap(BRISK / 2, unless=answer.over)
        elif self._layout.overflows and not self._attached:
            await self._attach()
        else:
            return True
        return False

    async def _wait_for_turn(self, seat: Seat) -> None:
        answer = self._answer
        if not answer.ended:
            await answer.changed.wait()
        wordless = not any(frame and frame.body for frame in self._shown)
        # A full page is closed with the reserved call, so it has no turn to wait for.
        while not (answer.ended or self._layout.page_is_full()):
            # First words cannot wait, and nor can taking back what moderation has replaced.
            urgent = wordless or answer.replacements != self._replacements
            if not (delay := seat.delay(urgent=urgent)):
                return
            await nap(delay, unless=answer.over)

    async def _write(self, index: int, frame: Frame) -> None:
        answer = self._answer
        if not frame.finished and (self._edits_fail or not self._reserve()):
            await self._hold_back()
            return
        posts = self._budget.bucket(self._surface.rates.post)
        if frame.finished and index >= len(answer.pages) and not (answer.ended or posts.spare()):
            # A full page of an unfinished answer gives way to the answers that have ended.
            answer.changed.set()
            await nap(0.1, unless=answer.over)
            return
        try:
            if index < len(answer.pages):
                await self._edit(index, frame)
            else:
                await self._post(frame)
        except PageRefused as error:
            log.warning("Page %d was refused: %s", index + 1, error)
            self._give_way(index, error)
        except ContentBlocked as error:
            if not frame.body:
                raise Forbidden(str(error)) from error
            answer.withdraw(error)
        except Uneditable:
            self._edits_fail = True
            self._abandoned += answer.pages[index:]
            del answer.pages[index:], self._shown[index:]
        finally:
            # Whatever happened, only a page that stands unfinished keeps its reserved call.
            if self._seat and (not self._shown or (self._shown[-1] and self._shown[-1].finished)):
                self._seat.release()
            if self._shown[index : index + 1] != [frame] or frame.finished:
                answer.changed.set()

    async def _post(self, frame: Frame) -> None:
        answer = self._answer
        async with self._budget.bucket(self._surface.rates.post).call():
            answer.posting = True
            await self._save()
            try:
                message = await self._surface.post(
                    frame, answer.pages[-1] if answer.pages else None
                )
            except PlatformError as error:
                answer.posting = isinstance(error, Unavailable)
                raise
        answer.posting = False
        self._add_page(message, frame)
        await self._save()
        while self._abandoned:
            # The new post may have made this possible, as it does in an archived thread.
            with suppress(PlatformError):
                await self._surface.delete(self._abandoned.pop())

    async def _edit(self, index: int, frame: Frame) -> None:
        seat = self._take_seat()
        if not seat:
            raise Uneditable("This kind of message cannot be edited.")
        self._replacements = self._answer.replacements
        async with seat.bucket.call(reserved=seat.held):
            seat.wrote()
            await self._save()
            self._shown[index] = None
            await self._surface.edit(self._answer.pages[index], frame)
        self._shown[index] = frame

    async def _delete_last(self) -> None:
        with suppress(MessageGone, Uneditable, Forbidden):
            await self._surface.delete(self._answer.pages[-1])
        del self._answer.pages[-1], self._shown[-1]
        self._answer.changed.set()

    async def _attach(self) -> None:
        answer = self._answer
        # Named after the answer, so that it can be found again.
        name = f"answer-{answer.id[:8]}.md"
        file = File(name, self._layout.whole_text().encode(), "text/markdown")
        last = answer.pages[-1] if answer.pages else None
        if self._may_have_attached and await self._surface.find(name, last):
            self._attached = True
            return
        self._may_have_attached = True
        try:
            async with self._budget.bucket(self._surface.rates.post).call():
                await self._surface.attach(file)
            self._attached = True
        except (Forbidden, PageRefused, ContentBlocked) as error:
            if self._refusals > MOST_SHRINKS:
                raise Forbidden(str(error)) from error
            log.warning("The file was refused, so every page is posted: %s", error)
            self._layout.max_pages = None

    def _give_way(self, index: int, error: PageRefused) -> None:
        self._refusals += 1
        if self._refusals <= MOST_SHRINKS:
            self._layout.pager.shrink(index)
        elif self._refusals <= MOST_SHRINKS + 2:
            self._layout.max_pages = index
        else:
            raise Forbidden(str(error)) from error

    async def _look_for_lost_post(self) -> None:
        pages = self._answer.pages
        found = await self._surface.find(self._layout.key(len(pages)), pages[-1] if pages else None)
        self._answer.posting = False
        if found:
            self._add_page(found, None)
            await self._save()  # Votes on it count from now, however long its edit has to wait.

    def _add_page(self, message: str, frame: Frame | None) -> None:
        self._answer.pages.append(message)
        self._answer.link = self._surface.link(self._answer.pages[0])
        self._shown.append(frame)
        if self._seat:
            self._seat.wrote()

    def _take_seat(self) -> Seat | None:
        """The seat in the bucket that edits draw on now. A diverted answer changes buckets."""
        rate = self._surface.rates.edit
        if self._seat and self._seat.bucket.rate != rate:
            self._seat.leave()
            self._seat = None
        if rate and not self._seat:
            self._seat = Seat(self._budget.bucket(rate))
        return self._seat

    def _reserve(self) -> bool:
        seat = self._take_seat()
        posts = self._budget.bucket(self._surface.rates.post)
        return seat is not None and (seat.held or seat.reserve(posts))

    async def _hold_back(self) -> None:
        """No final edit can be promised, so nothing unfinished is shown. Say that it is coming."""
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

    async def _save(self) -> None:
        """Keep the text before it is shown, so that a restart never takes any of it back."""
        self._answer.address = self._surface.address
        try:
            await self._store.save(self._answer)
        except StoreError as error:
            log.error("The answer goes on, but would not survive a restart: %s", error)
