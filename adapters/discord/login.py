"""Logging in to Discord."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import aiohttp
import discord
from discord.gateway import DiscordWebSocket
from discord.http import Route
from yarl import URL

from adapters import network
from adapters.discord.api import NOBODY, call
from adapters.discord.invite import INTENTS
from adapters.discord.settings import WHERE, DiscordSettings
from bot.errors import ConfigError, Unavailable

# Voice is never used, so its missing libraries are no news.
discord.VoiceClient.warn_nacl = discord.VoiceClient.warn_dave = False


@asynccontextmanager
async def logged_in(
    settings: DiscordSettings, *, content: bool = False, **options: Any
) -> AsyncIterator[discord.Client]:
    # discord.py has no setting for these, and keeps them for the whole process.
    Route.BASE = settings.api_url
    DiscordWebSocket.DEFAULT_GATEWAY = URL(settings.gateway_url)
    async with discord.Client(
        intents=INTENTS | discord.Intents(message_content=content),
        allowed_mentions=NOBODY,
        max_messages=None,
        max_ratelimit_timeout=30,
        proxy=network.proxy_for(settings.api_url),
        connector=aiohttp.TCPConnector(limit=0, ssl=network.certificates()),
        **options,
    ) as client:
        try:
            await call(client.login(settings.token))
        except discord.LoginFailure:
            raise ConfigError(f"Discord refused DISCORD_BOT_TOKEN. {WHERE}") from None
        except (TypeError, KeyError):  # discord.py hands on whatever came with a 200.
            raise Unavailable(
                "Something other than Discord's API answered, such as a proxy's block page. "
                "Check DISCORD_API_URL, and what the network lets through."
            ) from None
        yield client
