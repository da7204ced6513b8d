"""Format 2: each answer's thread and details, the time at which a pause ends, and fresh starts."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("answers", sa.Column("thread", sa.Text))
    op.add_column("answers", sa.Column("details", sa.Text, nullable=False, server_default=""))
    op.add_column("answers", sa.Column("expires_at", sa.Double))
    for name, columns in (("by_thread", ["thread", "asked_at"]), ("paused", ["expires_at"])):
        present = sa.text(f"{columns[0]} IS NOT NULL")
        op.create_index(
            f"answers_{name}", "answers", columns, sqlite_where=present, postgresql_where=present
        )
    op.create_table(
        "fresh_starts",
        sa.Column("thread", sa.Text, primary_key=True),
        sa.Column("asker", sa.Text, primary_key=True),
        sa.Column("at", sa.Double, nullable=False),
    )
