"""Events of a shape that the platform does not document. Each is skipped, and costs no more."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from bot.supervisor import Supervisor

# What reading a field raises if a payload has another shape than the documented one.
SHAPE_ERRORS = (LookupError, TypeError, AttributeError, ValueError)


def is_misreading(error: Exception) -> bool:
    """Whether it came from reading a payload. The same error inside the core is a bug there."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    in_core = any(frame.f_globals.get("__name__", "").startswith("bot.") for frame in frames)
    return isinstance(error, SHAPE_ERRORS) and not in_core


@contextmanager
def skipping_unreadable(supervisor: Supervisor, platform: str, kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_misreading(error):
            raise
        supervisor.skipped(platform, kind, error)
