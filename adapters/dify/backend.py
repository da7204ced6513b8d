"""A Dify app as a backend. Whether it is a completion or a workflow app follows from its key."""

import json
from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import Any
from uuid import uuid4

from adapters.dify import wire
from adapters.dify.client import DifyClient
from adapters.dify.profile import profile_of
from bot.backend import Event, File, Profile, Rating, Request, Upload
from bot.errors import BadRequest, Misconfigured, WrongAppType

_TYPE_NAMES = {"advanced-chat": "chatflow", "agent-chat": "agent"}


class DifyBackend:
    def __init__(self, client: DifyClient, *, blocking: bool = False) -> None:
        self.client, self._blocking = client, blocking
        self.mode = ""
        self._types: dict[str, str] = {}  # Dify's type for each input.

    async def describe(self) -> Profile:
        parameters = await self.client.parameters()
        info = await self.client.info()
        self.mode = info.mode or self.mode or await self._probe_mode()
        if self.mode not in ("completion", "workflow"):
            raise WrongAppType(
                f"The key belongs to a Dify {_TYPE_NAMES.get(self.mode, self.mode)} app. "
                "askrelay runs Text Generator (completion) and Workflow apps: use the key of one."
            )
        try:
            site = await self.client.site()
        except Misconfigured:  # The server is too old to have the route, or the app has no site.
            site = wire.Site()
        form = parameters.user_input_form
        self._types = {spec.variable: kind for item in form for kind, spec in item.items()}
        return profile_of(
            info, parameters, site, workflow=self._workflow, streams=not self._blocking
        )

    def generate(self, request: Request) -> AsyncGenerator[Event]:
        inputs: dict[str, Any] = {
            name: _json_object(name, str(value))
            if self._types.get(name) == "json_object"
            else value
            for name, value in request.inputs.items()
        }
        mode = "blocking" if self._blocking else "streaming"
        body: dict[str, Any] = {"inputs": inputs, "user": request.user, "response_mode": mode}
        if request.query:
            body["query"] = request.query
        for upload in request.files:
            if not upload.slot:
                body.setdefault("files", []).append(_file(upload))
            elif self._types.get(upload.slot) == "file-list":
                inputs.setdefault(upload.slot, []).append(_file(upload))
            else:
                inputs[upload.slot] = _file(upload)
        return self.client.generate(body, workflow=self._workflow)

    async def upload(self, file: File, user: str) -> str:
        return await self.client.upload(file, user)

    async def stop(self, task: str, user: str) -> None:
        await self.client.stop(task, user, workflow=self._workflow)

    async def rate(self, message: str, user: str, rating: Rating | None, content: str) -> None:
        await self.client.feedback(message, user, rating, content)

    async def speak(self, message: str, user: str) -> bytes:
        return await self.client.text_to_audio(message, user)

    @property
    def _workflow(self) -> bool:
        return self.mode == "workflow"

    async def _probe_mode(self) -> str:
        """Before 1.4, /info has no mode. Stopping no task is free, and works on one route only."""
        for mode in ("completion", "workflow"):
            try:
                await self.client.stop(str(uuid4()), "askrelay", workflow=mode == "workflow")
            except Misconfigured:
                continue
            return mode
        return "chat"


def _json_object(name: str, text: str) -> Any:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(text or "null"), dict | None):
            return value
    raise BadRequest(f'{name} must be a JSON object, such as {{"a": 1}}.')


def _file(upload: Upload) -> dict[str, str]:
    kind = "custom" if upload.kind == "other" else upload.kind
    if upload.url:
        return {"type": kind, "transfer_method": "remote_url", "url": upload.url}
    return {"type": kind, "transfer_method": "local_file", "upload_file_id": upload.id}
