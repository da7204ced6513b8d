"""What a run leaves: its outputs, its files, or a form that waits for a person."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from adapters.dify import wire
from bot.errors import Misconfigured
from bot.language.phrases import say
from bot.records.backend import Choice, Event, Output, Pause, Replace
from bot.records.form import Field

_INPUT_MARK = re.compile(r"\{\{#\$output\.[^#]*#\}\}")


def outputs(values: Mapping[str, Any]) -> Iterator[Event]:
    """What streamed may be only one of a workflow's outputs, or a step on the way to them."""
    files: list[Output] = []
    texts = {name: text for name, value in values.items() if (text := _shown(value, files))}
    if len(texts) == 1:
        yield Replace(next(iter(texts.values())))
    elif texts:
        yield Replace("\n\n".join(f"**{name}**\n\n{text}" for name, text in texts.items()))
    yield from files


def made(files: Iterable[Mapping[str, Any]] | None) -> Iterator[Output]:
    """The app's own among a message's files. The person's uploads are listed there too."""
    for file in files or ():
        ours = file.get("transfer_method") == "tool_file" or file.get("belongs_to") == "assistant"
        if ours and file.get("url"):
            yield _output(file)


def pause(forms: Iterable[Mapping[str, Any]], run: str) -> Pause:
    """The first of the forms that the API can answer. The run pauses again for any other."""
    form = next((wire.HumanForm.model_validate(f) for f in forms if f.get("form_token")), None)
    if not form or not form.actions:
        raise Misconfigured(
            say(
                "The app is waiting for a form that it does not offer here. Its author can turn "
                "on web app delivery in the Human Input node."
            )
        )
    if unfit := [entry for entry in form.inputs if entry.type.startswith("file")]:
        raise Misconfigured(
            say(
                "The app is waiting for a form with a file in it ({name}). That can only be "
                "answered in Dify.",
                name=unfit[0].output_variable_name,
            )
        )
    text = _INPUT_MARK.sub("", form.form_content).strip() or form.node_title
    fields = tuple(_field(entry, form.resolved_default_values) for entry in form.inputs)
    choices = tuple(Choice(action.id, action.title or action.id) for action in form.actions)
    return Pause(form.form_token, str(run), text, fields, choices, form.expiration_time)


def _field(entry: wire.HumanInput, defaults: Mapping[str, Any]) -> Field:
    name = entry.output_variable_name
    default = defaults.get(name, entry.default.value)
    default = None if default in (None, "") else str(default)
    label = name.replace("_", " ").capitalize()
    if entry.type != "select":
        return Field(
            name, label, "text" if entry.type == "text-input" else "paragraph", default=default
        )
    # Dify wants a choice whatever the action. Options that come from a variable may be unlisted.
    options = tuple(dict.fromkeys(filter(str.strip, entry.option_source.value)))
    default = default if default in options else None
    return Field(
        name,
        label,
        "select" if options else "text",
        required=True,
        default=default,
        options=options,
    )


def _output(file: Mapping[str, Any]) -> Output:
    return Output(str(file["url"]), str(file.get("filename") or ""))


def _shown(output: Any, files: list[Output]) -> str:
    """An output as text. Its files are added to `files`, and one that is only files has none."""
    listed = output if isinstance(output, list) else [output]
    if output is None or all(map(_is_file, listed)):
        return "\n".join(filter(None, (_taken(file, files) for file in listed if file)))
    if isinstance(output, dict | list):
        plain = json.dumps(_without_files(output, files), ensure_ascii=False, indent=2)
        return f"```json\n{plain}\n```"
    return str(output)


def _is_file(value: Any) -> bool:
    return isinstance(value, dict) and "filename" in value and isinstance(value.get("url"), str)


def _taken(file: Mapping[str, Any], files: list[Output]) -> str:
    """A file that lies with a third party stays a link, which does not expire."""
    if file.get("transfer_method") == "remote_url" and "/files/" not in file["url"]:
        return f"[{file['filename']}]({file['url']})"
    files.append(_output(file))
    return ""


def _without_files(value: Any, files: list[Output]) -> Any:
    if _is_file(value) and "dify_model_identity" in value:
        return _taken(value, files) or value["filename"]
    if isinstance(value, dict):
        return {key: _without_files(inner, files) for key, inner in value.items()}
    return [_without_files(inner, files) for inner in value] if isinstance(value, list) else value
