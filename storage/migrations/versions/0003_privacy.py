"""Format 3: a question says how it came in and how private it is, a note has a kind, and
checkpoints say until when the bot was listening.

Older rows are read as they are, except for one thing that they do not say: a private question
whose answer was posted looked like any public one. Those are marked here.
"""

import json

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# Each trace that Post has left: a flag in the details, a claim, or the private message's ID.
_POSTED = sa.text("""
    SELECT id, question FROM answers WHERE outcome = '' AND (
        replace(details, ' ', '') LIKE :turn OR replace(details, ' ', '') LIKE :desk
        OR EXISTS (SELECT 1 FROM claims WHERE claims.key = 'publish:' || answers.id)
        OR EXISTS (
            SELECT 1 FROM pages WHERE pages.answer = answers.id AND pages.message NOT LIKE :beside
            AND CAST(answers.pages AS TEXT) NOT LIKE :any || pages.message || :any
        )
    )
""").bindparams(turn='%"private":true%', desk='%"previewed":true%', beside="beside:%", any="%")
_UPDATE = sa.text("UPDATE answers SET question = :question WHERE id = :id")


def upgrade() -> None:
    op.create_table(
        "checkpoints",
        sa.Column("source", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("first_at", "last_at")),
    )
    connection = op.get_bind()
    for id, stored in connection.execute(_POSTED).all():
        try:
            question = json.loads(stored)
            posted = question["echo"] and not question["private"]
        except (ValueError, LookupError, TypeError):
            continue  # A damaged row is no reason to leave the others unmarked.
        if posted:
            marked = json.dumps(question | {"privacy": "posted"}, separators=(",", ":"))
            connection.execute(_UPDATE, {"id": id, "question": marked})
