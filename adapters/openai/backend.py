"""A chat model with a prompt template, as a backend."""

from base64 import b64encode
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import Any, Literal

import httpx

from adapters import http
from bot.backend import Delta, Event, Finished, Profile, Request, Slot, Upload, Usage
from bot.errors import BackendError, OutOfQuota, Unreachable
from bot.template import Template

IMAGE_BYTES = 5 * 2**20  # Images travel inside the request, and many servers cap its size.
_REASONS: dict[str, Literal["length", "filter"]] = {"length": "length", "content_filter": "filter"}


@dataclass(frozen=True)
class OpenAIBackend:
    client: httpx.AsyncClient
    base_url: str
    key: str = field(repr=False)
    model: str
    template: Template
    temperature: float | None = None
    max_tokens: int | None = None
    blocking: bool = False
    images: int = 0

    async def describe(self) -> Profile:
        url = f"{self.base_url}/models"
        async with http.exchange(self.client, "GET", url, headers=self._headers()) as response:
            body = await http.read_error(response)
        # Not every server lists its models, or lets every key see the list.
        if response.status_code == 401 or response.is_server_error:
            raise _error(response.status_code, body)
        slot = Slot("", "Images", frozenset({"image"}), self.images)
        return Profile(
            form=self.template.form,
            slots=(slot,) if self.images else (),
            max_bytes={"image": IMAGE_BYTES},
            streams=not self.blocking,
            takes_history=True,
        )

    async def generate(self, request: Request) -> AsyncGenerator[Event]:
        url = f"{self.base_url}/chat/completions"
        options = {"json": self._body(request), "headers": self._headers(), "timeout": http.PATIENT}
        reason, tokens = "", 0
        async with http.exchange(self.client, "POST", url, **options) as response:
            if not response.is_success:
                raise _error(response.status_code, await http.read_error(response))
            async with aclosing(self._chunks(response)) as chunks:
                async for data in chunks:
                    if data == "[DONE]":
                        reason = reason or "stop"
                        break
                    chunk = http.parse(data)
                    if chunk.get("error"):
                        raise _error(500, chunk)
                    tokens = int((chunk.get("usage") or {}).get("total_tokens") or tokens)
                    for choice in (chunk.get("choices") or [])[:1]:
                        said = choice.get("delta") or choice.get("message") or {}
                        yield Delta(str(said.get("content") or said.get("refusal") or ""))
                        reason = choice.get("finish_reason") or reason
        if not reason and not self.blocking:
            raise Unreachable(http.BROKE_OFF, "the stream ended with no finish reason")
        yield Finished(Usage(tokens), reason=_REASONS.get(reason, "complete"))

    async def _chunks(self, response: httpx.Response) -> AsyncGenerator[str]:
        if self.blocking:
            yield (await http.read(response)).decode()
            return
        async with aclosing(http.server_events(response)) as events:
            async for data in events:
                if data:
                    yield data

    def _headers(self) -> dict[str, str]:
        headers = {"Authorization": f"Bearer {self.key}"} if self.key else {}
        if self.model.startswith("gpt://"):  # One of Yandex's, which keeps requests by default.
            headers |= {
                "OpenAI-Project": self.model.split("/")[2],
                "x-data-logging-enabled": "false",
            }
        return headers

    def _body(self, request: Request) -> dict[str, Any]:
        *earlier, (_, prompt) = self.template.messages(request)
        parts = [{"type": "text", "text": prompt}, *map(_image, request.files)]
        messages: list[dict[str, Any]] = [{"role": role, "content": text} for role, text in earlier]
        messages.append({"role": "user", "content": parts if request.files else prompt})
        body = {
            "model": self.model,
            "messages": messages,
            "user": request.user,
            "stream": not self.blocking,
            "stream_options": None if self.blocking else {"include_usage": True},
            "temperature": self.temperature,
            "max_tokens": self.max_tokens,
        }
        return {key: value for key, value in body.items() if value is not None}


def _image(upload: Upload) -> dict[str, Any]:
    assert upload.file, "this backend takes neither uploads nor links"
    url = f"data:{upload.file.mime};base64,{b64encode(upload.file.content).decode()}"
    return {"type": "image_url", "image_url": {"url": url}}


def _error(status: int, body: dict[str, Any]) -> BackendError:
    inner = body.get("error") or body
    said = inner if isinstance(inner, dict) else {"message": inner}
    error = http.error_for_status(status, str(said.get("message", "")))
    if said.get("code") == "insufficient_quota":
        sentence = "The model's quota is used up. The operator has to raise it."
        return OutOfQuota(sentence, error.detail)
    return error
