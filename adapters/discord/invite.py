"""Adding the bot to a server."""

import base64
from contextlib import suppress
from typing import Any, cast

import discord

from adapters.discord.api import call

PERMISSIONS = discord.Permissions(
    add_reactions=True,
    view_channel=True,
    send_messages=True,
    embed_links=True,
    attach_files=True,
    read_message_history=True,
    send_messages_in_threads=True,
)
INTENTS = discord.Intents(guilds=True, messages=True, reactions=True)


def application_id(token: str) -> str | None:
    """A bot's token starts with its ID, so the link needs no call."""
    with suppress(ValueError):
        id = base64.urlsafe_b64decode(token.partition(".")[0] + "===").decode()
        return id if id.isdecimal() else None
    return None


def reads_messages(application: discord.AppInfo | None) -> bool:
    """Whether it has the Message Content intent. Asking for it without closes the gateway."""
    flags = application and application.flags
    return bool(flags and (flags.gateway_message_content or flags.gateway_message_content_limited))


async def without_threads(client: discord.Client) -> list[str]:
    """The names of the servers in which the bot may not open a thread."""
    servers = cast(list[dict[str, Any]], await call(client.http.get_guilds(200)))
    granted = (
        (server["name"], discord.Permissions(int(server["permissions"]))) for server in servers
    )
    return [name for name, may in granted if not (may.create_public_threads or may.administrator)]


def _permissions(threads: bool) -> discord.Permissions:
    return PERMISSIONS | discord.Permissions(create_public_threads=threads)


def invite_link(application: str, *, threads: bool = False) -> str:
    return discord.utils.oauth_url(application, permissions=_permissions(threads))


def instructions(token: str = "", *, threads: bool = False, follow: bool = False) -> str:
    granted = ", ".join(name for name, on in _permissions(threads) if on).replace(
        "read_messages", "view_channel"
    )
    intents = "Message Content on" if follow else "all off, or Message Content to read threads"
    return f"""\
In the Developer Portal (https://discord.com/developers/applications):

  Installation > Installation Contexts             Guild Install
  Installation > Install Link                      None, or Public Bot cannot be turned off
  Bot > Public Bot                                 off, or set allow_workspaces
  Bot > Privileged Gateway Intents                 {intents}
  General Information > Interactions Endpoint URL  empty

Permissions: {granted}

Invite the bot:

  {invite_link(application_id(token) or "APPLICATION_ID", threads=threads)}
"""
