"""The events of a chatflow: a workflow's, around the events of a message."""

from dataclasses import dataclass, field
from functools import cached_property

from askrelay.sandbox.dify.errors import invalid
from askrelay.sandbox.dify.nodes import Node
from askrelay.sandbox.dify.outputs import Output
from askrelay.sandbox.dify.workflows import MODEL, NO_FINAL_EVENT, Workflow, stillborn
from askrelay.sandbox.model import Aside, Json, Outcome, Pause, Replace, new_id


@dataclass(kw_only=True)
class Chatflow(Workflow):
    # The text as the answer node made it, and as moderation left it.
    said: str = ""
    moderated: str = ""
    # Events that wait for the end: text that does not stream, and moderation's last check.
    held_text: list[Json] = field(default_factory=list)
    last_check: list[Json] = field(default_factory=list)
    replaced: bool = False
    # The text before the first pause, and how much of `said` has had its Answer node.
    before_pause: str = ""
    answered: int = 0
    # Whether text has stopped reaching the stream and the saved message.
    muted: bool = False

    @cached_property
    def flow(self) -> str:
        return new_id()

    @property
    def answer(self) -> str:
        return self.moderated

    def opening(self) -> list[Json]:
        return [] if self.annotated else super().opening()

    def progress(self, chunk: str | Replace) -> list[Json]:
        if isinstance(chunk, Replace):
            return self._replace(chunk)
        if self.annotated:
            self.moderated += chunk
            return [self._delta(chunk, None)]
        return super().progress(chunk)

    def aside(self, chunk: Aside) -> list[Json]:
        if not isinstance(chunk, Pause):
            return super().aside(chunk)
        if not self.asked:
            self.before_pause = self.said
        answer = self._conclude() if self.said[self.answered :] else []
        return answer + super().aside(chunk)

    def resumption(self) -> list[Json]:
        """Dify's faults: it repeats the first text, and an Answer node after another is silent.

        So is one that follows a branch.
        """
        self.muted = bool(self.said) or any(node.kind == "if-else" for node in self.visited)
        begun, *rest = super().resumption()
        if not self.before_pause:
            return [begun, *rest]
        if not self.replaced:
            self.moderated += self.before_pause
        return [begun, self._delta(self.before_pause, [MODEL, "text"]), *rest]

    def closing(self, outcome: Outcome) -> list[Json]:
        if self.annotated and outcome != "error":
            spurious = stillborn(
                self.app,
                self.run.task,
                self.flow,
                self.run.inputs,
                NO_FINAL_EVENT,
                self.run.version,
            )
            return self._ending([]) + (spurious if self.latest else [])
        *events, last = super().closing(outcome)
        status, error = self._verdict(outcome)
        if self.old and status == "failed":
            return [*events, last, self._failure("invalid_param", f"Run failed: {error}")]
        if self.old and status != "paused":
            return [*events, last, *self.last_check, *self._ending(None)]
        if status == "succeeded":
            events += self.last_check + (
                self._ending(self._files()) if self.app.sends_message_end else []
            )
        return [*events, last]

    def whole(self, outcome: Outcome) -> Json:
        status, error = self._verdict(outcome)
        if status == "failed":
            raise invalid(f"Run failed: {error}")
        if status == "paused":
            return self._message() | self._pausing(replayed=False)[-1]
        return self._message()

    def save(self, outcome: Outcome, *, heard: bool) -> None:
        """A worker runs the chatflow and saves it, whether or not anyone listens."""
        status, error = self._verdict(outcome)
        if status == "failed":
            self.saved, self.error = "", f"Run failed: {error}"
        else:
            self.saved = self.answer

    def details(self) -> Json:
        return {"extra_contents": [form.record() for form in self.asked]}

    def _flow_event(self, name: str, data: Json) -> Json:
        return self._event(name, workflow_run_id=self.flow, data=data)

    def _delta(self, text: str, selector: list[str] | None) -> Json:
        return self._event("message", id=self.run.id, answer=text, from_variable_selector=selector)

    def _say(self, text: str) -> list[Json]:
        self.said += text
        if self.muted:
            return []
        self.moderated += text
        return self._send_or_hold(self._delta(text, [MODEL, "text"]))

    def _mention(self, output: Output) -> list[Json]:
        return self._say(output.markdown())

    def _reason(self, text: str, *, final: bool) -> Json:
        data = super()._reason(text, final=final)["data"] | {"message_id": self.run.id}
        return self._event("reasoning_chunk", data=data)

    def _replace(self, chunk: Replace) -> list[Json]:
        self.moderated, self.replaced = chunk.text, True
        event = self._event("message_replace", answer=chunk.text, reason="output_moderation")
        script = self.script
        ends_now = script.ending in ("done", "length", "filter") and not script.hold
        if ends_now and chunk is script.chunks[-1]:
            self.last_check = [event]
            return []
        return self._send_or_hold(event)

    def _send_or_hold(self, event: Json) -> list[Json]:
        if self.app.streams:
            return [event]
        self.held_text.append(event)
        return []

    def _conclude(self) -> list[Json]:
        """An Answer node, with the text since the last one."""
        events, self.held_text = self._leave() + self.held_text, []
        outputs = self._outputs() | {"answer": self.said[self.answered :]}
        self.answered = len(self.said)
        answer = Node("end", "answer", "answer", {"outputs": outputs, "files": self._files()})
        return events + self._enter(answer) + self._leave()

    def _inputs(self) -> Json:
        turn = {"sys.query": self.run.query, "sys.dialogue_count": len(self.run.history) + 1}
        return super()._inputs() | turn

    def _stamped_inputs(self) -> Json:
        return self._inputs() | {"sys.conversation_id": self.run.conversation}

    def _outputs(self) -> Json:
        return {"answer": self.said, "files": self._files()}

    def _notes(self) -> Json:
        notes = super()._notes()
        if notes.get("annotation_reply"):
            del notes["annotation_reply"]
        if self.reasoning:
            notes["reasoning"] = {MODEL: self.reasoning}
        return notes
