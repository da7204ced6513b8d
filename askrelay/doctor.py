"""`askrelay doctor`: checks everything that `run` needs, changes nothing, and spends no tokens."""

from collections.abc import AsyncIterator, Callable, Iterator
from functools import partial

import httpx
from rich.console import Console
from rich.text import Text

from adapters.dify.backend import TYPES, DifyBackend
from adapters.dify.client import CLOUD
from adapters.dify.files import origin
from adapters.dify.plugin import DifyApp
from adapters.http import new_client
from adapters.openai.backend import OpenAIBackend
from askrelay.backends import build_app, meet
from askrelay.checks import Finding, digest, openai
from askrelay.config.config import Config
from askrelay.config.schema import PluginApp
from bot.apps import App
from bot.errors import ConfigError, RelayError
from bot.language.text import counted, fold, listing
from storage import sqlite_file
from storage.damage import count_damaged
from storage.database import Database
from storage.migrating import LATEST

_STYLES = {"ok": "green", "note": "yellow", "FAIL": "bold red"}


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
            ("Digest", partial(digest.check, config)),
        ]
        for subject, check in checks:
            try:
                async for finding in check():
                    _show(console, subject, finding)
                    status = 2 if finding.level == "FAIL" else status
            except RelayError as error:
                _show(console, subject, Finding("FAIL", error.explained))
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
    if len(config.apps) > 1:
        yield Finding("ok", f"The default app is {config.default_app}.")
    languages = config.languages()
    spoken = languages.tags if languages.follow_people else [languages.of("").tag]
    yield Finding("ok", f"The bot speaks {listing(spoken)}.")


async def _database(config: Config) -> AsyncIterator[Finding]:
    try:
        async with Database.read(config.database, required=False) as database:
            await database.check_writable()
            damaged = await count_damaged(database)
    except RelayError as error:
        raise type(error)(f"{error} (ASKRELAY_DATABASE)") from None
    yield _format(database)
    if damaged:
        where = listing([f"{count:,} in {table}" for table, count in sorted(damaged.items())])
        yield Finding(
            "note",
            f"{counted(sum(damaged.values()), 'damaged row')} set aside: {where}. The bot works "
            "on without them. The table `damaged` says which they are, and why.",
        )
    for backup in sqlite_file.backups(database.path) if database.path and database.format else ():
        yield Finding(
            "note",
            f"{backup} is from before an upgrade, and holds people's questions. Delete it when you "
            "no longer need to go back.",
        )


def _format(database: Database) -> Finding:
    if not database.format:
        return Finding("ok", f"`askrelay run` will create the store in {database.name}.")
    if database.format == LATEST:
        return Finding("ok", f"{database.name} is up to date and takes writes.")
    if database.path:
        backup = (
            f"It first makes a backup, {sqlite_file.backup_path(database.path, database.format)}."
        )
    else:
        backup = "To be able to go back, make a backup with pg_dump first."
    return Finding(
        "note",
        f"{database.name} has format {database.format}. Once the older bot is stopped, "
        f"`askrelay run` will migrate it to format {LATEST}, which that version cannot open. "
        f"{backup}",
    )


async def _app(
    name: str, config: Config, http: httpx.AsyncClient, apps: list[App]
) -> AsyncIterator[Finding]:
    app, spec = build_app(name, config, http), config.apps[name]
    await meet(app, config)
    apps.append(app)
    if app.trouble and isinstance(spec, PluginApp):
        raise app.trouble
    if app.trouble:
        setting = f"apps.{name}.base_url" if spec.given().get("base_url") else "DIFY_BASE_URL"
        raise type(app.trouble)(f"{app.trouble.explained} Its address is set by {setting}.")
    yield Finding("ok", describe(app))
    if spec.backend == "yandex":
        yield Finding("note", f'Only a paid call can check its key. Try: askrelay ask {name} "Hi"')
    backend = app.backend
    if isinstance(backend, OpenAIBackend):
        async for finding in openai.check(backend):
            yield finding
    on_cloud = isinstance(backend, DifyBackend) and backend.client.origin == origin(CLOUD)
    if on_cloud and isinstance(spec, DifyApp) and not spec.files_url:
        yield Finding(
            "note",
            "Dify Cloud may keep the files that an app makes at another address. "
            f"If an answer says so, the log has it: set it as apps.{name}.files_url.",
        )
    for finding in _for_helpers(app, config):
        yield finding
    # In a graph's prompts an empty input stays empty.
    writes_none = isinstance(backend, DifyBackend) and backend.mode not in (
        "advanced-chat",
        "workflow",
    )
    for field in app.profile.form.fields if writes_none else ():
        unset = field.default is None and (field.hidden or not field.required)
        if unset and field.kind in ("select", "number"):
            yield Finding(
                "note",
                f'When {field.name} is left empty, Dify writes "None" into the prompt. Give it a '
                f"default in Dify, make it required, or set apps.{name}.presets.{field.name}.",
            )


def _for_helpers(app: App, config: Config) -> Iterator[Finding]:
    profile = app.profile
    in_doubt = config.settings.has_helpers(app.policy) and not profile.learns
    if in_doubt and profile.may_learn:
        yield Finding(
            "note",
            "Helpers' corrections change what it answers only if its annotation reply is on. "
            "Dify's API does not tell that for a chatflow, so check it in Dify.",
        )
    elif in_doubt:
        cure = " To teach it, turn on its annotation reply in Dify." * profile.keeps_corrections
        yield Finding("note", f"Helpers' corrections do not change what it answers.{cure}")
    watches = (w for w in config.settings.watch.values() if fold(w.app) == fold(app.name))
    for watch in watches:
        main = profile.form.main({})
        if needed := [f.name for f in profile.form.asked if f.needs_value and f is not main]:
            lack = f"In a watched channel nobody is asked for {listing(needed)}"
            yield Finding("FAIL", f"{lack}. Set it under apps.{app.name}.presets.")
        cites = isinstance(app.backend, DifyBackend) and app.backend.mode != "workflow"
        if watch.needs_sources and not cites:
            yield Finding("FAIL", "It never names sources, so needs_sources holds back everything.")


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
    if settings := config.slack():
        from askrelay.checks import slack

        async for finding in slack.check(settings, config):
            yield finding


async def _discord(config: Config, apps: list[App]) -> AsyncIterator[Finding]:
    if settings := config.discord():
        from askrelay.checks import discord

        async for finding in discord.check(settings, config, apps):
            yield finding
