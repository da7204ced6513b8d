"""One method for each endpoint of Dify's Service API."""

import io
import json
import re
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, TypeVar
from urllib.parse import quote

import httpx

from adapters import http
from adapters.dify import events, resumption, versions, wire
from adapters.dify.errors import dify_error, run_error
from adapters.dify.files import DifyFiles, origin
from bot.errors import BackendError, BadRequest, Misconfigured, NotFound, Unreachable
from bot.files.kinds import extension
from bot.language.phrases import say
from bot.language.text import listing
from bot.records.backend import (
    MOST_AUDIO,
    Decision,
    Delta,
    Event,
    File,
    Finished,
    Pause,
    Rating,
    Resumed,
    Started,
)
from bot.tasks import retry_briefly

CLOUD = "https://api.dify.ai/v1"
_PAGE = 100
_SPEECH = ("mp3", "m4a", "wav", "amr", "mpga")
# Some versions refuse all of these in a file's name.
_UNSAFE = re.compile(r'[/\\:*?"<>|\x00-\x1f]')

W = TypeVar("W", bound=wire.Wire)


class DifyClient:
    def __init__(
        self, client: httpx.AsyncClient, base_url: str, key: str, files_url: str = ""
    ) -> None:
        self.origin, self.files = origin(base_url), DifyFiles(client, base_url, files_url)
        self._client, self._base_url = client, base_url
        self._headers = {"Authorization": f"Bearer {key}"}

    async def info(self) -> wire.Info:
        return await self._get("/info", wire.Info)

    async def parameters(self) -> wire.Parameters:
        return await self._get("/parameters", wire.Parameters)

    async def site(self) -> wire.Site:
        return await self._get("/site", wire.Site)

    async def ping(self) -> None:
        """The cheapest request that has to wait for one of the server's workers."""
        url = self._base_url + "/"
        async with http.exchange(self._client, "GET", url, timeout=http.PATIENT) as response:
            if response.is_server_error or response.status_code == 429:
                raise http.error_for_status(response.status_code, "")
            await http.read(response)

    async def generate(
        self,
        body: dict[str, Any],
        *,
        workflow: bool,
        chat: bool = False,
        queued: bool = False,
        pinned: str | None = None,
    ) -> AsyncGenerator[Event]:
        """A completion, a workflow run or a turn, streaming or blocking as the body says.

        A `queued` run goes to a background worker, so a ping before its first event is `Queued`.
        `pinned` is the version of a chatflow or workflow to run, or "" for its current one.
        """
        path = "/workflows/run" if workflow else f"/{_messages(chat)}"
        if pinned and workflow:  # /workflows/run ignores a `workflow_id`.
            path = f"/workflows/{quote(pinned, safe='')}/run"
        elif pinned:
            body = body | {"workflow_id": pinned}
        error = versions.version_error if pinned else run_error
        options: dict[str, Any] = {"json": body, "timeout": http.PATIENT, "error": error}
        run = events.Run(chat=chat, queued=queued, version=pinned or "")
        run.has_steps = workflow
        async with (
            self._request("POST", path, **options) as response,
            aclosing(_read(response, run)) as read,
        ):
            async for event in read:
                # A chatflow gives a stored reply before its run starts, and does not mark it.
                if pinned is not None and isinstance(event, Finished) and not run.has_steps:
                    event = replace(event, annotation=event.annotation or versions.UNNAMED_REPLY)
                yield event

    async def resume(
        self, pause: Pause, decision: Decision, user: str, started: Started
    ) -> AsyncGenerator[Event]:
        """The stream is opened first: once the run is over, it has no text to give."""
        path = f"/workflow/{quote(pause.run, safe='')}/events"
        run = events.Run(chat=bool(started.message), resumed=True)
        run.has_steps = True
        options: dict[str, Any] = {"params": {"user": user}, "timeout": http.PATIENT}
        async with self._request("GET", path, **options) as response:
            elsewhere = not await self.submit(pause.token, decision)
            yield Resumed(elsewhere)
            async with aclosing(_read(response, run)) as read:
                rest = (
                    resumption.rest_of_chatflow(
                        read, run, pause, lambda: self._saved(started, user)
                    )
                    if started.message
                    else resumption.rest_of_workflow(read, late=elsewhere)
                )
                async for event in rest:
                    if not isinstance(event, Started):  # Its IDs stay, or else are wrong.
                        yield event

    async def _saved(self, started: Started, user: str) -> wire.Message | None:
        newest = await self.messages(started.conversation, user)
        return next((message for message in newest if message.id == started.message), None)

    async def submit(self, token: str, decision: Decision) -> bool:
        """True if Dify confirms this decision. False if the form is closed without that.

        Then either someone else was first, or this decision arrived and its reply was lost.
        """
        path = f"/form/human_input/{quote(token, safe='')}"
        body = {"user": decision.user, "inputs": dict(decision.inputs), "action": decision.choice}
        try:
            try:
                await self._post(path, body)
            except Unreachable:
                # If only the reply was lost, the run goes on. The form then says that it is closed.
                await retry_briefly(partial(self._check_open, path), Unreachable, tries=2)
                raise
        except BadRequest as error:
            if error.detail.startswith("human_input_form_submitted"):
                return False
            raise
        return True

    async def _check_open(self, form: str) -> None:
        async with self._request("GET", form) as response:
            await http.read(response)

    async def stop(self, task: str, user: str, *, workflow: bool, chat: bool = False) -> None:
        route = "workflows/tasks" if workflow else _messages(chat)
        await self._post(f"/{route}/{quote(task, safe='')}/stop", {"user": user})

    async def suggested(self, message: str, user: str) -> list[str]:
        path = f"/messages/{quote(message, safe='')}/suggested"
        return (await self._get(path, wire.Suggestions, user=user)).data

    async def messages(self, conversation: str, user: str) -> list[wire.Message]:
        """The newest ones, as they were saved after moderation."""
        found = await self._get("/messages", wire.Messages, user=user, conversation_id=conversation)
        return found.data

    async def conversations(self, user: str) -> list[str]:
        ids: list[str] = []
        while True:
            after = {"last_id": ids[-1]} if ids else {}
            page = await self._get(
                "/conversations", wire.Conversations, user=user, limit=_PAGE, **after
            )
            ids += [conversation.id for conversation in page.data]
            if not (page.has_more and page.data):
                return ids

    async def delete_conversation(self, conversation: str, user: str) -> None:
        path = f"/conversations/{quote(conversation, safe='')}"
        async with self._request("DELETE", path, json={"user": user}) as response:
            await http.read(response)

    async def annotations(self) -> list[wire.Annotation]:
        found: list[wire.Annotation] = []
        while True:
            number = len(found) // _PAGE + 1
            page = await self._get("/apps/annotations", wire.Annotations, page=number, limit=_PAGE)
            found += page.data
            if not page.has_more or len(page.data) < _PAGE:
                return found

    async def annotate(self, question: str, answer: str, id: str = "") -> str:
        """Change the annotation with this ID or, given none, create one."""
        method, path = ("PUT", f"/{quote(id, safe='')}") if id else ("POST", "")
        body = {"question": question, "answer": answer}
        async with self._request(method, f"/apps/annotations{path}", json=body) as response:
            return str(json.loads(await http.read(response))["id"])

    async def delete_annotation(self, id: str) -> None:
        async with self._request("DELETE", f"/apps/annotations/{quote(id, safe='')}") as response:
            await http.read(response)

    async def upload(self, file: File, user: str) -> str:
        name = _UNSAFE.sub("_", file.name)[-200:]
        return await self._send_file("/files/upload", replace(file, name=name), user, "id")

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

    async def audio_to_text(self, sound: File, user: str) -> str:
        """Dify goes by the part's type, and knows only its own spellings of that."""
        if (format := extension(sound.name)) not in _SPEECH:
            raise BadRequest(
                say(
                    "Dify's speech-to-text takes {formats}, and {file} is none of them. Type your "
                    "question instead.",
                    formats=listing(_SPEECH),
                    file=sound.name,
                )
            )
        part = File(f"speech.{format}", sound.content, f"audio/{format}")
        try:
            return await self._send_file("/audio-to-text", part, user, "text")
        except BadRequest as error:
            deaf = say(
                "Dify's speech-to-text did not take {file}. Type your question instead.",
                file=sound.name,
            )
            raise BadRequest(deaf, error.detail) from None

    async def text_to_audio(self, message: str, user: str) -> bytes:
        body = {"message_id": message, "user": user}
        try:
            async with self._request("POST", "/text-to-audio", json=body, timeout=120) as response:
                audio = await http.read(response, MOST_AUDIO)
        except BadRequest as error:
            raise Misconfigured(say("The app cannot read this aloud."), error.detail) from None
        if audio.strip() in (b"", b"null"):
            raise NotFound(say("Dify has no saved text of this answer to read aloud."))
        return audio

    async def _get(self, path: str, model: type[W], **query: Any) -> W:
        async with self._request("GET", path, params=query) as response:
            return model.model_validate(json.loads(await http.read(response)))

    async def _send_file(self, path: str, file: File, user: str, wanted: str) -> str:
        # As a stream, it is sent in pieces, and the request cannot keep it from being freed.
        with io.BytesIO(file.content) as content:
            form = {"data": {"user": user}, "files": {"file": (file.name, content, file.mime)}}
            options: dict[str, Any] = {"timeout": 120, **form}
            async with self._request("POST", path, **options) as response:
                return str(json.loads(await http.read(response))[wanted])

    async def _post(self, path: str, body: dict[str, Any]) -> None:
        async with self._request("POST", path, json=body) as response:
            await http.read(response)

    @asynccontextmanager
    async def _request(
        self,
        method: str,
        path: str,
        error: Callable[[int, Any], BackendError] = dify_error,
        **options: Any,
    ) -> AsyncIterator[httpx.Response]:
        url = self._base_url + path
        async with http.exchange(
            self._client, method, url, headers=self._headers, **options
        ) as got:
            if not got.is_success:
                raise error(got.status_code, await http.read_error(got))
            yield got


def _messages(chat: bool) -> str:
    return "chat-messages" if chat else "completion-messages"


async def _read(response: httpx.Response, run: events.Run) -> AsyncGenerator[Event]:
    if "text/event-stream" not in response.headers.get("content-type", ""):
        for event in events.from_reply(json.loads(await http.read(response))):
            yield event
        return
    wordless = True
    async with aclosing(http.gathered_events(response, lambda: wordless)) as reads:
        async for frames in reads:
            for event in run.read_all(frames):
                wordless = wordless and not (isinstance(event, Delta) and event.text)
                yield event
    for event in run.close():
        yield event
