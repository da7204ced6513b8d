"""SIGHUP: new settings for a running bot, whole or not at all."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

from adapters import network
from askrelay import logs
from askrelay.backends import open_catalog
from askrelay.config.config import Config
from askrelay.config.environment import VARIABLES
from askrelay.service import Service
from bot.apps import App
from bot.errors import ConfigError, RelayError
from bot.language.text import listing
from bot.rules.policy import AppPolicy

log = logging.getLogger(__name__)

_FIXED_TABLES = ("http", "slack", "discord", "storage")
_FIXED_VARIABLES = (
    *(name for name in VARIABLES if not name.startswith("DIFY_") and name != "ASKRELAY_CONFIG"),
    *network.VARIABLES,
    *map(str.lower, network.VARIABLES),
)


class Reloading:
    def __init__(self, service: Service, config: Config, load: Callable[[], Config]) -> None:
        self._service, self._load = service, load
        self._at_start = self._latest = config
        self._had_file = Path(config.file).exists()
        # Answers under way may still use a key that has been replaced.
        self._secrets = set(config.secrets)

    async def whenever(self, asked: asyncio.Event) -> None:
        while True:
            await asked.wait()
            asked.clear()
            try:
                await self.reload()
            except Exception:
                log.exception("The settings stay as they were. Unexpected error")

    async def reload(self) -> None:
        service = self._service
        try:
            config = self._load()
            config.require_a_platform()
            if self._had_file and not Path(config.file).exists():
                raise ConfigError(f"{config.file} is gone, and every access rule with it.")
            self._secrets.update(config.secrets)
            logs.hide(self._secrets)
            catalog = await open_catalog(config, service.http, service.relay.catalog)
            for app in (app for app in catalog if app.trouble):
                self._carry_over(app, config)
        except RelayError as error:
            log.error("The settings stay as they were. %s", error.explained)
            return
        service.relay.reconfigure(list(catalog), config.settings, catalog.languages)
        logs.adjust(config.settings.logs)
        log.info("Reloaded the settings. Serving %s", ", ".join(config.apps))
        if fixed := _need_a_restart(self._at_start, config):
            log.warning("Restart to apply the change to %s", listing(fixed))
        if config.slack() and (added := config.apps.keys() - self._latest.apps.keys()):
            log.info(
                "For commands of their own for %s, apply `askrelay manifest slack` again",
                listing(sorted(added)),
            )
        self._latest, self._had_file = config, Path(config.file).exists()

    def _carry_over(self, app: App, config: Config) -> None:
        """An app that does not answer may be down, or else may just have been set up wrongly."""
        old = self._service.relay.catalog.find(app.name)
        if not old or _way_to(old.name, self._latest) != _way_to(app.name, config):
            assert app.trouble
            raise ConfigError(f"{app.name} does not work as it is now set. {app.trouble.explained}")
        app.backend, app.known = old.backend, old.known


def _way_to(name: str, config: Config) -> tuple[object, ...]:
    spec = config.apps[name]
    variables = (config.env.get(v or "") for v in (spec.api_key_env, "DIFY_BASE_URL"))
    return spec.model_dump(exclude=set(AppPolicy.model_fields) - {"presets"}), *variables


def _need_a_restart(old: Config, new: Config) -> list[str]:
    tables = (t for t in _FIXED_TABLES if getattr(old.settings, t) != getattr(new.settings, t))
    variables = (name for name in _FIXED_VARIABLES if old.env.get(name) != new.env.get(name))
    return [*(f"[{table}]" for table in tables), *variables]
