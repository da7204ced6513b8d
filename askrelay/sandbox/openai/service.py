"""The server and its routes."""

import asyncio
from contextlib import nullcontext
from http.client import responses

from aiohttp import web

from askrelay.sandbox.model import (
    Backend,
    Json,
    Refusal,
    Replace,
    Run,
    Script,
    Stream,
    hang_up,
    read_json,
)
from askrelay.sandbox.openai.replies import (
    REASONS,
    Chunks,
    array_error,
    as_parts,
    bare_error,
    envelope,
    plain_error,
    usage_of,
)
from askrelay.sandbox.openai.requests import check, check_fields, check_images, read, refusal_for
from askrelay.sandbox.openai.variants import VARIANTS, Variant
from askrelay.sandbox.server import Call


class OpenAI(Backend):
    """Serves one model. With `key` set to None it asks for no key, as Ollama does."""

    def __init__(self, variant: str | Variant = "openai", *, latency: float = 0.0) -> None:
        super().__init__(latency=latency)
        self.variant = VARIANTS[variant] if isinstance(variant, str) else variant
        self.key: str | None = "sk-sandbox-key"
        self.model_name = self.variant.model
        self.keep_alive_seconds = 5.0
        # The real status of a failure in mid-stream, for a variant that gives it.
        self.break_status = 502
        self._turn = asyncio.Lock() if self.variant.one_at_a_time else nullcontext()
        self.app.router.add_post(f"{self.variant.path}/chat/completions", self._completion)
        if self.variant.listed_as:
            self.app.router.add_get(f"{self.variant.path}/models", self._models)
        if self.variant.web_app:
            self.app.router.add_route("*", "/{path:.*}", self._elsewhere)

    @property
    def base_url(self) -> str:
        return self.url + self.variant.path + "?api-version=2024-10-21" * self.variant.versioned

    def failure(self, status: int) -> web.Response:
        return self.refuse(refusal_for(status, responses.get(status, "Unknown")))

    def refuse(self, refusal: Refusal) -> web.Response:
        shape = {"object": plain_error, "array": array_error, "bare": bare_error}[
            self.variant.errors
        ]
        return web.json_response(shape(refusal), status=refusal.status)

    def _authorise(self, request: web.Request) -> None:
        header, value = "Authorization", f"Bearer {self.key}"
        if self.variant.versioned:
            header, value = "api-key", str(self.key)
            if "api-version" not in request.query:
                raise Refusal(404, "404", "Resource not found")
        if self.key is not None and request.headers.get(header) != value:
            if self.variant.bad_key == 400:
                raise refusal_for(400, "API key not valid. Please pass a valid API key.")
            raise refusal_for(401, "Incorrect API key provided.")

    async def _elsewhere(self, request: web.Request) -> web.Response:
        if request.path.startswith(f"{self.variant.path}/"):
            return web.json_response({"detail": "Forbidden"}, status=403)
        return web.Response(text="<html>Chat</html>", content_type="text/html")

    async def _models(self, request: web.Request) -> web.StreamResponse:
        async def act(_: Call) -> web.Response:
            self._authorise(request)
            name, owner = str(self.variant.listed_as).format(self.model_name), self.variant.owner
            model = {"id": name, "object": "model", "created": 0, "owned_by": owner}
            return web.json_response({"object": "list", "data": [model]})

        return await self.answer(request, "models", {}, act)

    async def _completion(self, request: web.Request) -> web.StreamResponse:
        body = await read_json(request)
        return await self.answer(request, "completion", body, lambda _: self._run(request, body))

    async def _run(self, request: web.Request, body: Json) -> web.StreamResponse:
        variant = self.variant
        self._authorise(request)
        check(body)
        check_fields(body, variant)
        if body["model"] != self.model_name and not variant.any_model:
            raise refusal_for(404, f"The model `{body['model']}` does not exist.")
        run = read(request, body)
        check_images(run, variant)
        script = self.begin(run).within(next(filter(None, map(body.get, variant.limits)), None))
        if any(isinstance(c, Replace) for c in script.chunks) and not variant.filter_replaces:
            raise ValueError("This protocol cannot replace text: take Replace out of the script.")
        self.spawn(self.stop_on_disconnect(run, request))
        # Until a chunk has left, a failure can still set the HTTP status.
        begins = script.chunks or script.ending != "error" or variant.keep_alive
        if body.get("stream") and begins:
            stream = Stream("text/event-stream; charset=utf-8")
            self.spawn(self._stream(run, script, stream))
            return stream
        async with self._turn:
            outcome = await self.play(run, script)
        if outcome == "error":
            raise refusal_for(500, script.error)
        if outcome not in REASONS:
            return hang_up()
        content = as_parts(run.text) if variant.reasoning == "content" else run.text
        message = {"role": "assistant", "content": content, "refusal": None}
        choice = {"index": 0, "message": message, "finish_reason": REASONS[outcome]}
        reply = envelope(run, "chat.completion") | {"choices": [choice], "usage": usage_of(run)}
        return web.json_response(reply)

    async def _stream(self, run: Run, script: Script, stream: Stream) -> None:
        chunks = Chunks(run, self.variant, stream)
        if self.variant.keep_alive:
            self.spawn(self._keep_alive(run, stream))
        async with self._turn:
            outcome = await self.play(run, script, chunks.say, chunks.think)
        if outcome == "error":
            chunks.fail(self.break_status, script.error)
        elif outcome in REASONS:
            chunks.finish(outcome)
        stream.end(broken=outcome == "drop")

    async def _keep_alive(self, run: Run, stream: Stream) -> None:
        while not (run.finished or run.emitted):
            stream.send(self.variant.keep_alive)
            await asyncio.sleep(self.keep_alive_seconds)
