"""From each configured app to its backend."""

import asyncio
import logging
from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name

import httpx

from adapters.dify.backend import DifyBackend
from adapters.registry import BUILT_IN, Options
from askrelay.config.config import Config
from askrelay.plugins import Plugin
from bot.apps import App, Catalog
from bot.errors import BadKey, ConfigError, WrongAppType
from bot.language.text import fold
from bot.pacing.capacity import Capacity
from bot.rules.pseudonyms import Pseudonyms

log = logging.getLogger(__name__)


def build_app(name: str, config: Config, http: httpx.AsyncClient) -> App:
    spec = config.apps[name]
    key = config.secret(spec.api_key_env, spec.key_source) if spec.api_key_env else ""
    options = Options(spec.given(), key, http, config.env, f"{config.file}: apps.{name}")
    if spec.backend not in BUILT_IN:
        return App(name, Plugin(spec.backend, options, Path(config.file).parent), spec)
    backend = resolve_name(BUILT_IN[spec.backend])(options)
    capacity = Capacity(backend.client.ping) if isinstance(backend, DifyBackend) else None
    return App(name, backend, spec, capacity=capacity)


async def meet(app: App, config: Config) -> None:
    """Ask an app about itself, and raise for what will never mend without the operator."""
    await app.introduce()
    spec = config.apps[app.name]
    variable = spec.api_key_env or f"{config.file}: apps.{app.name}.api_key_env"
    if isinstance(app.trouble, BadKey):
        hosted = " For a self-hosted Dify, set DIFY_BASE_URL too." * (spec.backend == "dify")
        raise ConfigError(f"{variable} was refused for {app.name}. {spec.key_source}{hosted}")
    if isinstance(app.trouble, WrongAppType):
        raise ConfigError(f"{variable}: {app.trouble}")
    for problem in app.preset_problems() if app.known else ():
        raise ConfigError(f"{config.file}: apps.{app.name}.presets: {problem}")
    for number, trigger in enumerate(config.settings.triggers):
        if app.known and fold(trigger.app) == fold(app.name):
            for problem in app.input_problems(trigger.inputs):
                raise ConfigError(f"{config.file}: triggers.{number}.inputs: {problem}")


async def open_catalog(
    config: Config, http: httpx.AsyncClient, before: Iterable[App] = ()
) -> Catalog:
    """Every app, asked about itself. One that is merely down is left to recover.

    What the apps from `before` have learnt about their servers' room carries over.
    """
    apps = [build_app(name, config, http) for name in config.apps]
    languages = config.languages()
    servers: dict[str, Capacity | None] = {}
    for app in (*before, *apps):
        if isinstance(app.backend, DifyBackend):
            app.capacity = servers.setdefault(app.backend.client.origin, app.capacity)
    outcomes = await asyncio.gather(*(meet(app, config) for app in apps), return_exceptions=True)
    for app, outcome in zip(apps, outcomes, strict=True):
        if outcome:
            raise outcome
        if app.trouble:
            log.warning("%s is down for now: %s", app.name, app.trouble.explained)
    return Catalog(apps, config.settings, languages, Pseudonyms(config.pseudonym_key))
