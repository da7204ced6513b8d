"""Reaching the digest's channel, and posting one week there."""

import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import AbstractAsyncContextManager
from datetime import datetime

from adapters.bulletin import BulletinChannel
from askrelay.config.config import Config
from askrelay.config.digest import Digest
from askrelay.digest.week import read_week
from askrelay.digest.wording import bulletin
from bot.errors import ConfigError, ContentBlocked
from bot.language.languages import Language
from bot.tasks import retry_briefly
from storage.database import Database
from storage.peers import Alone

CLOCK_MARGIN = 60.0  # Seconds by which the platform's clock may be behind ours.


def open_channel(
    config: Config, digest: Digest, database: Database
) -> AbstractAsyncContextManager[BulletinChannel]:
    """With a client of its own that opens no socket, so a running bot loses no events to it."""
    if digest.channel.isdecimal():
        if not (discord := config.discord()):
            raise ConfigError("digest.channel is in Discord, and DISCORD_BOT_TOKEN is not set.")
        from adapters.discord import bulletin as in_discord

        return in_discord.open_bulletins(discord, digest.channel)
    if not (slack := config.slack()):
        raise ConfigError("digest.channel is in Slack, and SLACK_BOT_TOKEN is not set.")
    from adapters.slack import bulletin as in_slack

    where = digest.channel, digest.workspace
    return in_slack.open_bulletins(slack, *where, database.engine, Alone())


class Poster:
    def __init__(
        self,
        chat: BulletinChannel,
        location: str,
        language: Language,
        *,
        tried_at: float | None = None,
        on_try: Callable[[float], Awaitable[None]] | None = None,
    ) -> None:
        """`tried_at` is when an earlier process began this post. `on_try` stores such a time."""
        self._chat, self._location, self._language = chat, location, language
        self._tried_at, self._on_try = tried_at, on_try

    async def post(self, end: datetime, quotable: Collection[str]) -> bool:
        """The week up to `end`, quoting from these channels. False if nothing was asked in it."""
        week = await read_week(self._location, self._chat, end, quotable)
        if not week.figures.questions:
            return False
        message = bulletin(week, self._language)

        async def post_unless_there() -> None:
            if self._tried_at and await self._chat.holds(message, self._tried_at - CLOCK_MARGIN):
                return
            self._tried_at = time.time()
            if self._on_try:
                await self._on_try(self._tried_at)
            await self._chat.post(message)

        try:
            await retry_briefly(post_unless_there)
        except ContentBlocked:
            if not quotable:
                raise
            return await self.post(end, ())  # One person's words must not cost the whole digest.
        return True
