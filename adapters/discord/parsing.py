"""Guards discord.py's event parsers. Whatever one of them raises would end the session."""

import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import discord

from adapters.bad_events import is_misreading
from bot.supervisor import Supervisor

log = logging.getLogger(__name__)

Json = dict[str, Any]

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


def guard(client: discord.Client, supervisor: Supervisor) -> None:
    """Have a logged-in client count each event that it cannot read, and save what it can of it."""
    me = dict(client.user._to_minimal_user_json()) if client.user else {}

    def guarded(name: str, parse: Callable[[Any], None], data: Any) -> None:
        try:
            parse(data)
        except Exception as error:
            supervisor.skipped("discord", name, error)
            with suppress(Exception):
                if repaired := _repaired(client, me, name, data):
                    parse(repaired)

    parsers = client._connection.parsers
    for name, parse in parsers.items():
        parsers[name] = partial(guarded, name, parse)
    vars(client)["on_error"] = partial(_on_error, supervisor)


async def _on_error(supervisor: Supervisor, handler: str, *_: object) -> None:
    """discord.py calls this while it handles the error of one of our event handlers."""
    error = sys.exception()
    if isinstance(error, Exception) and is_misreading(error):
        supervisor.skipped("discord", handler.removeprefix("on_"), error)
    else:
        log.exception("Unexpected error in %s", handler)


def _repaired(client: discord.Client, me: Json, name: str, data: Json) -> Json | None:
    match name:
        case "READY":
            # The login has told us who we are, and each server follows in a GUILD_CREATE.
            listed = (it for it in data.get("guilds") or () if isinstance(it, dict))
            ids = [it["id"] for it in listed if str(it.get("id")).isdecimal()]
            guilds = [{"id": id, "unavailable": True} for id in ids]
            return {"user": me, "guilds": guilds}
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
