"""A Yandex model with a prompt template, as a backend."""

import json
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import Any

import httpx

from adapters import http
from adapters.template import Template
from bot.errors import BackendError, GenerationFailed, Misconfigured, Unreachable
from bot.language.phrases import say
from bot.records.backend import Delta, Event, Finished, Profile, Replace, Request, Usage


@dataclass(frozen=True)
class YandexBackend:
    client: httpx.AsyncClient
    base_url: str
    key: str = field(repr=False)
    model_uri: str
    template: Template
    temperature: float | None = None
    max_tokens: int | None = None
    blocking: bool = False
    data_logging: bool = False
    iam: bool = False

    async def describe(self) -> Profile:
        return Profile(form=self.template.form, streams=not self.blocking, takes_history=True)

    async def generate(self, request: Request) -> AsyncGenerator[Event]:
        url, said = f"{self.base_url}/foundationModels/v1/completion", ""
        options = {"json": self._body(request), "headers": self._headers(), "timeout": http.PATIENT}
        async with http.exchange(self.client, "POST", url, **options) as response:
            if not response.is_success:
                raise _error(response.status_code, await http.read_error(response))
            async with aclosing(http.lines(response)) as lines:
                async for line in lines:
                    for event in _events(json.loads(line)):
                        if isinstance(event, Replace):
                            before, said = said, event.text
                            event = Delta(said[len(before) :]) if said.startswith(before) else event
                        yield event
                        if isinstance(event, Finished):
                            return
        raise Unreachable(http.BROKE_OFF, "the stream ended on a partial result")

    def _headers(self) -> dict[str, str]:
        headers = {
            "Authorization": f"{'Bearer' if self.iam else 'Api-Key'} {self.key}",
            # Yandex keeps requests unless it is told not to.
            "x-data-logging-enabled": "true" if self.data_logging else "false",
        }
        if self.iam and self.model_uri.startswith("gpt://"):
            headers["x-folder-id"] = self.model_uri.split("/")[2]
        return headers

    def _body(self, request: Request) -> dict[str, Any]:
        options = {
            "stream": not self.blocking,
            "temperature": self.temperature,
            "maxTokens": self.max_tokens,
        }
        texts = self.template.messages(request)
        return {
            "modelUri": self.model_uri,
            "completionOptions": {
                key: value for key, value in options.items() if value is not None
            },
            "messages": [{"role": role, "text": text} for role, text in texts if text],
        }


def _events(frame: dict[str, Any]) -> Iterator[Event]:
    if "error" in frame:
        raise _error(500, frame)
    result = frame.get("result", frame)
    alternative = result["alternatives"][0]
    # Each frame holds the whole text so far, and the filter's need not extend the one before.
    yield Replace(str((alternative.get("message") or {}).get("text") or ""))
    usage = Usage(int((result.get("usage") or {}).get("totalTokens", 0)))
    match alternative.get("status", "").removeprefix("ALTERNATIVE_STATUS_"):
        case "FINAL":
            yield Finished(usage)
        case "TRUNCATED_FINAL":
            yield Finished(usage, reason="length")
        case "CONTENT_FILTER":
            yield Finished(usage, reason="filter")
        case "TOOL_CALLS":
            raise GenerationFailed(
                say("The model asked for a tool, and has none. Ask in another way.")
            )


def _error(status: int, body: dict[str, Any]) -> BackendError:
    inner = body["error"] if isinstance(body.get("error"), dict) else body
    said = str(inner.get("message", ""))
    error = http.error_for_status(int(inner.get("httpCode", status)), said)
    if status == 400 and any(word in said.lower() for word in ("model_uri", "folder", "grpc api")):
        sentence = say(
            "Yandex does not offer this model to this key. The operator has to check it."
        )
        return Misconfigured(sentence, error.detail)
    return error
