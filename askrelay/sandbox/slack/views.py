"""An open modal, and what the Slack client lets a person do with it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from askrelay.sandbox.chat import Control, File, Modal
from askrelay.sandbox.slack import blocks
from askrelay.sandbox.slack.wire import APP_ID, BOT_ID, Json

Value = str | bool | list[File] | None

_KINDS = {
    "static_select": "select",
    "radio_buttons": "select",
    "number_input": "number",
    "checkboxes": "checkbox",
    "file_input": "file",
}


@dataclass
class Input:
    block: Json
    value: Value

    @property
    def key(self) -> tuple[str, str]:
        return self.block["block_id"], self.block["element"]["action_id"]

    @property
    def options(self) -> dict[str, Json]:
        return {option["text"]["text"]: option for option in blocks.options(self.block["element"])}

    @property
    def control(self) -> Control:
        element = self.block["element"]
        kind = _KINDS.get(element["type"], "paragraph" if element.get("multiline") else "text")
        value = None if isinstance(self.value, list) else self.value
        return Control(kind, not self.block.get("optional"), value, list(self.options))

    def objection(self, value: Value) -> str | None:
        """Why the client would not send this value, if it would not."""
        element, kind = self.block["element"], self.control.kind
        if not value:
            return "is required" if self.control.required else None
        if kind == "file":
            fits = isinstance(value, list) and len(value) <= element.get("max_files", 10)
            return None if fits else f"takes a list of up to {element.get('max_files', 10)} files"
        if kind == "checkbox" and value is True:
            return None
        if not isinstance(value, str):
            return "takes a string"
        if self.options:
            return None if value in self.options else f"has no option {value!r}"
        if kind == "number":
            pattern = r"-?\d*\.?\d+" if element["is_decimal_allowed"] else r"-?\d+"
            least, most = element.get("min_value", "-inf"), element.get("max_value", "inf")
            in_range = re.fullmatch(pattern, value) and float(least) <= float(value) <= float(most)
            return None if in_range else f"does not take the number {value!r}"
        fits = element.get("min_length", 0) <= len(value) <= element.get("max_length", 3000)
        return None if fits else f"does not take {len(value)} characters"

    def state(self, share: Callable[[File], Json]) -> Json:
        kind, value = self.block["element"]["type"], self.value
        if kind == "file_input":
            return {"type": kind, "files": [*map(share, value)] if isinstance(value, list) else []}
        if kind == "checkboxes":
            ticked = [o for name, o in self.options.items() if value in (True, name)]
            return {"type": kind, "selected_options": ticked}
        if self.options:
            return {
                "type": kind,
                "selected_option": self.options.get(str(value)) if value else None,
            }
        return {"type": kind, "value": value or None}


class View:
    def __init__(self, id: str, workspace: str, view: Json) -> None:
        self.id, self.workspace = id, workspace
        self.inputs: dict[str, Input] = {}
        self.revision = 0
        self.show(view)

    @property
    def hash(self) -> str:
        return f"{self.id}.{self.revision}"

    @property
    def modal(self) -> Modal:
        prose = [b for b in self._blocks if b["type"] not in ("input", "actions")]
        return Modal(
            self._view["title"]["text"],
            {label: each.control for label, each in self.inputs.items()},
            [part["text"] for part in blocks.walk(prose) if blocks.is_text(part)],
            self.errors,
        )

    def show(self, view: Json) -> None:
        """An input whose block and action IDs stay the same keeps the value it had."""
        kept = {each.key: each.value for each in self.inputs.values()}
        self.revision += 1
        self._view, self.inputs = view, {}
        self.errors: dict[str, str] = {}
        self._blocks = [
            {"block_id": f"{self.hash}.{index}", **block}
            for index, block in enumerate(view["blocks"])
        ]
        for block in self._blocks:
            if block["type"] == "input":
                block["element"] = {"action_id": self.hash, **block["element"]}
                each = self.inputs[block["label"]["text"]] = Input(
                    block, _initial(block["element"])
                )
                each.value = kept.get(each.key, each.value)

    def fill(self, values: Mapping[str, Value], *, submitting: bool = False) -> None:
        if unknown := values.keys() - self.inputs.keys():
            raise ValueError(f"The modal has {list(self.inputs)}, and no {sorted(unknown)}.")
        if submitting and "submit" not in self._view:
            raise ValueError("The modal has no submit button.")
        for label in self.inputs if submitting else values:
            each = self.inputs[label]
            if objection := each.objection(values.get(label, each.value)):
                raise ValueError(f"{label} {objection}.")
        for label, value in values.items():
            self.inputs[label].value = value

    def refuse(self, errors: Mapping[str, str]) -> None:
        """Show errors by block ID. One that names no input is never seen."""
        labels = {each.key[0]: label for label, each in self.inputs.items()}
        self.errors = {labels[block]: why for block, why in errors.items() if block in labels}

    def json(self, share: Callable[[File], Json]) -> Json:
        values = {each.key[0]: {each.key[1]: each.state(share)} for each in self.inputs.values()}
        return {
            "callback_id": "",
            "private_metadata": "",
            **self._view,
            "blocks": self._blocks,
            "id": self.id,
            "root_view_id": self.id,
            "hash": self.hash,
            "team_id": self.workspace,
            "app_installed_team_id": self.workspace,
            "app_id": APP_ID,
            "bot_id": BOT_ID,
            "state": {"values": values},
        }


def _initial(element: Json) -> Value:
    if element["type"] == "checkboxes":
        return bool(element.get("initial_options"))
    if option := element.get("initial_option"):
        return str(option["text"]["text"])
    return element.get("initial_value")
