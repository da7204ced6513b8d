"""A Yandex app's settings, and the backend that they make. Reading this loads no HTTP client."""

import re
from typing import ClassVar, Literal

from pydantic import Field, PositiveInt

from adapters.registry import Options, Variable
from adapters.template import PromptApp
from adapters.urls import base_url
from bot.ports.backend import Backend

CLOUD = "https://llm.api.cloud.yandex.net"
QUOTA = 10  # Generations at once, unless Yandex's support has raised it.


class YandexApp(PromptApp):
    key_source: ClassVar[str] = (
        "Create an API key for a service account with the ai.languageModels.user role."
    )

    backend: Literal["yandex"]
    api_key_env: Variable = "YANDEX_API_KEY"
    auth: Literal["api_key", "iam"] = "api_key"
    base_url: str = ""
    model_uri: str = Field(pattern=r"^(gpt|ds)://[!-~]+$")
    temperature: float | None = Field(default=None, ge=0, le=1)
    data_logging: bool = False
    concurrent_answers: PositiveInt | None = QUOTA


TABLE = YandexApp


def make(options: Options) -> Backend:
    from adapters.yandex.backend import YandexBackend

    app = YandexApp.model_construct(**options)
    return YandexBackend(
        options.http,
        yandex_url(f"{options.where}.base_url", app.base_url or CLOUD),
        options.api_key,
        app.model_uri,
        app.template,
        **app.model_dump(include={"temperature", "max_tokens", "blocking", "data_logging"}),
        iam=app.auth == "iam",
    )


def yandex_url(name: str, url: str) -> str:
    return re.sub(r"(/foundationModels)?(/v1(/completion)?)?$", "", base_url(name, url), count=1)
