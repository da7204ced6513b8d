"""Discord's events for the helpers' desk: new posts in watched channels, and emoji triggers."""

from typing import Any, cast

import discord

from adapters.discord.api import call
from adapters.discord.reading import Hide, read
from bot.errors import Forbidden, MessageGone, Refusal
from bot.language.phrases import say
from bot.records.question import Content


def opens_a_topic(message: discord.Message) -> str | None:
    """The channel or forum in which this message is new, and addressed to nobody."""
    addressed = message.mentions or message.role_mentions or message.mention_everyone
    if message.author.bot or message.edited_at or addressed:
        return None
    if isinstance(message.channel, discord.Thread):
        # A forum's post can be announced before it has a message. That message has the post's ID.
        return str(message.channel.parent_id) if message.id == message.channel.id else None
    return None if message.type is discord.MessageType.reply else str(message.channel.id)


def titled(message: discord.Message, text: str) -> str:
    """Without the Message Content intent a post is blank, and its title alone is no question."""
    channel = message.channel
    is_post = isinstance(channel, discord.Thread) and message.id == channel.id
    if not is_post or not (text or message.attachments):
        return text
    return f"{cast(discord.Thread, channel).name}\n\n{text}".strip()


async def content_of(
    client: discord.Client, channel: Any, message: int, hide: Hide = str
) -> Content:
    try:
        raw = await call(client.http.get_message(channel.id, message))
    except (Forbidden, MessageGone):
        raise Refusal(
            say("I may not read that message. Try Ask about this, in its menu.")
        ) from None
    return read(discord.Message(state=client._connection, channel=channel, data=raw), hide=hide)
