"""Everything that speaks to a service. No adapter imports another."""

from askrelay import released  # noqa: F401 (it keeps released names working)
