"""Posting a bulletin in a Discord channel."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import discord

from adapters.bulletin import Bulletin, Line
from adapters.discord.api import QUIET, call
from adapters.discord.login import logged_in
from adapters.discord.settings import DiscordSettings
from adapters.discord.text import DIALECT, escape
from bot.errors import ConfigError, Forbidden, MessageGone, PlatformError
from bot.language.text import listing, shorten, units

LONGEST_LINE = 300
_MOST_SEARCHED = 500
_TITLE = "### "
_NUMBER = re.compile(r"\d+")


class DiscordBulletins:
    def __init__(self, client: discord.Client, server: int, channel: int) -> None:
        self._client, self._server = client, server
        self._channel = client.get_partial_messageable(channel)
        self.workspace = f"discord:{server}"

    async def post(self, bulletin: Bulletin) -> None:
        await call(self._channel.send(content(bulletin), nonce=bulletin.key, **QUIET))

    async def holds(self, bulletin: Bulletin, since: float) -> bool:
        """History shows no nonce, so it goes by the title's numbers, which any language keeps."""
        after = datetime.fromtimestamp(since, UTC)

        async def search() -> bool:
            async for message in self._channel.history(after=after, limit=_MOST_SEARCHED):
                title = message.content.partition("\n")[0]
                ours = message.author == self._client.user and title.startswith(_TITLE)
                if ours and _NUMBER.findall(title) == _NUMBER.findall(bulletin.title):
                    return True
            return False

        try:
            return await call(search())
        except Forbidden:
            return False

    async def has_changed(self, message: str) -> bool:
        channel, _, id = message.partition("/")
        try:
            found = await call(self._client.http.get_message(channel, id))
        except PlatformError as error:
            return isinstance(error, MessageGone)
        return bool(found.get("edited_timestamp"))

    async def problems(self) -> list[str]:
        assert self._client.user
        server = await call(self._client.fetch_guild(self._server, with_counts=False))
        channel = await call(server.fetch_channel(self._channel.id))
        if not isinstance(channel, discord.TextChannel):
            return [f"{channel.id} is not a text channel."]
        may = channel.permissions_for(await call(server.fetch_member(self._client.user.id)))
        needed = {
            "Send Messages": may.send_messages,
            "Read Message History": may.read_message_history,
        }
        lacking = [name for name, granted in needed.items() if not granted]
        return [f"In #{channel.name}, give the bot {listing(lacking)}."] if lacking else []


@asynccontextmanager
async def open_bulletins(
    settings: DiscordSettings, channel: str
) -> AsyncIterator[DiscordBulletins]:
    async with logged_in(settings) as client:
        try:
            server = (await call(client.http.get_channel(channel))).get("guild_id")
        except (Forbidden, MessageGone):
            unseen = f"The bot cannot see {channel}. Check the ID, and let it view that."
            raise ConfigError(unseen) from None
        if not server:
            raise ConfigError(f"{channel} is a DM. Choose a channel of a server.")
        yield DiscordBulletins(client, int(str(server)), int(channel))


def content(bulletin: Bulletin) -> str:
    """To fit one message, quotes are shortened first. Only then are the last lines left out."""
    for longest in range(LONGEST_LINE, 0, -20):
        lines = [_title(bulletin), *(_markdown(line, longest) for line in bulletin.lines)]
        if units(whole := "\n".join(lines)) <= DIALECT.message_size:
            return whole
    while units(cut := "\n".join([*lines, "…"])) > DIALECT.message_size:
        lines.pop()
    return cut


def _title(bulletin: Bulletin) -> str:
    return _TITLE + escape(shorten(bulletin.title, LONGEST_LINE))


def _markdown(line: Line, longest_quote: int) -> str:
    text = escape(shorten(line.text, longest_quote if line.style == "quote" else LONGEST_LINE))
    link = f" [{escape(line.label)}](<{line.link}>)" if line.link else ""
    return {"plain": text, "heading": f"\n**{text}**", "quote": f"> {text}"}[line.style] + link
