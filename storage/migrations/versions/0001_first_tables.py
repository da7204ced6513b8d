"""Format 1: answers, their pages, votes, comments, the outbox, claims and drafts."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _keys(names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Text, primary_key=True) for name in names.split()]


def _of_an_answer() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["answer"], ["answers.id"], ondelete="CASCADE")


def upgrade() -> None:
    op.create_table(
        "answers",
        *_keys("id"),
        *_required(sa.Text, "app workspace channel asker backend_user state error currency"),
        *_required(sa.Double, "asked_at"),
        *_required(sa.BigInteger, "tokens cost"),
        sa.Column("first_text_seconds", sa.Double),
        sa.Column("seconds", sa.Double),
        sa.Column("rating", sa.Text),
        *_required(sa.Boolean, "posting closed"),
        *_required(sa.Integer, "owner"),
        *_required(sa.Text, "task message link"),
        *_required(sa.JSON, "pages notes"),
        *_required(sa.Text, "question address text"),
    )
    op.create_index("answers_by_asker", "answers", ["asker", "asked_at"])
    op.create_index("answers_by_workspace", "answers", ["workspace", "asked_at"])
    op.create_index("answers_by_time", "answers", ["asked_at"])
    op.create_index(
        "answers_open",
        "answers",
        ["channel"],
        sqlite_where=sa.text("closed = 0"),
        postgresql_where=sa.text("NOT closed"),
    )
    op.create_table("pages", *_keys("message"), *_required(sa.Text, "answer"), _of_an_answer())
    op.create_index("pages_by_answer", "pages", ["answer"])
    op.create_table(
        "marks",
        *_keys("answer voter message emoji"),
        *_required(sa.Text, "rating"),
        *_required(sa.Double, "at"),
        *_required(sa.Boolean, "standing"),
        _of_an_answer(),
    )
    op.create_table(
        "comments",
        *_keys("answer voter"),
        *_required(sa.Text, "text"),
        *_required(sa.Double, "at"),
        _of_an_answer(),
    )
    op.create_table(
        "outbox",
        *_keys("answer"),
        *_required(sa.Integer, "revision attempts"),
        *_required(sa.Double, "due_at"),
        sa.Column("owner", sa.Integer),
        _of_an_answer(),
    )
    op.create_table("claims", *_keys("key"), *_required(sa.Double, "at"))
    op.create_table(
        "drafts", *_keys("id"), *_required(sa.Text, "asker question"), *_required(sa.Double, "at")
    )
