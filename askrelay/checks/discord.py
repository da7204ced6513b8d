"""Discord's token, application and commands."""

from collections.abc import AsyncIterator

import aiohttp

from adapters import network
from adapters.discord import invite
from adapters.discord.commands import Commands
from adapters.discord.login import logged_in
from adapters.discord.platform import DEAF, UNFENCED
from adapters.discord.settings import DiscordSettings
from askrelay.checks import Finding, watched_discord
from askrelay.config.config import Config
from bot.apps import App, Catalog
from bot.errors import Unavailable
from bot.language.text import listing


async def check(
    settings: DiscordSettings, config: Config, apps: list[App]
) -> AsyncIterator[Finding]:
    async with logged_in(settings) as client:
        assert client.application
        yield Finding("ok", f"DISCORD_BOT_TOKEN works for {client.application.name}.")
        if client.application.interactions_endpoint_url:
            fix = "Empty it in the Developer Portal, under General Information."
            yield Finding("FAIL", f"Commands go to an Interactions Endpoint URL, not to us. {fix}")
        if client.application.bot_public and Catalog(apps, config.settings).unfenced:
            yield Finding("note", UNFENCED)
        if invite.reads_messages(client.application):
            yield Finding("ok", "It has the Message Content intent, so it can read threads.")
        elif config.settings.conversations.follow:
            yield Finding("FAIL", DEAF)
        if settings.threads and (servers := await invite.without_threads(client)):
            link = invite.invite_link(str(client.application_id), threads=True)
            lack = f"discord.threads needs Create Public Threads in {listing(servers)}."
            yield Finding("FAIL", f"{lack} Invite it again: {link}")
        async for finding in watched_discord.check(client, config.settings):
            yield finding
        await _greet_gateway(settings.gateway_url)
        yield Finding("ok", "Its gateway answers.")
        commands = Commands.of(Catalog(apps, config.settings, config.languages()))
        if await commands.changes(client) is None:
            yield Finding("ok", f"Its commands are up to date: /{', /'.join(commands.apps)}.")
        else:
            yield Finding("note", "Its commands are not up to date. `askrelay run` will sync them.")


async def _greet_gateway(url: str) -> None:
    """Only as far as its Hello: logging in would spend one of the day's sessions."""
    proxy, timeout = network.proxy_for(url), aiohttp.ClientTimeout(total=15)
    try:
        async with (
            aiohttp.ClientSession(timeout=timeout) as session,
            session.ws_connect(
                f"{url}/?v=10&encoding=json", proxy=proxy, ssl=network.certificates()
            ) as socket,
        ):
            await socket.receive(timeout=10)
    except (aiohttp.ClientError, OSError) as error:
        lost = "Its gateway cannot be reached, so the bot would hear nothing."
        raise Unavailable(f"{lost} {network.advice(error, url)}") from None
