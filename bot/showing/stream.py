"""A second way to show a growing answer: a platform's own stream, which can only be added to.

It covers the first page while that grows. On any trouble the stream is closed, which leaves an
ordinary message, and edits take over. They always write the final text.
"""

import logging
from contextlib import suppress

from bot.errors import MessageGone, PlatformError, Unavailable
from bot.pacing.budget import now
from bot.ports.chat import Streams, StreamsSteps
from bot.records.answer import Answer
from bot.records.frame import Frame
from bot.records.progress import Progress
from bot.showing.layout import Layout
from bot.showing.messages import Messages
from bot.showing.pacer import EditPacer
from bot.showing.plan import Call, Write

log = logging.getLogger(__name__)


class Stream:
    def __init__(
        self, answer: Answer, surface: Streams, layout: Layout, messages: Messages, pacer: EditPacer
    ) -> None:
        self._answer, self._surface, self._layout = answer, surface, layout
        self._messages, self._pacer = messages, pacer
        self._may_open = not answer.pages
        # The open stream's message, when it has to be closed, and what it has been sent.
        self._message, self._deadline = "", 0.0
        self._text = self._status = ""

    async def takes(self, call: Call) -> bool:
        """Make this call by the stream, or close the stream for it. False if edits make it."""
        growing = isinstance(call, Write) and not (call.index or call.frame.finished)
        frame = call.frame if growing and isinstance(call, Write) else None
        if not self._message:
            return bool(
                frame and self._may_open and not self._answer.pages and await self._open(frame)
            )
        more = self._more()
        if frame and more is not None and now() < self._deadline and not self._pacer.starved:
            await self._append(frame, more)
        else:
            await self._close(more or "")
        return True

    def _note_progress(self) -> bool:
        """True if the surface shows steps, and has yet to show the latest."""
        answer, surface = self._answer, self._surface
        if not isinstance(surface, StreamsSteps):
            return False
        steps = [self._layout.language(step) for step in answer.steps]
        return surface.note_progress(Progress(steps, bool(answer.step), answer.state))

    def _more(self) -> str | None:
        """What has to be added, unless adding cannot do it."""
        lane, text = self._surface.lane, self._layout.appendable()
        fits = lane and len(text) <= lane.characters and text.startswith(self._text)
        return text[len(self._text) :] if fits else None

    async def _open(self, frame: Frame) -> bool:
        lane, text = self._surface.lane, self._more()
        if not lane or text is None or not (starts := self._pacer.enter(lane)):
            return False
        self._may_open, status = False, "" if text else frame.footer[0]

        async def start() -> str:
            self._note_progress()
            return await self._surface.start(frame, text, status)

        try:
            await self._messages.post(frame, by=(starts, start))
        except PlatformError as error:
            self._pacer.exit()
            if isinstance(error, Unavailable):
                raise  # It may have been opened all the same.
            log.info("No stream was opened: %s", error)
            return False
        self._message, self._deadline = self._answer.pages[0], now() + lane.seconds
        self._text, self._status = text, status
        return True

    async def _append(self, frame: Frame, more: str) -> None:
        status = "" if self._text + more else frame.footer[0]
        if self._note_progress() or more or status != self._status:
            try:
                async with self._pacer.append():
                    await self._messages.save()
                    news = status if status != self._status else None
                    await self._surface.append(self._message, more, news)
            except MessageGone:
                raise
            except PlatformError as error:
                log.info("Edits take over from the stream: %s", error)
                return await self._close("")
        self._text, self._status = self._text + more, status
        self._messages.shown[0] = frame

    async def _close(self, more: str) -> None:
        """If this fails, the surface closes the stream when an edit runs into it."""
        message, self._message = self._message, ""
        self._messages.shown[0] = None
        with suppress(PlatformError):
            async with self._pacer.closing():
                await self._messages.save()
                self._note_progress()
                await self._surface.finish(message, more)
        self._pacer.exit()
        self._answer.changed.set()
