"""Reading a thread, and the message that a reply is to."""

from dataclasses import replace

import discord

from adapters.discord.api import call
from adapters.discord.reading import Hide, is_written, read
from bot.errors import Forbidden, MessageGone
from bot.files.kinds import pictures_in
from bot.language.phrases import say_n
from bot.records.button import Action, Button
from bot.records.question import Place, Remark
from bot.records.thread import History

MOST_MESSAGES = 100  # One call's worth.
_GAP = say_n(
    "The bot reads only the last {n} message of a thread.",
    "The bot reads only the last {n} messages of a thread.",
    MOST_MESSAGES,
)


async def read_thread(
    client: discord.Client, place: Place, since: float, hide: Hide = str
) -> History:
    channel = client.get_partial_messageable(int(place.channel))

    async def newest() -> list[discord.Message]:
        return [message async for message in channel.history(limit=MOST_MESSAGES)]

    # A thread that is asked in is never empty, unless by a command.
    if not (messages := (await call(newest()))[::-1]):
        raise Forbidden("Discord shows no history without the Read Message History permission.")
    shown = (_shown_message(message) for message in messages)
    remarks = [remark(message, client, hide) for message in shown if message]
    cut = len(messages) == MOST_MESSAGES and messages[0].created_at.timestamp() > since
    return History(remarks, _GAP if cut else "")


async def read_remark(client: discord.Client, message: str, hide: Hide) -> Remark | None:
    channel, id = map(int, message.split("/"))
    try:
        found = await call(client.get_partial_messageable(channel).fetch_message(id))
    except MessageGone:
        return None
    return remark(found, client, hide)


def _shown_message(message: discord.Message) -> discord.Message | None:
    """A thread's first message is only a pointer to the one that it was started on."""
    if message.type is discord.MessageType.thread_starter_message:
        return _referenced(message)
    return message if is_written(message) else None


def replied_to(message: discord.Message) -> discord.Message | None:
    return _referenced(message) if message.type is discord.MessageType.reply else None


def _referenced(message: discord.Message) -> discord.Message | None:
    target = message.reference and message.reference.resolved
    return target if isinstance(target, discord.Message) and is_written(target) else None


def replied_remark(message: discord.Message, client: discord.Client, hide: Hide) -> Remark:
    """The bot's own pictures count only in a message that someone replies to."""
    said = remark(message, client, hide)
    return said if said.author_id else replace(said, files=pictures_in(read(message).files))


def remark(message: discord.Message, client: discord.Client, hide: Hide = str) -> Remark:
    id, author = f"{message.channel.id}/{message.id}", message.author.display_name
    content, at = read(message, hide=hide), message.created_at.timestamp()
    if message.author == client.user:
        return Remark(id, f"{author} (bot)", "" if _offers_a_form(message) else content.typed, at)
    hidden = not (content.text or content.files or content.unread)
    author = f"{author} (bot)" if message.author.bot else author
    edited_at = message.edited_at.timestamp() if message.edited_at else 0.0
    said = Remark(id, author, content.text, at, content.files, hidden, content.unread)
    return replace(said, author_id=content.author_id, edited_at=edited_at)


def buttons_of(message: discord.Message) -> list[Button]:
    children = (child for row in message.components for child in getattr(row, "children", ()))
    return list(filter(None, (Button.parse(getattr(c, "custom_id", "") or "") for c in children)))


def _offers_a_form(message: discord.Message) -> bool:
    return any(button.action is Action.FORM for button in buttons_of(message))
