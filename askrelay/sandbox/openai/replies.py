"""The shapes of replies, chunks and errors."""

import time

from askrelay.sandbox.model import (
    Aside,
    Json,
    Outcome,
    Reasoning,
    Refusal,
    Replace,
    Run,
    Stream,
    encode,
)
from askrelay.sandbox.openai.requests import FieldsRefusal, kind_of, refusal_for
from askrelay.sandbox.openai.variants import Variant

REASONS = {"done": "stop", "length": "length", "filter": "content_filter"}


class Chunks:
    """One run's events."""

    def __init__(self, run: Run, variant: Variant, stream: Stream) -> None:
        self._run, self._variant, self._stream = run, variant, stream
        asked = (run.body.get("stream_options") or {}).get("include_usage")
        self._counted = asked or variant.counts_unasked
        self._envelope = envelope(run, "chat.completion.chunk")
        self._envelope |= {"usage": None} if asked else {}
        self._last_delta: Json = {}

    def say(self, chunk: str | Replace) -> None:
        if self._run.completion_tokens == 1:
            self._choose({"role": "assistant", "content": "", "refusal": None})
        if isinstance(chunk, Replace):
            self._last_delta = {"content": chunk.text}
        else:
            in_parts = self._variant.reasoning == "content"
            self._choose({"content": as_parts(chunk) if in_parts else chunk})

    def think(self, aside: Aside) -> None:
        if isinstance(aside, Reasoning) and (name := self._variant.reasoning):
            parts = [{"type": "thinking", "thinking": as_parts(aside.text)}]
            self._choose({"content": None} | {name: parts if name == "content" else aside.text})

    def finish(self, outcome: Outcome) -> None:
        self._choose(self._last_delta, REASONS.get(outcome, outcome))
        if self._counted:
            self._send(self._envelope | {"choices": [], "usage": usage_of(self._run)})
        self._stream.send(b"data: [DONE]\n\n")

    def fail(self, status: int, message: str) -> None:
        match self._variant.breaks:
            case "event":
                self._send(plain_error(refusal_for(500, message)))
            case "status":
                self._send(self._envelope | {"error": {"code": status, "message": message}})
            case "reason":
                self.finish("error")

    def _choose(self, delta: Json, reason: str | None = None) -> None:
        choice = {"index": 0, "delta": delta, "finish_reason": reason}
        self._send(self._envelope | {"choices": [choice]})

    def _send(self, event: Json) -> None:
        self._stream.send(b"data: %b\n\n" % encode(event))


def as_parts(text: str) -> list[Json]:
    return [{"type": "text", "text": text}]


def envelope(run: Run, kind: str) -> Json:
    created = int(time.time())
    return {"id": run.id, "object": kind, "created": created, "model": run.body["model"]}


def usage_of(run: Run) -> Json:
    return {
        "prompt_tokens": run.prompt_tokens,
        "completion_tokens": run.completion_tokens,
        "total_tokens": run.total_tokens,
    }


def plain_error(refusal: Refusal) -> Json:
    kind = kind_of(refusal.status)
    code = None if refusal.code == kind else refusal.code
    param = refusal.names[0] if isinstance(refusal, FieldsRefusal) else None
    return {"error": {"message": refusal.message, "type": kind, "param": param, "code": code}}


def array_error(refusal: Refusal) -> list[Json]:
    return [{"error": {"code": refusal.status, "message": refusal.message}}]


def bare_error(refusal: Refusal) -> Json:
    message: str | Json = refusal.message
    if isinstance(refusal, FieldsRefusal):
        problem = {"type": refusal.code, "msg": refusal.message}
        message = {"detail": [problem | {"loc": ["body", name]} for name in refusal.names]}
    return {"object": "error", "message": message, "type": kind_of(refusal.status), "param": None}
