"""Forms as Slack modals, and their submissions."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from adapters.slack.blocks import Block, context, plain
from adapters.slack.files import attachments
from bot.asking import modal
from bot.buttons.handlers import COMMENT_LENGTH
from bot.errors import InvalidInputs, Refusal
from bot.language.languages import ENGLISH, Language
from bot.language.phrases import say
from bot.language.text import shorten
from bot.records.backend import Slot
from bot.records.button import Button
from bot.records.form import Field, Value, option_key
from bot.records.pending_form import PendingForm
from bot.records.question import Attachment

FORM, COMMENT, DECISION = "form", "comment", "decision"
MOST_ROWS = 98  # Of 100 blocks.
LONGEST = 3000
_MENU = 100


def form(
    draft: PendingForm, response_url: str = "", language: Language = ENGLISH
) -> dict[str, Any]:
    """A submission has no response URL and no locale, so the form carries them."""
    app, profile = draft.app, draft.app.profile
    rows = modal.rows(draft, most=MOST_ROWS, longest=LONGEST, redraws=True)
    blocks = [_input(row, app.name, language) for row in rows]
    blocks.insert(1 if draft.choices else 0, context([shorten(language(app.description), 500)]))
    if profile.disclaimer:
        blocks.append(context([shorten(profile.disclaimer, 500)]))
    title = modal.ASK if draft.choices else profile.title.strip() or app.name
    metadata = json.dumps([draft.id, app.name, response_url, language.tag])
    return _modal(FORM, title, modal.ASK, blocks, metadata, language)


def comment(answer: str, channel: str, language: Language = ENGLISH) -> dict[str, Any]:
    field = Field(COMMENT, modal.WHY, "paragraph", max_length=COMMENT_LENGTH)
    blocks = [_input(modal.Row(COMMENT, field, required=True), "", language)]
    return _modal(COMMENT, say("Tell us why"), say("Send"), blocks, f"{answer} {channel}", language)


def decision(
    button: Button,
    title: str,
    fields: Sequence[Field],
    *where: str | None,
    language: Language = ENGLISH,
) -> dict[str, Any]:
    """`where` is the channel, thread and message of the press, which a submission lacks."""
    rows = modal.rows_of(fields, most=MOST_ROWS, longest=LONGEST)
    blocks = [_input(row, "", language) for row in rows] or [context([language(modal.TOO_LONG)])]
    return _modal(DECISION, title, title, blocks, json.dumps([button.id, *where]), language)


def draft_and_app(view: Mapping[str, Any]) -> tuple[str, str]:
    draft, app, *_ = json.loads(view["private_metadata"])
    return draft, app


def response_url(view: Mapping[str, Any]) -> str:
    return "".join(json.loads(view["private_metadata"])[2:3])


def locale(view: Mapping[str, Any]) -> str:
    return "".join(json.loads(view["private_metadata"])[3:4])


def read(view: Mapping[str, Any]) -> tuple[dict[str, Value], dict[str, list[Attachment]]]:
    """Each row's value, and each file row's files, by the row's ID."""
    given: dict[str, Value] = {}
    files = {}
    for id, state in _states(view):
        match state["type"]:
            case "file_input":
                files[id] = attachments(state.get("files") or [])
            case "checkboxes":
                given[id] = bool(state.get("selected_options"))
            case "static_select":
                given[id] = (state.get("selected_option") or {}).get("value", "")
            case "number_input" if state.get("value"):
                given[id] = float(state["value"])
            case _:
                given[id] = state.get("value") or ""
    return given, files


def errors(
    view: Mapping[str, Any], refusal: Refusal, language: Language = ENGLISH
) -> dict[str, str]:
    """Each problem by the block of its input. One that has no row goes to the first."""
    problems = refusal.problems if isinstance(refusal, InvalidInputs) else {"": str(refusal)}
    blocks = {id: block for block, actions in view["state"]["values"].items() for id in actions}
    placed: dict[str, str] = {}
    for name, problem in problems.items():
        rows = (modal.INPUT + name, modal.FILES + name, *blocks)
        block = next(blocks[row] for row in rows if row in blocks)
        placed[block] = f"{placed.get(block, '')} {language(problem)}".strip()
    return placed


def _states(view: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for actions in view["state"]["values"].values():
        yield from actions.items()


def _modal(
    id: str, title: str, submit: str, blocks: list[Block], metadata: str, language: Language
) -> dict[str, Any]:
    return {
        "type": "modal",
        "callback_id": id,
        "title": plain(language(title), 24),
        "submit": plain(language(submit), 24),
        "close": plain(language(say("Cancel")), 24),
        "private_metadata": metadata,
        "blocks": blocks,
    }


def _input(row: modal.Row, app: str, language: Language) -> Block:
    # Slack keeps what is typed into a block whose ID stays, so each app has blocks of its own.
    shared = row.id in (modal.APP, modal.PRIVATE, modal.KEEP_FILES)
    return {
        "type": "input",
        "block_id": row.id if shared else f"{app}:{row.id}",
        "label": plain(language(row.control.label), 2000),
        "optional": not row.required,
        "dispatch_action": row.id == modal.APP,
        "element": {"action_id": row.id} | _element(row.control, row.value, language),
    }


def _element(control: Field | Slot, value: Value | None, language: Language) -> Block:
    if isinstance(control, Slot):
        return {"type": "file_input", "max_files": min(control.count, 10)}
    if control.kind == "checkbox":
        ticked = [{"text": plain(language(say("Yes")), 75), "value": "yes"}]
        return {"type": "checkboxes", "options": ticked} | (
            {"initial_options": ticked} if value else {}
        )
    if control.kind == "select" and 0 < len(control.options) <= _MENU**2:
        return _menu(control, value)
    if control.kind == "number":
        element: Block = {"type": "number_input", "is_decimal_allowed": True}
    else:
        element = {
            "type": "plain_text_input",
            "multiline": control.kind == "paragraph" or "\n" in str(value),
            "max_length": min(max(control.max_length or LONGEST, len(str(value or ""))), LONGEST),
        }
    return element if value is None else element | {"initial_value": str(value)}


def _menu(field: Field, value: Value | None) -> Block:
    options = [{"text": plain(option, 75), "value": option_key(option)} for option in field.options]
    menu: Block = {"type": "static_select"}
    if len(options) <= _MENU:
        menu["options"] = options
    else:
        groups = [options[at : at + _MENU] for at in range(0, len(options), _MENU)]
        menu["option_groups"] = [
            {"label": plain(f"{n * _MENU + 1}–{n * _MENU + len(group)}"), "options": group}
            for n, group in enumerate(groups)
        ]
    if isinstance(value, str) and value in field.options:
        menu["initial_option"] = options[field.options.index(value)]
    return menu
