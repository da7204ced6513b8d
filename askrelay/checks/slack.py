"""Slack's tokens and scopes."""

from collections.abc import AsyncIterator

import httpx

from adapters import http, network
from adapters.slack.api import Api, web_client
from adapters.slack.credentials import check_app_token, check_bot_token
from adapters.slack.manifest import (
    AGENT_EVENTS,
    AGENT_SCOPE,
    AGENT_WARNING,
    FOLLOW_EVENTS,
    OPTIONAL_SCOPES,
    SCOPES,
)
from adapters.slack.settings import SlackSettings
from askrelay.checks import Finding, watched_slack
from askrelay.config.config import Config
from bot.errors import ConfigError, Unavailable
from bot.language.text import listing


async def check(slack: SlackSettings, config: Config) -> AsyncIterator[Finding]:
    async with web_client(slack.api_url) as client:
        api, missing = None, []
        if slack.bot_token:
            try:
                one = await check_bot_token(client, slack.bot_token)
            except ConfigError as error:
                yield Finding("FAIL", str(error))
            else:
                yield Finding("ok", f"SLACK_BOT_TOKEN works in {one.name}.")
                api, missing = Api(client, one, "", ""), one.missing_scopes
                for scope in one.missing_scopes:
                    fix = "Add it under OAuth & Permissions, and reinstall the app."
                    lack = f"SLACK_BOT_TOKEN lacks {scope}, which it needs to {SCOPES[scope]}."
                    yield Finding("note" if scope in OPTIONAL_SCOPES else "FAIL", f"{lack} {fix}")
                if slack.agent and AGENT_SCOPE not in one.workspace.scopes:
                    yield Finding(
                        "note",
                        f"SLACK_BOT_TOKEN lacks {AGENT_SCOPE}, so the app is no agent yet. Apply "
                        "`askrelay manifest slack` again, and reinstall the app.",
                    )
        else:
            yield Finding("note", "Only an install can check SLACK_CLIENT_SECRET.")
        if slack.agent:
            yield Finding("note", AGENT_WARNING)
            yield Finding(
                "note",
                f"Slack's own Stop needs the event {AGENT_EVENTS[0]}, and no call can check it. "
                "`askrelay doctor --post CHANNEL` tries an agent's other calls.",
            )
        if config.settings.conversations.follow:
            yield Finding(
                "note",
                f"conversations.follow needs the events {listing(FOLLOW_EVENTS)}, and no call can "
                "check them. If follow-ups go unheard, apply `askrelay manifest slack` again.",
            )
        async for finding in watched_slack.check(api, missing, config.settings):
            yield finding
        if slack.app_token:
            await _knock(await check_app_token(client, slack.app_token))
            yield Finding("ok", "SLACK_APP_TOKEN opens a socket.")
        else:
            yield Finding("note", "Only a request from Slack can check SLACK_SIGNING_SECRET.")


async def _knock(socket_url: str) -> None:
    """Only at its host: an open socket would be sent a share of a running bot's questions."""
    url = httpx.URL(socket_url)
    host = str(url.copy_with(scheme=url.scheme.replace("ws", "http"), raw_path=b"/"))
    try:
        async with http.new_client() as client:
            await client.head(host)
    except http.NETWORK_ERRORS as error:
        lost = "Its sockets cannot be reached, so the bot would hear nothing."
        raise Unavailable(f"{lost} {network.advice(error, host)}") from None
