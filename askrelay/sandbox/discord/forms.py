"""Command options and modals as Discord's client treats them: it sends nothing invalid."""

from collections.abc import Callable, Mapping
from typing import Any

from askrelay.sandbox.chat import Control, File, Modal
from askrelay.sandbox.discord import rules
from askrelay.sandbox.discord.rules import Json

# Puts a file on the CDN and returns the ID of its attachment.
Upload = Callable[[File], str]
Entry = str | bool | list[File]

OPTION_TYPES: dict[int, tuple[type, ...]] = {
    rules.STRING: (str,),
    rules.INTEGER: (int,),
    rules.BOOLEAN: (bool,),
    rules.NUMBER: (int, float),
    rules.ATTACHMENT: (File,),
}


def insist(holds: object, reason: str) -> None:
    if not holds:
        raise ValueError(f"Discord's client would not send this: {reason}")


def fill_options(command: Json, values: Mapping[str, object], upload: Upload) -> list[Json]:
    options = {option["name"]: option for option in command.get("options", ())}
    for name, option in options.items():
        insist(name in values or not option.get("required"), f"{name} is required")
    for name in values:
        insist(name in options, f"/{command['name']} has no option {name}")
    return [_fill_option(options[name], value, upload) for name, value in values.items()]


def _fill_option(option: Json, value: Any, upload: Upload) -> Json:
    name, kind = option["name"], option["type"]
    if choices := option.get("choices"):
        picked = [c["value"] for key in ("value", "name") for c in choices if c[key] == value]
        insist(picked, f"{value!r} is not a choice of {name}")
        value = picked[0]
    insist(type(value) in OPTION_TYPES.get(kind, (str,)), f"{name} does not take {value!r}")
    if kind == rules.STRING:
        least, most = option.get("min_length") or 1, option.get("max_length", 6000)
        insist(least <= len(value) <= most, f"{name} takes {least} to {most} characters")
    elif kind in (rules.INTEGER, rules.NUMBER):
        least, most = option.get("min_value", -(2**53)), option.get("max_value", 2**53)
        insist(least <= value <= most, f"{name} runs from {least} to {most}")
    elif kind == rules.ATTACHMENT:
        value = upload(value)
    return {"name": name, "type": kind, "value": value}


def read_modal(modal: Json) -> Modal:
    parts = modal["components"]
    controls = {part["label"]: _control(part["component"]) for part in parts if "label" in part}
    return Modal(modal["title"], controls, [part["content"] for part in parts if "content" in part])


def _control(item: Json) -> Control:
    required = item.get("required") is not False
    if item["type"] == rules.TEXT_INPUT:
        return Control("text" if item["style"] == 1 else "paragraph", required, item.get("value"))
    if item["type"] == rules.CHECKBOX:
        return Control("checkbox", False, bool(item.get("default")))
    if item["type"] == rules.UPLOAD:
        return Control("file", required)
    default = next((option["label"] for option in item["options"] if option.get("default")), None)
    return Control("select", required, default, [option["label"] for option in item["options"]])


def fill_modal(modal: Json, values: Mapping[str, Entry], upload: Upload) -> list[Json]:
    for label in values:
        insist(label in read_modal(modal).controls, f"the modal has no field {label}")
    filled = []
    for n, part in enumerate(modal["components"]):
        filled.append({"type": part["type"], "id": part.get("id") or 2 * n + 1})
        if item := part.get("component"):
            entry = _fill_input(part["label"], item, values.get(part["label"]), upload)
            identity = {"type": item["type"], "id": item.get("id") or 2 * n + 2}
            filled[-1]["component"] = identity | {"custom_id": item["custom_id"]} | entry
    return filled


def _fill_input(label: str, item: Json, value: Any, upload: Upload) -> Json:
    control = _control(item)
    value = control.value if value is None else value
    wanted = {"checkbox": bool, "file": list}.get(control.kind, str)
    insist(value is None or isinstance(value, wanted), f"{label} does not take {value!r}")
    insist(value or not control.required, f"{label} is required")
    if control.kind == "checkbox":
        return {"value": value}
    if control.kind == "file":
        least, most = item.get("min_values") or 0, item.get("max_values") or 1
        insist(not value or least <= len(value) <= most, f"{label} takes {least} to {most} files")
        return {"values": [upload(file) for file in value or ()]}
    if control.kind == "select":
        picked = [option["value"] for option in item["options"] if option["label"] == value][:1]
        insist(picked or not value, f"{value!r} is not an option of {label}")
        radio = item["type"] == rules.RADIO_GROUP
        return {"value": next(iter(picked), None)} if radio else {"values": picked}
    least, most = item.get("min_length") or 0, item.get("max_length") or 4000
    insist(not value or least <= len(value) <= most, f"{label} takes {least} to {most} characters")
    insist(control.kind == "paragraph" or "\n" not in (value or ""), f"{label} is one line")
    return {"value": value or ""}
