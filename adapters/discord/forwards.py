"""Discord sends a forward, and then the comment that was typed with it as a second message."""

import asyncio
from dataclasses import dataclass, field

import discord

from bot.tasks import wait_up_to

COMMENT_SECONDS = 2.0
REMEMBERED = 1000


@dataclass
class _Forward:
    message: discord.Message
    comment_id: int | None = None
    deleted: bool = False
    # Set once it is deleted, or its author has written again.
    decided: asyncio.Event = field(default_factory=asyncio.Event)


class Forwards:
    def __init__(self) -> None:
        self._by_id: dict[int, _Forward] = {}

    def hear(self, message: discord.Message) -> discord.Message | None:
        """Take each written message in order. Returns the forward that it comments on, if any."""
        if message.author.bot or message.edited_at:
            return None
        before = self._last_before(message)
        if before and not before.decided.is_set():
            before.comment_id = message.id if _could_comment(message) else None
            before.decided.set()
        if message.message_snapshots:
            self._by_id.setdefault(message.id, _Forward(message))
            if len(self._by_id) > REMEMBERED:
                del self._by_id[next(iter(self._by_id))]
        comments = before and before.comment_id == message.id and not before.deleted
        return before.message if before and comments else None

    def deleted(self, id: int) -> None:
        if forward := self._by_id.get(id):
            forward.deleted = True
            forward.decided.set()

    async def stands_alone(self, message: discord.Message) -> bool:
        """False for a forward that gets a comment, or is deleted. Only a forward waits."""
        if not (forward := self._by_id.get(message.id)):
            return True
        await wait_up_to(COMMENT_SECONDS, unless=forward.decided)
        return not (forward.comment_id or forward.deleted)

    def _last_before(self, message: discord.Message) -> _Forward | None:
        """Its author's last forward in the same channel, if that was a moment ago."""
        for id, forward in reversed(self._by_id.items()):
            sent = forward.message
            if (message.created_at - sent.created_at).total_seconds() > COMMENT_SECONDS:
                break
            same = sent.author.id == message.author.id and sent.channel.id == message.channel.id
            if same and id < message.id:
                return forward
        return None


def _could_comment(message: discord.Message) -> bool:
    return message.type is discord.MessageType.default and not message.message_snapshots
