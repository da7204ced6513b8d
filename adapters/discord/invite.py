"""Adding the bot to a server."""

import base64
from contextlib import suppress

import discord

WHERE = (
    "Get one at https://discord.com/developers/applications, under your application's Bot page, "
    "with Reset Token."
)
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


def invite_link(application: str) -> str:
    return discord.utils.oauth_url(application, permissions=PERMISSIONS)


def instructions(token: str = "") -> str:
    granted = ", ".join(name for name, on in PERMISSIONS if on).replace(
        "read_messages", "view_channel"
    )
    return f"""\
In the Developer Portal (https://discord.com/developers/applications):

  Bot > Public Bot                                 off, or set allow_workspaces
  Bot > Privileged Gateway Intents                 all off
  General Information > Interactions Endpoint URL  empty
  Installation > Installation Contexts             Guild Install

Permissions: {granted}

Invite the bot:

  {invite_link(application_id(token) or "APPLICATION_ID")}
"""
