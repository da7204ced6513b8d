"""The private notes that people get in place of an answer, and what one person's may cost."""

import logging
from collections import Counter

from bot.language.phrases import say
from bot.pacing.budget import now
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore
from bot.records.button import Button

log = logging.getLogger(__name__)

# For a command that has to be acknowledged before it is stored. A crash would then lose it.
SLOW = say("The bot is slow right now. If nothing follows within a minute, ask again.")

# How often a private note is tried, in about 20 s. Giving up on it leaves someone in silence.
NOTE_TRIES = 8
HOUR = 3600.0
MOST_CLAIMS_AN_HOUR = 500  # For one person, of events that are no accepted question.
MOST_PEOPLE = 100_000  # With more in one hour, the count starts again.
MOST_UNSENT_EACH, MOST_UNSENT = 100, 5000


class Notes:
    """A `person` is a `Person.key`."""

    def __init__(self, store: AnswerStore) -> None:
        self._store = store
        self._claims: Counter[str] = Counter()
        self._hour_ends = 0.0
        self._unsent: Counter[str] = Counter()

    def may_claim(self, person: str) -> bool:
        """Count one more claim for this person. False if they have had their share this hour."""
        if now() >= self._hour_ends or len(self._claims) >= MOST_PEOPLE:
            self._claims, self._hour_ends = Counter(), now() + HOUR
        self._claims[person] += 1
        return self._claims[person] <= MOST_CLAIMS_AN_HOUR

    async def claim(self, key: str, person: str, *marks: str) -> bool:
        """Beyond their share nothing is stored, so an event that comes again is taken again."""
        if self.may_claim(person):
            return await self._store.claim(key, *marks)
        return not await self._store.claimed(key)

    async def send_once(self, event: str, person: str, dialog: Dialog, text: str) -> None:
        if await self.claim(event, person):
            await self.send(person, dialog, text)

    async def send(self, person: str, dialog: Dialog, text: str, *buttons: Button) -> bool:
        """False if it is dropped, because too many are waiting for the platform already."""
        if self._unsent[person] >= MOST_UNSENT_EACH or self._unsent.total() >= MOST_UNSENT:
            log.warning("A private note is dropped, because too many are waiting to be sent")
            return False
        self._unsent[person] += 1
        try:
            await dialog.tell(text, *buttons)
        finally:
            self._unsent[person] -= 1
            if not self._unsent[person]:
                del self._unsent[person]
        return True
