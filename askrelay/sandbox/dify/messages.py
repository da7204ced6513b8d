"""The events of apps that are one model call or an agent's several: no workflow is involved."""

import json
import re
from dataclasses import dataclass, field

from askrelay.sandbox.dify.nodes import SECRET
from askrelay.sandbox.dify.outputs import Output
from askrelay.sandbox.dify.report import Report
from askrelay.sandbox.model import Aside, Json, Made, Outcome, Refusal, Replace, Step, new_id

LANGUAGES = ("zh_Hans", "en_US", "pt_BR", "ja_JP")


class Completion(Report):
    """A completion app or a chat app. They differ only in the conversation's ID."""

    def progress(self, chunk: str | Replace) -> list[Json]:
        if isinstance(chunk, Replace):
            return [self._event("message_replace", answer=chunk.text, reason="")]
        return [self._event("message", id=self.run.id, answer=chunk, from_variable_selector=None)]

    def aside(self, chunk: Aside) -> list[Json]:
        if isinstance(chunk, Made):
            return [*self.progress(""), self._announce(Output(chunk.file, self.origin, ".bin"))]
        return []

    def closing(self, outcome: Outcome) -> list[Json]:
        if outcome == "error":
            return [self._failure(self.app.failure_code, self.script.error)]
        complete = outcome in ("done", "length") and not self.annotated
        events = self._last_words() if complete else []
        files = self.files + [output.vague_listing() for output in self.made]
        return events + self._ending(files or None)

    def whole(self, outcome: Outcome) -> Json:
        if outcome == "error":
            raise Refusal(400, self.app.failure_code, self.script.error)
        return self._message()

    def _last_words(self) -> list[Json]:
        """A model that was not cut off ends with an empty delta. Nothing else marks its ending."""
        return self.progress("")

    def _announce(self, output: Output) -> Json:
        self.made.append(output)
        fields = {"id": output.row, "type": output.type, "url": output.link()}
        return self._event("message_file", belongs_to="assistant", **fields)


@dataclass
class Thought:
    """One round of an agent: what the model said, and the tool that it then called."""

    position: int
    text: str = ""
    # The tool's name as people see it.
    label: str = ""
    observed: bool = False
    files: list[str] = field(default_factory=list)
    id: str = field(default_factory=new_id)

    def fields(self) -> Json:
        tool = re.sub(r"\W+", "_", self.label.lower())
        return {
            "id": self.id,
            "position": self.position,
            "thought": self.text,
            "tool": tool,
            "tool_labels": {tool: dict.fromkeys(LANGUAGES, self.label)} if tool else {},
            "tool_input": json.dumps({tool: {"query": SECRET}}) if tool else "",
            "observation": json.dumps({tool: SECRET}) if self.observed else "",
        }


@dataclass
class Agent(Completion):
    thoughts: list[Thought] = field(default_factory=list)
    replaced: bool = False

    def progress(self, chunk: str | Replace) -> list[Json]:
        if isinstance(chunk, Replace) or self.annotated:
            self.replaced = True
            return super().progress(chunk)
        events = self._turn_to_model()
        self.thoughts[-1].text += chunk
        return [*events, self._event("agent_message", id=self.run.id, answer=chunk)]

    def aside(self, chunk: Aside) -> list[Json]:
        if isinstance(chunk, Step):
            return self._call(chunk.title)
        if isinstance(chunk, Made):
            events = [] if self.thoughts and self.thoughts[-1].label else self._call("Make a file")
            output = Output(chunk.file, self.origin)
            self.thoughts[-1].files.append(output.row)
            return [*events, self._announce(output)]
        return []

    @property
    def answer(self) -> str:
        """The saved answer has a line break at each tool call, where the stream has nothing."""
        if self.replaced:
            return self.run.text
        return "\n".join(thought.text for thought in self.thoughts).strip()

    def details(self) -> Json:
        shared = {"chain_id": None, "message_id": self.run.id, "created_at": int(self.started)}
        rows = [thought.fields() | shared | {"files": thought.files} for thought in self.thoughts]
        return {"agent_thoughts": rows}

    def _last_words(self) -> list[Json]:
        events = [*self.progress(""), self._thought()]
        if self.app.mode == "agent":
            events += super().progress(self.run.text)
        return events

    def _call(self, label: str) -> list[Json]:
        events = self.progress("")
        self.thoughts[-1].label = label
        return [*events, self._thought()]

    def _turn_to_model(self) -> list[Json]:
        """End the tool call that is under way, if any, and see that a thought is open."""
        events = []
        if self.thoughts:
            if not self.thoughts[-1].label:
                return []
            self.thoughts[-1].observed = True
            events.append(self._thought())
        self.thoughts.append(Thought(len(self.thoughts) + 1))
        return [*events, self._thought()]

    def _thought(self) -> Json:
        thought = self.thoughts[-1]
        return self._event("agent_thought", message_files=[*thought.files], **thought.fields())
