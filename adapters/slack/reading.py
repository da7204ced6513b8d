"""All that a person sees in a Slack message. Every way of asking reads messages through here."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from adapters.slack.api import Api
from adapters.slack.files import attachments
from adapters.slack.layouts import Reader
from adapters.slack.people import People
from adapters.slack.text import decode, unnamed
from bot.language.phrases import say
from bot.language.text import listing
from bot.records.question import Content

Json = Mapping[str, Any]

MOST_NAMES = 30


async def read(
    api: Api, people: People, messages: Sequence[Json], *, asks: bool = False
) -> list[Content]:
    """One that `asks` loses the bot's mention, and the previews that nobody typed."""
    us = await api.workspace()
    readers = [Reader(ours=m.get("bot_id") == us.bot_id, previews=not asks) for m in messages]
    said = [reader.message(message) for reader, message in zip(readers, messages, strict=True)]
    if asks:
        mention = re.compile(rf"<@{us.bot_user}(?:\|[^>]*)?>[:,]? ?")
        said = [(mention.sub("", own, count=1), enclosed) for own, enclosed in said]
    hide = partial(people.pseudonyms.hide_mentions, bot=us.bot_user)
    said = [(hide(own), hide(enclosed)) for own, enclosed in said]
    everything = " ".join(text for pair in reversed(said) for text in pair)
    users, channels = (unnamed(sign, everything)[:MOST_NAMES] for sign in "@#")
    members, rooms = await asyncio.gather(
        asyncio.gather(*(people.look_up(api, user) for user in users)),
        asyncio.gather(*(people.channel_name(api, channel) for channel in channels)),
    )
    names = dict(zip((*users, *channels), (*(m.name for m in members), *rooms), strict=True))
    contents = []
    for reader, (own, enclosed), message in zip(readers, said, messages, strict=True):
        ids = (sign + id for sign in "@#" for id in unnamed(sign, f"{own} {enclosed}"))
        if nameless := [id for id in ids if not names.get(id[1:])]:
            reader.unread.append(say("the name of {ids}", ids=listing(nameless[:5])))
        own, enclosed = decode(own, names).strip(), decode(enclosed, names).strip()
        ours = message.get("bot_id") == us.bot_id
        author = "" if ours else message.get("user") or message.get("bot_id", "")
        files = tuple(attachments(reader.files))
        contents.append(Content(own, enclosed, files, tuple(reader.unread), author))
    return contents
