"""A Dify app as a backend. Its type follows from its key."""

import json
from collections.abc import AsyncGenerator, Collection, Mapping, Sequence
from contextlib import aclosing, suppress
from itertools import chain
from typing import IO, Any
from uuid import uuid4

from adapters.dify import versions, wire
from adapters.dify.client import DifyClient
from adapters.dify.profile import profile_of
from bot.errors import BadRequest, Misconfigured, NotFound, WrongAppType
from bot.language.phrases import say
from bot.records.backend import (
    Decision,
    Event,
    File,
    Pause,
    Profile,
    Rating,
    Request,
    Started,
    Upload,
)

# Each mode, by the name that Dify's console has for it.
TYPES = {
    "completion": "completion",
    "workflow": "workflow",
    "chat": "chat",
    "advanced-chat": "chatflow",
    "agent-chat": "agent",
    "agent": "agent",
}


class DifyBackend:
    def __init__(self, client: DifyClient, *, blocking: bool = False) -> None:
        self.client, self._blocking = client, blocking
        self.mode = ""
        self._types: dict[str, str] = {}  # Dify's type for each input.
        self._pinned: str | None = None

    async def describe(self) -> Profile:
        parameters = await self.client.parameters()
        info = await self.client.info()
        await self._learn_mode(info)
        if self.mode not in TYPES:
            raise WrongAppType(
                say(
                    "The key belongs to a type of Dify app that askrelay cannot run ({mode}).",
                    mode=self.mode,
                )
            )
        try:
            site = await self.client.site()
        except Misconfigured:  # The server is too old to have the route, or the app has no site.
            site = wire.Site()
        form = parameters.user_input_form
        self._types = {spec.variable: kind for item in form for kind, spec in item.items()}
        self._blocking = self._blocking and TYPES[self.mode] != "agent"
        return profile_of(
            info,
            parameters,
            site,
            workflow=self._workflow,
            streams=not self._blocking,
            chat=self._chat,
            needs_worker=self._needs_worker,
        )

    def pin(self, version: str) -> None:
        """From now on run this published version, or with "" the current one. Describe it first.

        A chatflow or workflow then always streams, since only its stream says what answered.
        """
        if version:
            versions.check_request(version, self.mode)
        if self.mode in ("workflow", "advanced-chat"):
            self._pinned, self._blocking = version, False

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
        if not self._chat:
            return self._run(body)
        # An empty query is refused even with an image, and a title would cost a model call.
        turn = {"query": request.query or " ", "auto_generate_name": False}
        return self._turn(body | turn | {"conversation_id": request.conversation})

    def resume(
        self, pause: Pause, decision: Decision, user: str, run: Started
    ) -> AsyncGenerator[Event]:
        return self.client.resume(pause, decision, user, run)

    async def upload(self, file: File, user: str) -> str:
        return await self.client.upload(file, user)

    async def stop(self, task: str, user: str) -> None:
        if not self.mode:  # The task is an earlier process's, and the route depends on the mode.
            await self._learn_mode(await self.client.info())
        await self.client.stop(task, user, workflow=self._workflow, chat=self._chat)

    async def rate(self, message: str, user: str, rating: Rating | None, content: str) -> None:
        await self.client.feedback(message, user, rating, content)

    async def speak(self, message: str, user: str) -> bytes:
        return await self.client.text_to_audio(message, user)

    async def transcribe(self, sound: File, user: str) -> str:
        return await self.client.audio_to_text(sound, user)

    async def suggest(self, message: str, user: str) -> Sequence[str]:
        return await self.client.suggested(message, user)

    def links_in(self, text: str) -> Sequence[tuple[int, int]]:
        return self.client.files.links_in(text)

    async def fetch(self, url: str, limit: int, into: IO[bytes]) -> None:
        await self.client.files.fetch(url, limit, into)

    async def learn(self, question: str, answer: str, id: str, tried: Sequence[str]) -> str:
        """Dify would store one question twice, so what it has is looked through first."""
        return await self.client.annotate(question, answer, await self._annotation(id, tried))

    async def withdraw(self, id: str, tried: Sequence[str]) -> None:
        if found := await self._annotation(id, tried):
            with suppress(NotFound):
                await self.client.delete_annotation(found)

    async def _annotation(self, id: str, tried: Sequence[str]) -> str:
        stored = await self.client.annotations()
        same = (a.id for a in stored if a.id == id), (a.id for a in stored if a.question in tried)
        return next(chain(*same), "")

    async def unlearn(self, questions: Collection[str]) -> int:
        found = [each.id for each in await self.client.annotations() if each.question in questions]
        for id in found:
            with suppress(NotFound):
                await self.client.delete_annotation(id)
        return len(found)

    async def hits(self) -> Mapping[str, int]:
        return {each.id: each.hit_count for each in await self.client.annotations()}

    async def forget(self, user: str) -> int:
        conversations = await self.client.conversations(user) if self._chat else []
        for conversation in conversations:
            with suppress(NotFound):
                await self.client.delete_conversation(conversation, user)
        return len(conversations)

    @property
    def _workflow(self) -> bool:
        return self.mode == "workflow"

    @property
    def _chat(self) -> bool:
        return self.mode not in ("", "completion", "workflow")

    @property
    def _needs_worker(self) -> bool:
        """A blocking run is played by the process that took its request."""
        return self.mode in ("workflow", "advanced-chat") and not self._blocking

    def _run(self, body: dict[str, Any]) -> AsyncGenerator[Event]:
        return self.client.generate(
            body,
            workflow=self._workflow,
            chat=self._chat,
            queued=self._needs_worker,
            pinned=self._pinned,
        )

    async def _turn(self, body: dict[str, Any]) -> AsyncGenerator[Event]:
        """A chatflow starts a lost conversation again by itself, and a chat app is made to."""
        while True:
            turn = self._run(body)
            try:
                async with aclosing(turn):
                    async for event in turn:
                        yield event
                return
            except NotFound as error:
                if not (body["conversation_id"] and "Conversation Not Exists" in error.detail):
                    raise
                body["conversation_id"] = ""
            except BadRequest as error:
                # An old server does not say that an app is an agent, which has to stream.
                if not (body["response_mode"] == "blocking" and "blocking mode" in error.reason):
                    raise
                body["response_mode"], self._blocking = "streaming", False

    async def _learn_mode(self, info: wire.Info) -> None:
        self.mode = info.mode or self.mode or await self._probe_mode()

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
    raise BadRequest(say('{label} must be a JSON object, such as {"a": 1}.', label=name))


def _file(upload: Upload) -> dict[str, str]:
    kind = "custom" if upload.kind == "other" else upload.kind
    if upload.url:
        return {"type": kind, "transfer_method": "remote_url", "url": upload.url}
    return {"type": kind, "transfer_method": "local_file", "upload_file_id": upload.id}
