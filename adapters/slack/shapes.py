"""The shape that every payload from Slack must have, and its name for the log."""

import re


def check(body: object) -> None:
    """Raises for what Bolt would trip over, or would find no listener for."""
    match body:
        case {"event": {"type": str()}}:
            return
        case {"event": _}:
            raise TypeError("The event has no type.")
        case dict():
            return
    raise TypeError("The payload is no object.")


def kind_of(body: object) -> str:
    """A name for the log, which holds nothing that a person wrote."""
    match body:
        case {"command": _}:
            return "command"
        case {"event": {"type": str(kind)}} | {"type": str(kind)}:
            return kind if re.fullmatch(r"[a-z_]{1,40}", kind) else "unknown"
    return "unknown"
