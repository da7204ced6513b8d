"""A chat model with a prompt template, as a backend."""

import logging
from base64 import b64encode
from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import httpx

from adapters.openai import dialect, replies
from adapters.openai.errors import FieldsRefused
from adapters.openai.server import Server
from adapters.template import Template
from bot.language.phrases import say
from bot.records.backend import Event, Profile, Request, Slot, Upload

log = logging.getLogger(__name__)

IMAGE_BYTES = 5 * 2**20  # Images travel inside the request, and many servers cap its size.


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
    _refused: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    @cached_property
    def server(self) -> Server:
        return Server(self.client, self.base_url, self._headers())

    async def describe(self) -> Profile:
        await self.server.models()
        slot = Slot("", say("Images"), frozenset({"image"}), self.images)
        return Profile(
            form=self.template.form,
            slots=(slot,) if self.images else (),
            max_bytes={"image": IMAGE_BYTES},
            streams=not (self.blocking or "stream" in self._refused),
            takes_history=True,
            takes_gif=False,  # Ollama refuses every GIF, and OpenAI those that move.
        )

    async def generate(self, request: Request) -> AsyncGenerator[Event]:
        async with AsyncExitStack() as cleanup:
            response = await self._negotiate(self._body(request), cleanup)
            async with aclosing(replies.read(response, withdraws=self._is_yandex)) as events:
                async for event in events:
                    yield event

    async def _negotiate(self, body: dict[str, Any], cleanup: AsyncExitStack) -> httpx.Response:
        refused = set(self._refused)
        while True:
            sent = dialect.without(refused, body)
            try:
                response = await self.server.complete(sent, cleanup)
                break
            except FieldsRefused as error:
                if not (names := error.names & sent.keys() & dialect.REMEDIES.keys()):
                    raise
                refused |= names
        # Only success shows that the refusals were read rightly.
        for name in sorted(refused - self._refused):
            log.warning("%s refuses `%s`, so %s.", self.model, name, dialect.REMEDIES[name])
            self._refused.add(name)
        return response

    @property
    def _is_yandex(self) -> bool:
        return self.model.startswith("gpt://")

    def _headers(self) -> dict[str, str]:
        headers = {"Authorization": f"Bearer {self.key}"} if self.key else {}
        if self.key and "?api-version=" in self.base_url:  # Azure's older form.
            headers = {"api-key": self.key}
        if self._is_yandex:  # It keeps requests by default.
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
        return {
            "model": self.model,
            "messages": messages,
            "user": request.user,
            "stream": not self.blocking,
            "stream_options": None if self.blocking else {"include_usage": True},
            "temperature": self.temperature,
            "max_tokens": self.max_tokens,
        }


def _image(upload: Upload) -> dict[str, Any]:
    assert upload.file, "this backend takes neither uploads nor links"
    url = f"data:{upload.file.mime};base64,{b64encode(upload.file.content).decode()}"
    return {"type": "image_url", "image_url": {"url": url}}
