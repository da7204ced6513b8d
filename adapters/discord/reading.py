"""All that a person sees in a Discord message. Every way of asking reads messages through here."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import discord

from adapters.discord import components
from adapters.discord.text import decode
from bot.language.phrases import say
from bot.records.question import Attachment, Content
from bot.rules.pseudonyms import Pseudonyms

_PREVIEWS = ("link", "article", "image", "video", "gifv")
HIDDEN_CHANNEL = "___hidden___"  # The name that Discord gives a channel which the bot may not view.


# Takes a message's raw text, and returns it without the names that an app may not be told.
Hide = Callable[[str], str]


def hiding_mentions(pseudonyms: Pseudonyms, client: discord.Client) -> Hide:
    return partial(pseudonyms.hide_mentions, bot=str(client.user.id if client.user else ""))


def is_written(message: discord.Message) -> bool:
    """Not so for Discord's own notices, such as a pin, a thread's start or a poll's result.

    They carry a person's name, and `is_system` misses the last two.
    """
    kinds = discord.MessageType
    written = kinds.default, kinds.reply, kinds.chat_input_command, kinds.context_menu_command
    return message.type in written


def read(
    message: discord.Message, *, typed: str | None = None, previews: bool = True, hide: Hide = str
) -> Content:
    """Without `previews`, those of the message's own links are left out: nobody typed them."""
    forwarded = message.message_snapshots
    parts = [
        *_shown(message, previews),
        *(text for snapshot in forwarded for text in (snapshot.content, *_shown(snapshot, True))),
    ]
    if poll := message.poll:
        parts.append("\n".join([poll.question, *(f"- {answer.text}" for answer in poll.answers)]))
    own = message.content if typed is None else typed
    if ours := message.author == message._state.user:  # Its small print names people.
        own = "\n".join(line for line in own.split("\n") if not line.startswith("-# "))
    enclosed = "\n\n".join(filter(None, parts))
    every: list[discord.Message | discord.MessageSnapshot] = [message, *forwarded]
    files = tuple(_file(file) for it in every for file in it.attachments)
    unread = [say("the sticker “{name}”", name=s.name) for it in every for s in it.stickers]
    if forwarded and not (enclosed or files):
        unread.append(say("the forwarded message"))
    names = _names(message, f"{own} {enclosed}")
    own, enclosed = decode(hide(own), names), decode(hide(enclosed), names)
    return Content(own, enclosed, files, tuple(unread), "" if ours else str(message.author.id))


def _names_in(guild: discord.Guild | None, text: str) -> dict[str, str]:
    """Of the channels and roles that the text mentions. An event has only their IDs."""
    if not guild:
        return {}
    ids = map(int, re.findall(r"<(?:#|@&)(\d+)>", text))
    things = (guild.get_channel_or_thread(id) or guild.get_role(id) for id in ids)
    return {str(thing.id): thing.name for thing in things if thing and thing.name != HIDDEN_CHANNEL}


def _names(message: discord.Message, text: str) -> dict[str, str]:
    people = {str(user.id): user.display_name for user in message.mentions}
    return _names_in(message.guild, text) | people


def _shown(message: discord.Message | discord.MessageSnapshot, previews: bool) -> Iterator[str]:
    for embed in message.embeds:
        if previews or embed.type not in _PREVIEWS:
            yield _embed(embed)
    yield "\n".join(_texts(message.components))


def _embed(embed: discord.Embed) -> str:
    title = f"{embed.title} ({embed.url})" if embed.title and embed.url else embed.title
    fields = (f"{field.name}: {field.value}" for field in embed.fields)
    lines = (
        embed.author.name,
        title,
        embed.description,
        *fields,
        embed.image.url,
        embed.footer.text,
    )
    return "\n".join(filter(None, lines))


def _texts(nodes: Iterable[object]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, discord.TextDisplay):
            yield node.content
        elif isinstance(node, discord.MediaGalleryComponent):
            yield from (item.media.url for item in node.items)
        yield from _texts(getattr(node, "children", ()))


def _file(file: discord.Attachment) -> Attachment:
    return components.attachment({**file.to_dict(), "title": file.title})
