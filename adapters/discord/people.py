"""Discord's users and members, as the core's people."""

from dataclasses import replace

import discord

from adapters.discord.api import Refused, repeat
from bot.records.question import Person

UNKNOWN_MEMBER = 10007


def person_of(
    user: discord.User | discord.Member, guild: int | None, locale: discord.Locale | None
) -> Person:
    # The private field has every ID, while `roles` leaves out any that the client has not cached.
    ids = getattr(user, "_roles", None)
    if ids is None and (not guild or (user.bot and not isinstance(user, discord.Member))):
        ids = ()  # Nobody has roles in a DM, and a webhook has none anywhere.
    roles = None if ids is None else tuple(map(str, ids))
    workspace, language = str(guild or "dm"), str(locale or "")
    return Person(
        "discord", workspace, str(user.id), user.display_name, language, roles, bot=user.bot
    )


async def member(client: discord.Client, person: Person) -> Person | None:
    if person.workspace == "dm":
        return None
    try:
        found = await repeat(lambda: client.http.get_member(person.workspace, person.id))
    except Refused as error:
        if error.code == UNKNOWN_MEMBER:
            return None
        raise
    return replace(person, roles=tuple(map(str, found["roles"])))
