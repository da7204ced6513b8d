"""Everyone's votes, the one verdict that stands for them, and its delivery to the backend."""

import asyncio
import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from bot.apps import Catalog
from bot.errors import BadRequest, NotFound, StoreError
from bot.language.text import clean
from bot.pacing.budget import now
from bot.ports.backend import TakesFeedback
from bot.ports.store import VoteStore
from bot.rating.outbox import Outbox
from bot.records.backend import Rating
from bot.records.rating import Ballot, Mark
from bot.tasks import backoff

# If the reply to a post is lost, finding the page can take several windows of a rate limit.
PAGE_SECONDS = 600.0
MOST_WAITING = 1000  # Reactions that wait for their page to be stored.


def latest(marks: Iterable[Mark]) -> dict[str, Rating]:
    """Each person's vote: the newest of their reactions that still stands.

    Reactions that are found by catching up have one time. Of two such, the dislike counts.
    """
    standing = [mark for mark in marks if mark.standing]
    standing.sort(key=lambda mark: (mark.at, mark.rating is Rating.DISLIKE))
    return {mark.voter: mark.rating for mark in standing}


def verdict(votes: Mapping[str, Rating], asker: str) -> Rating | None:
    """The majority, or the asker's vote in a tie. Dify keeps one rating for each message."""
    lead = sum(1 if rating is Rating.LIKE else -1 for rating in votes.values())
    if lead == 0:
        return votes.get(asker)
    return Rating.LIKE if lead > 0 else Rating.DISLIKE


class Votes(Outbox[Ballot]):
    name, at_once, final = "ratings", 8, (NotFound, BadRequest)

    def __init__(self, store: VoteStore, catalog: Catalog) -> None:
        super().__init__()
        self._store, self._catalog = store, catalog
        self._waiting = 0

    async def count(self, mark: Mark) -> None:
        """Count a reaction, or its removal, if its message is a page of an answer.

        Someone quick can react to a page before the reply to our own post has come back. Any post
        may be that one, because an answer can open a thread, or go to a DM or a review channel.
        """
        give_up = now() + (PAGE_SECONDS if self._waiting < MOST_WAITING else 0)
        self._waiting += 1
        try:
            for tries in itertools.count(1):
                try:
                    # In this order, because a post may end and store its page in between.
                    hopeless = tries > 1 and not await self._store.is_posting()
                    if answer := await self._store.answer_at(mark.message):
                        return await self.cast(answer, mark)
                    if hopeless or now() >= give_up:
                        return
                except StoreError:
                    if now() >= give_up:
                        raise
                # Each looks every second, and less often when many are waiting.
                await asyncio.sleep(backoff(tries, max(1, self._waiting / 20), first=0.1))
        finally:
            self._waiting -= 1

    async def cast(self, answer: str, mark: Mark) -> None:
        await self._store.mark(answer, mark)
        self._news.set()

    async def clear(self, message: str, emoji: str | None, at: float) -> None:
        if answer := await self._store.answer_at(message):
            await self._store.clear(answer, message, emoji, at)
            self._news.set()

    async def comment(self, answer: str, voter: str, text: str) -> bool:
        rated = await self._store.comment(answer, voter, clean(text).strip())
        self._news.set()
        return rated

    async def _take(self, most: int) -> Sequence[Ballot]:
        return await self._store.take_due(most)

    async def _send(self, item: Ballot) -> str:
        app, votes = self._catalog.find(item.app), latest(item.marks)
        tally = Counter(votes.values())
        summary = f"{tally[Rating.LIKE]} 👍, {tally[Rating.DISLIKE]} 👎"
        if item.message and app and isinstance(app.backend, TakesFeedback):
            content = "\n".join([summary, *item.comments])
            await app.backend.rate(item.message, item.user, verdict(votes, item.asker), content)
        return ""

    async def _settle(self, item: Ballot, receipt: str, retry_in: float | None) -> None:
        await self._store.settle(item, retry_in)
