"""A stand-in for an OpenAI-compatible chat completions server."""

import base64
import re
import time
from contextlib import suppress
from http.client import responses
from typing import Any

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.model import (
    Backend,
    Json,
    Refusal,
    Replace,
    Run,
    Script,
    Stream,
    encode,
    hang_up,
    read_json,
)
from askrelay.sandbox.server import Call

DATA_URL = re.compile(r"data:image/(png|jpeg|gif|webp);base64,(.+)")
ROLES = ("system", "developer", "user", "assistant")
REASONS = {"done": "stop", "length": "length", "filter": "content_filter"}
CODES = {401: "invalid_api_key", 404: "model_not_found", 429: "rate_limit_exceeded"}


class OpenAI(Backend):
    """Serves one model. With `key` set to None it asks for no key, as Ollama does."""

    def __init__(self, *, latency: float = 0.0) -> None:
        super().__init__(latency=latency)
        self.key: str | None = "sk-sandbox-key"
        self.model_name = "sandbox-mini"
        self.app.router.add_post("/v1/chat/completions", self._completion)
        self.app.router.add_get("/v1/models", self._models)

    @property
    def base_url(self) -> str:
        return f"{self.url}/v1"

    def failure(self, status: int) -> web.Response:
        return self.refuse(_refusal(status, responses.get(status, "Unknown")))

    def refuse(self, refusal: Refusal) -> web.Response:
        return web.json_response(_error(refusal), status=refusal.status)

    def _authorise(self, request: web.Request) -> None:
        if self.key is not None and request.headers.get("Authorization") != f"Bearer {self.key}":
            raise _refusal(401, "Incorrect API key provided.")

    async def _models(self, request: web.Request) -> web.StreamResponse:
        async def act(_: Call) -> web.Response:
            self._authorise(request)
            model = {"id": self.model_name, "object": "model", "created": 0, "owned_by": "sandbox"}
            return web.json_response({"object": "list", "data": [model]})

        return await self.answer(request, "models", {}, act)

    async def _completion(self, request: web.Request) -> web.StreamResponse:
        body = await read_json(request)
        return await self.answer(request, "completion", body, lambda _: self._run(request, body))

    async def _run(self, request: web.Request, body: Json) -> web.StreamResponse:
        self._authorise(request)
        _check(body)
        if body["model"] != self.model_name:
            raise _refusal(404, f"The model `{body['model']}` does not exist.")
        run = _read(request, body)
        script = self.begin(run).within(body.get("max_completion_tokens") or body.get("max_tokens"))
        if any(isinstance(chunk, Replace) for chunk in script.chunks):
            raise ValueError("This protocol cannot replace text: take Replace out of the script.")
        self.spawn(self.stop_on_disconnect(run, request))
        # Until a chunk has left, a failure can still set the HTTP status.
        if body.get("stream") and (script.chunks or script.ending != "error"):
            stream = Stream("text/event-stream; charset=utf-8")
            self.spawn(self._stream(run, script, stream))
            return stream
        outcome = await self.play(run, script)
        if outcome == "error":
            raise _refusal(500, script.error)
        if outcome not in REASONS:
            return hang_up()
        message = {"role": "assistant", "content": run.text, "refusal": None}
        choice = {"index": 0, "message": message, "finish_reason": REASONS[outcome]}
        reply = _envelope(run, "chat.completion") | {"choices": [choice], "usage": _usage(run)}
        return web.json_response(reply)

    async def _stream(self, run: Run, script: Script, stream: Stream) -> None:
        counted = (run.body.get("stream_options") or {}).get("include_usage")
        envelope = _envelope(run, "chat.completion.chunk") | ({"usage": None} if counted else {})

        def send(event: Json) -> None:
            stream.send(b"data: %b\n\n" % encode(event))

        def choose(delta: Json, reason: str | None = None) -> None:
            send(envelope | {"choices": [{"index": 0, "delta": delta, "finish_reason": reason}]})

        def emit(chunk: str | Replace) -> None:
            if run.completion_tokens == 1:
                choose({"role": "assistant", "content": "", "refusal": None})
            choose({"content": chunk})

        outcome = await self.play(run, script, emit)
        if outcome == "error":
            send(_error(_refusal(500, script.error)))
        elif outcome in REASONS:
            choose({}, REASONS[outcome])
            if counted:
                send(envelope | {"choices": [], "usage": _usage(run)})
            stream.send(b"data: [DONE]\n\n")
        stream.end(broken=outcome == "drop")


def _check(body: Json) -> None:
    if not body.get("model"):
        raise _refusal(400, "You must provide a model parameter.")
    if not isinstance(body.get("messages"), list) or not body["messages"]:
        raise _refusal(400, "'messages' must be an array of at least one message.")
    for name, kind in {"stream": bool, "stream_options": dict, "user": str}.items():
        if body.get(name) is not None and not isinstance(body[name], kind):
            raise _refusal(400, f"Invalid type for '{name}'.")
    if body.get("stream_options") is not None and not body.get("stream"):
        raise _refusal(400, "'stream_options' is only allowed when 'stream' is enabled.")
    heat = body.get("temperature")
    if heat is not None and not (type(heat) in (int, float) and 0 <= heat <= 2):
        raise _refusal(400, "'temperature' must be a number from 0 to 2.")
    for name in ("max_tokens", "max_completion_tokens"):
        if body.get(name) is not None and not (type(body[name]) is int and body[name] > 0):
            raise _refusal(400, f"'{name}' must be an integer above 0.")


def _read(request: web.Request, body: Json) -> Run:
    run = Run(prompt="", body=body, headers=request.headers, user=body.get("user") or "")
    texts = []
    for message in body["messages"]:
        if not isinstance(message, dict) or message.get("role") not in ROLES:
            raise _refusal(400, f"A message's role must be one of {', '.join(ROLES)}.")
        text, images = _content(message.get("content"))
        if images and message["role"] != "user":
            raise _refusal(400, "Only a user message can hold an image.")
        if message["role"] == "user":
            run.query = text
        texts.append(text)
        run.files += images
    run.prompt = "\n".join(texts)
    return run


def _content(content: Any) -> tuple[str, list[File | str]]:
    if isinstance(content, str):
        return content, []
    if not isinstance(content, list) or not content:
        raise _refusal(400, "A message's content must be a string or an array of parts.")
    texts, images = [], []
    for part in content:
        match part:
            case {"type": "text", "text": str(text)}:
                texts.append(text)
            case {"type": "image_url", "image_url": {"url": str(url)}}:
                images.append(_image(url))
            case _:
                raise _refusal(400, "A content part must be text or image_url.")
    return "\n".join(texts), images


def _image(url: str) -> File | str:
    if url.startswith(("http://", "https://")):
        return url
    if data := DATA_URL.fullmatch(url):
        with suppress(ValueError):
            content = base64.b64decode(data[2], validate=True)
            return File(f"image.{data[1]}", content, f"image/{data[1]}")
    raise _refusal(400, "An image must be an HTTP URL, or PNG, JPEG, GIF or WebP in a data URL.")


def _envelope(run: Run, kind: str) -> Json:
    created = int(time.time())
    return {"id": run.id, "object": kind, "created": created, "model": run.body["model"]}


def _usage(run: Run) -> Json:
    return {
        "prompt_tokens": run.prompt_tokens,
        "completion_tokens": run.completion_tokens,
        "total_tokens": run.total_tokens,
    }


def _error(refusal: Refusal) -> Json:
    kind, code = _kind(refusal.status), CODES.get(refusal.status)
    return {"error": {"message": refusal.message, "type": kind, "param": None, "code": code}}


def _refusal(status: int, message: str) -> Refusal:
    return Refusal(status, CODES.get(status, _kind(status)), message)


def _kind(status: int) -> str:
    return "server_error" if status >= 500 else "invalid_request_error"
