"""The core: apps, answers and votes, with no knowledge of any SDK, HTTP or SQL."""

from askrelay import released  # noqa: F401 (it keeps released names working)
