"""Telling someone that the bot is too busy: once, and so that a crash leaves no silence."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import count

from bot.asking.notes import Notes
from bot.errors import RelayError
from bot.pacing.budget import now
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore, Peers
from bot.records.question import Person, Place, Question
from bot.tasks import backoff

MOST_UNTOLD = 100
# The events whose refusal may have arrived: how many wait for the bot to have room, and how long.
MOST_IN_DOUBT, DOUBT_SECONDS = 1000, 600.0
_UNTOLD_IN = "untold-in:"


class _PostponedError(RelayError):
    """The bot is still too busy for a message that may have been refused already."""


async def refusing_once(take: Callable[[], Awaitable[None]]) -> None:
    """Take a question. If that would refuse it for a second time, wait and take it again."""
    for tries in count(1):
        with suppress(_PostponedError):
            return await take()
        await asyncio.sleep(backoff(tries, 10))


class BusyRefusals:
    """Under overload a refusal can take a minute to arrive. Until then it is marked as untold."""

    def __init__(
        self, store: AnswerStore, notes: Notes | None = None, peers: Peers | None = None
    ) -> None:
        self._store, self._notes, self._peers = store, notes or Notes(store), peers
        self._telling: set[str] = set()
        self._in_doubt: dict[str, float] = {}  # Until when.

    async def tell(
        self, event: str, dialog: Dialog, text: str, person: str = "", asked: Question | None = None
    ) -> None:
        """`asked` is the question if it is a message, which is taken inside `refusing_once`."""
        if event in self._telling:
            return
        self._postpone_if_in_doubt(event, asked)
        self._telling.add(event)
        marks = [_untold(event), _untold_by(event, self._peers.id if self._peers else 0)]
        marks += [_untold_in(asked)] if asked else []
        try:
            is_ours = await self._notes.claim(event, person, *marks)
            if not is_ours and await self._take_back(event):
                self._postpone_if_in_doubt(event, asked)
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
                self._doubt(event)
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
        self._doubt(event)
        return await self._store.release(_untold(event), event)

    def _doubt(self, event: str) -> None:
        self._in_doubt.setdefault(event, now() + DOUBT_SECONDS)
        if len(self._in_doubt) > MOST_IN_DOUBT:
            del self._in_doubt[next(iter(self._in_doubt))]

    def _postpone_if_in_doubt(self, event: str, asked: Question | None) -> None:
        if asked and now() < self._in_doubt.get(event, 0):
            raise _PostponedError


def _untold(event: str) -> str:
    return f"untold:{event}"


def _untold_by(event: str, replica: int) -> str:
    return f"untold-by:{replica}:{event}"


def _untold_in(question: Question) -> str:
    """The platform may not list its channel, as with someone's first DM."""
    asker, place = question.asker, question.place
    where = [question.event, asker.workspace, asker.team, place.channel, place.anchor, place.direct]
    return f"{_UNTOLD_IN}{asker.platform} {json.dumps(where)}"
