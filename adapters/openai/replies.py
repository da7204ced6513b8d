"""A completion, streamed or whole, as the core's events."""

import re
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from typing import Any, Literal

import httpx

from adapters import http
from adapters.openai.errors import error_in_reply
from bot.errors import GenerationFailed, Unreachable
from bot.language.phrases import say
from bot.language.text import megabytes, shorten
from bot.records.backend import Delta, Event, Finished, Replace, Usage

_REASONS: dict[str, Literal["complete", "length", "filter"]] = {
    **dict.fromkeys(("stop", "stop_sequence", "eos", "eos_token", "end_turn"), "complete"),
    **dict.fromkeys(("length", "model_length", "max_tokens"), "length"),
    "content_filter": "filter",
}
_BETWEEN_EVENTS = re.compile(rb"\n\n(?::.*\n)*\Z")


async def read(response: httpx.Response, *, withdraws: bool) -> AsyncGenerator[Event]:
    """`withdraws` says that the server's filter takes the text back even if it offers no other."""
    reason, tokens = "", 0
    # A server may stream or not, whichever it was asked to do.
    streamed = "text/event-stream" in response.headers.get("content-type", "")
    async with aclosing(_streamed(response) if streamed else _whole(response)) as frames:
        async for frame in frames:
            if frame == "[DONE]":
                reason = reason or "stop"
                break
            chunk = http.parse(frame) if frame else {}
            choice = _choice(chunk)
            if frame and not (streamed or choice):
                raise ValueError("not a completion")
            tokens = int((chunk.get("usage") or {}).get("total_tokens") or tokens)
            text, ending = _text(choice), str(choice.get("finish_reason") or "").lower()
            # What comes with Yandex's filter is the whole of the new text.
            replaces = ending == "content_filter" and (text or withdraws)
            yield Replace(text) if replaces else Delta(text)
            if _REASONS.get(reason or "stop") == "complete":  # A bad ending is final.
                reason = ending or reason
    if not reason:
        raise Unreachable(http.BROKE_OFF, "the stream ended with no finish reason")
    if reason not in _REASONS:
        unfinished = say("The model stopped before its answer was complete. Try again.")
        raise GenerationFailed(unfinished, f"finish_reason: {shorten(reason, 60)}")
    yield Finished(Usage(tokens), reason=_REASONS[reason])


def _choice(chunk: Any) -> dict[str, Any]:
    """Empty if the chunk holds only usage. An error, in any of its shapes, is raised."""
    if isinstance(chunk, list) or chunk.get("error"):
        raise error_in_reply(chunk)
    choice: dict[str, Any] = (chunk.get("choices") or [{}])[0]
    if choice.get("error") or (not choice and "message" in chunk):
        raise error_in_reply(choice or chunk)
    return choice


def _text(choice: dict[str, Any]) -> str:
    said = choice.get("delta") or choice.get("message") or {}
    content = said.get("content") or said.get("refusal") or ""
    if isinstance(content, list):  # Mistral's parts, with its thinking among them.
        return "".join(part["text"] for part in content if part.get("type") == "text")
    return str(content)


async def _whole(response: httpx.Response) -> AsyncGenerator[str]:
    """The frames that a stream would have had. Blank lines before the JSON are keep-alives."""
    content = bytearray()
    async for chunk in response.aiter_bytes():
        content += chunk
        if len(content) > http.MOST_FRAME:
            raise GenerationFailed(
                say("The app sent more than {limit} at once.", limit=megabytes(http.MOST_FRAME))
            )
        yield ""
    if content.strip():
        yield content.decode()
        yield "[DONE]"


def _streamed(response: httpx.Response) -> AsyncGenerator[str]:
    assert isinstance(response.stream, httpx.AsyncByteStream)
    response.stream = _KeepAlives(response.stream)
    return http.server_events(response)


class _KeepAlives(httpx.AsyncByteStream):
    """Adds an empty event after comments and blank lines, which httpx-sse passes over."""

    def __init__(self, stream: httpx.AsyncByteStream) -> None:
        self._stream = stream

    async def __aiter__(self) -> AsyncIterator[bytes]:
        tail = b"\n\n"
        async for chunk in self._stream:
            tail = tail[-256:] + chunk[-256:].replace(b"\r", b"")
            if b"data:" not in chunk and _BETWEEN_EVENTS.search(tail):
                chunk, tail = chunk + b"data:\n\n", b"\n\n"
            yield chunk

    async def aclose(self) -> None:
        await self._stream.aclose()
