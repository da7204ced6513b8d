"""An answer's messages as they stand, and the calls that change them."""

import logging
from collections.abc import Awaitable, Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial

from bot.errors import Forbidden, MessageGone, PageRefused, PlatformError, StoreError, Uneditable
from bot.language.languages import ENGLISH, Language
from bot.language.phrases import say
from bot.pacing.budget import Bucket
from bot.ports.chat import Calls, Surface, Tags, Threads
from bot.ports.store import AnswerStore
from bot.records.answer import Answer, WaitingFile
from bot.records.backend import File
from bot.records.frame import Frame
from bot.showing.lost import LostPosts
from bot.showing.pacer import EditPacer

log = logging.getLogger(__name__)

CALL = say("A person is needed here. The bot now keeps out, unless it is mentioned.")

Send = Callable[[], Awaitable[str]]


class Messages:
    def __init__(
        self,
        answer: Answer,
        surface: Surface,
        store: AnswerStore,
        pacer: EditPacer,
        lost: LostPosts,
    ) -> None:
        self._answer, self._surface, self._store = answer, surface, store
        self._pacer, self._lost = pacer, lost
        # What each message shows. None where that is not known.
        self.shown: list[Frame | None] = [None] * len(answer.pages)
        # Pages that could not be edited any more, and are posted anew.
        self._abandoned: list[str] = []

    @property
    def wordless(self) -> bool:
        return not any(frame and frame.body for frame in self.shown)

    @property
    def unfinished(self) -> bool:
        """Whether the last message may still be waiting for its final text."""
        return bool(self.shown) and not (self.shown[-1] and self.shown[-1].finished)

    async def post(self, frame: Frame, by: tuple[Bucket, Send] | None = None) -> None:
        """`by` is another way to post the page, and the bucket that it draws on."""
        bucket, send = by or (
            self._pacer.posts,
            partial(self._surface.post, frame, self._answer.last_page),
        )
        async with bucket.call():
            with self._lost.in_doubt():
                await self.save()
                message = await send()
        log.debug("Posted %s, with %d characters", message, len(frame.body))
        await self._add(message, frame)
        while self._abandoned:
            # The new post may have made this possible, as it does in an archived thread.
            with suppress(PlatformError):
                await self._surface.delete(self._abandoned.pop())

    async def recover_post(self, key: str) -> None:
        if found := await self._lost.page(key):
            await self._add(found, None)

    async def edit(self, index: int, frame: Frame) -> None:
        async with self._pacer.edit():
            await self.save()
            self.shown[index] = None
            await self._surface.edit(self._answer.pages[index], frame)
        log.debug("Edited %s, to %d characters", self._answer.pages[index], len(frame.body))
        self.shown[index] = frame

    async def delete_last(self) -> None:
        with suppress(MessageGone, Uneditable, Forbidden):
            await self._surface.delete(self._answer.pages[-1])
        del self._answer.pages[-1], self.shown[-1]

    async def attach(self, file: File | WaitingFile) -> None:
        if not await self._lost.file(file.name):
            content = nullcontext(file) if isinstance(file, File) else file.loaded()
            async with content as whole, self._pacer.posts.call():
                await self._surface.attach(whole)
        answer = self._answer
        answer.posted.append(file.name)
        place = answer.question.place
        # A reply to the file has to be traced to this answer: in a channel to follow it up, and in
        # a DM to tell which app may be shown the file.
        if isinstance(self._surface, Threads) if place.direct else answer.turn and not place.parent:
            with suppress(PlatformError):
                found = await self._surface.find(file.name, answer.last_page)
                answer.file_messages += filter(None, [found])
        await self.save()

    async def finish_presses(self, language: Language = ENGLISH) -> None:
        """What a press of Ask a person or Solved has left to do."""
        answer, surface = self._answer, self._surface
        if not (desk := answer.desk):
            return
        if desk.call_due and isinstance(surface, Calls):
            if not await self._lost.file(key := f"{answer.id}-call"):
                async with self._pacer.posts.call():
                    await surface.call(desk.call, language(CALL), key, answer.last_page)
            desk.call_due = False
        if desk.tag_due and isinstance(surface, Tags):
            try:
                await surface.tag(desk.solved_tag)
            except (Forbidden, PageRefused) as error:
                log.warning("The post was not tagged %s: %s", desk.solved_tag, error)
        desk.tag_due = False

    def abandon(self, index: int) -> None:
        """Give up this message and those after it, so that their pages are posted again."""
        self._abandoned += self._answer.pages[index:]
        del self._answer.pages[index:], self.shown[index:]

    async def save(self) -> None:
        """Keep the text before it is shown, so that a restart never takes any of it back."""
        self._answer.address = self._surface.address
        try:
            await self._store.save(self._answer)
        except StoreError as error:
            log.error("The answer goes on, but would not survive a restart: %s", error)

    async def _add(self, message: str, frame: Frame | None) -> None:
        answer, surface = self._answer, self._surface
        answer.pages.append(message)
        answer.link = surface.link(answer.pages[0])
        if isinstance(surface, Threads) and surface.opened():
            answer.question = replace(answer.question, thread=surface.opened())
        self.shown.append(frame)
        self._pacer.posted()
        await self.save()  # Votes on it count from now, however long its edit has to wait.
