"""Telling someone that the bot is too busy: once, and so that a crash leaves no silence."""

from bot.asking.notes import Notes
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore


class BusyRefusals:
    """Under overload a refusal can take a minute to arrive. Until then it is marked as untold."""

    def __init__(self, store: AnswerStore, notes: Notes | None = None) -> None:
        self._store, self._notes = store, notes or Notes(store)
        self._telling: set[str] = set()

    async def tell(self, event: str, dialog: Dialog, text: str, person: str = "") -> None:
        if event in self._telling:
            return
        self._telling.add(event)
        try:
            is_new = await self._notes.claim(event, person, _untold(event))
            if is_new and await self._notes.send(person, dialog, text):
                await self._store.release(_untold(event))
        finally:
            self._telling.remove(event)

    async def take_back_if_untold(self, event: str) -> bool:
        """For a claimed event. If its refusal never arrived, the event can be taken again."""
        if event in self._telling or not await self._store.claimed(_untold(event)):
            return False
        # In this order, because a mark that outlived its claim could free an answered event.
        await self._store.release(_untold(event))
        await self._store.release(event)
        return True


def _untold(event: str) -> str:
    return f"untold:{event}"
