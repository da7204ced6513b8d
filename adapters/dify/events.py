"""Dify's stream events and blocking replies as the core's events."""

from base64 import b64decode
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from adapters import http
from adapters.dify import results, versions, wire
from adapters.dify.errors import failure, run_error
from bot.errors import Unreachable
from bot.language.phrases import joined, say
from bot.language.text import COMMA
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


def started(body: Frame) -> Started:
    return Started(*(str(body.get(f"{id}_id") or "") for id in ("task", "message", "conversation")))


class Run:
    """One run's frames, in order. What a frame means depends on those before it."""

    def __init__(
        self, *, chat: bool = False, queued: bool = False, resumed: bool = False, version: str = ""
    ) -> None:
        self._chat, self._queued, self._resumed, self._version = chat, queued, resumed, version
        self.ended = False
        # Whether it has steps, which may be slow. A lone model that says nothing has stalled.
        self.has_steps = False
        # Set when a chatflow's graph is done, which is not yet the end of its message.
        self.succeeded: wire.WorkflowResult | None = None
        self.moderated = False
        # Until its form is filled, a resumed chatflow only repeats what it has said before.
        self.form_filled = not resumed
        # The text of the Answer nodes that have finished since it was resumed.
        self.answered = ""
        self._streamed: list[str] = []
        self._message_end: Frame | None = None
        self._named = Started()
        self._past_start, self._agent_spoke = resumed, False
        self._gap = self._failed_node = ""
        self._forms: list[Frame] = []

    @property
    def streamed(self) -> str:
        """A chatflow's text, as far as this stream has passed it on."""
        return "".join(self._streamed)

    @property
    def final_answer(self) -> str:
        """A chatflow's whole text, once it has succeeded. It holds what moderation has replaced."""
        return str(self.succeeded.outputs.get("answer") or "") if self.succeeded else ""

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
                yield self._text("".join(words))
                raise
            if is_text and self._named.task and not (self.ended or self._agent_spoke):
                words.append(str(frame.get("answer") or ""))
                continue
            if words or (self.has_steps and not data):
                yield self._text("".join(words))
                words = []
            if data:
                yield from self.read(frame)
        if words:
            yield self._text("".join(words))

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

    def close(self) -> Iterator[Event]:
        """The stream is over. Some versions send no `message_end` after a chatflow's success."""
        if self.ended:
            return
        if self._message_end:
            yield from self._end_message(self._message_end)
        elif self.succeeded:
            if not (self.moderated or self._resumed or self.streamed):
                yield Delta(self.final_answer)
            if not self.moderated:
                yield from results.made(self.succeeded.outputs.get("files"))
            yield Finished(Usage(self.succeeded.total_tokens))
        else:
            raise Unreachable(http.BROKE_OFF, "the stream ended with no final event")

    def _text(self, text: str) -> Delta:
        if not self.form_filled:
            return Delta("")
        if self._chat and self.has_steps:
            self._streamed.append(text)
        return Delta(text)

    def _events(self, frame: Frame) -> Iterator[Event]:
        match frame.get("event"):
            # The newer agent mode ends by repeating all that it has said.
            case "message" if not self._agent_spoke:
                yield self._text(str(frame.get("answer") or ""))
            case "agent_message":
                if text := str(frame.get("answer") or ""):
                    text, self._gap, self._agent_spoke = self._gap + text, "", True
                yield Delta(text)
            case "agent_thought":
                self.has_steps = True
                self._past_start = self._past_start or bool(frame.get("tool"))
                if frame.get("tool") and not frame.get("observation"):
                    self._gap = "\n\n" * self._agent_spoke
                    yield Step(_tools(frame))
                else:
                    yield Delta("")
            case "message_file":
                # Text is labelled as a file if the model has made an image before it.
                yield Delta(str(frame.get("answer") or ""))
                if frame.get("url") and frame.get("belongs_to") != "user" and not self.moderated:
                    yield Output(str(frame["url"]))
            case "text_chunk":
                yield Delta(str(frame["data"].get("text") or ""))
            case "message_replace":
                self.moderated = True
                yield Replace(str(frame.get("answer") or ""))
            # The whole text of a resumed run comes only after this.
            case "message_end" if self._resumed and not self.succeeded:
                self._message_end = frame
            case "message_end":
                yield from self._end_message(frame)
            case "workflow_started" | "node_finished":
                if self._version and frame["event"] == "workflow_started":
                    versions.check_run(self._version, frame.get("data") or {})
                self.has_steps = True
                self._note_node(frame.get("data") or {})
                yield Delta("")
            case "node_started":
                # Its inputs and prompts are in the frame too, and must go no further.
                kind, title = frame["data"].get("node_type"), frame["data"].get("title")
                self._past_start = self._past_start or kind != "start"
                yield Step(str(title)) if title and kind not in _UNNAMED_NODES else Delta("")
            case "human_input_required":
                self._forms.append(frame["data"])
            case "human_input_form_filled":
                self.form_filled = True
            case "workflow_paused":
                forms = [*self._forms, *(frame["data"].get("reasons") or ())]
                pause = results.pause(forms, frame["workflow_run_id"])
                said = "" if self.moderated else self.streamed
                yield replace(pause, said=said, moderated=self.moderated)
            case "workflow_finished":
                yield from self._result(wire.WorkflowResult.model_validate(frame["data"]))
            case "error":
                raise run_error(int(frame.get("status") or 500), frame, began=self._past_start)

    def _note_node(self, node: Frame) -> None:
        if node.get("status") == "failed":
            self._failed_node = str(node.get("node_type") or "")
        elif self._resumed and node.get("node_type") == "answer":
            self.answered += str((node.get("outputs") or {}).get("answer") or "")

    def _end_message(self, frame: Frame) -> Iterator[Event]:
        if not self.moderated:
            yield from results.made(frame.get("files"))
        yield _finished(frame)

    def _result(self, result: wire.WorkflowResult) -> Iterator[Event]:
        usage = Usage(result.total_tokens)
        succeeded = result.status in ("succeeded", "partial-succeeded")
        if succeeded and self._chat:
            self.succeeded = result
        if self._message_end:
            yield from self._end_message(self._message_end)
        elif result.status == "stopped" or "User requested stop" in result.error:
            yield Finished(usage, reason="stopped")
        elif not succeeded:
            began = self._past_start or result.total_steps > 1
            raise failure(result.error or result.status, began=began, node=self._failed_node)
        elif not self._chat:
            yield from results.outputs(result.outputs)
            yield Finished(usage)


def from_reply(body: Frame) -> Iterator[Event]:
    data = body.get("data") or {}
    if data.get("status") == "paused":
        yield started(body)
        if said := str(data.get("answer") or body.get("answer") or ""):
            yield Delta(said)
        run = body.get("workflow_run_id") or data["workflow_run_id"]
        yield replace(results.pause(data.get("reasons") or (), run), said=said)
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
