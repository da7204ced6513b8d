"""`askrelay init`: asks for each credential, checks it, and writes `.env`."""

import re
import sys
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import typer
from dotenv import set_key

from adapters.dify.client import CLOUD
from adapters.discord import invite
from adapters.discord.login import logged_in
from adapters.discord.settings import WHERE as DISCORD_WHERE
from adapters.http import new_client
from adapters.slack import credentials
from adapters.slack.api import web_client
from adapters.slack.manifest import creation_link
from adapters.slack.settings import WHERE as SLACK_WHERE
from askrelay.backends import build_app, meet
from askrelay.config.config import DIFY_WHERE, Config
from askrelay.config.environment import dotenv_text, tidy
from askrelay.config.schema import Settings
from askrelay.doctor import describe
from askrelay.manifests import slack_manifest
from bot.errors import ConfigError, RelayError

TRIES = 3


class Onboarding:
    def __init__(self, config: Config, given: Mapping[str, str | None], unattended: bool) -> None:
        self._config, self._unattended = config, unattended
        self._given = {name: tidy(value) for name, value in given.items() if value}
        self._values: dict[str, str] = {}

    async def run(self, *, force: bool) -> None:
        path = self._config.folder / ".env"
        if path.exists() and not force:
            if self._unattended:
                raise ConfigError(f"{path} exists. Pass --force to change it.")
            typer.confirm(f"{path} exists. Replace the values that you enter now?", abort=True)
        await self._dify()
        if self._wants("Slack", "SLACK_BOT_TOKEN", "SLACK_APP_TOKEN"):
            await self._slack()
        if self._wants("Discord", "DISCORD_BOT_TOKEN"):
            typer.echo("Create an application at https://discord.com/developers/applications.")
            await self._obtain("DISCORD_BOT_TOKEN", DISCORD_WHERE, self._check_discord)
        _write(path, self._values)
        typer.echo(f"\nWrote {path}.")
        self._so_far.require_a_platform()
        typer.echo("Next: askrelay run")

    @property
    def _so_far(self) -> Config:
        return replace(self._config, env={**self._config.env, **self._values})

    def _wants(self, platform: str, *variables: str) -> bool:
        if any(name in self._given for name in variables):
            return True
        return not self._unattended and typer.confirm(f"\nSet up {platform}?", default=True)

    async def _dify(self) -> None:
        url = self._given.get("DIFY_BASE_URL") or self._config.env.get("DIFY_BASE_URL", CLOUD)
        for tries_left in reversed(range(TRIES)):
            if not self._unattended and "DIFY_BASE_URL" not in self._given:
                url = tidy(typer.prompt("Dify's API address", default=url))
            self._values["DIFY_BASE_URL"] = url
            try:
                # One try here, because a refusal may as well be the fault of the address.
                return await self._obtain("DIFY_API_KEY", DIFY_WHERE, self._check_dify, tries=1)
            except RelayError as error:
                if self._unattended or not tries_left:
                    raise
                typer.echo(str(error), err=True)

    async def _slack(self) -> None:
        if "SLACK_BOT_TOKEN" not in self._given:
            link = creation_link(slack_manifest(self._so_far))
            typer.echo(f"Open this link to create the Slack app, then install it:\n\n{link}\n")
        for name in ("SLACK_BOT_TOKEN", "SLACK_APP_TOKEN"):
            await self._obtain(name, SLACK_WHERE[name], partial(self._check_slack, name))

    async def _obtain(
        self, name: str, where: str, check: Callable[[], Awaitable[str]], tries: int = TRIES
    ) -> None:
        for tries_left in reversed(range(tries)):
            if not (value := self._given.pop(name, "")):
                if self._unattended:
                    flag = "--" + name.lower().replace("_", "-")
                    raise ConfigError(f"Pass {flag}, or set {name}. {where}")
                typer.echo(where)
                value = tidy(typer.prompt(f"{name} (hidden)", hide_input=sys.stdin.isatty()))
            self._values[name] = value
            try:
                self._values[name] = self._so_far.secret(name, where)
                return typer.echo(f"✓ {await check()}")
            except RelayError as error:
                if self._unattended or not tries_left:
                    raise
                typer.echo(str(error), err=True)

    async def _check_dify(self) -> str:
        config = replace(self._so_far, settings=Settings())
        async with new_client() as http:
            app = build_app("ask", config, http)
            await meet(app, config)
        if app.trouble:
            raise ConfigError(f"{app.trouble} Check DIFY_BASE_URL.")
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
            link = invite.invite_link(str(client.application_id), threads=settings.threads)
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
