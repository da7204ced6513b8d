"""The words of Slack's wire format that every part of the stand-in needs."""

from typing import Any

Json = dict[str, Any]

APP_ID = "A1"
BOT_ID = "BBOT"
BOT_USER = "UBOT"


class Refusal(Exception):
    """Becomes `{"ok": false, "error": ...}`, with any further fields beside it."""

    def __init__(self, error: str, **fields: Any) -> None:
        super().__init__(error)
        self.error, self.fields = error, fields


def require(condition: object, error: str) -> None:
    if not condition:
        raise Refusal(error)


def flag(value: object, default: bool = False) -> bool:
    """A boolean argument, which is a string when it comes in a query or a form."""
    return default if value is None else value in (True, "1", "true")


def overridden(fields: Json, overrides: Json) -> Json:
    """An override of None removes its field."""
    return {name: value for name, value in (fields | overrides).items() if value is not None}


def present(**fields: Any) -> Json:
    """Slack leaves out the fields that have no value."""
    return {name: value for name, value in fields.items() if value}
