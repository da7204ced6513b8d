"""The events of a workflow's run."""

import time
from dataclasses import dataclass, field

from askrelay.sandbox.dify import forms, nodes
from askrelay.sandbox.dify.apps import App
from askrelay.sandbox.dify.files import as_variable
from askrelay.sandbox.dify.forms import Form
from askrelay.sandbox.dify.nodes import Node
from askrelay.sandbox.dify.outputs import Output
from askrelay.sandbox.dify.report import Report
from askrelay.sandbox.model import Aside, Json, Made, Outcome, Pause, Reasoning, Replace, Step

# The name of the node whose text is the script's.
MODEL = "llm"
NO_FINAL_EVENT = "Workflow stream ended without a terminal event"


def stillborn(
    app: App, task: str, flow: str, inputs: Json, reason: str, version: str = ""
) -> list[Json]:
    """What 1.15 sends in the name of a run that ended without a final event of its own."""
    now = int(time.time())
    ids = {"id": flow, "workflow_id": version or app.id, "created_at": now}
    failure: Json = {
        "status": "failed",
        "outputs": None,
        "error": reason,
        "elapsed_time": 0.0,
        "total_tokens": 0,
        "total_steps": 0,
        "created_by": {},
        "finished_at": now,
        "exceptions_count": 1,
        "files": [],
    }
    return [
        _bare("workflow_started", task, flow, ids | {"inputs": inputs, "reason": "initial"}),
        _bare("workflow_finished", task, flow, ids | failure),
    ]


@dataclass(kw_only=True)
class Workflow(Report):
    """A start node, the script's nodes, and an end with the outputs `result` and `files`."""

    # The inputs that hold files, as events show them.
    file_inputs: Json = field(default_factory=dict)
    # Whether the start node is the one that the script's error comes from.
    fails_at_start: bool = False
    # Whether a stop is reported as a failure.
    aborts: bool = False
    visited: list[Node] = field(default_factory=list)
    working: Node | None = None
    asked: list[Form] = field(default_factory=list)
    reasoning: str = ""
    # The data of `workflow_finished`, once the run is over.
    result: Json | None = None

    @property
    def flow(self) -> str:
        """The workflow run's ID."""
        return self.run.id

    def opening(self) -> list[Json]:
        given = self.run.inputs | self.file_inputs if self.latest else self._stamped_inputs()
        start = nodes.stock("start", inputs=given, outputs=given, files=self._input_files())
        events = [self._begun("initial", self._inputs()), *self._enter(start)]
        if self.fails_at_start:
            return events
        if self.script.sources:
            events += self._enter(nodes.retrieval(self.sources()))
        chunks = self.script.chunks
        if chunks and isinstance(chunks[0], Step | Made | Pause):
            return events + self._leave()
        return events + self._turn_to_model()

    def progress(self, chunk: str | Replace) -> list[Json]:
        """A workflow cannot take text back: a replacement shows only in its outputs."""
        return [] if isinstance(chunk, Replace) else self._turn_to_model() + self._say(chunk)

    def aside(self, chunk: Aside) -> list[Json]:
        match chunk:
            case Step():
                return self._enter(nodes.scripted(chunk, len(self.visited)))
            case Reasoning():
                self.reasoning += chunk.text
                return [*self._turn_to_model(), self._reason(chunk.text, final=False)]
            case Made():
                self.made.append(Output(chunk.file, self.origin))
                return self._mention(self.made[-1])
            case Pause():
                node = Node(f"review{len(self.visited)}", "human-input", forms.TITLE)
                self.asked.append(Form(chunk, self.flow, node.name, time.time() + chunk.seconds))
                events = self._enter(node)
                node.status = "paused"
                return events

    def resumption(self) -> list[Json]:
        node, filled = self.visited[-1], self.asked[-1].filled()
        values = filled["submitted_data"]
        node.status = "running"
        node.result = {"inputs": values, "outputs": values | {"__action_id": filled["action_id"]}}
        return [
            self._begun("resumption", self._inputs()),
            self._flow_event("node_started", node.start()),
            self._flow_event("human_input_form_filled", filled),
        ]

    def closing(self, outcome: Outcome) -> list[Json]:
        if outcome == "paused":
            return self._pausing(replayed=False)
        events = []
        if outcome == "error" and self.working:
            self.working.status, self.working.result = "failed", {"error": self.script.error}
            events.append(self._flow_event("node_finished", self.working.finish()))
        elif outcome not in ("error", "stopped"):
            events = self._conclude()
        self.result = self._summary(outcome) | {
            "created_by": {"id": self.app.end_user(self.run.user), "user": self.run.user},
            "exceptions_count": int(outcome == "error"),
            "files": [] if outcome in ("error", "stopped") else self._files(),
        }
        return [*events, self._flow_event("workflow_finished", self.result)]

    def whole(self, outcome: Outcome) -> Json:
        data = self._summary(outcome)
        if outcome == "paused":
            data |= self._waiting(replayed=False) | {"finished_at": None}
        return {"task_id": self.run.task, "workflow_run_id": self.flow, "data": data}

    def snapshot(self) -> list[Json]:
        """The run so far, for a late listener. It has none of the text."""
        events = [self._begun("initial", self._stamped_inputs())]
        for index, node in enumerate(self.visited, 1):
            events += [self._flow_event(name, data) for name, data in node.replay(index)]
        return events + (self._pausing(replayed=True) if self.run.paused else [])

    def epilogue(self) -> list[Json]:
        """All that a listener gets once the run is over, with the run's ID for the task's."""
        if self.result is None:
            return []
        return [_bare("workflow_finished", self.flow, self.flow, self.result)]

    def _flow_event(self, name: str, data: Json) -> Json:
        return _bare(name, self.run.task, self.flow, data)

    def _begun(self, reason: str, inputs: Json) -> Json:
        data = self._ids() | {"inputs": inputs, "reason": reason}
        return self._flow_event("workflow_started", data)

    def _say(self, text: str) -> list[Json]:
        data = {"text": text, "from_variable_selector": [MODEL, "text"]}
        return [self._flow_event("text_chunk", data)] if self.app.streams else []

    def _mention(self, output: Output) -> list[Json]:
        return self._say("\n") + self._say(output.markdown())

    def _reason(self, text: str, *, final: bool) -> Json:
        data = {"message_id": None, "reasoning": text, "node_id": MODEL, "is_final": final}
        return self._flow_event("reasoning_chunk", data)

    def _turn_to_model(self) -> list[Json]:
        """Text that follows a form was made before it, and needs no further model node."""
        if self.working and (self.working.name == MODEL or self.working.kind == "human-input"):
            return []
        return self._enter(nodes.stock(MODEL))

    def _enter(self, node: Node) -> list[Json]:
        events = self._leave()
        self.visited.append(node)
        self.working = node
        return [*events, self._flow_event("node_started", node.start())]

    def _leave(self) -> list[Json]:
        node, self.working = self.working, None
        if node is None:
            return []
        events = []
        if node.name == MODEL:
            reason = "length" if self.script.ending == "length" else "stop"
            node.result = nodes.model_result(self.run.prompt, self.run.text, self.usage(), reason)
            if self.reasoning:
                events.append(self._reason("", final=True))
            events += self._say("") * 2
        node.status = "succeeded"
        return [*events, self._flow_event("node_finished", node.finish())]

    def _conclude(self) -> list[Json]:
        outputs = self._outputs()
        end = nodes.stock("end", inputs=outputs, outputs=outputs, files=self._files())
        return self._enter(end) + self._leave()

    def _pausing(self, *, replayed: bool) -> list[Json]:
        request = self.asked[-1].request(replayed=replayed) | {"display_in_ui": True}
        summary = self._summary("paused")
        kept = ("outputs", "status", "created_at", "elapsed_time", "total_tokens", "total_steps")
        paused = {name: summary[name] for name in kept} | self._waiting(replayed=replayed)
        return [
            self._flow_event("human_input_required", request),
            self._flow_event("workflow_paused", {"workflow_run_id": self.flow} | paused),
        ]

    def _waiting(self, *, replayed: bool) -> Json:
        form = self.asked[-1]
        reason = {"TYPE": "human_input_required"} | form.request(replayed=replayed)
        return {"paused_nodes": [form.node], "reasons": [reason]}

    def _ids(self) -> Json:
        return {"id": self.flow, "workflow_id": self.run.version, "created_at": int(self.started)}

    def _inputs(self) -> Json:
        return {
            **self.run.inputs,
            **self.file_inputs,
            "sys.files": [as_variable(listing) for listing in self.files],
            "sys.user_id": self.run.user,
            "sys.app_id": self.app.id,
            "sys.workflow_id": self.run.version,
            "sys.workflow_run_id": self.flow,
        }

    def _stamped_inputs(self) -> Json:
        return self._inputs() | {"sys.timestamp": int(self.started)}

    def _input_files(self) -> list[Json]:
        groups = (held if isinstance(held, list) else [held] for held in self.file_inputs.values())
        return [file for group in groups for file in group if file]

    def _files(self) -> list[Json]:
        return [as_variable(output.listing()) for output in self.made]

    def _outputs(self) -> Json:
        return {"result": self.run.text} | ({"files": self._files()} if self.made else {})

    def _verdict(self, outcome: Outcome) -> tuple[str, str | None]:
        """The run's status and error. A broken connection is nothing to the run itself."""
        match outcome:
            case "error":
                return "failed", self.script.error
            case "stopped" if self.aborts:
                return "failed", "Aborted: User requested stop"
            case "stopped":
                return "stopped", "Stopped by user."
        return "paused" if outcome == "paused" else "succeeded", None

    def _summary(self, outcome: Outcome) -> Json:
        status, error = self._verdict(outcome)
        return {
            **self._ids(),
            "elapsed_time": time.time() - self.started,
            "finished_at": int(time.time()),
            "status": status,
            "outputs": self._outputs() if status == "succeeded" else {},
            "error": error,
            "total_tokens": self.run.total_tokens if error is None else 0,
            "total_steps": len(self.visited),
        }


def _bare(name: str, task: str, flow: str, data: Json) -> Json:
    return {"event": name, "workflow_run_id": flow, "task_id": task, "data": data}
