"""Corrections on their way to the backend, where each becomes one stored reply."""

import asyncio
import logging

from bot.answer import nap
from bot.apps import Catalog
from bot.backend import Learns
from bot.errors import BackendError, BadRequest, StoreError
from bot.phrases import say
from bot.store import Correction, CorrectionStore, Lesson
from bot.tasks import insist

log = logging.getLogger(__name__)

LOOK_SECONDS = 2.0


class Teaching:
    def __init__(self, store: CorrectionStore, catalog: Catalog) -> None:
        self._store, self._catalog = store, catalog
        self._news = asyncio.Event()

    async def keep(self, correction: Correction) -> None:
        await self._store.keep(correction)
        self._news.set()

    async def correction_of(self, answer: str) -> Correction | None:
        return await self._store.of(answer)

    async def deliver(self) -> None:
        """For ever, one at a time: two corrections of one question must not both create it."""
        while True:
            self._news.clear()
            try:
                while self._catalog.has_helpers and (lesson := await self._store.take_due()):
                    await self._teach(lesson)
            except StoreError as error:
                log.error("Cannot read the corrections: %s", error)
            await nap(LOOK_SECONDS, unless=self._news)

    async def _teach(self, lesson: Lesson) -> None:
        correction, annotation, retry_in = lesson.correction, "", None
        app = self._catalog.find(correction.app)
        try:
            if app and not app.known:
                raise BackendError(say("It cannot be reached right now."))
            if app and app.profile.keeps_corrections and isinstance(app.backend, Learns):
                annotation = await app.backend.learn(
                    correction.question, correction.text, correction.annotation, lesson.tried
                )
        except BadRequest as error:
            log.warning("The correction of %s is refused: %s", correction.answer, error.explained)
        except BackendError as error:
            log.warning("The correction of %s will be sent again: %s", correction.answer, error)
            retry_in = min(0.5 * 2 ** min(lesson.attempts, 10), 300.0)
        await insist(
            lambda: self._store.settle(lesson, annotation, retry_in), "Cannot update a correction"
        )
