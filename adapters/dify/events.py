"""Dify's stream events and blocking replies as the core's events."""

from base64 import b64decode
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from adapters import http
from adapters.dify import results, wire
from adapters.dify.errors import dify_error, rejected
from bot.errors import GenerationFailed
from bot.language.phrases import joined, say
from bot.language.text import COMMA, shorten
from bot.records.backend import (
    Audio,
    Delta,
    Event,
    Finished,
    Output,
    Pause,
    Queued,
    Replace,
    Started,
    Step,
    Usage,
)

Frame = Mapping[str, Any]

# These take no time, and their names say nothing.
_UNNAMED_NODES = ("start", "end", "answer")
# What Dify says of a run that ended by another road than its nodes.
_NO_NODES = "Workflow stream ended"


def started(body: Frame) -> Started:
    return Started(*(str(body.get(f"{id}_id") or "") for id in ("task", "message", "conversation")))


class Run:
    """One run's frames, in order. What a frame means depends on those before it."""

    def __init__(self, *, chat: bool = False, queued: bool = False) -> None:
        self._chat, self._queued = chat, queued
        self.ended = False
        # Whether it has steps, which may be slow. A lone model that says nothing has stalled.
        self.has_steps = False
        # Set when a chatflow's graph is done, which is not yet the end of its message.
        self.succeeded: wire.WorkflowResult | None = None
        self._named = Started()
        self._past_start = self._agent_spoke = self._moderated = False
        self._gap = ""
        self._forms: list[Frame] = []

    def read_all(self, frames: Iterable[str]) -> Iterator[Event]:
        """Frames that came together. Nearly all are plain text, which is passed on in one piece."""
        if self._queued:
            frames = list(frames)
            self._queued = not any(frames)
            if self._queued:
                yield from (Queued() for _ in frames)
                return
        words: list[str] = []
        for data in frames:
            try:
                frame = http.parse(data) if data else {}
                is_text = frame.get("event") == "message"
            except (ValueError, AttributeError):
                yield Delta("".join(words))
                raise
            if is_text and self._named.task and not (self.ended or self._agent_spoke):
                words.append(str(frame.get("answer") or ""))
                continue
            if words or (self.has_steps and not data):
                yield Delta("".join(words))
                words = []
            if data:
                yield from self.read(frame)
        if words:
            yield Delta("".join(words))

    def read(self, frame: Frame) -> Iterator[Event]:
        if frame.get("event") in ("tts_message", "tts_message_end") and frame.get("audio"):
            yield Audio(b64decode(frame["audio"]))
        # After an annotation's reply, a chatflow goes on to report a failure that never was.
        elif not self.ended:
            if not self._named.task and (ids := started(frame)) not in (self._named, Started()):
                self._named = ids
                yield ids
            for event in self._events(frame):
                self.ended = isinstance(event, Finished | Pause)
                yield event

    def _events(self, frame: Frame) -> Iterator[Event]:
        match frame.get("event"):
            # The newer agent mode ends by repeating all that it has said.
            case "message" if not self._agent_spoke:
                yield Delta(str(frame.get("answer") or ""))
            case "agent_message":
                if text := str(frame.get("answer") or ""):
                    text, self._gap, self._agent_spoke = self._gap + text, "", True
                yield Delta(text)
            case "agent_thought":
                self.has_steps = True
                if frame.get("tool") and not frame.get("observation"):
                    self._gap = "\n\n" * self._agent_spoke
                    yield Step(_tools(frame))
                else:
                    yield Delta("")
            case "message_file":
                # Text is labelled as a file if the model has made an image before it.
                yield Delta(str(frame.get("answer") or ""))
                if frame.get("url") and frame.get("belongs_to") != "user" and not self._moderated:
                    yield Output(str(frame["url"]))
            case "text_chunk":
                yield Delta(str(frame["data"].get("text") or ""))
            case "message_replace":
                self._moderated = True
                yield Replace(str(frame.get("answer") or ""))
            case "message_end":
                if not self._moderated:
                    yield from results.made(frame.get("files"))
                yield _finished(frame)
            case "workflow_started" | "node_finished":
                self.has_steps = True
                yield Delta("")
            case "node_started":
                # Its inputs and prompts are in the frame too, and must go no further.
                kind, title = frame["data"].get("node_type"), frame["data"].get("title")
                self._past_start = self._past_start or kind != "start"
                yield Step(str(title)) if title and kind not in _UNNAMED_NODES else Delta("")
            case "human_input_required":
                self._forms.append(frame["data"])
            case "workflow_paused":
                forms = [*self._forms, *(frame["data"].get("reasons") or ())]
                yield results.pause(forms, frame["workflow_run_id"])
            case "workflow_finished":
                yield from self._result(wire.WorkflowResult.model_validate(frame["data"]))
            case "error":
                raise dify_error(int(frame.get("status") or 500), frame)

    def _result(self, result: wire.WorkflowResult) -> Iterator[Event]:
        usage = Usage(result.total_tokens)
        if result.status == "stopped" or "User requested stop" in result.error:
            yield Finished(usage, reason="stopped")
        elif result.status not in ("succeeded", "partial-succeeded"):
            ran = self._past_start or result.total_steps > 1 or result.error.startswith(_NO_NODES)
            if result.error and not ran:
                raise rejected(result.error)
            detail = f"{result.status}: {shorten(result.error, 300)}"
            raise GenerationFailed(say("The app's workflow did not finish. Try again."), detail)
        elif self._chat:
            # Its outputs must not be shown: they still hold what moderation has replaced.
            self.succeeded = result
        else:
            yield from results.outputs(result.outputs)
            yield Finished(usage)


def from_reply(body: Frame) -> Iterator[Event]:
    data = body.get("data") or {}
    if data.get("status") == "paused":
        yield started(body)
        if said := data.get("answer") or body.get("answer"):
            yield Delta(str(said))
        run = body.get("workflow_run_id") or data["workflow_run_id"]
        yield results.pause(data.get("reasons") or (), run)
    elif "answer" in body:
        yield started(body)
        yield Delta(str(body["answer"] or ""))
        yield _finished(body)
    else:
        yield from Run().read({**body, "event": "workflow_finished"})


def _finished(body: Frame) -> Finished:
    metadata = wire.Metadata.model_validate(body.get("metadata") or {})
    usage = metadata.usage
    names = (source.document_name or source.dataset_name for source in metadata.retriever_resources)
    return Finished(
        Usage(usage.total_tokens, usage.total_price, usage.currency),
        tuple(filter(None, names)),
        annotation=metadata.annotation_reply.id,
    )


def _tools(thought: Frame) -> str:
    labels = thought.get("tool_labels") or {}

    def label(tool: str) -> str:
        if tool.startswith("dataset_"):
            return say("Searching the knowledge base")
        return str((labels.get(tool) or {}).get("en_US") or tool)

    return joined(dict.fromkeys(map(label, thought["tool"].split(";"))), COMMA)
