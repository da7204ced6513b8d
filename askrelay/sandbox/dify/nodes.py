"""The nodes of a workflow, as its events describe them."""

import time
from dataclasses import dataclass, field

from askrelay.sandbox.model import Json, Step, new_id

# Stands for what an app's author would not want shown, wherever Dify sends such things.
SECRET = "SECRET PROMPT"


@dataclass
class Node:
    name: str
    kind: str
    title: str
    # The fields of `node_finished` that are this node's own.
    result: Json = field(default_factory=dict)
    status: str = "running"
    id: str = field(default_factory=new_id)
    started: float = field(default_factory=time.time)

    def start(self) -> Json:
        return self._identity() | {"inputs_truncated": False, "extras": {}, "agent_strategy": None}

    def finish(self) -> Json:
        flags = ("inputs_truncated", "process_data_truncated", "outputs_truncated")
        empty: Json = {"inputs": {}, "process_data": {}, "outputs": {}}
        return self._ended() | dict.fromkeys(flags, False) | empty | self.result

    def replay(self, index: int) -> list[tuple[str, Json]]:
        """Its events so far as a snapshot has them: numbered, and without their contents."""
        events = [("node_started", self._identity() | {"index": index, "extras": {}})]
        if self.status != "running":
            events.append(("node_finished", self._ended() | {"index": index}))
        return events

    def _identity(self) -> Json:
        return {
            "id": self.id,
            "node_id": self.name,
            "node_type": self.kind,
            "title": self.title,
            "index": 1,
            "created_at": int(self.started),
            **dict.fromkeys(("predecessor_node_id", "inputs", "iteration_id", "loop_id")),
        }

    def _ended(self) -> Json:
        return {
            **self._identity(),
            **dict.fromkeys(("process_data", "outputs", "error", "execution_metadata")),
            "status": self.status,
            "elapsed_time": time.time() - self.started,
            "finished_at": int(time.time()),
            "files": [],
        }


def stock(kind: str, **result: object) -> Node:
    """A node that its author left with the name of its kind."""
    return Node(kind, kind, kind, result)


def scripted(step: Step, position: int) -> Node:
    result = {
        "inputs": {"query": SECRET},
        "process_data": {"prompts": [{"role": "system", "text": SECRET, "files": []}]},
        "outputs": {"text": SECRET},
    }
    return Node(f"step{position}", step.kind, step.title, result)


def retrieval(sources: list[Json]) -> Node:
    kept = ("position", "dataset_id", "dataset_name", "document_id", "document_name", "score")
    passages = [
        {
            "metadata": {"_source": "knowledge", **{name: source.get(name) for name in kept}},
            "title": source.get("document_name"),
            "content": source["content"],
            "files": None,
            "summary": None,
        }
        for source in sources
    ]
    return stock("knowledge-retrieval", outputs={"result": passages})


def model_result(prompt: str, text: str, usage: Json, reason: str) -> Json:
    ending = {"usage": usage, "finish_reason": reason}
    return {
        "process_data": {
            "model_mode": "chat",
            "model_provider": "sandbox",
            "model_name": "script",
            "prompts": [{"role": "user", "text": prompt, "files": []}],
            **ending,
        },
        "outputs": {"text": text, "reasoning_content": "", **ending},
        "execution_metadata": {k: usage[k] for k in ("total_tokens", "total_price", "currency")},
    }
