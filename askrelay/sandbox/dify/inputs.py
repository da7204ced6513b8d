"""How Dify checks a run's inputs against the form, and turns them into a prompt."""

import re
from collections.abc import Iterator
from typing import Any

from askrelay.sandbox.dify.apps import App
from askrelay.sandbox.dify.errors import invalid, plain
from askrelay.sandbox.model import Json

FILE_KINDS = ("file", "file-list")
SLOT = re.compile(r"\{\{([a-zA-Z_]\w{0,29})\}\}", re.ASCII)
TICKS = dict.fromkeys(("true", "1", "yes", "on"), True) | dict.fromkeys(
    ("false", "0", "no", "off"), False
)
JSON_TYPES: dict[str, tuple[type, ...]] = {
    "string": (str,),
    "number": (int, float),
    "integer": (int,),
    "boolean": (bool,),
    "array": (list,),
    "object": (dict,),
}


def check(app: App, given: Json) -> Json:
    """A value for each variable. One left out is None: the form's default is never used."""
    return {
        spec["variable"]: _value(kind, spec, given.get(spec["variable"]))
        for kind, spec in app.variables
        if kind != "external_data_tool"
    }


def mismatch(app: App, inputs: Json) -> str:
    """How a JSON input departs from its schema, if one does. Only the top level is checked."""
    for _, spec in app.variables:
        value, schema = inputs.get(spec["variable"]), spec.get("json_schema")
        if isinstance(value, dict) and isinstance(schema, dict):
            for problem in _departures(value, schema):
                return f"JSON object for '{spec['variable']}' does not match schema: {problem}"
    return ""


def render(app: App, inputs: Json, unset: str = "None") -> str:
    """The prompt, with the changes that Dify makes to people's text."""
    values = {
        name: unset if value is None else SLOT.sub(r"{\1}", str(value))
        for name, value in inputs.items()
    }
    if app.template is None:
        names = (spec["variable"] for kind, spec in app.variables if kind not in FILE_KINDS)
        prompt = " ".join(values[name] for name in names if name in values)
    else:
        prompt = SLOT.sub(lambda slot: values.get(slot[1], f"{{{slot[1]}}}"), app.template)
    return re.sub(r"<\|.*?\|>", "", prompt)


def _departures(value: Json, schema: Json) -> Iterator[str]:
    for name in schema.get("required", []):
        if name not in value:
            yield f"{name!r} is a required property"
    for name, rule in schema.get("properties", {}).items():
        types = JSON_TYPES.get(str(rule.get("type")))
        if name in value and types and type(value[name]) not in types:
            yield f"{value[name]!r} is not of type {rule['type']!r}"


def _value(kind: str, spec: Json, value: Any) -> Any:
    name, limit = spec["variable"], spec.get("max_length")
    if value is None:
        if spec.get("required"):
            raise invalid(f"{name} is required in input form")
        return None
    if kind in ("text-input", "paragraph", "select") and not isinstance(value, str):
        raise invalid(f"(type '{kind}') {name} in input form must be a string")
    match kind:
        case "text-input" | "paragraph" if limit and len(value) > limit:
            raise invalid(f"{name} in input form must be less than {limit} characters")
        case "select" if value not in (options := spec.get("options", [])):
            raise invalid(f"{name} in input form must be one of the following: {options}")
        case "number":
            return _number(name, value)
        case "checkbox" if isinstance(value, str | int):
            value = TICKS.get(str(value).strip().lower(), value)
        case "json_object" if not isinstance(value, dict):
            raise invalid(f"{name} in input form must be a dict")
        case "file" if not isinstance(value, dict):
            raise invalid(f"{name} in input form must be a file")
        case "file-list" if not isinstance(value, list):
            raise invalid(f"{name} in input form must be a list of files")
        case "file-list" if limit and len(value) > limit:
            raise invalid(f"{name} in input form must be less than {limit} files")
    return value.replace("\0", "") if isinstance(value, str) else value


def _number(name: str, value: object) -> float | None:
    if isinstance(value, int | float):
        return value
    if not isinstance(value, str):
        raise plain(500)
    if not value.strip():
        return None
    try:
        return float(value) if "." in value else int(value)
    except ValueError:
        raise invalid(f"{name} in input form must be a valid number") from None
