"""Telling someone that the bot is too busy: once, and so that a crash leaves no silence."""

from bot.asking.notes import Notes
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore, Peers


class BusyRefusals:
    """Under overload a refusal can take a minute to arrive. Until then it is marked as untold."""

    def __init__(
        self, store: AnswerStore, notes: Notes | None = None, peers: Peers | None = None
    ) -> None:
        self._store, self._notes, self._peers = store, notes or Notes(store), peers
        self._telling: set[str] = set()

    async def tell(self, event: str, dialog: Dialog, text: str, person: str = "") -> None:
        if event in self._telling:
            return
        self._telling.add(event)
        mine = _untold_by(event, self._peers.id if self._peers else 0)
        try:
            is_ours = await self._notes.claim(event, person, _untold(event), mine)
            if not is_ours and await self._take_back(event):
                is_ours = await self._notes.claim(event, person, _untold(event), mine)
            if is_ours and await self._notes.send(person, dialog, text):
                await self._store.release(_untold(event))
                await self._store.release(mine)
        finally:
            self._telling.remove(event)

    async def take_back_if_untold(self, event: str) -> bool:
        """For a claimed event. If its refusal never arrived, the event can be taken again."""
        return event not in self._telling and await self._take_back(event)

    async def _take_back(self, event: str) -> bool:
        if not await self._store.claimed(_untold(event)):
            return False
        for replica in await self._peers.alive() - {self._peers.id} if self._peers else ():
            if await self._store.claimed(_untold_by(event, replica)):
                return False  # It is still telling.
        return await self._store.release(_untold(event), event)


def _untold(event: str) -> str:
    return f"untold:{event}"


def _untold_by(event: str, replica: int) -> str:
    return f"untold-by:{replica}:{event}"
