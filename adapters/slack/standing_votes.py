"""The votes that stand on answers in one Slack workspace.

Many pages are read at once where that can be done: among the messages that the bot has reacted
to, or in a channel's history. Each of the rest takes a call.
"""

import re
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress

from adapters.catching_up import merged, skipping
from adapters.slack.history import HISTORY, Json, Reader
from adapters.slack.people import SYSTEM_USERS
from bot.errors import RateLimited, Unavailable
from bot.rating.emoji import rating_of
from bot.records.answer import Answer
from bot.records.rating import Mark, PageVotes
from bot.rules.policy import Reactions

MOST_PAGES = 2000
MOST_SINGLE_CALLS = 300
MOST_LIST_CALLS = 10  # For each list: the bot's reactions, or a channel's history.
FEW = 3  # So many pages are not worth reading a list for.
_PAGE = re.compile(r"\w+/\d+\.\d+")


class StandingVotes:
    def __init__(self, reader: Reader, reactions: Reactions, answers: Sequence[Answer]) -> None:
        self._reader, self._reactions = reader, reactions
        self._team = answers[0].question.asker.team
        threads = {page: it.question.place.anchor for it in answers for page in it.pages}
        # By their own time, because under load a page is posted minutes after its question.
        newest = sorted(filter(_PAGE.fullmatch, threads), key=_time, reverse=True)[:MOST_PAGES]
        # Each page that is still to be read, and the thread that it is likely to be in.
        self._unread = {page: threads[page] for page in newest}

    async def read(self) -> AsyncIterator[PageVotes]:
        async for votes in self._among_our_reactions():
            yield votes
        async for votes in merged([self._in_histories(), self._one_by_one()], 2):
            yield votes

    async def _among_our_reactions(self) -> AsyncIterator[PageVotes]:
        """The bot offers 👍 and 👎 on most answers, so this finds those in threads too."""
        if len(self._unread) <= FEW:
            return
        oldest, reader = min(map(_time, self._unread)), self._reader
        listed = reader.pages(
            "reactions.list", MOST_LIST_CALLS, full="true", **reader.team_id(self._team)
        )
        # If only this list fails, the pages can still be read in the other ways.
        with suppress(Unavailable, RateLimited), skipping("the list of the bot's reactions"):
            async for found, at in listed:
                items = [item for item in found["items"] if item["type"] == "message"]
                for item in items:
                    if votes := self._if_whole(item["channel"], item["message"], at):
                        yield votes
                if not self._unread or (items and float(items[-1]["message"]["ts"]) < oldest):
                    return

    async def _in_histories(self) -> AsyncIterator[PageVotes]:
        top_level: defaultdict[str, list[str]] = defaultdict(list)
        for page in (page for page, thread in self._unread.items() if not thread):
            top_level[page.partition("/")[0]].append(page)
        for channel, listed in top_level.items():
            pages = [page for page in listed if page in self._unread]
            if len(pages) > FEW and not self._reader.limited:
                async for votes in self._in_history(channel, pages):
                    yield votes

    async def _one_by_one(self) -> AsyncIterator[PageVotes]:
        """It does not wait for the histories, whose rate limit the missed questions use too."""
        for _ in range(MOST_SINGLE_CALLS):
            if not (page := next(iter(self._unread), None)):
                return
            del self._unread[page]
            with skipping(f"the votes on {page}"):
                if single := await self._get(page):
                    yield single

    async def _in_history(self, channel: str, pages: list[str]) -> AsyncIterator[PageVotes]:
        times = sorted((page.partition("/")[2] for page in pages), key=float)
        span = {"oldest": times[0], "latest": times[-1], "inclusive": "true"}
        with skipping(f"the history of {channel}"):
            async for found, at in self._reader.pages(
                HISTORY, MOST_LIST_CALLS, channel=channel, **span
            ):
                for message in found["messages"]:
                    if votes := self._if_whole(channel, message, at):
                        yield votes

    async def _get(self, page: str) -> PageVotes | None:
        channel, ts = page.split("/")
        found, at = await self._reader.call(
            "reactions.get", channel=channel, timestamp=ts, full="true"
        )
        return self._votes(page, found["message"], at)

    def _if_whole(self, channel: str, message: Json, at: float) -> PageVotes | None:
        """The votes on a listed message, if it is an unread page and names all its voters."""
        page = f"{channel}/{message['ts']}"
        # What is left of a deleted message shows none of its reactions.
        wanted = page in self._unread and message.get("subtype") != "tombstone"
        votes = self._votes(page, message, at) if wanted else None
        if votes:
            del self._unread[page]
        return votes

    def _votes(self, page: str, message: Json, at: float) -> PageVotes | None:
        """None if Slack has cut a list of voters short."""
        marks = []
        for reaction in message.get("reactions", ()):
            emoji, users = reaction["name"], reaction["users"]
            if rating := rating_of(emoji, self._reactions):
                if len(users) < reaction["count"]:
                    return None
                people = [it for it in users if it not in (self._reader.us.bot_user, *SYSTEM_USERS)]
                marks += [Mark(person, page, emoji, rating, at) for person in people]
        return PageVotes(page, marks, at)


def _time(page: str) -> float:
    return float(page.partition("/")[2])
