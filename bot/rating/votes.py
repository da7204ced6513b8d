"""Everyone's votes, the one verdict that stands for them, and its delivery to the backend."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterable, Mapping

from bot.apps import Catalog
from bot.errors import BackendError, BadRequest, NotFound, StoreError
from bot.language.text import clean
from bot.ports.backend import TakesFeedback
from bot.ports.store import VoteStore
from bot.records.backend import Rating
from bot.records.rating import Ballot, Mark
from bot.tasks import Tasks, retry_forever, wait_up_to

log = logging.getLogger(__name__)

AT_ONCE = 8


def latest(marks: Iterable[Mark]) -> dict[str, Rating]:
    """Each person's vote: the newest of their reactions that still stands."""
    standing = sorted((mark for mark in marks if mark.standing), key=lambda mark: mark.at)
    return {mark.voter: mark.rating for mark in standing}


def verdict(votes: Mapping[str, Rating], asker: str) -> Rating | None:
    """The majority, or the asker's vote in a tie. Dify keeps one rating for each message."""
    lead = sum(1 if rating is Rating.LIKE else -1 for rating in votes.values())
    if lead == 0:
        return votes.get(asker)
    return Rating.LIKE if lead > 0 else Rating.DISLIKE


class Votes:
    def __init__(self, store: VoteStore, catalog: Catalog) -> None:
        self._store, self._catalog = store, catalog
        self._news = asyncio.Event()

    async def react(self, channel: str, mark: Mark) -> None:
        """Count a reaction, or its removal, if its message is a page of an answer."""
        # Someone quick can react to a page before the reply to our own post has come back.
        # If that reply is lost, finding the page can take as long as a rate limit's window.
        for pause in (0.1, 0.2, 0.5, 1, 2, 4, 8, 15, 30, 30, 30, 0):
            try:
                # In this order, because an answer may store its page and close in between.
                hopeless = pause > 0.1 and not await self._store.writing_in(channel)
                if answer := await self._store.answer_at(mark.message):
                    return await self.cast(answer, mark)
                if hopeless:
                    return
            except StoreError:
                if not pause:
                    raise
            await asyncio.sleep(pause)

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

    async def deliver(self) -> None:
        """For ever, empty the outbox, a few ballots at a time."""
        sending = Tasks()
        try:
            while True:
                self._news.clear()
                try:
                    for ballot in await self._store.take_due(AT_ONCE - len(sending)):
                        sending.spawn(self._send(ballot)).add_done_callback(self._wake)
                except StoreError as error:
                    log.error("Cannot read the outbox: %s", error)
                await wait_up_to(1.0, unless=self._news)
        finally:
            await sending.close(2.0)

    def _wake(self, _: object) -> None:
        self._news.set()

    async def _send(self, ballot: Ballot) -> None:
        app, retry_in = self._catalog.find(ballot.app), None
        votes = latest(ballot.marks)
        tally = Counter(votes.values())
        summary = f"{tally[Rating.LIKE]} 👍, {tally[Rating.DISLIKE]} 👎"
        content = "\n".join([summary, *ballot.comments])
        try:
            if ballot.message and app and isinstance(app.backend, TakesFeedback):
                rating = verdict(votes, ballot.asker)
                await app.backend.rate(ballot.message, ballot.user, rating, content)
        except (NotFound, BadRequest) as error:
            log.warning("The rating of %s is refused for good: %s", ballot.answer, error.detail)
        except BackendError as error:
            log.warning("The rating of %s will be sent again: %s", ballot.answer, error)
            retry_in = min(0.5 * 2 ** min(ballot.attempts, 10), 300.0)
        await retry_forever(
            lambda: self._store.settle(ballot, retry_in), "Cannot update the outbox"
        )
