"""Block Kit for answers and notices."""

from collections.abc import Sequence
from typing import Any

from adapters.slack.text import fallback, inert, spoken
from bot.buttons.table import label_of
from bot.language.languages import ENGLISH, Language
from bot.language.phrases import say
from bot.language.text import shorten
from bot.records.button import Button
from bot.records.frame import Frame

Block = dict[str, Any]

_CONTINUED = say("Continued below")


def plain(text: str, limit: int | None = None) -> Block:
    return {"type": "plain_text", "text": shorten(text, limit) if limit else text, "emoji": False}


def context(lines: Sequence[str]) -> Block:
    return {"type": "context", "elements": [plain(line) for line in lines]}


def _actions(buttons: Sequence[Button], language: Language) -> Block:
    elements = [
        {"type": "button", "text": plain(label_of(b, language)), "action_id": b.id} for b in buttons
    ]
    return {"type": "actions", "elements": elements}


def page(frame: Frame) -> dict[str, Any]:
    blocks = [context([frame.header])] if frame.header else []
    if frame.body:
        blocks.append({"type": "markdown", "text": frame.body})
    if frame.footer or not frame.buttons:
        # A message of Markdown alone is stored in a form that Slack may refuse to update.
        blocks.append(context(frame.footer or [shorten(frame.language(_CONTINUED), 400)]))
    if frame.buttons:
        blocks.append(_actions(frame.buttons, frame.language))
    blocks[-1]["block_id"] = frame.key
    # A screen reader reads only `text`. While that keeps changing, its start is enough.
    words = spoken(frame.body[: None if frame.finished else 300])
    said = "\n".join(filter(None, (frame.header, words, *frame.footer)))
    return {"blocks": blocks, "text": fallback(said or frame.language(say("Answer")))}


def controls(frame: Frame) -> list[Block]:
    """An unfinished page's blocks but for its text and status."""
    header = [context([frame.header])] if frame.header else []
    return [*header, _actions(frame.buttons, frame.language) | {"block_id": frame.key}]


def notice(
    text: str, buttons: Sequence[Button] = (), language: Language = ENGLISH
) -> dict[str, Any]:
    blocks: list[Block] = [{"type": "section", "text": plain(inert(text))}]
    return {
        "blocks": blocks + ([_actions(buttons, language)] if buttons else []),
        "text": fallback(text),
    }


def call(group: str, text: str, key: str) -> dict[str, Any]:
    said = f"<!subteam^{group}> {fallback(text)}"
    section = {"type": "section", "text": {"type": "mrkdwn", "text": said}, "block_id": key}
    return {"blocks": [section], "text": said}
