"""`askrelay init`: asks for each credential, checks it, and saves it in `.env`."""

import json
import re
import sys
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import typer
from dotenv import set_key

from adapters.dify.client import CLOUD
from adapters.dify.plugin import DIFY_WHERE
from adapters.discord import invite
from adapters.discord.login import logged_in
from adapters.discord.settings import WHERE as DISCORD_WHERE
from adapters.http import new_client
from adapters.slack import credentials
from adapters.slack.api import web_client
from adapters.slack.manifest import creation_link
from adapters.slack.settings import WHERE as SLACK_WHERE
from askrelay.backends import build_app, meet
from askrelay.config.config import Config
from askrelay.config.environment import dotenv_text, read_dotenv, tidy
from askrelay.config.schema import Settings
from askrelay.doctor import describe
from askrelay.manifests import agent_view, discord_needs, slack_manifest
from bot.errors import ConfigError, RelayError

TRIES = 3

# Says what it found, or raises.
Check = Callable[[], Awaitable[str]]


class Onboarding:
    def __init__(self, config: Config, given: Mapping[str, str | None], unattended: bool) -> None:
        self._config, self._unattended = config, unattended
        self._given = {name: tidy(value) for name, value in given.items() if value}
        self._path = config.folder / ".env"
        self._saved = {name: value for name, value in read_dotenv(self._path).items() if value}
        # What each check runs with. A value reaches the file only once it has passed.
        self._values: dict[str, str] = {}

    async def run(self, *, force: bool) -> None:
        if self._path.exists() and not force:
            self._ask_leave()
        typer.echo(f"Each value is saved in {self._path} as soon as it is checked.")
        await self._dify()
        if self._wants("Slack", "SLACK_BOT_TOKEN", "SLACK_APP_TOKEN"):
            await self._slack()
        if self._wants("Discord", "DISCORD_BOT_TOKEN"):
            await self._discord()
        typer.echo(f"\nWrote {self._path}.")
        self._so_far.require_a_platform()
        typer.echo("Next: askrelay run")

    @property
    def _so_far(self) -> Config:
        return replace(self._config, env={**self._config.env, **self._values})

    @property
    def _address(self) -> str:
        return self._given.get("DIFY_BASE_URL") or self._config.env.get("DIFY_BASE_URL", CLOUD)

    def _ask_leave(self) -> None:
        if not self._unattended:
            question = f"{self._path} exists. Keep what works in it, and ask for the rest?"
            typer.confirm(question, default=True, abort=True)
            return
        # A script that failed halfway is run again as it is, and finds its own beginning.
        whole = self._given | {"DIFY_BASE_URL": self._address}
        if not ("DIFY_API_KEY" in self._saved and self._saved.items() < whole.items()):
            raise ConfigError(f"{self._path} exists. Pass --force to change it.")

    def _wants(self, platform: str, *variables: str) -> bool:
        if any(name in self._given for name in variables):
            return True
        if self._unattended:
            return False
        complete = all(name in self._saved for name in variables)
        return complete or typer.confirm(f"\nSet up {platform}?", default=True)

    def _lacks(self, name: str) -> bool:
        return name not in self._given and name not in self._saved

    async def _dify(self) -> None:
        url, fixed = self._address, self._unattended or "DIFY_BASE_URL" in self._given
        settled = "DIFY_BASE_URL" in self._saved and "DIFY_API_KEY" in self._saved
        for tries_left in reversed(range(TRIES)):
            if not (fixed or settled):
                url = tidy(typer.prompt("Dify's API address", default=url))
            self._values["DIFY_BASE_URL"], settled = url, False
            # One try at the key, because a refusal may as well be the fault of the address.
            if await self._try("DIFY_API_KEY", DIFY_WHERE, self._check_dify, last=not tries_left):
                return self._save("DIFY_BASE_URL", "DIFY_API_KEY")

    async def _slack(self) -> None:
        if self._lacks("SLACK_BOT_TOKEN"):
            config, agent = self._so_far, None
            if config.settings.slack.agent:
                agent, warning = await agent_view(config)
                typer.echo(f"{warning}\n")
            manifest = slack_manifest(config, agent=agent)
            typer.echo(
                f"Open this link to create the Slack app, then install it:\n\n"
                f"{creation_link(manifest)}\n\n"
                "If Slack's dialog opens empty, choose From a manifest and paste this JSON:\n\n"
                f"{json.dumps(manifest)}\n"
            )
        for name in ("SLACK_BOT_TOKEN", "SLACK_APP_TOKEN"):
            await self._obtain(name, SLACK_WHERE[name], partial(self._check_slack, name))

    async def _discord(self) -> None:
        if self._lacks("DISCORD_BOT_TOKEN"):
            typer.echo(
                "Create an application at https://discord.com/developers/applications.\n"
                "So that only you can add it to a server, set Installation > Install Link to None, "
                "and then turn off Bot > Public Bot."
            )
        await self._obtain("DISCORD_BOT_TOKEN", DISCORD_WHERE, self._check_discord)

    async def _obtain(self, name: str, where: str, check: Check) -> None:
        for tries_left in reversed(range(TRIES)):
            if await self._try(name, where, check, last=not tries_left):
                return self._save(name)

    async def _try(self, name: str, where: str, check: Check, *, last: bool) -> bool:
        self._values[name] = self._candidate(name, where)
        try:
            self._values[name] = self._so_far.secret(name, where)
            typer.echo(f"✓ {await check()}")
        except RelayError as error:
            if self._unattended or last:
                raise
            typer.echo(error.explained, err=True)
            return False
        return True

    def _candidate(self, name: str, where: str) -> str:
        tried, flag = self._values.get(name), "--" + name.lower().replace("_", "-")
        if not tried and name in self._given:
            return self._given[name]
        if not tried and name in self._saved:
            typer.echo(f"Checking the saved {name}. To replace it, delete its line or pass {flag}.")
            return self._saved[name]
        if self._unattended:
            raise ConfigError(f"Pass {flag}, or set {name}. {where}")
        if not tried:
            typer.echo(where)
        # The fault may have been the network's, and Discord shows a token only once.
        label = f"{name} (hidden{'; Enter tries the same again' if tried else ''})"
        hidden = bool(sys.stdin and sys.stdin.isatty())
        return tidy(typer.prompt(label, tried, hide_input=hidden, show_default=False))

    def _save(self, *names: str) -> None:
        try:
            _write(self._path, {name: self._values[name] for name in names})
        except OSError as error:
            raise ConfigError(f"{self._path} cannot be written: {error.strerror}.") from None

    async def _check_dify(self) -> str:
        config = replace(self._so_far, settings=Settings())
        async with new_client() as http:
            app = build_app("ask", config, http)
            await meet(app, config)
        if app.trouble:
            raise ConfigError(f"{app.trouble.explained} Check DIFY_BASE_URL.")
        return f"Found {describe(app)}"

    async def _check_slack(self, name: str) -> str:
        async with web_client(self._so_far.slack_api_url) as client:
            if name == "SLACK_APP_TOKEN":
                await credentials.check_app_token(client, self._values[name])
                return "The app-level token opens a socket."
            one = await credentials.check_bot_token(client, self._values[name])
        lacks = f" It lacks the scopes {', '.join(one.missing_scopes)}." * bool(one.missing_scopes)
        return f"The bot is installed in {one.name}.{lacks}"

    async def _check_discord(self) -> str:
        settings = self._so_far.discord()
        assert settings
        async with logged_in(settings) as client:
            threads = discord_needs(self._so_far)["threads"]
            link = invite.invite_link(str(client.application_id), threads=threads)
            return f"Found {client.user}. Add it to your server:\n\n{link}"


def _write(path: Path, values: Mapping[str, str]) -> None:
    """Other lines stay. The file is private from its first byte, and in place only once whole."""
    draft = path.with_name(".env.new")
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600)
    draft.write_text(dotenv_text(path).replace("\r\n", "\n"), encoding="utf-8")
    for name, value in values.items():
        plain = re.fullmatch(r"[\w:/.-]+", value)
        set_key(draft, name, value, quote_mode="never" if plain else "always")
    draft.replace(path)
