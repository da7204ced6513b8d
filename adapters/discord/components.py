"""Buttons and modals.

Each is stopped before it is sent, so that discord.py does not keep it. Presses and submissions
are read from the raw interaction instead, which works just as well after a restart.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import discord
from discord import ui

from bot.asking import modal
from bot.buttons.handlers import COMMENT, COMMENT_LENGTH
from bot.buttons.table import label_of
from bot.language.languages import ENGLISH, Language
from bot.language.phrases import say
from bot.language.text import shorten
from bot.records.backend import Slot
from bot.records.button import Action, Button
from bot.records.form import Field, Value, option_key
from bot.records.pending_form import PendingForm
from bot.records.question import Attachment

FORM = "form"
_LONGEST = 4000
_MENU = 25


def buttons(row: Sequence[Button], language: Language = ENGLISH) -> ui.View:
    view = ui.View(timeout=None)
    for button in row:
        stands_out = button.action in (Action.PUBLISH, Action.APPROVE, Action.FORM, Action.DECIDE)
        style = discord.ButtonStyle.primary if stands_out else discord.ButtonStyle.secondary
        view.add_item(ui.Button(label=label_of(button, language), custom_id=button.id, style=style))
    view.stop()
    return view


def form(draft: PendingForm, language: Language = ENGLISH) -> ui.Modal:
    """Five rows at a time. If more are required, the next five follow behind a button."""
    rows = modal.rows(draft, most=5, longest=_LONGEST, redraws=False)
    if not rows:
        rows = [modal.Row(modal.PRIVATE, Field("", modal.ONLY_ME, "checkbox"))]
    title = modal.ASK if draft.choices else draft.app.profile.title.strip() or draft.app.name
    return _modal(f"{FORM}:{draft.id}:{draft.app.name}", title, rows, language)


def comment(answer: str, language: Language = ENGLISH) -> ui.Modal:
    row = modal.Row(
        COMMENT, Field(COMMENT, modal.WHY, "paragraph", max_length=COMMENT_LENGTH), True
    )
    return _modal(f"{COMMENT}:{answer}", say("Tell us why"), [row], language)


def decision(
    button: Button, title: str, fields: Sequence[Field], language: Language = ENGLISH
) -> ui.Modal:
    window = _modal(button.id, title, modal.rows_of(fields, most=5, longest=_LONGEST), language)
    if not window.children:
        window.add_item(ui.TextDisplay(language(modal.TOO_LONG)))
    return window


def _modal(id: str, title: str, rows: Sequence[modal.Row], language: Language) -> ui.Modal:
    window = ui.Modal(title=shorten(language(title), 45), custom_id=id)
    for row in rows:
        options, hint = row.control.options if isinstance(row.control, Field) else (), None
        # A menu that is too long becomes a text box, and this says what to type into it.
        if len(options) > _MENU:
            hint = shorten(language(say("One of: {options}", options=", ".join(options))), 100)
        label = shorten(language(row.control.label), 45)
        window.add_item(ui.Label(text=label, description=hint, component=_component(row)))
    window.stop()
    return window


def _component(row: modal.Row) -> ui.Item[Any]:
    control, value, id, required = row.control, row.value, row.id, row.required
    if isinstance(control, Slot):
        most = min(control.count, 10)
        return ui.FileUpload(
            custom_id=id, required=required, min_values=int(required), max_values=most
        )
    if control.kind == "checkbox":
        return ui.Checkbox(custom_id=id, default=bool(value))
    if control.kind == "select" and 0 < len(control.options) <= _MENU:
        options = [
            discord.SelectOption(label=shorten(o, 100), value=option_key(o), default=o == value)
            for o in control.options
        ]
        return ui.Select(custom_id=id, options=options, required=required, min_values=int(required))
    text = "" if value is None else str(value)
    if isinstance(value, float) and len(text.partition(".")[2]) == 3:
        text += "0"  # As typed text, 1.234 could mean more than a thousand.
    long = control.kind == "paragraph" or "\n" in text
    return ui.TextInput(
        custom_id=id,
        style=discord.TextStyle.paragraph if long else discord.TextStyle.short,
        default=text or None,
        required=required,
        max_length=min(max(control.max_length or _LONGEST, len(text)), _LONGEST),
    )


def read(
    data: Mapping[str, Any], hide: Callable[[str], str] = str
) -> tuple[dict[str, Value], dict[str, list[Attachment]]]:
    """Each row's value, and each file row's files, by the row's ID."""
    given: dict[str, Value] = {}
    files = {}
    for state in _inputs(data["components"]):
        id, chosen = state["custom_id"], state.get("values") or []
        if id.startswith(modal.FILES):
            files[id] = [attachment(data["resolved"]["attachments"][file]) for file in chosen]
        else:
            value = chosen[0] if chosen else state.get("value")
            given[id] = value if isinstance(value, bool) else hide(value or "")
    return given, files


def _inputs(components: Sequence[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
    return (label["component"] for label in components if "component" in label)


def attachment(file: Mapping[str, Any], slot: str | None = None) -> Attachment:
    name = file["filename"]
    if file.get("title") and "." in name:  # Discord strips other scripts from `filename`.
        name = f"{file['title']}.{name.rpartition('.')[2]}"
    url, mime = file["url"], file.get("content_type") or ""
    if name.lower().endswith((".heic", ".heif")) and file.get("width") and file.get("proxy_url"):
        # Discord knows the size only of an image that its media proxy can convert.
        joiner = "&" if "?" in file["proxy_url"] else "?"
        url, name = f"{file['proxy_url'].rstrip('&')}{joiner}format=jpeg", f"{name[:-5]}.jpg"
    return Attachment(name, url, file.get("size", 0), mime, slot)
