"""The request bodies that Discord refuses. Its OpenAPI file is looser than the service."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

Json = dict[str, Any]

SLASH, USER_MENU, MESSAGE_MENU = 1, 2, 3
SUBCOMMAND, GROUP, STRING, INTEGER, BOOLEAN, NUMBER, ATTACHMENT = 1, 2, 3, 4, 5, 10, 11
ROW, BUTTON, SELECT, TEXT_INPUT, TEXT_DISPLAY, LABEL = 1, 2, 3, 4, 10, 18
UPLOAD, RADIO_GROUP, CHECKBOX_GROUP, CHECKBOX = 19, 21, 22, 23
LINK_STYLE = 5

ERRORS = {
    0: (401, "401: Unauthorized"),
    10003: (404, "Unknown Channel"),
    10004: (404, "Unknown Guild"),
    10007: (404, "Unknown Member"),
    10008: (404, "Unknown Message"),
    10013: (404, "Unknown User"),
    10014: (400, "Unknown Emoji"),
    10015: (404, "Unknown Webhook"),
    10062: (404, "Unknown interaction"),
    10087: (404, "Unknown Tag"),
    30010: (403, "Maximum number of reactions reached (20)"),
    30015: (400, "Maximum number of allowed attachments in a message reached (10)"),
    30032: (400, "Maximum number of application commands reached"),
    40005: (413, "Request entity too large"),
    40060: (400, "Interaction has already been acknowledged."),
    50001: (403, "Missing Access"),
    50005: (403, "Cannot edit a message authored by another user"),
    50006: (400, "Cannot send an empty message"),
    50007: (403, "Cannot send messages to this user"),
    50008: (400, "Cannot send messages in a non-text channel"),
    50013: (403, "Missing Permissions"),
    50021: (403, "Cannot execute action on a system message"),
    50024: (400, "Cannot execute action on this channel type"),
    50027: (401, "Invalid Webhook Token"),
    50035: (400, "Invalid Form Body"),
    50083: (400, "Thread is archived"),
    50109: (400, "The request body contains invalid JSON."),
    160002: (403, "Cannot reply without permission to read message history"),
    160004: (400, "A thread has already been created for this message"),
    160005: (403, "Thread is locked"),
}


class Refusal(Exception):
    """An error reply, by Discord's code for it."""

    def __init__(self, code: int, **details: Any) -> None:
        self.code = code
        self.status, message = ERRORS[code]
        self.body = {"code": code, "message": message, **details}


def require(holds: object, path: str, reason: str) -> None:
    """Refuse the field at a dotted path, in the nested shape that SDKs take apart."""
    if not holds:
        errors: Json = {"_errors": [{"code": "BASE_TYPE_INVALID", "message": reason}]}
        for key in reversed([key for key in path.split(".") if key]):
            errors = {key: errors}
        raise Refusal(50035, errors=errors)


def check_text(owner: Json, path: str, key: str, least: int, most: int) -> int:
    value = "" if owner.get(key) is None else owner[key]
    fits = isinstance(value, str) and least <= len(value) <= most
    require(fits, f"{path}.{key}", f"Must be between {least} and {most} in length.")
    return len(value)


def check_range(owner: Json, path: str, key: str, least: int, most: int) -> None:
    if (value := owner.get(key)) is not None:
        fits = isinstance(value, int | float) and least <= value <= most
        require(fits, f"{path}.{key}", f"Must be a number between {least} and {most}.")


def entries(owner: Json, path: str, key: str, least: int, most: int) -> list[tuple[Json, str]]:
    """The objects of a list of bounded length, each with its path."""
    items, path = owner.get(key) or [], f"{path}.{key}"
    require(isinstance(items, list) and all(isinstance(i, dict) for i in items), path, "Bad list.")
    require(least <= len(items) <= most, path, f"Must be between {least} and {most} in length.")
    return [(item, f"{path}.{n}") for n, item in enumerate(items)]


def check_unique(values: Iterable[object], path: str, what: str) -> None:
    require(all(n == 1 for n in Counter(values).values()), path, f"{what} must be unique.")


def check_commands(commands: Any) -> None:
    for command, path in entries({"": commands}, "", "", 0, 1000):
        kind = command.get("type", SLASH)
        require(kind in (SLASH, USER_MENU, MESSAGE_MENU), f"{path}.type", "Unknown type.")
        if kind == SLASH:
            require(_option_size(command, path) <= 8000, path, "Command exceeds maximum size.")
        else:
            _localized_size(command, path, "name", 32)
            for key in ("description", "options"):
                require(not command.get(key), f"{path}.{key}", "Not allowed on a context menu.")
    check_unique(((c.get("type", SLASH), c["name"]) for c in commands), "", "Command names")
    counts = Counter(command.get("type", SLASH) for command in commands)
    if counts[SLASH] > 100 or counts[USER_MENU] > 15 or counts[MESSAGE_MENU] > 15:
        raise Refusal(30032)


def check_choices(owner: Json, path: str, kind: int) -> int:
    size = 0
    for choice, at in entries(owner, path, "choices", 0, 25):
        size += _localized_size(choice, at, "name", 100)
        if kind == STRING:
            size += check_text(choice, at, "value", 1, 100)
        else:
            require("value" in choice, f"{at}.value", "This field is required.")
            check_range(choice, at, "value", -(2**53), 2**53)
            size += len(str(choice["value"]))
    return size


def _localized_size(owner: Json, path: str, key: str, most: int) -> int:
    others = owner.get(f"{key}_localizations") or {}
    sizes = [check_text(others, f"{path}.{key}_localizations", at, 1, most) for at in others]
    return max([check_text(owner, path, key, 1, most), *sizes])


def _fits_a_name(character: str) -> bool:
    devanagari_or_thai = "\u0900" <= character <= "\u097f" or "\u0e01" <= character <= "\u0e5b"
    return character in "-_'" or devanagari_or_thai or unicodedata.category(character)[0] in "LN"


def _option_size(owner: Json, path: str, kinds: Iterable[int] = range(1, 12)) -> int:
    """Check a command or an option, and count the characters that it spends."""
    size = _localized_size(owner, path, "name", 32)
    size += _localized_size(owner, path, "description", 100)
    for name in (owner["name"], *(owner.get("name_localizations") or {}).values()):
        valid = name == name.lower() and all(map(_fits_a_name, name))
        require(valid, f"{path}.name", "Command name is invalid.")
    options = entries(owner, path, "options", 0, 25)
    optional_seen = False
    for option, at in options:
        kind = option.get("type", 0)
        require(kind in kinds, f"{at}.type", "This type is not allowed here.")
        require(not (optional_seen and option.get("required")), at, "Required options come first.")
        optional_seen = not option.get("required")
        suggested = [key for key in ("choices", "autocomplete") if option.get(key)]
        allowed = 1 if kind in (STRING, INTEGER, NUMBER) else 0
        require(len(suggested) <= allowed, at, f"Cannot have {' and '.join(suggested)}.")
        check_range(option, at, "min_length", 0, 6000)
        check_range(option, at, "max_length", max(1, option.get("min_length") or 0), 6000)
        check_range(option, at, "min_value", -(2**53), 2**53)
        check_range(option, at, "max_value", -(2**53), 2**53)
        inner = {GROUP: [SUBCOMMAND], SUBCOMMAND: list(range(STRING, 12))}.get(kind, [])
        size += _option_size(option, at, inner) + check_choices(option, at, kind)
    check_unique((option["name"] for option, _ in options), f"{path}.options", "Option names")
    nested = {option["type"] <= GROUP for option, _ in options}
    require(len(nested) < 2, f"{path}.options", "Subcommands cannot be mixed with other options.")
    return size


def check_thread(body: Json) -> None:
    check_text(body, "", "name", 1, 100)
    require(body["name"].strip(), "name", "Must be between 1 and 100 in length.")
    known = body.get("auto_archive_duration") in (None, 60, 1440, 4320, 10080)
    require(known, "auto_archive_duration", "Value must be one of (60, 1440, 4320, 10080).")
    check_range(body, "", "rate_limit_per_user", 0, 21600)


def check_thread_change(body: Json) -> None:
    for key in body:
        require(key in ("applied_tags", "archived"), key, "Changing this is not modelled.")
    require(isinstance(body.get("archived"), bool | None), "archived", "Must be a boolean.")
    tags = [] if body.get("applied_tags") is None else body["applied_tags"]
    require(isinstance(tags, list), "applied_tags", "Must be a list.")
    require(len(tags) <= 5, "applied_tags", "Must be 5 or fewer in length.")
    require(all(str(tag).isdecimal() for tag in tags), "applied_tags", "Value is not snowflake.")


def check_message(body: Json) -> None:
    check_text(body, "", "content", 0, 2000)
    require(len(str(body.get("nonce", ""))) <= 25, "nonce", "Must be 25 or fewer in length.")
    require(not (body.get("flags") or 0) & 1 << 15, "flags", "Components V2 is not modelled.")
    allowed = body.get("allowed_mentions") or {}
    for kind in ("users", "roles"):
        both = kind in (allowed.get("parse") or ()) and allowed.get(kind)
        require(not both, "allowed_mentions", f"Parsing {kind} excludes a list of them.")
    total = sum(_embed_size(embed, at) for embed, at in entries(body, "", "embeds", 0, 10))
    require(total <= 6000, "embeds", "Embed size exceeds maximum size of 6000.")
    custom_ids = []
    for row, path in entries(body, "", "components", 0, 5):
        require(row.get("type") == ROW, f"{path}.type", "Must be an action row.")
        for item, at in entries(row, path, "components", 1, 5):
            if item.get("type") == BUTTON:
                require(item.get("style") in range(1, 6), f"{at}.style", "Unknown style.")
                check_text(item, at, "label", 0 if item.get("emoji") else 1, 80)
            else:
                alone = item.get("type") == SELECT and len(row["components"]) == 1
                require(alone, at, "A row holds buttons or one select.")
                _check_options(item, at, 1, 25)
            if item.get("style") == LINK_STYLE:
                check_text(item, at, "url", 1, 512)
                require("custom_id" not in item, at, "A link button has no custom ID.")
            else:
                check_text(item, at, "custom_id", 1, 100)
                custom_ids.append(item["custom_id"])
    check_unique(custom_ids, "components", "Custom IDs")


def _embed_size(embed: Json, path: str) -> int:
    size = check_text(embed, path, "title", 0, 256)
    size += check_text(embed, path, "description", 0, 4096)
    size += check_text(embed.get("author") or {}, f"{path}.author", "name", 0, 256)
    size += check_text(embed.get("footer") or {}, f"{path}.footer", "text", 0, 2048)
    for field, at in entries(embed, path, "fields", 0, 25):
        size += check_text(field, at, "name", 0, 256) + check_text(field, at, "value", 0, 1024)
    return size


def _check_options(select: Json, path: str, least: int, most: int) -> None:
    check_text(select, path, "placeholder", 0, 150)
    options = entries(select, path, "options", least, most)
    for option, at in options:
        check_text(option, at, "label", 1, 100)
        check_text(option, at, "value", 1, 100)
        check_text(option, at, "description", 0, 100)
    check_unique((option["value"] for option, _ in options), f"{path}.options", "Values")
    check_range(select, path, "max_values", 1, len(options))


def check_modal(modal: Json) -> None:
    check_text(modal, "data", "title", 1, 45)
    check_text(modal, "data", "custom_id", 1, 100)
    custom_ids = []
    for part, path in entries(modal, "data", "components", 1, 5):
        if part.get("type") == TEXT_DISPLAY:
            check_text(part, path, "content", 1, 4000)
            continue
        require(part.get("type") == LABEL, f"{path}.type", "Must be a label or a text display.")
        check_text(part, path, "label", 1, 45)
        check_text(part, path, "description", 0, 100)
        _check_input(part.get("component") or {}, f"{path}.component")
        custom_ids.append(part["component"]["custom_id"])
    check_unique(custom_ids, "data.components", "Custom IDs")


def _check_input(item: Json, path: str) -> None:
    check_text(item, path, "custom_id", 1, 100)
    require(not item.get("disabled"), path, "A modal cannot hold a disabled component.")
    kind = item.get("type")
    if kind == TEXT_INPUT:
        require(item.get("style") in (1, 2), f"{path}.style", "Unknown style.")
        require(not item.get("label"), f"{path}.label", "The label belongs to the wrapper.")
        check_range(item, path, "min_length", 0, 4000)
        check_range(item, path, "max_length", 1, 4000)
        check_text(item, path, "value", 0, item.get("max_length") or 4000)
        check_text(item, path, "placeholder", 0, 100)
    elif kind == CHECKBOX:
        require(not item.get("required"), path, "A checkbox cannot be required.")
    elif kind == UPLOAD:
        check_range(item, path, "min_values", 0, 10)
        check_range(item, path, "max_values", 1, 10)
    else:
        counts = {SELECT: (1, 25), RADIO_GROUP: (2, 10), CHECKBOX_GROUP: (1, 10)}
        require(kind in counts, f"{path}.type", "This type is not allowed in a label.")
        _check_options(item, path, *counts[item["type"]])
