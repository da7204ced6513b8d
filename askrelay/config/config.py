"""The whole configuration. Each part is checked when a command first needs it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import unquote

from adapters import urls
from adapters.dify.plugin import DifyApp, default_base_url
from adapters.discord import settings as discord
from adapters.discord.settings import DiscordSettings
from adapters.registry import AppTable
from adapters.slack import settings as slack
from adapters.slack.settings import SlackSettings
from askrelay.config import environment
from askrelay.config.file import read_settings
from askrelay.config.schema import Http, Settings
from bot.errors import ConfigError
from bot.language.text import fold
from storage.location import is_postgres

if TYPE_CHECKING:
    from bot.language.languages import Languages


@dataclass(frozen=True)
class Config:
    env: Mapping[str, str] = field(repr=False)
    settings: Settings
    folder: Path
    # The TOML file's name, for messages.
    file: str = "askrelay.toml"

    @classmethod
    def load(cls, environ: Mapping[str, str] = os.environ, folder: Path = Path()) -> Self:
        """The process's own variables win over those in the folder's `.env`."""
        saved = environment.read_dotenv(folder / ".env")
        given = {name: environment.tidy(value) for name, value in environ.items()}
        # Proxies' variables go by either case.
        kept = {
            n: v
            for n, v in saved.items()
            if not given.get(n.swapcase()) or "PROXY" not in n.upper()
        }
        env = {name: value for source in (kept, given) for name, value in source.items() if value}
        path = folder / Path(env.get("ASKRELAY_CONFIG", "askrelay.toml")).expanduser()
        if "ASKRELAY_CONFIG" in env and not path.exists():
            raise ConfigError(f"ASKRELAY_CONFIG names {path}, which does not exist.")
        config = cls(env, read_settings(path) if path.exists() else Settings(), folder, str(path))
        known = (*environment.VARIABLES, *config._key_variables)
        environment.check_names(folder / ".env", saved, known, env)
        config._check_app_names()
        config._check_watches()
        return config

    @property
    def apps(self) -> dict[str, AppTable]:
        """Those of the file, then `ask` if DIFY_API_KEY is not spoken for or there is no other."""
        apps = dict(self.settings.apps)
        unclaimed = "DIFY_API_KEY" in self.env and "DIFY_API_KEY" not in self._key_variables
        if not apps or (unclaimed and "ask" not in map(fold, apps)):
            apps["ask"] = DifyApp()
        return apps

    @property
    def default_app(self) -> str:
        """Its name in `apps`. It is the first app, unless the settings name another."""
        wanted = fold(self.settings.default_app or "")
        return next(name for name in self.apps if fold(name) == wanted or not wanted)

    @property
    def dify_base_url(self) -> str | None:
        return default_base_url(self.env)

    @property
    def database(self) -> str:
        location = self.env.get("ASKRELAY_DATABASE", "askrelay.db")
        if is_postgres(location):
            return location
        if "://" in location:
            raise ConfigError("ASKRELAY_DATABASE must be a file's path or a postgresql:// URL.")
        return str(self.folder / Path(location).expanduser())

    @property
    def http(self) -> Http:
        table = self.settings.http
        port = self.env.get("ASKRELAY_HTTP_PORT", str(table.port or 0))
        if not port.isdecimal() or int(port) > 65535:
            raise ConfigError("ASKRELAY_HTTP_PORT must be a number from 1 to 65535.")
        public = table.public_url and urls.base_url(
            f"{self.file}: http.public_url", table.public_url
        )
        host = self.env.get("ASKRELAY_HTTP_HOST", table.host)
        return Http(port=int(port) or None, host=host, public_url=public)

    def languages(self) -> "Languages":
        from askrelay.config.translations import load_languages

        settings = self.settings
        folder = Path(self.file).parent / Path(settings.translations).expanduser()
        if "translations" in settings.model_fields_set and not folder.is_dir():
            raise ConfigError(f"{self.file}: translations names {folder}, which is not a folder.")
        return load_languages(settings.language, folder, self.file)

    @property
    def pseudonym_key(self) -> bytes | None:
        key = self.env.get("ASKRELAY_PSEUDONYM_KEY", "")
        if 0 < len(key) < 16:
            raise ConfigError("ASKRELAY_PSEUDONYM_KEY must have at least 16 characters.")
        return key.encode() or None

    @property
    def secrets(self) -> list[str]:
        values = [self.env.get(name, "") for name in (*environment.SECRETS, *self._key_variables)]
        addresses = (v for n, v in self.env.items() if n.upper().endswith(("_PROXY", "_DATABASE")))
        passwords = re.findall(r"(?:://|^)[^/:@\n]*:([^@/\n][^@\n]*)@", "\n".join(addresses), re.M)
        bare = [*map(_without_scheme, values), *passwords, *map(unquote, passwords)]
        return [secret for secret in bare if len(secret) >= 6]

    def secret(self, name: str, where: str) -> str:
        if not (value := _without_scheme(self.env.get(name, ""))):
            raise ConfigError(f"{name} is not set. {where}")
        if not re.fullmatch(r"[!-~]+", value):
            raise ConfigError(f"{name} holds a space or a character that no key has. {where}")
        return value

    @property
    def slack_by_http(self) -> bool:
        return "SLACK_SIGNING_SECRET" in self.env and "SLACK_APP_TOKEN" not in self.env

    @property
    def slack_by_oauth(self) -> bool:
        asked = "SLACK_CLIENT_ID" in self.env or "SLACK_CLIENT_SECRET" in self.env
        return asked and "SLACK_BOT_TOKEN" not in self.env

    @property
    def slack_api_url(self) -> str:
        url = urls.base_url("SLACK_API_URL", self.env.get("SLACK_API_URL", slack.CLOUD))
        return urls.ending_in("/api", url) + "/"

    def slack(self) -> SlackSettings | None:
        if not any(name in self.env for name in slack.WHERE):
            return None
        names = (
            ["SLACK_CLIENT_ID", "SLACK_CLIENT_SECRET"]
            if self.slack_by_oauth
            else ["SLACK_BOT_TOKEN"]
        )
        names.append("SLACK_SIGNING_SECRET" if self.slack_by_http else "SLACK_APP_TOKEN")
        found = {name: self.secret(name, slack.WHERE[name]) for name in names}
        bot, app = found.get("SLACK_BOT_TOKEN", ""), found.get("SLACK_APP_TOKEN", "")
        if bot.startswith("xapp-") and "xoxb-" in app:
            bot, app = app, bot  # Each says what it is, so there is no doubt about what was meant.
        for name, token, prefix in (
            ("SLACK_BOT_TOKEN", bot, "xoxb-"),
            ("SLACK_APP_TOKEN", app, "xapp-"),
        ):
            if token and not token.removeprefix("xoxe.").startswith(prefix):
                raise ConfigError(f"{name} must start with {prefix}. {slack.WHERE[name]}")
        self._check_slack_can_reach_us()
        return SlackSettings(
            api_url=self.slack_api_url,
            bot_token=bot,
            app_token=app,
            signing_secret=found.get("SLACK_SIGNING_SECRET", ""),
            client_id=found.get("SLACK_CLIENT_ID", ""),
            client_secret=found.get("SLACK_CLIENT_SECRET", ""),
            public_url=self.http.public_url,
            native=self.settings.slack.streaming == "native",
            agent=self.settings.slack.agent,
            native_in_dms=self.settings.slack.streaming is None,
        )

    def discord(self) -> DiscordSettings | None:
        if "DISCORD_BOT_TOKEN" not in self.env:
            return None
        api_url = urls.base_url("DISCORD_API_URL", self.env.get("DISCORD_API_URL", discord.CLOUD))
        gateway = self.env.get("DISCORD_GATEWAY_URL", discord.GATEWAY)
        return DiscordSettings(
            token=self.secret("DISCORD_BOT_TOKEN", discord.WHERE),
            api_url=urls.ending_in("/api/v10", api_url),
            gateway_url=urls.base_url("DISCORD_GATEWAY_URL", gateway, ("wss", "ws")),
            shards=self.settings.discord.shards,
            threads=self.settings.discord.threads,
        )

    def require_a_platform(self) -> None:
        if not (self.slack() or self.discord()):
            raise ConfigError(
                "No chat platform is set up. Run `askrelay init`, or set these yourself.\n"
                f"For Slack, SLACK_BOT_TOKEN: {slack.WHERE['SLACK_BOT_TOKEN']}\n"
                f"and SLACK_APP_TOKEN: {slack.WHERE['SLACK_APP_TOKEN']}\n"
                f"For Discord, DISCORD_BOT_TOKEN: {discord.WHERE}"
            )

    @property
    def _key_variables(self) -> list[str]:
        return [app.api_key_env for app in self.settings.apps.values() if app.api_key_env]

    def _check_app_names(self) -> None:
        names = [fold(name) for name in self.apps]
        if len(set(names)) < len(names):
            raise ConfigError(f"{self.file}: two apps' names differ only in letter case.")
        uses = {f"channels.{channel}": app for channel, app in self.settings.channels.items()}
        uses |= {f"watch.{channel}.app": w.app for channel, w in self.settings.watch.items()}
        uses |= {f"triggers.{n}.app": t.app for n, t in enumerate(self.settings.triggers)}
        for key, app in (uses | {"default_app": self.settings.default_app}).items():
            if app and fold(app) not in names:
                meant = environment.suggestion(app, self.apps)
                raise ConfigError(f"{self.file}: {key} names {app}, which is not an app.{meant}")

    def _check_watches(self) -> None:
        policies = {fold(name): app for name, app in self.apps.items()}
        for channel, watch in self.settings.watch.items():
            where, on_discord = f"{self.file}: watch.{channel}", channel.isdecimal()
            for key, id in (("review_channel", watch.review_channel), ("call", watch.call)):
                if id and id.isdecimal() != on_discord:
                    raise ConfigError(f"{where}.{key} is on the other platform.")
            if watch.solved_tag and not on_discord:
                raise ConfigError(f"{where}.solved_tag is for Discord's forums. Remove it.")
            if not watch.app:
                raise ConfigError(f"{where}.app is required.")
            helpers = self.settings.has_helpers(policies[fold(watch.app)])
            if watch.review_channel and not helpers:
                raise ConfigError(f"{where}.review_channel needs access.helpers, to post drafts.")
            if watch.review_channel in self.settings.watch:
                raise ConfigError(f"{where}.review_channel is watched, so askers would see drafts.")

    def _check_slack_can_reach_us(self) -> None:
        if (self.slack_by_http or self.slack_by_oauth) and not self.http.port:
            raise ConfigError(
                "Slack by HTTP or OAuth needs a port: set ASKRELAY_HTTP_PORT, or `port` under "
                "[http]. For Socket Mode in one workspace, set SLACK_BOT_TOKEN and SLACK_APP_TOKEN."
            )
        if self.slack_by_oauth and not self.http.public_url:
            raise ConfigError(f"{self.file}: Slack's install flow needs http.public_url.")
        if self.slack_by_oauth and not self.settings.access.allow_workspaces:
            raise ConfigError(
                f"{self.file}: list the workspaces that may install the app in "
                'access.allow_workspaces, or write "*" there to allow all.'
            )


def _without_scheme(secret: str) -> str:
    return re.sub(r"^(?:Bearer|Bot|Api-Key) +", "", secret)
