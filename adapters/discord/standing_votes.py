"""The votes that stand on answers in Discord. History has their counts, 100 messages a call."""

import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence

from adapters.catching_up import merged, skipping
from adapters.discord.history import CHANNELS_AT_ONCE, PAGE, Json, Reader, shard_of
from bot.rating.emoji import rating_of
from bot.records.answer import Answer
from bot.records.rating import Mark, PageVotes
from bot.rules.policy import Reactions

MOST_PAGES = 2000
MOST_VOTERS = 1000  # With one emoji on one page.
NORMAL, BURST = 0, 1


class StandingVotes:
    def __init__(self, reader: Reader, reactions: Reactions) -> None:
        self._reader, self._reactions = reader, reactions

    def read(self, answers: Sequence[Answer], shard: int, shards: int) -> AsyncIterator[PageVotes]:
        pages = [page for it in answers if _shard(it, shards) == shard for page in it.pages]
        channels: defaultdict[int, set[int]] = defaultdict(set)
        for page in pages[:MOST_PAGES]:
            channel, _, id = page.partition("/")
            if channel.isdecimal() and id.isdecimal():
                channels[int(channel)].add(int(id))
        return merged((self._in_channel(*each) for each in channels.items()), CHANNELS_AT_ONCE)

    async def _in_channel(self, channel: int, unread: set[int]) -> AsyncIterator[PageVotes]:
        with skipping(f"the votes in {channel}"):
            while unread:
                at, found = time.time(), await self._reader.messages(channel, max(unread) + 1)
                for message in found:
                    if int(message["id"]) in unread:
                        with skipping(f"the votes on {channel}/{message['id']}"):
                            if votes := await self._on_page(channel, message, at):
                                yield votes
                oldest = int(found[-1]["id"]) if len(found) == PAGE else 0
                unread = {id for id in unread if id < min(oldest, max(unread))}

    async def _on_page(self, channel: int, message: Json, at: float) -> PageVotes | None:
        marks = await self._marks(channel, message, at)
        if marks is None:  # Most likely someone took a reaction back after it was counted.
            at, message = time.time(), await self._reader.message(channel, int(message["id"]))
            marks = await self._marks(channel, message, at)
        return None if marks is None else PageVotes(f"{channel}/{message['id']}", marks, at)

    async def _marks(self, channel: int, message: Json, at: float) -> list[Mark] | None:
        """None if a voter is missing."""
        marks, page = [], f"{channel}/{message['id']}"
        for reaction in message.get("reactions") or ():
            name, custom = reaction["emoji"]["name"], reaction["emoji"].get("id")
            emoji = f"{name}:{custom}" if custom else name
            if not (rating := rating_of(emoji, self._reactions)):
                continue
            bursts = reaction.get("count_details", {}).get("burst", 0)
            kinds = (NORMAL, reaction["count"] - bursts, "me"), (BURST, bursts, "me_burst")
            for kind, count, own in kinds:
                if count > bool(reaction.get(own)):
                    users = await self._users(channel, int(message["id"]), emoji, kind)
                    if len(users) < count:
                        return None
                    people = (user["id"] for user in users if not user.get("bot"))
                    marks += [Mark(person, page, emoji, rating, at) for person in people]
        return marks

    async def _users(self, channel: int, message: int, emoji: str, kind: int) -> list[Json]:
        users: list[Json] = []
        while len(users) < MOST_VOTERS:
            after = users[-1]["id"] if users else None
            users += (more := await self._reader.reactors(channel, message, emoji, kind, after))
            if len(more) < PAGE:
                break
        return users


def _shard(answer: Answer, shards: int) -> int:
    """An answer that was diverted to a DM belongs to shard 0, like any other DM."""
    server = answer.question.asker.workspace
    return shard_of(int(server), shards) if server.isdecimal() and "/@me/" not in answer.link else 0
