"""Block Kit's limits, for messages and for modals. Lengths are code points of the raw string."""

import json
from collections.abc import Iterator
from typing import Any

from askrelay.sandbox.slack import text
from askrelay.sandbox.slack.wire import Json, Refusal, require

_MESSAGE_ONLY = ("markdown", "table", "context_actions")
_MODAL_ONLY = ("number_input", "file_input")
_INPUTS = ("plain_text_input", "static_select", "checkboxes", "radio_buttons", *_MODAL_ONLY)
_ACTIONS = ("button", "static_select", "checkboxes", "radio_buttons", "overflow")


class _Invalid(Exception):
    def refusal(self, error: str) -> Refusal:
        why, at = self.args
        detail = f"[ERROR] {why} [json-pointer:{at}]"
        return Refusal(error, response_metadata={"messages": [detail]})


def check_message(blocks: Any) -> None:
    require(isinstance(blocks, list), "invalid_blocks_format")
    try:
        _blocks(blocks, "/blocks", modal=False)
        markdown = [block["text"] for block in blocks if block["type"] == "markdown"]
        require(all(len(each) <= 12_000 for each in markdown), "msg_too_long")
        if any(block["type"] in ("markdown", "rich_text") for block in blocks):
            size = sum(len(part["text"]) for part in walk(blocks) if is_text(part))
            require(size <= 13_200, "msg_blocks_too_long")
        _tables(expanded(blocks) if _may_overflow(markdown, len(blocks)) else blocks)
    except _Invalid as invalid:
        raise invalid.refusal("invalid_blocks") from None


def check_view(view: Any) -> None:
    require(len(json.dumps(view, ensure_ascii=False).encode()) <= 250_000, "view_too_large")
    try:
        _kind(view, "/view", ("modal",))
        _blocks(view.get("blocks"), "/view/blocks", modal=True)
        _text(view, "title", "/view", 24)
        _text(view, "close", "/view", 24, optional=True)
        has_input = any(block["type"] == "input" for block in view["blocks"])
        _text(view, "submit", "/view", 24, optional=not has_input)
        _string(view, "private_metadata", "/view", 3000, least=0, optional=True)
        _string(view, "callback_id", "/view", 255, least=0, optional=True)
    except _Invalid as invalid:
        raise invalid.refusal("invalid_arguments") from None


def check_replacement(old: list[Json], new: list[Json]) -> None:
    """A message stored as nothing but rich text must keep some."""
    if old and new and all(block["type"] in ("markdown", "rich_text") for block in old):
        only_rich = all(block["type"] == "rich_text" for block in expanded(old))
        if only_rich and all(block["type"] != "rich_text" for block in expanded(new)):
            raise Refusal("block_mismatch")


def expanded(blocks: list[Json]) -> list[Json]:
    """The blocks as Slack stores and returns them: it keeps no markdown block."""
    return [
        part
        for block in blocks
        for part in (text.expand(block["text"]) if block["type"] == "markdown" else [block])
    ]


def walk(node: Any) -> Iterator[Json]:
    """Every object in a tree of blocks, in reading order."""
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node:
        if isinstance(child, dict | list):
            yield from walk(child)


def is_text(part: Json) -> bool:
    return isinstance(part.get("text"), str)


def options(element: Json) -> list[Json]:
    groups = element.get("option_groups") or [element]
    return [option for group in groups for option in group.get("options", [])]


def _may_overflow(markdown: list[str], blocks: int) -> bool:
    if blocks + sum(map(text.most_blocks, markdown)) > 50:
        return True
    tabular = "\n".join(each for each in markdown if "|" in each)
    lines = tabular.split("\n")
    return len(tabular) > 10_000 or len(lines) > 100 or any(n.count("|") >= 20 for n in lines)


def _tables(blocks: list[Json]) -> None:
    _expect(len(blocks) <= 50, "no more than 50 items allowed", "/blocks")
    tables = [block for block in blocks if block["type"] == "table"]
    for table in tables:
        for at, row in _items(table.get("rows"), "/blocks/table/rows", 100):
            _items(row, at, 20)
    size = sum(len(part["text"]) for part in walk(tables) if is_text(part))
    _expect(size <= 10_000, "no more than 10000 characters allowed in tables", "/blocks")


def _blocks(blocks: Any, where: str, *, modal: bool) -> None:
    kinds = ("section", "context", "actions", "header", "divider", "image", "input", "rich_text")
    for at, block in _items(blocks, where, 100 if modal else 50, least=0):
        kind = _kind(block, at, kinds if modal else kinds + _MESSAGE_ONLY)
        _string(block, "block_id", at, 255, optional=True)
        if kind == "markdown":
            _expect(is_text(block) and block["text"], "must be more than 0 characters", at)
        elif kind == "header":
            _text(block, "text", at, 150)
        elif kind == "image":
            _string(block, "alt_text", at, 2000)
        elif kind == "section":
            _text(block, "text", at, 3000, mrkdwn=True, optional="fields" in block)
            if "fields" in block:
                for field_at, field in _items(block["fields"], f"{at}/fields", 10):
                    _text_object(field, field_at, 2000, mrkdwn=True)
            if "accessory" in block:
                _element(block["accessory"], f"{at}/accessory", (*_ACTIONS, "image"))
        elif kind == "context":
            for part_at, part in _items(block.get("elements"), f"{at}/elements", 10):
                if _kind(part, part_at, ("image", "plain_text", "mrkdwn")) != "image":
                    _text_object(part, part_at, 3000, mrkdwn=True)
        elif kind == "actions":
            _elements(block, at, 25, _ACTIONS)
        elif kind == "context_actions":
            _elements(block, at, 5, ("feedback_buttons", "icon_button"))
        elif kind == "input":
            _text(block, "label", at, 2000)
            _text(block, "hint", at, 2000, optional=True)
            allowed = tuple(each for each in _INPUTS if modal or each not in _MODAL_ONLY)
            _element(block.get("element"), f"{at}/element", allowed)
    _unique(blocks, "block_id", where)


def _elements(block: Json, where: str, most: int, kinds: tuple[str, ...]) -> None:
    for at, element in _items(block.get("elements"), f"{where}/elements", most):
        _element(element, at, kinds)
    _unique(block["elements"], "action_id", f"{where}/elements")


def _element(element: Any, at: str, kinds: tuple[str, ...]) -> None:
    kind = _kind(element, at, kinds)
    _string(element, "action_id", at, 255, optional=True)
    _text(element, "placeholder", at, 150, optional=True)
    if kind in ("button", "icon_button"):
        _button(element, at)
    elif kind == "feedback_buttons":
        for side in ("positive_button", "negative_button"):
            _expect(isinstance(element.get(side), dict), "must be an object", f"{at}/{side}")
            _button(element[side], f"{at}/{side}")
    elif kind == "plain_text_input":
        _integer(element, "min_length", at, 0, 3000)
        _integer(element, "max_length", at, 1, 3000)
        most = element.get("max_length", 3000)
        _string(element, "initial_value", at, most, least=0, optional=True)
    elif kind == "number_input":
        decimal = element.get("is_decimal_allowed")
        _expect(isinstance(decimal, bool), "must be a boolean", f"{at}/is_decimal_allowed")
        for key in ("initial_value", "min_value", "max_value"):
            _string(element, key, at, 3000, optional=True)
    elif kind == "file_input":
        _integer(element, "max_files", at, 1, 10)
        _expect("initial_value" not in element, "cannot be prefilled", at)
    elif kind != "image":
        _options(element, at, {"static_select": 100, "overflow": 5}.get(kind, 10))


def _button(button: Json, at: str) -> None:
    _text(button, "text", at, 75)
    _string(button, "value", at, 2000, optional=True)
    _string(button, "url", at, 3000, optional=True)
    _expect(button.get("style") in (None, "primary", "danger"), "unknown style", f"{at}/style")


def _options(element: Json, where: str, most: int) -> None:
    groups = [(where, element)]
    if "option_groups" in element:
        _expect("options" not in element, "cannot have options and option_groups", where)
        groups = _items(element["option_groups"], f"{where}/option_groups", 100)
        for at, group in groups:
            _text(group, "label", at, 75)
    for group_at, group in groups:
        for at, option in _items(group.get("options"), f"{group_at}/options", most):
            _text(option, "text", at, 75, mrkdwn=most == 10)
            _text(option, "description", at, 75, mrkdwn=most == 10, optional=True)
            _string(option, "value", at, 150)
    initial = [element["initial_option"]] if "initial_option" in element else []
    if "initial_options" in element:
        initial = [o for _, o in _items(element["initial_options"], f"{where}/initial_options", 10)]
    offered = options(element)
    _expect(all(each in offered for each in initial), "must be one of the options", where)


def _expect(condition: object, why: str, at: str) -> None:
    if not condition:
        raise _Invalid(why, at)


def _kind(node: Any, at: str, kinds: tuple[str, ...]) -> str:
    _expect(isinstance(node, dict), "must be an object", at)
    _expect(node.get("type") in kinds, f"unsupported type: {node.get('type')}", f"{at}/type")
    return str(node["type"])


def _items(items: Any, at: str, most: int, least: int = 1) -> list[tuple[str, Any]]:
    fits = isinstance(items, list) and least <= len(items) <= most
    _expect(fits, f"must be a list of {least} to {most} items", at)
    return [(f"{at}/{index}", item) for index, item in enumerate(items)]


def _unique(items: list[Json], key: str, at: str) -> None:
    values = [item[key] for item in items if key in item]
    _expect(len(values) == len(set(values)), f"{key} already exists", at)


def _integer(node: Json, key: str, at: str, least: int, most: int) -> None:
    value = node.get(key, least)
    fits = isinstance(value, int) and least <= value <= most
    _expect(fits, f"must be an integer from {least} to {most}", f"{at}/{key}")


def _string(
    node: Json, key: str, at: str, most: int, *, least: int = 1, optional: bool = False
) -> None:
    if key in node or not optional:
        fits = isinstance(node.get(key), str) and least <= len(node[key]) <= most
        _expect(fits, f"must be a string of {least} to {most} characters", f"{at}/{key}")


def _text(
    node: Any, key: str, at: str, most: int, *, mrkdwn: bool = False, optional: bool = False
) -> None:
    _expect(isinstance(node, dict), "must be an object", at)
    if key in node or not optional:
        _text_object(node.get(key), f"{at}/{key}", most, mrkdwn=mrkdwn)


def _text_object(node: Any, at: str, most: int, *, mrkdwn: bool) -> None:
    kind = _kind(node, at, ("plain_text", "mrkdwn") if mrkdwn else ("plain_text",))
    _string(node, "text", at, most)
    foreign = "verbatim" if kind == "plain_text" else "emoji"
    _expect(foreign not in node, f"invalid additional property: {foreign}", at)
