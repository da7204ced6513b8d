"""The program: command line, configuration and wiring."""

from askrelay import released  # noqa: F401 (it keeps released names working)
