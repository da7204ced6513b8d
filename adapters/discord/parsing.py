"""Guards discord.py's event parsers. Whatever one of them raises would end the session."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import discord

Json = dict[str, Any]
Report = Callable[[str, Exception], None]

# Parts of a message that say nothing about what is asked.
_INCIDENTAL = {
    "application",
    "call",
    "interaction",
    "purchase_notification",
    "reactions",
    "role_subscription_data",
    "thread",
}


def guard(client: discord.Client, report: Report) -> None:
    """Have the client report each event that it cannot parse, and go on with what it can save."""
    parsers = client._connection.parsers
    for name, parse in parsers.items():
        if name != "READY":  # Without it there is no session to keep.
            parsers[name] = partial(_parse, client, report, name, parse)


def _parse(
    client: discord.Client, report: Report, name: str, parse: Callable[[Any], None], data: Any
) -> None:
    try:
        parse(data)
    except Exception as error:
        report(name, error)
        with suppress(Exception):
            if repaired := _repaired(client, name, data):
                parse(repaired)


def _repaired(client: discord.Client, name: str, data: Json) -> Json | None:
    match name:
        case "MESSAGE_REACTION_ADD" | "MESSAGE_REACTION_REMOVE":
            return data | {"type": 0, "burst_colors": []}
        case "MESSAGE_CREATE" | "MESSAGE_UPDATE":
            return {key: value for key, value in data.items() if key not in _INCIDENTAL}
        case "INTERACTION_CREATE":
            return {"attachment_size_limit": 0} | data | {"entitlements": []}
        case "GUILD_CREATE" | "GUILD_UPDATE":
            return _readable_parts(client, data)
    return None


def _readable_parts(client: discord.Client, guild: Json) -> Json:
    """The server without those of its fields, channels, roles and so on that do not parse."""

    def parses(key: str, value: object) -> bool:
        part: Any = {"id": guild["id"], key: value}
        try:
            discord.Guild(data=part, state=client._connection)
        except Exception:
            return False
        return True

    kept = {}
    for key, value in guild.items():
        if parses(key, value):
            kept[key] = value
        elif isinstance(value, list):
            kept[key] = [item for item in value if parses(key, [item])]
    return kept
