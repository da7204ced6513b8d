"""Format 3: a question says how it came in and how private it is, a note has a kind,
checkpoints say until when the bot was listening, damaged rows are listed, the parts of a
question wait for each other, and each posted digest is noted.

Older rows are read as they are, except for one thing that they do not say: a private question
whose answer was posted looked like any public one. Those are marked here, with each copy that
Try again made of one.
"""

import json

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# Each trace that Post has left: a flag in the details, a claim, or the private message's ID.
_POSTED = sa.text("""
    SELECT channel, question FROM answers WHERE outcome = '' AND (
        replace(details, ' ', '') LIKE :turn OR replace(details, ' ', '') LIKE :desk
        OR EXISTS (SELECT 1 FROM claims WHERE claims.key = 'publish:' || answers.id)
        OR EXISTS (
            SELECT 1 FROM pages WHERE pages.answer = answers.id AND pages.message NOT LIKE :beside
            AND CAST(answers.pages AS TEXT) NOT LIKE :any || pages.message || :any
        )
    )
""").bindparams(turn='%"private":true%', desk='%"previewed":true%', beside="beside:%", any="%")
_IN_CHANNEL = sa.text("SELECT id, question FROM answers WHERE channel IN :channels").bindparams(
    sa.bindparam("channels", expanding=True, type_=sa.Text)
)
_UPDATE = sa.text("UPDATE answers SET question = :question WHERE id = :id")


def upgrade() -> None:
    op.create_table(
        "checkpoints",
        sa.Column("source", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("first_at", "last_at")),
    )
    op.create_table(
        "damaged",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("source", "key")),
        sa.Column("why", sa.Text, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
    )
    op.create_table(
        "parts",
        sa.Column("id", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("asker", "question", "address")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("sent_at", "at")),
    )
    op.create_table(
        "digests",
        sa.Column("channel", sa.Text, primary_key=True),
        sa.Column("done_at", sa.Double, nullable=False),
        sa.Column("tried_at", sa.Double),
    )
    badly = sa.text("rating = 'dislike' OR outcome IN ('held', 'discarded', 'handed')")
    op.create_index(
        "answers_gone_badly", "answers", ["id"], sqlite_where=badly, postgresql_where=badly
    )
    op.create_index("drafts_by_asker", "drafts", ["asker", "at"])
    op.create_index("drafts_by_time", "drafts", ["at"])
    op.create_index("fresh_starts_by_asker", "fresh_starts", ["asker", "at"])
    connection = op.get_bind()
    traced = connection.execute(_POSTED)
    posted = {words: channel for channel, stored in traced if (words := _words(stored))}
    rows = connection.execute(_IN_CHANNEL, {"channels": sorted(set(posted.values()))})
    for id, stored in [row for row in rows if _words(row.question) in posted]:
        marked = json.dumps(json.loads(stored) | {"privacy": "posted"}, separators=(",", ":"))
        connection.execute(_UPDATE, {"id": id, "question": marked})


def _words(stored: str) -> str | None:
    """What a question shares with its copies. None unless it is public, with a heading."""
    try:
        question = json.loads(stored)
        if not question["echo"] or question["private"]:
            return None
        place = question["place"]["channel"], question.get("thread")
        return json.dumps([place, question["app"], question["text"], question["values"]])
    except (ValueError, LookupError, TypeError):
        return None  # A damaged row is no reason to leave the others unmarked.
