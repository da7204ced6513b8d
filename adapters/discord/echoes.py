"""Discord sends the bot its own edits and reactions. Nothing reads them, so they are not parsed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import discord

# Who has caused each kind of event.
_ACTORS: dict[str, Callable[[Any], object]] = {
    "MESSAGE_UPDATE": lambda data: data.get("author", {}).get("id"),
    "MESSAGE_REACTION_ADD": lambda data: data.get("user_id"),
}


def skip(client: discord.Client) -> None:
    """For a client that has logged in."""
    me, parsers = client.user and str(client.user.id), client._connection.parsers

    def parse_others(name: str, parse: Callable[[Any], None], data: Any) -> None:
        if _ACTORS[name](data) != me:
            parse(data)

    for name in _ACTORS:
        parsers[name] = partial(parse_others, name, parsers[name])
