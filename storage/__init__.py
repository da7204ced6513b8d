"""The store: tables, queries and migrations, for SQLite and PostgreSQL alike."""

from askrelay import released  # noqa: F401 (it keeps released names working)
