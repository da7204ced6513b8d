"""One slash command for each app, built from its form as plain JSON."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import discord

from adapters.discord.api import call
from bot.apps import App
from bot.asking.modal import PRIVATE, TEXT
from bot.backend import Profile, Slot
from bot.errors import PageRefused
from bot.forms import Field, option_key
from bot.text import shorten

log = logging.getLogger(__name__)

Json = dict[str, Any]

MENU, PICK = "Ask about this", "Use as the answer"
MOST_OPTIONS = MOST_CHOICES = 25
MOST_COMMANDS = 100
MOST_CHARACTERS = 8000
FILES_PER_SLOT = 4
_STRING, _BOOLEAN, _NUMBER, _ATTACHMENT = 3, 5, 10, 11
_NOT_IN_A_NAME = re.compile(r"[^\w\-\u0900-\u097f\u0e01-\u0e3a\u0e40-\u0e5b]+")
_COMPARED = ("name", "description", "type", "required", "autocomplete", "max_length", "value")
# Left out, it is whatever the application allows, and a new one lets people install it for
# themselves and bring its commands to any server.
_SERVERS_ONLY = {"integration_types": [0]}


def valid_names(wanted: Iterable[str]) -> list[str]:
    """Names in any script that Discord accepts, each different from those before it."""
    names: list[str] = []
    for text in wanted:
        lowered = unicodedata.normalize("NFC", unicodedata.normalize("NFKC", text).lower())
        name = base = _NOT_IN_A_NAME.sub("_", lowered).strip("_")[:32] or "input"
        number = 1
        while name in names:
            number += 1
            name = f"{base[: 31 - len(str(number))]}_{number}"
        names.append(name)
    return names


@dataclass(frozen=True)
class Command:
    app: App
    # What each option, by its name on Discord, stands for.
    options: Mapping[str, Field | Slot]
    left_out: int

    @classmethod
    def of(cls, app: App) -> "Command":
        profile = app.known or Profile()
        controls: list[Field | Slot] = list(profile.form.asked)
        if profile.form.text_apart:
            # A follow-up need not repeat them, and a first question gets a form for what it lacks.
            controls = [QUESTION, *(replace(f, required=False) for f in profile.form.asked)]
        elif profile.takes_query and not profile.form.main({}):
            controls.append(FREE_TEXT)
        for slot in profile.slots:
            controls += [slot] * min(slot.count, FILES_PER_SLOT)
        controls.sort(key=lambda control: not (isinstance(control, Field) and control.needs_value))
        kept = [*controls[: MOST_OPTIONS - 1], PRIVATELY]
        names = valid_names(control.name or "file" for control in kept)
        return cls(app, dict(zip(names, kept, strict=True)), len(controls) + 1 - len(kept))

    def payload(self, name: str) -> Json:
        described = {
            "name": name,
            "type": 1,
            "description": shorten(self.app.description, 100) or name,
        }
        for with_choices in (True, False):
            options = [_option(*option, with_choices) for option in self.options.items()]
            if _characters(described | {"options": options}) <= MOST_CHARACTERS:
                break
        return described | {"options": options}


FREE_TEXT = Field(TEXT, "Your text", "paragraph")
QUESTION = Field("query", "Your question", "paragraph", required=True)
PRIVATELY = Field(PRIVATE, "Only I can see the answer", "checkbox")


def _option(name: str, control: Field | Slot, with_choices: bool) -> Json:
    option: Json = {"name": name, "description": shorten(control.label, 100) or name}
    if isinstance(control, Slot):
        return option | {"type": _ATTACHMENT}
    option["type"] = {"number": _NUMBER, "checkbox": _BOOLEAN}.get(control.kind, _STRING)
    option["required"] = control.needs_value
    if control.is_text and control.max_length:
        option["max_length"] = min(control.max_length, 6000)
    elif control.kind == "select" and with_choices and len(control.options) <= MOST_CHOICES:
        option["choices"] = choices(control.options)
    elif control.kind == "select":
        option["autocomplete"] = True
    return option


def choices(options: Sequence[str]) -> list[Json]:
    return [{"name": shorten(o, 100), "value": option_key(o)} for o in options[:MOST_CHOICES]]


def _characters(node: Json) -> int:
    own = sum(len(node.get(key, "")) for key in ("name", "description", "value"))
    return own + sum(map(_characters, node.get("options", []) + node.get("choices", [])))


def _essence(node: Mapping[str, Any]) -> Json:
    """What we set, without the IDs and defaults that Discord adds or leaves out."""
    children = (*(node.get("options") or ()), *(node.get("choices") or ()))
    own = {key: node.get(key) or None for key in (*_COMPARED, *_SERVERS_ONLY)}
    return own | {"in": list(map(_essence, children))}


class Commands:
    def __init__(self, apps: Iterable[App], *, helpers: bool = False) -> None:
        self._menus = [MENU, *[PICK] * helpers]
        listed = list(apps)
        if len(listed) >= MOST_COMMANDS:
            log.warning("Discord allows 100 commands. The later apps can be asked by mention.")
        listed = listed[: MOST_COMMANDS - 1]
        *names, self.help = valid_names([*(app.name for app in listed), "help"])
        self.apps = dict(zip(names, listed, strict=True))

    async def changes(self, client: discord.Client) -> list[Json] | None:
        """The commands as they should be, unless Discord has exactly those already."""
        assert client.application_id
        existing = await call(client.http.get_global_commands(client.application_id))
        wanted = self._payloads({command["name"]: dict(command) for command in existing})
        return None if _ordered(wanted) == _ordered(existing) else wanted

    async def sync(self, client: discord.Client) -> None:
        """Replace the commands on Discord if they differ. One that it refuses is left out."""
        assert client.application_id
        wanted = await self.changes(client)
        while wanted:
            try:
                body = cast(Any, [command | {"contexts": [0, 1]} for command in wanted])
                await call(client.http.bulk_upsert_global_commands(client.application_id, body))
                return
            except PageRefused as error:
                # The error names each bad command by its place in the list.
                bad = {int(place) for place in re.findall(r"In (\d+)\b", str(error))}
                if not bad:
                    raise
                log.error("Leaving out /%s. %s", ", /".join(wanted[n]["name"] for n in bad), error)
                wanted = [command for place, command in enumerate(wanted) if place not in bad]

    def _payloads(self, existing: Mapping[str, Json]) -> list[Json]:
        payloads = []
        for name, app in self.apps.items():
            command = Command.of(app)
            if not app.known and name in existing:  # It is down, so its last form stands.
                kept = ("name", "type", "description", "options")
                payloads.append({key: existing[name][key] for key in kept if key in existing[name]})
                continue
            if command.left_out:
                log.warning(
                    "%s has %d more inputs than a Discord command holds. A form asks for those "
                    "that are required, and a mention can give any as name=value.",
                    app.name,
                    command.left_out,
                )
            payloads.append(command.payload(name))
        about = {"name": self.help, "type": 1, "description": "List the apps and their inputs"}
        payloads += [about, *({"name": name, "type": 3} for name in self._menus)]
        return [payload | _SERVERS_ONLY for payload in payloads]


def _ordered(commands: Iterable[Mapping[str, Any]]) -> list[Json]:
    return sorted(map(_essence, commands), key=lambda command: (command["type"], command["name"]))
