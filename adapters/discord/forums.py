"""Tagging a post in a forum."""

from typing import Any, cast

import discord

from adapters.discord.api import call
from bot.errors import Forbidden
from bot.language.text import fold
from bot.records.question import Place


async def tag(client: discord.Client, place: Place, name: str) -> None:
    http = client.http
    if not place.parent:
        return
    forum, post = [
        cast(dict[str, Any], await call(http.get_channel(id)))
        for id in (place.parent, place.channel)
    ]
    offered = (tag for tag in forum.get("available_tags", ()) if fold(tag["name"]) == fold(name))
    if not (tag := next(offered, None)):
        raise Forbidden("The forum has no such tag.")
    applied = list(dict.fromkeys([*post.get("applied_tags", ()), tag["id"]]))
    await call(http.edit_channel(place.channel, applied_tags=applied))
