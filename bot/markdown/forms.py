"""An HTML form in words: its labels and choices, and nothing that the page would hide."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from html.parser import HTMLParser

# A text, or a tag's name and attributes. A closing tag's name begins with a slash.
_Part = str | tuple[str, dict[str, str]]

_UNSEEN = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.I)
_NEVER_CLOSED = ("input", "img", "br", "hr")


def attributes_of(tag: str) -> dict[str, str]:
    return next((part[1] for part in _parts(tag) if isinstance(part, tuple)), {})


def in_words(html: str) -> str:
    """A list with one line for each label, or for each field that has none."""
    lines: list[list[str]] = []  # Each is a label, followed by its choices or its hint.
    inside, labelled = "", False
    for part in _visible(html):
        if isinstance(part, str):
            if not (words := " ".join(part.split())) or inside == "button":
                continue
            if inside in ("option", "textarea") and lines:
                lines[-1].append(words)
            elif inside == "label" and labelled:
                lines[-1][0] += f" {words}"
            else:
                lines.append([words])
                labelled = True
            continue
        name, attributes = part
        if name in ("input", "textarea", "select") and _is_shown(attributes):
            if not labelled:
                lines.append([attributes.get("data-tip") or attributes.get("name", "…")])
            lines[-1] += [hint for hint in _hints(attributes) if hint != lines[-1][0]]
            inside, labelled = name, False
        elif name in ("label", "button", "option"):
            inside, labelled = name, False
        elif name == f"/{inside}":
            inside = ""
    return "\n".join(
        f"- {label.rstrip(':：')}: {' / '.join(rest)}" if rest else f"- {label}"
        for label, *rest in lines
    )


def _visible(html: str) -> Iterator[_Part]:
    """Without what is hidden, all that is inside it, and the labels of hidden fields."""
    fields = {it.get("name", "") for it in _fields(html) if it.get("type", "").lower() == "hidden"}
    hiding, depth = "", 0
    for part in _parts(html):
        name, attributes = ("", {}) if isinstance(part, str) else part
        if depth:
            depth += (name == hiding) - (name == f"/{hiding}")
        elif (
            name in ("script", "style", "template")
            or "hidden" in attributes
            or attributes.get("for", "-") in fields
            or _UNSEEN.search(attributes.get("style", ""))
        ):
            hiding, depth = name, int(name not in _NEVER_CLOSED)
        else:
            yield part


def _is_shown(field: dict[str, str]) -> bool:
    return field.get("type", "").lower() not in ("hidden", "submit", "reset")


def _hints(field: dict[str, str]) -> list[str]:
    with suppress(ValueError, RecursionError):
        if isinstance(options := json.loads(field.get("data-options", "")), list):
            return [" ".join(option.split()) for option in options if isinstance(option, str)]
    value = "" if field.get("type", "").lower() in ("password", "checkbox") else field.get("value")
    hint = field.get("data-tip") or value or field.get("placeholder")
    return [" ".join(hint.split())] if hint else []


def _fields(html: str) -> list[dict[str, str]]:
    return [part[1] for part in _parts(html) if isinstance(part, tuple) and part[0] == "input"]


def _parts(html: str) -> list[_Part]:
    parts: list[_Part] = []

    class Reader(HTMLParser):
        def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
            parts.append((tag, {name: value or "" for name, value in attrs}))

        def handle_endtag(self, tag: str) -> None:
            parts.append((f"/{tag}", {}))

        def handle_data(self, data: str) -> None:
            parts.append(data)

    with suppress(AssertionError):  # Python's parser raises this for some malformed markup.
        Reader().feed(html + "<end>")
    return parts
