"""A Dify app's settings, and the backend that they make. Reading this loads no HTTP client."""

import re
from collections.abc import Mapping
from typing import ClassVar, Literal

from adapters.registry import AppTable, Options, Variable
from adapters.urls import base_url, ending_in
from bot.errors import ConfigError
from bot.ports.backend import Backend

DIFY_WHERE = "In Dify, open the app, then API Access, then API Key."
DIFY_ADDRESS = (
    r"DIFY_?(API_?|APP_|SERVER_|SERVICE_API_)?"
    r"(BASE(_?UR[LI])?|UR[LI]|HOST(NAME)?|ENDPOINT|SERVER|ADDR(ESS)?|DOMAIN)"
)


class DifyApp(AppTable):
    key_source: ClassVar[str] = DIFY_WHERE

    backend: Literal["dify"] = "dify"
    api_key_env: Variable = "DIFY_API_KEY"
    base_url: str = ""
    files_url: str = ""
    blocking: bool = False


TABLE = DifyApp


def make(options: Options) -> Backend:
    from adapters.dify.backend import DifyBackend
    from adapters.dify.client import CLOUD, DifyClient

    app = DifyApp.model_construct(**options)
    setting = f"{options.where}.base_url" if app.base_url else "DIFY_BASE_URL"
    url = dify_url(setting, app.base_url or default_base_url(options.environ) or CLOUD)
    files = app.files_url and base_url(f"{options.where}.files_url", app.files_url)
    client = DifyClient(options.http, url, options.api_key, files.removesuffix("/files"))
    return DifyBackend(client, blocking=app.blocking)


def default_base_url(env: Mapping[str, str]) -> str | None:
    """None for Dify Cloud, which must not get a key that was meant for another server."""
    url = env.get("DIFY_BASE_URL")
    if not url and (other := other_dify_address(env)):
        raise ConfigError(
            f"{other} is not a setting, and the key would go to Dify Cloud. "
            "Did you mean DIFY_BASE_URL? Set that, even if it is to Dify Cloud's address."
        )
    return url


def other_dify_address(env: Mapping[str, str]) -> str | None:
    """A variable that looks as if it were meant to keep a key from going to Dify Cloud."""
    names = (name for name in env if re.fullmatch(DIFY_ADDRESS, name.upper()))
    return next((name for name in names if "dify.ai" not in env[name]), None)


def dify_url(name: str, url: str) -> str:
    return ending_in(
        "/v1", re.sub(r"/(completion-messages|workflows/run)$", "", base_url(name, url))
    )
