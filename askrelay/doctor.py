"""`askrelay doctor`: checks everything that `run` needs, and spends no model tokens."""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import httpx
from rich.console import Console
from rich.text import Text

from adapters.dify.backend import TYPES, DifyBackend
from adapters.dify.client import CLOUD
from adapters.dify.files import origin
from adapters.discord import invite
from adapters.discord import platform as discord
from adapters.discord.commands import Commands
from adapters.discord.login import logged_in
from adapters.http import new_client
from adapters.slack.api import web_client
from adapters.slack.credentials import check_app_token, check_bot_token
from adapters.slack.manifest import FOLLOW_EVENTS, OPTIONAL_SCOPES, SCOPES
from askrelay.backends import build_app, meet
from askrelay.config.config import Config
from askrelay.config.schema import DifyApp
from bot.apps import App, Catalog
from bot.errors import ConfigError, RelayError
from bot.text import counted, listing
from storage.database import Database

_STYLES = {"ok": "green", "note": "yellow", "FAIL": "bold red"}


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "note", "FAIL"]
    text: str


Check = Callable[[], AsyncIterator[Finding]]


async def doctor(config: Config, console: Console) -> int:
    """Prints each finding as it is made, and returns the exit status."""
    status = 0
    apps: list[App] = []
    async with new_client() as http:
        checks: list[tuple[str, Check]] = [
            ("Settings", partial(_settings, config)),
            ("Database", partial(_database, config)),
            *((f"App {name}", partial(_app, name, config, http, apps)) for name in config.apps),
            ("Slack", partial(_slack, config)),
            ("Discord", partial(_discord, config, apps)),
        ]
        for subject, check in checks:
            try:
                async for finding in check():
                    _show(console, subject, finding)
                    status = 2 if finding.level == "FAIL" else status
            except RelayError as error:
                _show(console, subject, Finding("FAIL", str(error)))
                status = max(status, 2 if isinstance(error, ConfigError) else 1)
    console.print("Mend what failed, and check again." if status else "Ready. Next: askrelay run")
    return status


def _show(console: Console, subject: str, finding: Finding) -> None:
    level = (f"{finding.level:<5}", _STYLES[finding.level])
    console.print(Text.assemble(level, (f"{subject}: ", "bold"), finding.text), soft_wrap=True)


async def _settings(config: Config) -> AsyncIterator[Finding]:
    config.require_a_platform()
    port = f"port {config.http.port}" if config.http.port else "no HTTP port"
    ids = "pseudonyms" if config.pseudonym_key else "plain user IDs"
    yield Finding("ok", f"{counted(len(config.apps), 'app')}, {port}, {ids}.")


async def _database(config: Config) -> AsyncIterator[Finding]:
    try:
        async with Database.open(config.database) as database:
            await database.check_writable()
    except RelayError as error:
        raise type(error)(f"{error} (ASKRELAY_DATABASE)") from None
    yield Finding("ok", f"{database.name} is up to date and takes writes.")


async def _app(
    name: str, config: Config, http: httpx.AsyncClient, apps: list[App]
) -> AsyncIterator[Finding]:
    app, spec = build_app(name, config, http), config.apps[name]
    await meet(app, config)
    apps.append(app)
    if app.trouble:
        setting = f"apps.{name}.base_url" if spec.base_url else "DIFY_BASE_URL"
        raise type(app.trouble)(f"{app.trouble} Its address is set by {setting}.")
    yield Finding("ok", describe(app))
    if spec.backend == "yandex":
        yield Finding("note", f'Only a paid call can check its key. Try: askrelay ask {name} "Hi"')
    backend = app.backend
    on_cloud = isinstance(backend, DifyBackend) and backend.client.origin == origin(CLOUD)
    if on_cloud and isinstance(spec, DifyApp) and not spec.files_url:
        yield Finding(
            "note",
            "Dify Cloud may keep the files that an app makes at another address. "
            f"If an answer says so, the log has it: set it as apps.{name}.files_url.",
        )
    # In a graph's prompts an empty input stays empty.
    writes_none = isinstance(backend, DifyBackend) and backend.mode != "advanced-chat"
    for field in app.profile.form.fields if writes_none else ():
        unset = field.default is None and (field.hidden or not field.required)
        if unset and field.kind in ("select", "number"):
            yield Finding(
                "note",
                f'When {field.name} is left empty, Dify writes "None" into the prompt. Give it a '
                f"default in Dify, make it required, or set apps.{name}.presets.{field.name}.",
            )


def describe(app: App) -> str:
    profile = app.profile
    kind = f", a Dify {TYPES[app.backend.mode]} app" if isinstance(app.backend, DifyBackend) else ""
    inputs = listing([field.name for field in profile.form.asked] or ["none"])
    files = [
        f"up to {s.count} ({listing(sorted(s.kinds | s.extensions), 'or')})" for s in profile.slots
    ]
    takes = f"Inputs: {inputs}. Files: {listing(files or ['none'])}."
    return f"“{profile.title or app.name}”{kind}. {takes}{' It converses.' * app.converses}"


async def _slack(config: Config) -> AsyncIterator[Finding]:
    if not (slack := config.slack()):
        return
    async with web_client(slack.api_url) as client:
        if slack.bot_token:
            try:
                one = await check_bot_token(client, slack.bot_token)
            except ConfigError as error:
                yield Finding("FAIL", str(error))
            else:
                yield Finding("ok", f"SLACK_BOT_TOKEN works in {one.name}.")
                for scope in one.missing_scopes:
                    fix = "Add it under OAuth & Permissions, and reinstall the app."
                    lack = f"SLACK_BOT_TOKEN lacks {scope}, which it needs to {SCOPES[scope]}."
                    yield Finding("note" if scope in OPTIONAL_SCOPES else "FAIL", f"{lack} {fix}")
        else:
            yield Finding("note", "Only an install can check SLACK_CLIENT_SECRET.")
        if config.settings.conversations.follow:
            yield Finding(
                "note",
                f"conversations.follow needs the events {listing(FOLLOW_EVENTS)}, and no call can "
                "check them. If follow-ups go unheard, apply `askrelay manifest slack` again.",
            )
        if slack.app_token:
            await check_app_token(client, slack.app_token)
            yield Finding("ok", "SLACK_APP_TOKEN opens a socket.")
        else:
            yield Finding("note", "Only a request from Slack can check SLACK_SIGNING_SECRET.")


async def _discord(config: Config, apps: list[App]) -> AsyncIterator[Finding]:
    if not (settings := config.discord()):
        return
    async with logged_in(settings) as client:
        assert client.application
        yield Finding("ok", f"DISCORD_BOT_TOKEN works for {client.application.name}.")
        if client.application.interactions_endpoint_url:
            fix = "Empty it in the Developer Portal, under General Information."
            yield Finding("FAIL", f"Commands go to an Interactions Endpoint URL, not to us. {fix}")
        if client.application.bot_public and Catalog(apps, config.settings).unfenced:
            yield Finding("note", discord.UNFENCED)
        if invite.reads_messages(client.application):
            yield Finding("ok", "It has the Message Content intent, so it can read threads.")
        elif config.settings.conversations.follow:
            yield Finding("FAIL", discord.DEAF)
        if settings.threads and (servers := await invite.without_threads(client)):
            link = invite.invite_link(str(client.application_id), threads=True)
            lack = f"discord.threads needs Create Public Threads in {listing(servers)}."
            yield Finding("FAIL", f"{lack} Invite it again: {link}")
        commands = Commands(apps)
        if await commands.changes(client) is None:
            yield Finding("ok", f"Its commands are up to date: /{', /'.join(commands.apps)}.")
        else:
            yield Finding("note", "Its commands are not up to date. `askrelay run` will sync them.")
