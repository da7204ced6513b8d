"""Corrections on their way to the backend, where each becomes one stored reply."""

from collections.abc import Sequence

from bot.apps import Catalog
from bot.errors import BackendError, BadRequest
from bot.language.phrases import say
from bot.ports.backend import Learns, Withdraws
from bot.ports.store import CorrectionStore
from bot.rating.outbox import Outbox
from bot.records.rating import Correction, PendingCorrection


class CorrectionOutbox(Outbox[PendingCorrection]):
    # One at a time, or two corrections of one question might both create its stored reply.
    name, at_once, final = "corrections", 1, (BadRequest,)

    def __init__(self, store: CorrectionStore, catalog: Catalog) -> None:
        super().__init__()
        self._store, self._catalog = store, catalog

    async def keep(self, correction: Correction) -> None:
        await self._store.keep(correction)
        self.wake()

    def wake(self) -> None:
        self._news.set()

    async def withdraw(self, answer: str, text: str) -> None:
        await self._store.withdraw(answer, text)
        self._news.set()

    async def correction_of(self, answer: str) -> Correction | None:
        return await self._store.of(answer)

    async def _take(self, most: int) -> Sequence[PendingCorrection]:
        due = await self._store.take_due()
        return [due] if due else []

    async def _send(self, item: PendingCorrection) -> str:
        it, app = item.correction, self._catalog.find(item.correction.app)
        if app and not app.known:
            raise BackendError(say("It cannot be reached right now."))
        backend = app.backend if app and app.profile.keeps_corrections else None
        if it.withdrawn and isinstance(backend, Withdraws):
            await backend.withdraw(it.annotation, item.tried)
        elif not it.withdrawn and isinstance(backend, Learns):
            return await backend.learn(it.question, it.text, it.annotation, item.tried)
        return ""

    async def _settle(self, item: PendingCorrection, receipt: str, retry_in: float | None) -> None:
        # If this wording was refused, the backend still has the earlier one under its ID.
        await self._store.settle(item, receipt or item.correction.annotation, retry_in)
