"""Telling someone that the bot is too busy: once, and so that a crash leaves no silence."""

import asyncio
import json
from contextlib import suppress

from bot.asking.notes import Notes
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore, Peers
from bot.records.question import Person, Place, Question

MOST_UNTOLD = 100
_UNTOLD_IN = "untold-in:"


class BusyRefusals:
    """Under overload a refusal can take a minute to arrive. Until then it is marked as untold."""

    def __init__(
        self, store: AnswerStore, notes: Notes | None = None, peers: Peers | None = None
    ) -> None:
        self._store, self._notes, self._peers = store, notes or Notes(store), peers
        self._telling: set[str] = set()

    async def tell(
        self, event: str, dialog: Dialog, text: str, person: str = "", asked: Question | None = None
    ) -> None:
        """`asked` is the question, if it is a message that catching up could find."""
        if event in self._telling:
            return
        self._telling.add(event)
        marks = [_untold(event), _untold_by(event, self._peers.id if self._peers else 0)]
        marks += [_untold_in(asked)] if asked else []
        try:
            is_ours = await self._notes.claim(event, person, *marks)
            if not is_ours and await self._take_back(event):
                is_ours = await self._notes.claim(event, person, *marks)
            if is_ours and await self._notes.send(person, dialog, text):
                await asyncio.gather(*map(self._store.release, marks))
        finally:
            self._telling.remove(event)

    async def untold(self, platform: str, since: float) -> list[Question]:
        """Where refusals may not have arrived, as questions with no words and no author."""
        prefix, found = f"{_UNTOLD_IN}{platform} ", []
        for key in await self._store.claimed_since(since, prefix, MOST_UNTOLD):
            with suppress(ValueError, TypeError):  # A damaged row costs only itself.
                event, workspace, team, channel, anchor, direct = json.loads(key[len(prefix) :])
                place = Place(channel, anchor=anchor, direct=direct)
                found.append(Question(event, Person(platform, workspace, "", team=team), place))
        return found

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


def _untold_in(question: Question) -> str:
    """The platform may not list its channel, as with someone's first DM."""
    asker, place = question.asker, question.place
    where = [question.event, asker.workspace, asker.team, place.channel, place.anchor, place.direct]
    return f"{_UNTOLD_IN}{asker.platform} {json.dumps(where)}"
