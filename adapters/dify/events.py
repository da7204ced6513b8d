"""Dify's stream events and blocking replies as the core's events."""

import json
from base64 import b64decode
from collections.abc import Iterator, Mapping
from typing import Any

from adapters.dify import wire
from adapters.dify.errors import dify_error
from bot.backend import Audio, Delta, Event, Finished, Replace, Started, Usage
from bot.errors import GenerationFailed
from bot.text import shorten


def started(body: Mapping[str, Any]) -> Started:
    return Started(str(body.get("task_id") or ""), str(body.get("message_id") or ""))


def from_frame(frame: Mapping[str, Any]) -> Iterator[Event]:
    match frame.get("event"):
        # Text is labelled as a file if the model has made an image before it.
        case "message" | "message_file":
            yield Delta(str(frame.get("answer") or ""))
        case "text_chunk":
            yield Delta(str(frame["data"].get("text") or ""))
        case "message_replace":
            yield Replace(str(frame.get("answer") or ""))
        case "message_end":
            yield _finished(frame)
        case "workflow_finished":
            yield from _workflow_result(frame)
        case "tts_message" | "tts_message_end" if frame.get("audio"):
            yield Audio(b64decode(frame["audio"]))
        case "node_started" | "node_finished":
            yield Delta("")
        case "error":
            raise dify_error(int(frame.get("status") or 500), frame)


def from_reply(body: Mapping[str, Any]) -> Iterator[Event]:
    yield started(body)
    if "workflow_run_id" in body:
        yield from _workflow_result(body)
    else:
        yield Delta(str(body["answer"] or ""))
        yield _finished(body)


def _finished(body: Mapping[str, Any]) -> Finished:
    metadata = wire.Metadata.model_validate(body.get("metadata") or {})
    usage = metadata.usage
    names = (source.document_name or source.dataset_name for source in metadata.retriever_resources)
    return Finished(
        Usage(usage.total_tokens, usage.total_price, usage.currency), tuple(filter(None, names))
    )


def _workflow_result(body: Mapping[str, Any]) -> Iterator[Event]:
    result = wire.WorkflowResult.model_validate(body["data"])
    if result.status not in ("succeeded", "partial-succeeded"):
        detail = f"{result.status}: {shorten(result.error, 300)}"
        raise GenerationFailed("The app's workflow did not finish. Try again.", detail)
    # What streamed may be only one of the outputs, or a step on the way to them.
    outputs = {name: text for name, value in result.outputs.items() if (text := _shown(value))}
    if len(outputs) == 1:
        yield Replace(*outputs.values())
    elif outputs:
        yield Replace("\n\n".join(f"**{name}**\n\n{text}" for name, text in outputs.items()))
    yield Finished(Usage(result.total_tokens))


def _shown(output: Any) -> str:
    match output:
        case None | []:
            return ""
        case {"filename": str(name), "url": str(url)}:
            return f"[{name}]({url})"
        case [{"filename": _}, *_]:
            return "\n".join(f"- {_shown(file)}" for file in output)
        case dict() | list():
            return f"```json\n{json.dumps(output, ensure_ascii=False, indent=2)}\n```"
    return str(output)
