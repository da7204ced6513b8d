"""Corrections on their way to the backend, where each becomes one stored reply."""

import asyncio
import logging

from bot.apps import Catalog
from bot.errors import BackendError, BadRequest, StoreError
from bot.language.phrases import say
from bot.ports.backend import Learns
from bot.ports.store import CorrectionStore
from bot.records.rating import Correction, PendingCorrection
from bot.tasks import retry_forever, wait_up_to

log = logging.getLogger(__name__)

LOOK_SECONDS = 2.0


class CorrectionOutbox:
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
                while self._catalog.has_helpers and (pending := await self._store.take_due()):
                    await self._teach(pending)
            except StoreError as error:
                log.error("Cannot read the corrections: %s", error)
            await wait_up_to(LOOK_SECONDS, unless=self._news)

    async def _teach(self, pending: PendingCorrection) -> None:
        correction, annotation, retry_in = pending.correction, "", None
        app = self._catalog.find(correction.app)
        try:
            if app and not app.known:
                raise BackendError(say("It cannot be reached right now."))
            if app and app.profile.keeps_corrections and isinstance(app.backend, Learns):
                annotation = await app.backend.learn(
                    correction.question, correction.text, correction.annotation, pending.tried
                )
        except BadRequest as error:
            log.warning("The correction of %s is refused: %s", correction.answer, error.explained)
        except BackendError as error:
            log.warning("The correction of %s will be sent again: %s", correction.answer, error)
            retry_in = min(0.5 * 2 ** min(pending.attempts, 10), 300.0)
        await retry_forever(
            lambda: self._store.settle(pending, annotation, retry_in), "Cannot update a correction"
        )
