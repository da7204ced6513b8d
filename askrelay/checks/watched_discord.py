"""What Discord's watched channels, their review channels and emoji triggers need."""

from collections.abc import AsyncIterator, Iterator

import discord

from adapters.discord import invite
from adapters.discord.api import call
from askrelay.checks import Finding
from bot.errors import Forbidden, MessageGone
from bot.language.text import fold, listing
from bot.rules.policy import Policy, Watch

Channel = discord.TextChannel | discord.ForumChannel

_INTENT = "the Message Content intent. Turn it on in the Developer Portal, under Bot."


async def check(client: discord.Client, policy: Policy) -> AsyncIterator[Finding]:
    watched = {channel: w for channel, w in policy.watch.items() if channel.isdecimal()}
    if not invite.reads_messages(client.application):
        if watched:
            yield Finding("FAIL", f"Watching a channel needs {_INTENT}")
        elif policy.triggers:
            yield Finding("note", f"To read people's messages, triggers need {_INTENT}")
    reviews = dict.fromkeys(w.review_channel for w in watched.values() if w.review_channel)
    for id, watch in (watched | reviews).items():
        try:
            channel, me = await _fetch(client, int(id))
        except (Forbidden, MessageGone):
            yield Finding("FAIL", f"The bot cannot see {id}. Check the ID, and let it view that.")
            continue
        if not isinstance(channel, Channel if watch else discord.TextChannel):
            yield Finding("FAIL", f"{id} is not a text channel{' or a forum' * bool(watch)}.")
            continue
        findings = list(_lacks(channel, channel.permissions_for(me), watch))
        for finding in findings or [Finding("ok", f"It has all that it needs in #{channel.name}.")]:
            yield finding


async def _fetch(client: discord.Client, id: int) -> tuple[object, discord.Member]:
    """Through its server, because only that knows the roles that permissions come from."""
    assert client.user
    if not (server := (await call(client.http.get_channel(id))).get("guild_id")):
        raise Forbidden("It is a DM.")
    guild = await call(client.fetch_guild(int(str(server)), with_counts=False))
    return await call(guild.fetch_channel(id)), await call(guild.fetch_member(client.user.id))


def _lacks(channel: Channel, may: discord.Permissions, watch: Watch | None) -> Iterator[Finding]:
    needed = {"Read Message History": may.read_message_history}
    if watch:
        needed["Send Messages in Threads"] = may.send_messages_in_threads
    else:
        needed["Send Messages"] = may.send_messages
    if watch and isinstance(channel, discord.TextChannel):
        needed["Create Public Threads"] = may.create_public_threads
    if lacking := [name for name, granted in needed.items() if not granted]:
        yield Finding("FAIL", f"In #{channel.name}, give the bot {listing(lacking)}.")
    if watch and watch.call:
        role = channel.guild.get_role(int(watch.call))
        if not role:
            yield Finding("FAIL", f"{channel.guild.name} has no role {watch.call} to call.")
        elif not (role.mentionable or may.mention_everyone):
            yield Finding("FAIL", f"Let anyone mention @{role.name}, or a call pings nobody.")
    if watch and watch.solved_tag:
        tags = channel.available_tags if isinstance(channel, discord.ForumChannel) else ()
        if fold(watch.solved_tag) not in (fold(tag.name) for tag in tags):
            yield Finding("FAIL", f"#{channel.name} has no tag called {watch.solved_tag}.")
        elif not may.manage_threads:
            yield Finding(
                "note", f"To tag solved posts in #{channel.name}, it needs Manage Threads."
            )
