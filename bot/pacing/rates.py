"""Rate limits, as a platform declares them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Rate:
    """At most `calls` in any `seconds`, for everything that names the same `key`."""

    key: str
    calls: int
    seconds: float
    # A wider limit that these calls count against too.
    within: "Rate | None" = None
    # Whether other replicas draw on it as well.
    shared: bool = False
    # Whether each replica keeps to an equal part instead. Safer in a burst, and more wasteful.
    divided: bool = False


@dataclass(frozen=True)
class Rates:
    """The limits that a surface's calls count against. `None` means that it cannot do that."""

    post: Rate
    edit: Rate | None
    react: Rate | None
    promise: Rate
    # After this long, a promise is no longer to be seen.
    promise_seconds: float = math.inf


@dataclass(frozen=True)
class StreamLimits:
    """The limits of a platform's own streaming: its calls, and how far one stream may go."""

    start: Rate
    append: Rate
    finish: Rate
    seconds: float
    characters: int
