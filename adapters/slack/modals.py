"""Forms as Slack modals, and their submissions."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from adapters.slack.blocks import Block, context, plain
from adapters.slack.files import attachments
from bot.asking import modal
from bot.asking.controls import COMMENT_LENGTH
from bot.backend import Slot
from bot.chat import Button, Draft
from bot.errors import InvalidInputs, Refusal
from bot.forms import Field, Value, option_key
from bot.questions import Attachment
from bot.text import shorten

FORM, COMMENT, DECISION = "form", "comment", "decision"
MOST_ROWS = 98  # Of 100 blocks.
LONGEST = 3000
_MENU = 100


def form(draft: Draft, response_url: str = "") -> dict[str, Any]:
    """A submission has no response URL, so the form carries that of whatever opened it."""
    app, profile = draft.app, draft.app.profile
    rows = modal.rows(draft, most=MOST_ROWS, longest=LONGEST, redraws=True)
    blocks = [_input(row, app.name) for row in rows]
    blocks.insert(1 if draft.choices else 0, context([plain(app.description, 500)["text"]]))
    if profile.disclaimer:
        blocks.append(context([plain(profile.disclaimer, 500)["text"]]))
    title = "Ask" if draft.choices else profile.title.strip() or app.name
    return _modal(FORM, title, "Ask", blocks, json.dumps([draft.id, app.name, response_url]))


def comment(answer: str, channel: str) -> dict[str, Any]:
    field = Field(COMMENT, "What was good or bad about it?", "paragraph", max_length=COMMENT_LENGTH)
    blocks = [_input(modal.Row(COMMENT, field, required=True), "")]
    return _modal(COMMENT, "Tell us why", "Send", blocks, f"{answer} {channel}")


def decision(
    button: Button, title: str, fields: Sequence[Field], *where: str | None
) -> dict[str, Any]:
    """`where` is the channel, thread and message of the press, which a submission lacks."""
    blocks = [_input(row, "") for row in modal.rows_of(fields, most=MOST_ROWS, longest=LONGEST)]
    blocks = blocks or [context(["Its text is too long to be changed here."])]
    label = shorten(title, 24)
    return _modal(DECISION, title, label, blocks, json.dumps([button.id, *where]))


def draft_and_app(view: Mapping[str, Any]) -> tuple[str, str]:
    draft, app, *_ = json.loads(view["private_metadata"])
    return draft, app


def response_url(view: Mapping[str, Any]) -> str:
    return "".join(json.loads(view["private_metadata"])[2:])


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


def errors(view: Mapping[str, Any], refusal: Refusal) -> dict[str, str]:
    """Each problem by the block of its input. One that has no row goes to the first."""
    problems = refusal.problems if isinstance(refusal, InvalidInputs) else {"": str(refusal)}
    blocks = {id: block for block, actions in view["state"]["values"].items() for id in actions}
    placed: dict[str, str] = {}
    for name, problem in problems.items():
        rows = (modal.INPUT + name, modal.FILES + name, *blocks)
        block = next(blocks[row] for row in rows if row in blocks)
        placed[block] = f"{placed.get(block, '')} {problem}".strip()
    return placed


def _states(view: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for actions in view["state"]["values"].values():
        yield from actions.items()


def _modal(id: str, title: str, submit: str, blocks: list[Block], metadata: str) -> dict[str, Any]:
    return {
        "type": "modal",
        "callback_id": id,
        "title": plain(title, 24),
        "submit": plain(submit),
        "close": plain("Cancel"),
        "private_metadata": metadata,
        "blocks": blocks,
    }


def _input(row: modal.Row, app: str) -> Block:
    # Slack keeps what is typed into a block whose ID stays, so each app has blocks of its own.
    shared = row.id in (modal.APP, modal.PRIVATE, modal.KEEP_FILES)
    return {
        "type": "input",
        "block_id": row.id if shared else f"{app}:{row.id}",
        "label": plain(row.control.label, 2000),
        "optional": not row.required,
        "dispatch_action": row.id == modal.APP,
        "element": {"action_id": row.id} | _element(row.control, row.value),
    }


def _element(control: Field | Slot, value: Value | None) -> Block:
    if isinstance(control, Slot):
        return {"type": "file_input", "max_files": min(control.count, 10)}
    if control.kind == "checkbox":
        ticked = [{"text": plain("Yes"), "value": "yes"}]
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
