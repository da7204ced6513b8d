"""The settings of an app on an OpenAI-compatible server, and the backend that they make."""

import re
from typing import Any, ClassVar, Literal
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from adapters.registry import Options
from adapters.template import PromptApp
from adapters.urls import base_url
from bot.ports.backend import Backend


class OpenAIApp(PromptApp):
    key_source: ClassVar[str] = "Get one from whoever runs the model's server."

    backend: Literal["openai"]
    base_url: str
    model: str
    temperature: float | None = Field(default=None, ge=0, le=2)
    images: int = Field(default=0, ge=0, le=10)

    @model_validator(mode="before")
    @classmethod
    def _one_at_a_time_on_ollamas_port(cls, app: Any) -> Any:
        """Ollama keeps the others waiting in silence, which would be taken for a stall."""
        ollama = isinstance(app, dict) and re.search(r":11434\b", str(app.get("base_url")))
        return {"concurrent_answers": 1} | app if ollama else app


TABLE = OpenAIApp


def make(options: Options) -> Backend:
    from adapters.openai.backend import OpenAIBackend

    app = OpenAIApp.model_construct(**options)
    return OpenAIBackend(
        options.http,
        openai_url(f"{options.where}.base_url", app.base_url),
        options.api_key,
        app.model,
        app.template,
        **app.model_dump(include={"temperature", "max_tokens", "blocking", "images"}),
    )


def openai_url(name: str, url: str) -> str:
    """Only a bare host is given /v1. Whether a path lacks it, the backend asks the server."""
    azure = re.search(r"\?api-version=[\w.-]+$", url.strip())
    query = azure[0] if azure else ""
    url = base_url(name, url.strip().removesuffix(query))
    return (url.removesuffix("/chat/completions") if urlsplit(url).path else f"{url}/v1") + query
