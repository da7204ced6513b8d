"""The store: tables, queries and migrations, for SQLite and PostgreSQL alike."""
