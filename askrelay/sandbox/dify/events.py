"""What Dify says about a run: the events of a stream, or one blocking reply."""

import base64
import json
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from decimal import Decimal

from askrelay.sandbox.dify.apps import App
from askrelay.sandbox.dify.files import speech
from askrelay.sandbox.model import Json, Outcome, Refusal, Replace, Run, Script, encode, new_id

PING = b"event: ping\n\n"
# US dollars for a thousand tokens.
PROMPT_PRICE, COMPLETION_PRICE = Decimal("0.002"), Decimal("0.006")


@dataclass
class Report(ABC):
    app: App
    run: Run
    script: Script
    old: bool
    # The asker's own files, as `message_end` lists them.
    files: list[Json]
    started: float = field(default_factory=time.time)

    def frames(self, events: list[Json]) -> bytes:
        lines = (json.dumps(event).encode() if self.old else encode(event) for event in events)
        return b"".join(b"data: %b\n\n" % line for line in lines)

    def opening(self) -> list[Json]:
        return []

    @abstractmethod
    def progress(self, chunk: str | Replace) -> list[Json]: ...

    @abstractmethod
    def closing(self, outcome: Outcome) -> list[Json]: ...

    @abstractmethod
    def whole(self, outcome: Outcome) -> Json:
        """The reply in blocking mode."""

    def usage(self) -> Json:
        run = self.run
        prompt = run.prompt_tokens * PROMPT_PRICE / 1000
        completion = run.completion_tokens * COMPLETION_PRICE / 1000
        timings = {} if self.old else dict.fromkeys(("time_to_first_token", "time_to_generate"))
        return {
            "prompt_tokens": run.prompt_tokens,
            "prompt_unit_price": str(PROMPT_PRICE),
            "prompt_price_unit": "0.001",
            "prompt_price": f"{prompt:.7f}",
            "completion_tokens": run.completion_tokens,
            "completion_unit_price": str(COMPLETION_PRICE),
            "completion_price_unit": "0.001",
            "completion_price": f"{completion:.7f}",
            "total_tokens": run.total_tokens,
            "total_price": f"{prompt + completion:.7f}",
            "currency": "USD",
            "latency": time.time() - self.started,
            **timings,
        }


class Completion(Report):
    def progress(self, chunk: str | Replace) -> list[Json]:
        if isinstance(chunk, Replace):
            return [self._event("message_replace", answer=chunk.text, reason="")]
        return [self._event("message", id=self.run.id, answer=chunk, from_variable_selector=None)]

    def closing(self, outcome: Outcome) -> list[Json]:
        if outcome == "error":
            error = self._event(
                "error", code="completion_request_error", status=400, message=self.script.error
            )
            del error["task_id"]
            return [error]
        # A model that was not cut off ends with an empty delta. Nothing else marks how it ended.
        events = self.progress("") if outcome in ("done", "length") else []
        files = {} if self.old else {"files": self.files or None}
        events.append(self._event("message_end", id=self.run.id, metadata=self._notes(), **files))
        if self.app.tts and self.app.autoplay:
            audio = base64.b64encode(speech(self.run.text)).decode()
            events.insert(-1 if self.old else len(events), self._event("tts_message", audio=audio))
            events.append(self._event("tts_message_end", audio=""))
        return events

    def whole(self, outcome: Outcome) -> Json:
        if outcome == "error":
            raise Refusal(400, "completion_request_error", self.script.error)
        run = self.run
        return self._event(
            "message", id=run.id, mode="completion", answer=run.text, metadata=self._notes()
        )

    def _event(self, name: str, **fields: object) -> Json:
        return {
            "event": name,
            "message_id": self.run.id,
            "created_at": int(self.started),
            "task_id": self.run.task,
            **fields,
        }

    def _notes(self) -> Json:
        sources = [_source(*pair) for pair in enumerate(self.script.sources, 1)]
        notes = {"annotation_reply": None, "retriever_resources": sources, "usage": self.usage()}
        return {name: note for name, note in notes.items() if note or not self.old}


class Workflow(Report):
    """A workflow of three nodes: start, llm, and end with the one output `result`."""

    def opening(self) -> list[Json]:
        inputs = self.run.inputs | {
            "sys.files": self.files,
            "sys.user_id": self.run.user,
            "sys.app_id": self.app.id,
            "sys.workflow_id": self.app.id,
            "sys.workflow_run_id": self.run.id,
        }
        stamped = inputs | {"sys.timestamp": int(self.started)}
        return [
            self._event("workflow_started", self._ids() | {"inputs": inputs, "reason": "initial"}),
            self._node_started("start"),
            self._node_finished("start", inputs=stamped, outputs=stamped),
            self._node_started("llm"),
        ]

    def progress(self, chunk: str | Replace) -> list[Json]:
        """A workflow cannot take text back: a replacement shows only in its outputs."""
        if isinstance(chunk, Replace) or not self.app.streams:
            return []
        data = {"text": chunk, "from_variable_selector": ["llm", "text"]}
        return [self._event("text_chunk", data)]

    def closing(self, outcome: Outcome) -> list[Json]:
        result = self._result(outcome) | {
            "created_by": {"id": self.app.end_user(self.run.user), "user": self.run.user},
            "exceptions_count": int(outcome == "error"),
            "files": [],
        }
        finished = self._event("workflow_finished", result)
        if outcome == "stopped":
            return [finished]
        if outcome == "error":
            return [self._node_finished("llm", status="failed", error=self.script.error), finished]
        return [
            *self.progress("") * 2,
            self._model_finished("length" if outcome == "length" else "stop"),
            self._node_started("end"),
            self._node_finished("end", inputs=result["outputs"], outputs=result["outputs"]),
            finished,
        ]

    def whole(self, outcome: Outcome) -> Json:
        run = self.run
        return {"task_id": run.task, "workflow_run_id": run.id, "data": self._result(outcome)}

    def _event(self, name: str, data: Json) -> Json:
        run = self.run
        return {"event": name, "workflow_run_id": run.id, "task_id": run.task, "data": data}

    def _ids(self) -> Json:
        return {"id": self.run.id, "workflow_id": self.app.id, "created_at": int(self.started)}

    def _timing(self) -> Json:
        return {"elapsed_time": time.time() - self.started, "finished_at": int(time.time())}

    def _result(self, outcome: Outcome) -> Json:
        status, error = {
            "error": ("failed", self.script.error),
            "stopped": ("stopped", "Stopped by user."),
        }.get(outcome, ("succeeded", None))
        succeeded = status == "succeeded"
        return {
            **self._ids(),
            **self._timing(),
            "status": status,
            "outputs": {"result": self.run.text} if succeeded else {},
            "error": error,
            "total_tokens": self.run.total_tokens if succeeded else 0,
            "total_steps": 3 if succeeded else 2,
        }

    def _node(self, kind: str) -> Json:
        return {
            "id": f"{self.run.id[:-1]}{('start', 'llm', 'end').index(kind)}",
            **dict.fromkeys(("node_id", "node_type", "title"), kind),
            **dict.fromkeys(("predecessor_node_id", "inputs", "iteration_id", "loop_id")),
            "index": 1,
            "inputs_truncated": False,
            "created_at": int(self.started),
        }

    def _node_started(self, kind: str) -> Json:
        data: Json = {**self._node(kind), "extras": {}, "agent_strategy": None}
        return self._event("node_started", data)

    def _node_finished(self, kind: str, **fields: object) -> Json:
        data: Json = {
            **self._node(kind),
            **self._timing(),
            "inputs": {},
            "process_data": {},
            "process_data_truncated": False,
            "outputs": {},
            "outputs_truncated": False,
            "status": "succeeded",
            "error": None,
            "execution_metadata": None,
            "files": [],
        }
        return self._event("node_finished", data | fields)

    def _model_finished(self, reason: str) -> Json:
        usage = self.usage()
        ending = {"usage": usage, "finish_reason": reason}
        return self._node_finished(
            "llm",
            process_data={
                "model_mode": "chat",
                "model_provider": "sandbox",
                "model_name": "script",
                "prompts": [{"role": "user", "text": self.run.prompt, "files": []}],
                **ending,
            },
            outputs={"text": self.run.text, "reasoning_content": "", **ending},
            execution_metadata={k: usage[k] for k in ("total_tokens", "total_price", "currency")},
        )


def _source(position: int, source: str | Json) -> Json:
    return {
        "position": position,
        "dataset_id": new_id(),
        "dataset_name": "Knowledge",
        "document_id": new_id(),
        "segment_id": new_id(),
        "score": 1 / (1 + position),
        "content": "A passage that the model was shown.",
        **({"document_name": source} if isinstance(source, str) else source),
    }
