"""Payloads of a shape that Slack does not document. Each is skipped, and costs nothing else."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from adapters.catching_up import SHAPE_ERRORS
from bot.supervisor import Supervisor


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


def is_misreading(error: Exception) -> bool:
    """Whether it came from reading a payload. The same error inside the core is a bug there."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    in_core = any(frame.f_globals.get("__name__", "").startswith("bot.") for frame in frames)
    return isinstance(error, SHAPE_ERRORS) and not in_core


@contextmanager
def skipping_misshapen(supervisor: Supervisor, body: object) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_misreading(error):
            raise
        supervisor.skipped("slack", kind_of(body), error)
