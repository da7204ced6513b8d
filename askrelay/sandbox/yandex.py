"""A stand-in for the REST completion call of Yandex Foundation Models."""

import re
from http.client import responses
from typing import Any

from aiohttp import web

from askrelay.sandbox.model import (
    Backend,
    Json,
    Outcome,
    Refusal,
    Run,
    Script,
    Stream,
    encode,
    hang_up,
    read_json,
)

MODEL_URI = re.compile(r"gpt://([\w-]+)/([\w.-]+)(/(latest|rc|deprecated))?(@\w+)?")
# Families that only the OpenAI-compatible API serves.
ELSEWHERE = ("qwen", "gpt-oss", "gemma", "deepseek", "aliceai-llm-flash")
CONTEXT_TOKENS = 32_768
STATUSES = {"done": "FINAL", "length": "TRUNCATED_FINAL", "filter": "CONTENT_FILTER"}
GRPC = {
    400: (3, "INVALID_ARGUMENT"),
    401: (16, "UNAUTHENTICATED"),
    403: (7, "PERMISSION_DENIED"),
    404: (5, "NOT_FOUND"),
    429: (8, "RESOURCE_EXHAUSTED"),
    500: (13, "INTERNAL"),
    501: (12, "UNIMPLEMENTED"),
    503: (14, "UNAVAILABLE"),
    504: (4, "DEADLINE_EXCEEDED"),
}
UNKNOWN = (2, "UNKNOWN")


class Yandex(Backend):
    """One service account in one folder, allowed `quota` generations at a time."""

    def __init__(self, *, latency: float = 0.0, quota: int = 10) -> None:
        super().__init__(latency=latency)
        self.quota = quota
        self.key = "AQVN-sandbox-key"
        self.iam_token = "t1.sandbox.token"
        self.folder = "b1gsandboxfolder0001"
        self._active: list[Run] = []
        self.app.router.add_post("/foundationModels/v1/completion", self._completion)

    @property
    def base_url(self) -> str:
        return self.url

    @property
    def model_uri(self) -> str:
        return f"gpt://{self.folder}/yandexgpt-lite"

    def failure(self, status: int) -> web.Response:
        return self.refuse(_refusal(status, responses.get(status, "Unknown")))

    def refuse(self, refusal: Refusal) -> web.Response:
        body = _error(refusal.status, refusal.message)
        return web.Response(status=refusal.status, body=body, content_type="application/json")

    async def _completion(self, request: web.Request) -> web.StreamResponse:
        body = await read_json(request)
        return await self.answer(request, "completion", body, lambda _: self._run(request, body))

    async def _run(self, request: web.Request, body: Json) -> web.StreamResponse:
        self._authorise(request, body)
        streaming, max_tokens = _options(body.get("completionOptions") or {})
        run = _read(request, body)
        self._active = [other for other in self._active if not other.finished]
        if len(self._active) >= self.quota:
            gauge = "ai.textGenerationCompletionSessionsCount.count"
            raise _refusal(429, f"{gauge} gauge quota limit exceed: allowed {self.quota} requests")
        self._active.append(run)
        script = self.begin(run).within(max_tokens)
        self.spawn(self.stop_on_disconnect(run, request))
        stream = Stream("application/json")
        # Until a frame has left, a failure can still set the HTTP status.
        if streaming and (script.chunks or script.ending != "error"):
            self.spawn(self._stream(run, script, stream))
            return stream
        outcome = await self.play(run, script)
        if outcome == "error":
            raise _refusal(500, script.error)
        if outcome not in STATUSES:
            return hang_up()
        _close(stream, run, script, outcome)
        return stream

    async def _stream(self, run: Run, script: Script, stream: Stream) -> None:
        outcome = await self.play(run, script, lambda _: stream.send(_frame(run, "PARTIAL")))
        _close(stream, run, script, outcome)

    def _authorise(self, request: web.Request, body: Json) -> None:
        accepted = (f"Api-Key {self.key}", f"Bearer {self.iam_token}")
        if request.headers.get("Authorization") not in accepted:
            raise _refusal(401, "Unknown api key or IAM token")
        uri = MODEL_URI.fullmatch(str(body.get("modelUri")))
        if not uri:
            raise _refusal(400, "invalid model_uri")
        for folder in (uri[1], request.headers.get("x-folder-id", self.folder)):
            if folder != self.folder:
                raise _refusal(
                    400,
                    f"Specified folder ID '{folder}' does not match "
                    f"with service account folder ID '{self.folder}'",
                )
        if uri[2].startswith(ELSEWHERE):
            raise _refusal(400, "Model is not available via gRPC API")


def _options(options: Any) -> tuple[bool, int | None]:
    """Whether to stream, and the token limit. Proto JSON takes numbers as strings too."""
    if not isinstance(options, dict) or not isinstance(options.get("stream", False), bool):
        raise _refusal(400, "invalid completion_options")
    temperature, limit = options.get("temperature"), options.get("maxTokens")
    try:
        heat = 0.3 if temperature is None else float(str(temperature))
        tokens = None if limit is None else int(str(limit))
    except ValueError:
        raise _refusal(400, "invalid completion_options") from None
    if not 0 <= heat <= 1:
        raise _refusal(400, "temperature must be between 0 and 1")
    if tokens is not None and tokens <= 0:
        raise _refusal(400, "max_tokens must be greater than 0")
    return options.get("stream", False), tokens


def _read(request: web.Request, body: Json) -> Run:
    messages = body.get("messages")
    if not isinstance(messages, list) or not messages:
        raise _refusal(400, "messages must not be empty")
    for message in messages:
        match message:
            case {"role": "system" | "user" | "assistant", "text": str(text)} if text:
                pass
            case _:
                raise _refusal(400, "every message needs a known role and some text")
    run = Run(
        prompt="\n".join(message["text"] for message in messages),
        body=body,
        headers=request.headers,
        query=next((m["text"] for m in reversed(messages) if m["role"] == "user"), ""),
    )
    if run.prompt_tokens > CONTEXT_TOKENS:
        raise _refusal(400, f"number of input tokens must be no more than {CONTEXT_TOKENS}")
    return run


def _close(stream: Stream, run: Run, script: Script, outcome: Outcome) -> None:
    if outcome in STATUSES:
        stream.send(_frame(run, STATUSES[outcome]))
    elif outcome == "error":
        stream.send(_error(500, script.error))
    stream.end(broken=outcome == "drop")


def _frame(run: Run, status: str) -> bytes:
    """One line, which holds the whole answer so far."""
    message = {"role": "assistant", "text": run.text}
    result = {
        "alternatives": [{"message": message, "status": f"ALTERNATIVE_STATUS_{status}"}],
        "usage": {
            "inputTextTokens": str(run.prompt_tokens),
            "completionTokens": str(run.completion_tokens),
            "totalTokens": str(run.total_tokens),
            "completionTokensDetails": {"reasoningTokens": "0"},
        },
        "modelVersion": "01.03.2025",
    }
    return encode({"result": result}) + b"\n"


def _error(status: int, message: str) -> bytes:
    """Unlike a frame, an error has no newline after it."""
    error = {
        "grpcCode": GRPC.get(status, UNKNOWN)[0],
        "httpCode": status,
        "message": message,
        "httpStatus": responses.get(status, "Unknown"),
        "details": [],
    }
    return encode({"error": error})


def _refusal(status: int, message: str) -> Refusal:
    return Refusal(status, GRPC.get(status, UNKNOWN)[1], message)
