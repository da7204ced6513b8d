"""From each configured app to its backend. A new kind of backend is one more case here."""

import asyncio
import logging
from collections.abc import Iterable

import httpx

from adapters.dify import client as dify
from adapters.dify.backend import DifyBackend
from adapters.openai.backend import OpenAIBackend
from adapters.yandex import backend as yandex
from adapters.yandex.settings import CLOUD as YANDEX_CLOUD
from askrelay.config import urls
from askrelay.config.config import DIFY_WHERE, Config
from askrelay.config.schema import AnyApp, DifyApp, OpenAIApp, YandexApp
from bot.apps import App, Catalog
from bot.errors import BadKey, ConfigError, WrongAppType
from bot.language.text import fold
from bot.pacing.capacity import Capacity
from bot.ports.backend import Backend
from bot.rules.pseudonyms import Pseudonyms

log = logging.getLogger(__name__)

_WHERE = {
    "dify": DIFY_WHERE,
    "yandex": "Create an API key for a service account with the ai.languageModels.user role.",
    "openai": "Get one from whoever runs the model's server.",
}


def build_app(name: str, config: Config, http: httpx.AsyncClient) -> App:
    spec = config.apps[name]
    backend = _backend(spec, f"{config.file}: apps.{name}.base_url", config, http)
    capacity = Capacity(backend.client.ping) if isinstance(backend, DifyBackend) else None
    return App(name, backend, spec, capacity=capacity)


def _backend(spec: AnyApp, setting: str, config: Config, http: httpx.AsyncClient) -> Backend:
    key = config.secret(spec.api_key_env, _WHERE[spec.backend]) if spec.api_key_env else ""
    match spec:
        case DifyApp():
            given = spec.base_url or config.dify_base_url or dify.CLOUD
            url = urls.dify_url(setting if spec.base_url else "DIFY_BASE_URL", given)
            named = setting.replace("base_url", "files_url")
            files = spec.files_url and urls.base_url(named, spec.files_url).removesuffix("/files")
            return DifyBackend(dify.DifyClient(http, url, key, files), blocking=spec.blocking)
        case YandexApp():
            return yandex.YandexBackend(
                http,
                urls.yandex_url(setting, spec.base_url or YANDEX_CLOUD),
                key,
                spec.model_uri,
                spec.template,
                **spec.model_dump(
                    include={"temperature", "max_tokens", "blocking", "data_logging"}
                ),
                iam=spec.auth == "iam",
            )
        case OpenAIApp():
            return OpenAIBackend(
                http,
                urls.openai_url(setting, spec.base_url),
                key,
                spec.model,
                spec.template,
                **spec.model_dump(include={"temperature", "max_tokens", "blocking", "images"}),
            )


async def meet(app: App, config: Config) -> None:
    """Ask an app about itself, and raise for what will never mend without the operator."""
    await app.introduce()
    spec = config.apps[app.name]
    variable = spec.api_key_env or f"{config.file}: apps.{app.name}.api_key_env"
    if isinstance(app.trouble, BadKey):
        hosted = " For a self-hosted Dify, set DIFY_BASE_URL too." * (spec.backend == "dify")
        raise ConfigError(f"{variable} was refused for {app.name}. {_WHERE[spec.backend]}{hosted}")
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
