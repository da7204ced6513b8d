"""One method for each endpoint of Dify's Service API."""

import json
import re
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from itertools import count
from typing import Any, TypeVar
from urllib.parse import quote

import httpx

from adapters import http
from adapters.dify import events, wire
from adapters.dify.errors import dify_error
from bot.backend import MOST_AUDIO, Delta, Event, File, Finished, Rating
from bot.errors import BadRequest, Misconfigured, NotFound, Unreachable

CLOUD = "https://api.dify.ai/v1"
_PAGE = 100
# Some versions refuse all of these in a file's name.
_UNSAFE = re.compile(r'[/\\:*?"<>|\x00-\x1f]')

W = TypeVar("W", bound=wire.Wire)


class DifyClient:
    def __init__(self, client: httpx.AsyncClient, base_url: str, key: str) -> None:
        self._client, self._base_url = client, base_url
        self._headers = {"Authorization": f"Bearer {key}"}

    async def info(self) -> wire.Info:
        return await self._get("/info", wire.Info)

    async def parameters(self) -> wire.Parameters:
        return await self._get("/parameters", wire.Parameters)

    async def site(self) -> wire.Site:
        return await self._get("/site", wire.Site)

    async def generate(self, body: dict[str, Any], *, workflow: bool) -> AsyncGenerator[Event]:
        """A completion or a workflow run, streaming or blocking as the body says."""
        path = "/workflows/run" if workflow else "/completion-messages"
        async with self._request("POST", path, json=body, timeout=http.PATIENT) as response:
            if "text/event-stream" not in response.headers.get("content-type", ""):
                for event in events.from_reply(json.loads(await http.read(response))):
                    yield event
                return
            named = finished = False
            async with aclosing(http.server_events(response)) as frames:
                async for data in frames:
                    if not data:
                        # A workflow's step may be slow. A model that says nothing has stalled.
                        if workflow:
                            yield Delta("")
                        continue
                    frame = json.loads(data)
                    if not named and (frame.get("task_id") or frame.get("message_id")):
                        named = True
                        yield events.started(frame)
                    for event in events.from_frame(frame):
                        finished = finished or isinstance(event, Finished)
                        yield event
            if not finished:
                raise Unreachable(http.BROKE_OFF, "the stream ended with no final event")

    async def stop(self, task: str, user: str, *, workflow: bool) -> None:
        route = "workflows/tasks" if workflow else "completion-messages"
        await self._post(f"/{route}/{quote(task, safe='')}/stop", {"user": user})

    async def upload(self, file: File, user: str) -> str:
        part = (_UNSAFE.sub("_", file.name)[-200:], file.content, file.mime)
        form: dict[str, Any] = {"data": {"user": user}, "files": {"file": part}}
        async with self._request("POST", "/files/upload", timeout=120, **form) as response:
            return str(json.loads(await http.read(response))["id"])

    async def feedback(self, message: str, user: str, rating: Rating | None, content: str) -> None:
        body = {"user": user, "rating": rating, "content": content}
        try:
            await self._post(f"/messages/{quote(message, safe='')}/feedbacks", body)
        except BadRequest as error:
            if rating or "feedback not exists" not in error.detail:
                raise

    async def feedbacks(self, most: int | None = None) -> AsyncIterator[wire.Feedback]:
        """Newest first. Raises `Misconfigured` on servers from before 1.4, which lack the route."""
        size = min(most or _PAGE, _PAGE)
        for page in count(1):
            query = {"page": page, "limit": size}
            async with self._request("GET", "/app/feedbacks", params=query) as response:
                rows = json.loads(await http.read(response))["data"]
                feedbacks = [wire.Feedback.model_validate(row) for row in rows]
            for feedback in feedbacks:
                yield feedback
            if len(feedbacks) < size or (most and page * size >= most):
                return

    async def text_to_audio(self, message: str, user: str) -> bytes:
        body = {"message_id": message, "user": user}
        try:
            async with self._request("POST", "/text-to-audio", json=body, timeout=120) as response:
                audio = await http.read(response, MOST_AUDIO)
        except BadRequest as error:
            raise Misconfigured("The app cannot read this aloud.", error.detail) from None
        if audio.strip() in (b"", b"null"):
            raise NotFound("Dify has no saved text of this answer to read aloud.")
        return audio

    async def _get(self, path: str, model: type[W]) -> W:
        async with self._request("GET", path) as response:
            return model.model_validate(json.loads(await http.read(response)))

    async def _post(self, path: str, body: dict[str, Any]) -> None:
        async with self._request("POST", path, json=body) as response:
            await http.read(response)

    @asynccontextmanager
    async def _request(
        self, method: str, path: str, **options: Any
    ) -> AsyncIterator[httpx.Response]:
        url = self._base_url + path
        async with http.exchange(
            self._client, method, url, headers=self._headers, **options
        ) as got:
            if not got.is_success:
                raise dify_error(got.status_code, await http.read_error(got))
            yield got
