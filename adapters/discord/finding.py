"""Finding a page that the bot may have posted without hearing of it."""

import re
from dataclasses import dataclass

import discord

from adapters.discord import threads
from adapters.discord.address import Address
from adapters.discord.api import call
from bot.errors import Forbidden, MessageGone

_NOT_KEPT = re.compile(r"[^A-Za-z0-9.]")


@dataclass(frozen=True)
class PageSearch:
    client: discord.Client
    at: Address
    # The frame's key, or a file's name.
    key: str
    replies_to: int | None

    async def since(self, message: int) -> list[discord.Message]:
        channel = self.client.get_partial_messageable(self.at.channel)
        history = channel.history(after=discord.Object(message), limit=300)

        async def search() -> list[discord.Message]:
            return [found async for found in history if self._is_page(found)]

        try:
            return await call(search())
        except (Forbidden, MessageGone):
            return []

    def _is_page(self, message: discord.Message) -> bool:
        if message.author != self.client.user:
            return False
        if message.attachments:
            # Discord takes spaces and other scripts out of a file's name.
            return _NOT_KEPT.sub("", message.attachments[0].filename) == _NOT_KEPT.sub("", self.key)
        if self.key.endswith("-call"):
            return message.content.startswith("<@&")
        if buttons := threads.buttons_of(message):
            return any(self.key.startswith(button.target) for button in buttons)
        if message.interaction_metadata:
            return message.interaction_metadata.id == self.at.event
        return bool(message.reference and message.reference.message_id == self.replies_to)
