"""A stand-in for an OpenAI-compatible chat completions server, in each vendor's variant."""

import asyncio
import base64
import re
import time
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from http.client import responses
from typing import Any, Literal

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.model import (
    Aside,
    Backend,
    Json,
    Outcome,
    Reasoning,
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
FIELDS = frozenset(
    {"model", "messages", "stream", "stream_options", "temperature", "user"}
    | {"max_tokens", "max_completion_tokens"}
)


@dataclass(frozen=True)
class Variant:
    """How one server departs from the others."""

    path: str = "/v1"
    model: str = "sandbox-mini"
    # The name under which it lists its model, or None if it has no list.
    listed_as: str | None = "{}"
    owner: str = "sandbox"
    # The only fields that it takes, or None if it ignores those that it does not know.
    fields: frozenset[str] | None = None
    # Fields that it knows and will not have, except at their neutral value.
    unsupported: tuple[str, ...] = ()
    limits: tuple[str, ...] = ("max_completion_tokens", "max_tokens")
    errors: Literal["object", "array", "bare"] = "object"
    bad_key: int = 401
    # How a failure in mid-stream shows: as an event, with a status in it, as a reason, or not.
    breaks: Literal["event", "status", "reason", "silently"] = "event"
    # The delta's field for reasoning. In "content", it makes that a list of parts.
    reasoning: str = ""
    keep_alive: bytes = b""
    counts_unasked: bool = False
    filter_replaces: bool = False
    one_at_a_time: bool = False
    any_model: bool = False
    images: Literal["all", "inline but no GIF", "none"] = "all"
    # Whether it has a front page for every other path, and forbids /v1.
    web_app: bool = False
    # Whether it wants `?api-version=`, and its key in `api-key`.
    versioned: bool = False


VARIANTS = {
    "openai": Variant(),
    "reasoning": Variant(unsupported=("max_tokens", "temperature")),
    "unverified": Variant(unsupported=("max_tokens", "temperature", "stream")),
    "azure": Variant("/openai/deployments/sandbox-mini", listed_as=None, versioned=True),
    "deepseek": Variant(reasoning="reasoning_content", keep_alive=b": keep-alive\n\n"),
    # Which fields Gemini knows has no source, so this one knows the fewest.
    "gemini": Variant(
        "/v1beta/openai",
        listed_as="models/{}",
        fields=FIELDS - {"user", "stream_options"},
        errors="array",
        bad_key=400,
    ),
    "llama.cpp": Variant(listed_as="model.gguf", owner="llamacpp", any_model=True, images="none"),
    "mistral": Variant(
        fields=FIELDS - {"user", "stream_options", "max_completion_tokens"},
        errors="bare",
        breaks="reason",
        reasoning="content",
        counts_unasked=True,
    ),
    "ollama": Variant(
        listed_as="{}:latest",
        owner="library",
        limits=("max_tokens",),
        breaks="silently",
        reasoning="reasoning",
        one_at_a_time=True,
        images="inline but no GIF",
    ),
    "open-webui": Variant("/openai", web_app=True),
    "openrouter": Variant("/api/v1", breaks="status", keep_alive=b": OPENROUTER PROCESSING\n\n"),
    "yandex": Variant(
        model="gpt://sandbox-folder/qwen3/latest",
        reasoning="reasoning_content",
        counts_unasked=True,
        filter_replaces=True,
    ),
}


class _Fields(Refusal):
    def __init__(self, status: int, code: str, message: str, *names: str) -> None:
        super().__init__(status, code, message)
        self.names = names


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
        return self.refuse(_refusal(status, responses.get(status, "Unknown")))

    def refuse(self, refusal: Refusal) -> web.Response:
        shape = {"object": _error, "array": _array_error, "bare": _bare_error}[self.variant.errors]
        return web.json_response(shape(refusal), status=refusal.status)

    def _authorise(self, request: web.Request) -> None:
        header, value = "Authorization", f"Bearer {self.key}"
        if self.variant.versioned:
            header, value = "api-key", str(self.key)
            if "api-version" not in request.query:
                raise Refusal(404, "404", "Resource not found")
        if self.key is not None and request.headers.get(header) != value:
            if self.variant.bad_key == 400:
                raise _refusal(400, "API key not valid. Please pass a valid API key.")
            raise _refusal(401, "Incorrect API key provided.")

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
        _check(body)
        _check_fields(body, variant)
        if body["model"] != self.model_name and not variant.any_model:
            raise _refusal(404, f"The model `{body['model']}` does not exist.")
        run = _read(request, body)
        _check_images(run, variant)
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
            raise _refusal(500, script.error)
        if outcome not in REASONS:
            return hang_up()
        content = _parts(run.text) if variant.reasoning == "content" else run.text
        message = {"role": "assistant", "content": content, "refusal": None}
        choice = {"index": 0, "message": message, "finish_reason": REASONS[outcome]}
        reply = _envelope(run, "chat.completion") | {"choices": [choice], "usage": _usage(run)}
        return web.json_response(reply)

    async def _stream(self, run: Run, script: Script, stream: Stream) -> None:
        chunks = _Chunks(run, self.variant, stream)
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


class _Chunks:
    """One run's events."""

    def __init__(self, run: Run, variant: Variant, stream: Stream) -> None:
        self._run, self._variant, self._stream = run, variant, stream
        asked = (run.body.get("stream_options") or {}).get("include_usage")
        self._counted = asked or variant.counts_unasked
        self._envelope = _envelope(run, "chat.completion.chunk")
        self._envelope |= {"usage": None} if asked else {}
        self._last_delta: Json = {}

    def say(self, chunk: str | Replace) -> None:
        if self._run.completion_tokens == 1:
            self._choose({"role": "assistant", "content": "", "refusal": None})
        if isinstance(chunk, Replace):
            self._last_delta = {"content": chunk.text}
        else:
            in_parts = self._variant.reasoning == "content"
            self._choose({"content": _parts(chunk) if in_parts else chunk})

    def think(self, aside: Aside) -> None:
        if isinstance(aside, Reasoning) and (name := self._variant.reasoning):
            parts = [{"type": "thinking", "thinking": _parts(aside.text)}]
            self._choose({"content": None} | {name: parts if name == "content" else aside.text})

    def finish(self, outcome: Outcome) -> None:
        self._choose(self._last_delta, REASONS.get(outcome, outcome))
        if self._counted:
            self._send(self._envelope | {"choices": [], "usage": _usage(self._run)})
        self._stream.send(b"data: [DONE]\n\n")

    def fail(self, status: int, message: str) -> None:
        match self._variant.breaks:
            case "event":
                self._send(_error(_refusal(500, message)))
            case "status":
                self._send(self._envelope | {"error": {"code": status, "message": message}})
            case "reason":
                self.finish("error")

    def _choose(self, delta: Json, reason: str | None = None) -> None:
        choice = {"index": 0, "delta": delta, "finish_reason": reason}
        self._send(self._envelope | {"choices": [choice]})

    def _send(self, event: Json) -> None:
        self._stream.send(b"data: %b\n\n" % encode(event))


def _parts(text: str) -> list[Json]:
    return [{"type": "text", "text": text}]


def _check_fields(body: Json, variant: Variant) -> None:
    if variant.fields and (unknown := sorted(body.keys() - variant.fields)):
        if variant.errors == "bare":
            raise _Fields(422, "extra_forbidden", "Extra inputs are not permitted", *unknown)
        raise _refusal(400, f'Invalid JSON payload received. Unknown name "{unknown[0]}".')
    neutral = {"temperature": 1, "stream": False}
    for name in variant.unsupported:
        if body.get(name) not in (None, neutral.get(name)):
            kind = "value" if name in neutral else "parameter"
            message = f"Unsupported {kind}: '{name}' is not supported with this model."
            raise _Fields(400, f"unsupported_{kind}", message, name)


def _check_images(run: Run, variant: Variant) -> None:
    for file in run.files:
        if variant.images == "none":
            raise _refusal(500, "image input is not supported")
        if variant.images != "all" and (isinstance(file, str) or file.mime == "image/gif"):
            raise _refusal(400, "invalid image input")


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
    kind = _kind(refusal.status)
    code = None if refusal.code == kind else refusal.code
    param = refusal.names[0] if isinstance(refusal, _Fields) else None
    return {"error": {"message": refusal.message, "type": kind, "param": param, "code": code}}


def _array_error(refusal: Refusal) -> list[Json]:
    return [{"error": {"code": refusal.status, "message": refusal.message}}]


def _bare_error(refusal: Refusal) -> Json:
    message: str | Json = refusal.message
    if isinstance(refusal, _Fields):
        problem = {"type": refusal.code, "msg": refusal.message}
        message = {"detail": [problem | {"loc": ["body", name]} for name in refusal.names]}
    return {"object": "error", "message": message, "type": _kind(refusal.status), "param": None}


def _refusal(status: int, message: str) -> Refusal:
    return Refusal(status, CODES.get(status, _kind(status)), message)


def _kind(status: int) -> str:
    return "server_error" if status >= 500 else "invalid_request_error"
