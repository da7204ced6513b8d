"""Reading `askrelay.toml`, and saying where it is wrong."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from askrelay.config.environment import read_bytes, suggestion
from askrelay.config.schema import APP_TABLES, PLUGIN, Settings
from bot.errors import ConfigError
from bot.files.decoding import decode_unicode

_BACKENDS = {name: table.__name__ for name, table in APP_TABLES.items()}


def read_settings(path: Path) -> Settings:
    content = read_bytes(path)
    if (text := decode_unicode(content)) is None:
        line = content.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise ConfigError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.")
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return Settings.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: {error}.{_syntax_advice(text, str(error))}") from None
    except ValidationError as error:
        raise ConfigError("\n".join(f"{path}: {_explain(e)}" for e in error.errors())) from None


def _syntax_advice(text: str, error: str) -> str:
    at = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(at[1]) - 1] if at else ""
    if re.search("[“”‘’„«]", line):
        return ' Use straight quotes: "like this".'
    if "key" in error and not line.partition("=")[0].isascii() and "\u00a0" not in line:
        return ' A name in another script needs quotes: [apps."翻訳"].'
    if re.search("[\u00a0\u3000]", line):
        return " The line has a non-breaking or wide space. Type a plain one."
    return (
        " Text needs quotes; true and false are in lower case." if "Invalid value" in error else ""
    )


def _explain(error: ErrorDetails) -> str:
    """In our words and without the value, which could be a secret in the wrong place."""
    steps = [str(step) for step in error["loc"] if step != "[key]"]
    backend = steps.pop(2) if steps[0] == "apps" and steps[2:3] and steps[2] in _BACKENDS else ""
    key = ".".join(steps)
    match error["type"]:
        case "extra_forbidden":
            return f"{key} is not a setting.{_meant(steps, backend)}"
        case "missing":
            return f"{key} is required."
        case "union_tag_invalid":
            return f"{key}.backend must be one of {', '.join(_BACKENDS)}, or an entry point's name."
        case "string_pattern_mismatch":
            return f"{key} must look like gpt://FOLDER/yandexgpt-lite."
    return f"{key}: {error['msg'].removeprefix('Value error, ').rstrip('.')}."


def _meant(steps: list[str], backend: str) -> str:
    schema = Settings.model_json_schema()
    tables = {name: list(table["properties"]) for name, table in schema["$defs"].items()}
    *parents, key = steps
    if not parents:
        own = list(schema["properties"])
    elif backend and len(parents) == 2:
        own = tables[_BACKENDS[backend]]
    elif parents[0] in ("watch", "triggers"):
        own = tables["Watch" if parents[0] == "watch" else "Trigger"]
    else:
        own = tables["Input" if "inputs" in parents[2:] else parents[-1].capitalize()]
    if backend == PLUGIN and len(parents) == 2:
        return f"{suggestion(key, own)} A backend's own settings go under its app's `options`."
    homes = list(_homes(key, tables, list(schema["properties"])))
    if homes:
        return f" It belongs {homes[0]}."
    return suggestion(key, own) or f" The settings here are {', '.join(own)}."


def _homes(key: str, tables: dict[str, list[str]], top: list[str]) -> Iterator[str]:
    """Where a key is a setting. In TOML it is easy to put one under the wrong heading."""
    if key in top:
        yield "at the top of the file, before any [table]"
    for table in top:
        if key in tables.get(table.capitalize(), ()):
            yield f"under [{table}{'.CHANNEL' * (table == 'watch')}]"
    for backend, table in _BACKENDS.items():
        if key in tables[table]:
            yield f'under [apps.NAME], with backend = "{backend}"'
