"""One slash command for each app, built from its form as plain JSON."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import discord
from discord.http import Route

from adapters.discord.api import call
from bot.apps import App, Catalog
from bot.asking.modal import ONLY_ME, PRIVATE, TEXT
from bot.errors import PageRefused
from bot.language.languages import Languages
from bot.language.phrases import Phrase, say
from bot.language.text import shorten
from bot.records.backend import Profile, Slot
from bot.records.form import Field, option_key

log = logging.getLogger(__name__)

Json = dict[str, Any]

MENU, PICK = say("Ask about this"), say("Use as the answer")
MOST_OPTIONS = MOST_CHOICES = 25
MOST_COMMANDS = 100
MOST_CHARACTERS = 8000
FILES_PER_SLOT = 4
_STRING, _BOOLEAN, _NUMBER, _ATTACHMENT = 3, 5, 10, 11
_NOT_IN_A_NAME = re.compile(r"[^\w\-\u0900-\u097f\u0e01-\u0e3a\u0e40-\u0e5b]+")
_COMPARED = ("name", "description", "type", "required", "autocomplete", "max_length", "value")
_LOCALIZED = ("name_localizations", "description_localizations")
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

    def payload(self, name: str, languages: Languages | None = None) -> Json:
        languages = languages or Languages()
        described = {"type": 1} | _described(name, self.app.description, languages)
        for with_choices in (True, False):
            options = [_option(*option, with_choices, languages) for option in self.options.items()]
            if _characters(described | {"options": options}) <= MOST_CHARACTERS:
                break
        return described | {"options": options}


FREE_TEXT = Field(TEXT, say("Your text"), "paragraph")
QUESTION = Field("query", say("Your question"), "paragraph", required=True)
PRIVATELY = Field(PRIVATE, ONLY_ME, "checkbox")


def _described(name: str, description: str, languages: Languages) -> Json:
    usual = shorten(languages.of("")(description), 100) or name
    others = _localized(description, usual, 100, languages)
    return {"name": name, "description": usual, "description_localizations": others or None}


def _menu(name: str, languages: Languages) -> Json:
    """An interaction carries the default name, so that stays English."""
    others = _localized(name, name, 32, languages)
    return {"name": name, "type": 3, "name_localizations": others or None}


def _localized(text: str, usual: str, limit: int, languages: Languages) -> dict[str, str]:
    if not isinstance(text, Phrase):
        return {}
    locales = (locale.value for locale in discord.Locale)
    said = {locale: shorten(languages.of(locale)(text), limit) for locale in locales}
    return {locale: words for locale, words in said.items() if words != usual}


def _option(name: str, control: Field | Slot, with_choices: bool, languages: Languages) -> Json:
    option = _described(name, control.label, languages)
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
    descriptions = (
        node.get("description", ""),
        *(node.get("description_localizations") or {}).values(),
    )
    own = len(node["name"]) + len(node.get("value", "")) + max(map(len, descriptions))
    return own + sum(map(_characters, node.get("options", []) + node.get("choices", [])))


def _essence(node: Mapping[str, Any]) -> Json:
    """What we set, without the IDs and defaults that Discord adds or leaves out."""
    children = (*(node.get("options") or ()), *(node.get("choices") or ()))
    own = {key: node.get(key) or None for key in (*_COMPARED, *_LOCALIZED, *_SERVERS_ONLY)}
    return own | {"in": list(map(_essence, children))}


class Commands:
    def __init__(
        self, apps: Iterable[App], *, helpers: bool = False, languages: Languages | None = None
    ) -> None:
        self._languages = languages or Languages()
        self._menus = [MENU, *[PICK] * helpers]
        listed = list(apps)
        if len(listed) >= MOST_COMMANDS:
            log.warning("Discord allows 100 commands. The later apps can be asked by mention.")
        listed = listed[: MOST_COMMANDS - 1]
        *names, self.help = valid_names([*(app.name for app in listed), "help"])
        self.apps = dict(zip(names, listed, strict=True))

    @classmethod
    def of(cls, catalog: Catalog) -> "Commands":
        return cls(catalog, helpers=catalog.has_helpers, languages=catalog.languages)

    async def changes(self, client: discord.Client) -> list[Json] | None:
        """The commands as they should be, unless Discord has exactly those already."""
        assert client.application_id
        route = Route("GET", "/applications/{id}/commands", id=client.application_id)
        existing = await call(client.http.request(route, params={"with_localizations": "true"}))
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
                kept = ("name", "type", "description", "description_localizations", "options")
                payloads.append({key: existing[name][key] for key in kept if key in existing[name]})
                continue
            if command.left_out:
                log.warning(
                    "%s has %d more inputs than a Discord command holds. A form asks for those "
                    "that are required, and a mention can give any as name=value.",
                    app.name,
                    command.left_out,
                )
            payloads.append(command.payload(name, self._languages))
        about = _described(self.help, say("List the apps and their inputs"), self._languages)
        payloads += [about | {"type": 1}, *(_menu(name, self._languages) for name in self._menus)]
        return [payload | _SERVERS_ONLY for payload in payloads]


def _ordered(commands: Iterable[Mapping[str, Any]]) -> list[Json]:
    return sorted(map(_essence, commands), key=lambda command: (command["type"], command["name"]))
