"""The form of a human-input node: how it is shown, and which submissions it takes."""

import secrets
import time
from dataclasses import dataclass, field

from askrelay.sandbox.model import Json, Pause, Refusal, new_id

TITLE = "Review"


@dataclass
class Form:
    pause: Pause
    # The IDs of the workflow run that waits for it, and of its node.
    flow: str
    node: str
    # On the wall clock.
    expires: float
    # What was submitted. The action is empty until then.
    action: str = ""
    values: Json = field(default_factory=dict)
    id: str = field(default_factory=new_id)
    token: str = field(default_factory=lambda: secrets.token_hex(11))

    @property
    def names(self) -> list[str]:
        return [*self.pause.inputs, *self.pause.selects]

    def check_open(self) -> None:
        if self.action:
            problem = f"This form has already been submitted by another user, form_id={self.id}"
            raise Refusal(412, "human_input_form_submitted", problem)
        if time.time() >= self.expires:
            problem = f"This form has expired, form_id={self.id}"
            raise Refusal(412, "human_input_form_expired", problem)

    def submit(self, action: str, values: Json) -> None:
        self.check_open()
        if action not in self.pause.actions:
            raise Refusal(400, "invalid_form_data", f"Invalid action: {action}")
        if absent := [name for name in self.names if name not in values]:
            raise Refusal(400, "invalid_form_data", f"Missing required inputs: {', '.join(absent)}")
        for name, options in self.pause.selects.items():
            if values[name] not in options:
                problem = f"Invalid value for select input '{name}': {values[name]}"
                raise Refusal(400, "invalid_form_data", problem)
        self.action, self.values = action, values

    def page(self) -> Json:
        """As the form's own route gives it."""
        page = self._definition(self.pause.content)
        page["user_actions"] = page.pop("actions")
        return page

    def request(self, *, replayed: bool = False) -> Json:
        """As events give it. A snapshot has the author's template in place of the text."""
        definition = self._definition("{{#llm.text#}}" if replayed else self.pause.content)
        delivery = {"form_token": self.token, "approval_channels": ["console"]}
        return {"form_id": self.id, **self._node(), **definition, **delivery}

    def filled(self) -> Json:
        content = self._content(self.pause.content)
        for name in self.names:
            content = content.replace(_slot(name), str(self.values[name]))
        return {
            **self._node(),
            "rendered_content": content,
            "action_id": self.action,
            "action_text": self.pause.actions[self.action],
            "submitted_data": self.values,
        }

    def record(self) -> Json:
        """As the list of messages gives it."""
        definition = self.request() | {"display_in_ui": True}
        del definition["approval_channels"]
        record: Json = {"type": "human_input", "workflow_run_id": self.flow}
        if not self.action:
            return record | {"submitted": False, "form_definition": definition}
        return record | {
            "submitted": True,
            "form_definition": definition | {"form_token": None},
            "form_submission_data": self.filled(),
        }

    def _node(self) -> Json:
        return {"node_id": self.node, "node_title": TITLE}

    def _content(self, text: str) -> str:
        """An input that the text gives no place comes after it."""
        slots = (_slot(name) for name in self.names)
        return "\n\n".join([text, *(slot for slot in slots if slot not in text)])

    def _definition(self, text: str) -> Json:
        inputs = [
            {
                "output_variable_name": name,
                "type": "paragraph",
                "default": {"type": "constant", "selector": [], "value": default},
            }
            for name, default in self.pause.inputs.items()
        ]
        inputs += [
            {
                "output_variable_name": name,
                "type": "select",
                "option_source": {"type": "constant", "selector": [], "value": list(options)},
            }
            for name, options in self.pause.selects.items()
        ]
        actions = [
            {"id": action, "title": title, "button_style": "default" if at else "primary"}
            for at, (action, title) in enumerate(self.pause.actions.items())
        ]
        return {
            "form_content": self._content(text),
            "inputs": inputs,
            "actions": actions,
            "resolved_default_values": {},
            "expiration_time": int(self.expires),
        }


def _slot(name: str) -> str:
    return "{{#$output." + name + "#}}"
