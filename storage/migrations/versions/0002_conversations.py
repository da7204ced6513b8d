"""Format 2: conversations, pauses, what became of each answer, and corrections."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("answers", sa.Column("thread", sa.Text))
    op.add_column("answers", sa.Column("details", sa.Text, nullable=False, server_default=""))
    op.add_column("answers", sa.Column("expires_at", sa.Double))
    op.add_column("answers", sa.Column("outcome", sa.Text, nullable=False, server_default=""))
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
    answer = sa.ForeignKey("answers.id", ondelete="CASCADE")
    texts = ("app", "helper", "helper_name", "question", "text", "annotation")
    op.create_table(
        "corrections",
        sa.Column("answer", sa.Text, answer, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in texts),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("tried", sa.JSON, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_at", sa.Double),
        sa.Column("owner", sa.Integer),
    )
