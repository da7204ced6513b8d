"""What every type of app has to say about a run, and what Dify keeps of it."""

import base64
import json
import time
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal

from askrelay.sandbox.dify.apps import App
from askrelay.sandbox.dify.files import speech
from askrelay.sandbox.dify.outputs import Output
from askrelay.sandbox.model import Aside, Json, Outcome, Replace, Run, Script, encode, new_id

# US dollars for a thousand tokens.
PROMPT_PRICE, COMPLETION_PRICE = Decimal("0.002"), Decimal("0.006")
UNSET_IN_SOURCES = (
    *("hit_count", "word_count", "segment_position", "index_node_hash", "page"),
    *("doc_metadata", "title", "files", "summary"),
)


def frames(events: list[Json], *, old: bool) -> bytes:
    body = b""
    for event in events:
        body += b"data: %b\n\n" % (json.dumps(event).encode() if old else encode(event))
    return body


@dataclass
class Report(ABC):
    app: App
    run: Run
    script: Script
    old: bool
    # The asker's own files, as `message_end` lists them.
    files: list[Json]
    started: float = field(default_factory=time.time)
    _: KW_ONLY
    latest: bool = False
    # What links to files start with.
    origin: str = ""
    # What marks a stored reply. One that a script makes up belongs to no annotation.
    annotation_id: str = field(default_factory=new_id)
    made: list[Output] = field(default_factory=list)
    # The answer and the error that the message was saved with.
    saved: str = ""
    error: str | None = None

    def frames(self, events: list[Json]) -> bytes:
        return frames(events, old=self.old)

    def opening(self) -> list[Json]:
        return []

    @abstractmethod
    def progress(self, chunk: str | Replace) -> list[Json]: ...

    @abstractmethod
    def aside(self, chunk: Aside) -> list[Json]: ...

    @abstractmethod
    def closing(self, outcome: Outcome) -> list[Json]: ...

    @abstractmethod
    def whole(self, outcome: Outcome) -> Json:
        """The reply in blocking mode."""

    def save(self, outcome: Outcome, *, heard: bool) -> None:
        """Dify saves an answer as it sends the end of it, so only if someone still listens."""
        if heard and outcome == "error":
            self.error = self.script.error
        elif heard and outcome not in ("cut", "drop"):
            self.saved = self.answer

    @property
    def answer(self) -> str:
        return self.run.text

    @property
    def annotated(self) -> bool:
        """Only apps that converse answer from annotations."""
        return self.script.annotation and bool(self.run.conversation)

    def details(self) -> Json:
        """What the list of messages has for this type of app, where others have nothing."""
        return {}

    def sources(self) -> list[Json]:
        return [_source(*pair) for pair in enumerate(self.script.sources, 1)]

    def usage(self) -> Json:
        run = self.run
        read, written = (0, 0) if self.annotated else (run.prompt_tokens, run.completion_tokens)
        prompt, completion = read * PROMPT_PRICE / 1000, written * COMPLETION_PRICE / 1000
        timings = {} if self.old else dict.fromkeys(("time_to_first_token", "time_to_generate"))
        return {
            "prompt_tokens": read,
            "prompt_unit_price": str(PROMPT_PRICE),
            "prompt_price_unit": "0.001",
            "prompt_price": f"{prompt:.7f}",
            "completion_tokens": written,
            "completion_unit_price": str(COMPLETION_PRICE),
            "completion_price_unit": "0.001",
            "completion_price": f"{completion:.7f}",
            "total_tokens": read + written,
            "total_price": f"{prompt + completion:.7f}",
            "currency": "USD",
            "latency": time.time() - self.started,
            **timings,
        }

    def _event(self, name: str, **fields: object) -> Json:
        event = {
            "event": name,
            "message_id": self.run.id,
            "created_at": int(self.started),
            "task_id": self.run.task,
            **fields,
        }
        if self.run.conversation:
            event["conversation_id"] = self.run.conversation
        return event

    def _failure(self, code: str, message: str) -> Json:
        error = self._event("error", code=code, status=400, message=message)
        del error["task_id"]
        return error

    def _ending(self, files: list[Json] | None) -> list[Json]:
        """`message_end`, and the speech around it."""
        listed = {} if self.old else {"files": files}
        events = [self._event("message_end", id=self.run.id, metadata=self._notes(), **listed)]
        if self.app.tts and self.app.autoplay:
            audio = base64.b64encode(speech(self.run.text)).decode()
            events.insert(0 if self.old else 1, self._event("tts_message", audio=audio))
            events.append(self._event("tts_message_end", audio=""))
        return events

    def _message(self) -> Json:
        """The whole message, for blocking mode."""
        return self._event(
            "message",
            id=self.run.id,
            mode=self.app.mode,
            answer=self.answer,
            metadata=self._notes(),
        )

    def _notes(self) -> Json:
        notes: Json = {
            "annotation_reply": None,
            "retriever_resources": self.sources(),
            "usage": self.usage(),
        }
        if self.annotated and self.script.ending != "filter":
            author = {"id": self.app.id, "name": "Sandbox"}
            notes["annotation_reply"] = {"id": self.annotation_id, "account": author}
        if self.latest:
            notes["reasoning"] = {}
        return {name: note for name, note in notes.items() if note or not self.old}


def _source(position: int, source: str | Json) -> Json:
    return {
        "position": position,
        "dataset_id": new_id(),
        "dataset_name": "Knowledge",
        "document_id": new_id(),
        "data_source_type": "upload_file",
        "segment_id": new_id(),
        "retriever_from": "api",
        "score": 1 / (1 + position),
        "content": "A passage that the model was shown.",
        **dict.fromkeys(UNSET_IN_SOURCES),
        **({"document_name": source} if isinstance(source, str) else source),
    }
