"""The tables as they are today. A change here needs a migration in `migrations/versions`."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    text,
)

# Costs are whole billionths, which both databases add up exactly.
COST_UNIT = 10**9

# A query has to hold these very words for SQLite to use the index `answers_gone_badly`.
WENT_BADLY = "rating = 'dislike' OR outcome IN ('held', 'discarded', 'handed')"

metadata = MetaData()


def _answer_key() -> Column[str]:
    return Column("answer", Text, ForeignKey("answers.id", ondelete="CASCADE"), primary_key=True)


def _partial(name: str, first: str, *rest: str) -> Index:
    present = text(f"{first} IS NOT NULL")
    return Index(name, first, *rest, sqlite_where=present, postgresql_where=present)


answers = Table(
    "answers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("app", Text, nullable=False),
    Column("workspace", Text, nullable=False),  # "slack:T1", "discord:123" or "discord:dm"
    Column("channel", Text, nullable=False),
    Column("asker", Text, nullable=False),  # The platform's user ID.
    Column("backend_user", Text, nullable=False),
    Column("asked_at", Double, nullable=False),  # Unix time, like every other time here.
    Column("state", Text, nullable=False),
    Column("error", Text, nullable=False),
    Column("tokens", BigInteger, nullable=False),
    Column("cost", BigInteger, nullable=False),
    Column("currency", Text, nullable=False),
    Column("first_text_seconds", Double),
    Column("seconds", Double),
    Column("rating", Text),  # The verdict: "like", "dislike" or null.
    Column("posting", Boolean, nullable=False, default=False),  # A page may be on its way.
    Column("closed", Boolean, nullable=False),
    Column("owner", Integer, nullable=False),  # The replica that shows it.
    Column("task", Text, nullable=False),
    Column("message", Text, nullable=False),  # The backend's ID for it, which takes feedback.
    Column("link", Text, nullable=False),
    Column("pages", JSON, nullable=False),
    Column("notes", JSON, nullable=False),
    Column("question", Text, nullable=False),  # JSON, for "Try again".
    Column("address", Text, nullable=False),  # May hold a token: emptied unless it goes on.
    # Emptied on closing, unless it is a turn, or paused, or may be posted or amended.
    Column("text", Text, nullable=False),
    Column("thread", Text),  # Set for the turns of a conversation.
    Column("details", Text, nullable=False, server_default=""),  # JSON: `rows.Details`.
    Column("expires_at", Double),  # Set while it is paused.
    Column(
        "outcome", Text, nullable=False, server_default=""
    ),  # A `bot.records.lifecycle.Outcome`.
    _partial("answers_by_thread", "thread", "asked_at"),
    _partial("answers_paused", "expires_at"),
    Index("answers_by_asker", "asker", "asked_at"),
    Index("answers_by_workspace", "workspace", "asked_at"),
    Index("answers_by_time", "asked_at"),
    Index(
        "answers_gone_badly", "id", sqlite_where=text(WENT_BADLY), postgresql_where=text(WENT_BADLY)
    ),
    Index(
        "answers_open",
        "channel",
        sqlite_where=text("closed = 0"),
        postgresql_where=text("NOT closed"),
    ),
)

# Which answer a platform message belongs to.
pages = Table(
    "pages",
    metadata,
    Column("message", Text, primary_key=True),
    Column("answer", Text, ForeignKey("answers.id", ondelete="CASCADE"), nullable=False),
    Index("pages_by_answer", "answer"),
)

marks = Table(
    "marks",
    metadata,
    _answer_key(),
    Column("voter", Text, primary_key=True),
    Column("message", Text, primary_key=True),
    Column("emoji", Text, primary_key=True),
    Column("rating", Text, nullable=False),
    Column("at", Double, nullable=False),
    Column("standing", Boolean, nullable=False),
)

comments = Table(
    "comments",
    metadata,
    _answer_key(),
    Column("voter", Text, primary_key=True),
    Column("text", Text, nullable=False),
    Column("at", Double, nullable=False),
)

# Answers whose verdict the backend has yet to hear.
outbox = Table(
    "outbox",
    metadata,
    _answer_key(),
    Column("revision", Integer, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double, nullable=False),
    Column("owner", Integer),  # The replica that is sending it now.
)

# Events that have been acted on.
claims = Table(
    "claims",
    metadata,
    Column("key", Text, primary_key=True),
    Column("at", Double, nullable=False),
)

# Questions that wait for a form.
drafts = Table(
    "drafts",
    metadata,
    Column("id", Text, primary_key=True),
    Column("asker", Text, nullable=False),
    Column("question", Text, nullable=False),
    Column("at", Double, nullable=False),
    Index("drafts_by_asker", "asker", "at"),
    Index("drafts_by_time", "at"),
)

# Messages in watched channels that wait for the rest of their question.
parts = Table(
    "parts",
    metadata,
    Column("id", Text, primary_key=True),  # The message.
    Column("asker", Text, nullable=False),
    Column("question", Text, nullable=False),
    Column("address", Text, nullable=False),
    Column("sent_at", Double, nullable=False),
    Column("at", Double, nullable=False),
)

# When each person last said `new` in a thread.
fresh_starts = Table(
    "fresh_starts",
    metadata,
    Column("thread", Text, primary_key=True),
    Column("asker", Text, primary_key=True),
    Column("at", Double, nullable=False),
    Index("fresh_starts_by_asker", "asker", "at"),
)

corrections = Table(
    "corrections",
    metadata,
    _answer_key(),
    Column("app", Text, nullable=False),
    Column("helper", Text, nullable=False),  # The platform's user ID.
    Column("helper_name", Text, nullable=False),
    Column("question", Text, nullable=False),
    Column("text", Text, nullable=False),  # Empty once it is withdrawn.
    Column("at", Double, nullable=False),
    Column("annotation", Text, nullable=False),  # Empty if the backend has not taken it.
    Column("tried", JSON, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due_at", Double),  # Null once the backend has heard of it, or never will.
    Column("owner", Integer),  # The replica that is sending it now.
)


# For each stream of events: when the bot first listened to it, and when it last did.
checkpoints = Table(
    "checkpoints",
    metadata,
    Column("source", Text, primary_key=True),
    Column("first_at", Double, nullable=False),
    Column("last_at", Double, nullable=False),
)

# For each channel that gets the weekly digest: a `storage.digests.Progress`.
digests = Table(
    "digests",
    metadata,
    Column("channel", Text, primary_key=True),
    Column("done_at", Double, nullable=False),
    Column("tried_at", Double),
)

# The rows of other tables that are set aside.
damaged = Table(
    "damaged",
    metadata,
    Column("source", Text, primary_key=True),  # The table.
    Column("key", Text, primary_key=True),  # The ID of the answer, or of the pending form.
    Column("why", Text, nullable=False),
    Column("at", Double, nullable=False),
)
