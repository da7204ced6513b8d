"""What people see in a chat stand-in, in terms that fit both platforms."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    mime: str = "application/octet-stream"


@dataclass(frozen=True)
class Version:
    """A message as it stood from `at` (on the monotonic clock) until its next edit."""

    at: float
    text: str


@dataclass
class Message:
    id: str
    channel: str
    author: str
    from_bot: bool
    # The body alone. Small print (Slack's context blocks, Discord's `-# ` lines at the start
    # and the end of the content) is in `small_print`, a line each.
    text: str = ""
    small_print: list[str] = field(default_factory=list)
    # Slack's thread, or the message that a Discord message replies to.
    parent: str | None = None
    # The one person who can see an ephemeral message.
    only_for: str | None = None
    # Label to action ID (Slack) or custom ID (Discord).
    buttons: dict[str, str] = field(default_factory=dict)
    files: list[File] = field(default_factory=list)
    reactions: dict[str, set[str]] = field(default_factory=dict)
    # Everyone whom any version of the message would have notified.
    pinged: set[str] = field(default_factory=set)
    # Whether any version held a link that the platform was free to preview.
    previews: bool = False
    versions: list[Version] = field(default_factory=list)
    deleted: bool = False
    # Slack's top-level `text`, which notifications and screen readers use in place of the blocks.
    fallback: str = ""


@dataclass
class Control:
    """One input of a modal."""

    kind: str  # text, paragraph, select, number, checkbox or file
    required: bool
    value: str | bool | None = None
    options: list[str] = field(default_factory=list)


@dataclass
class Modal:
    title: str
    # By label, in the order shown.
    controls: dict[str, Control]
    # Text that is not an input.
    text: list[str] = field(default_factory=list)
    # By label: what Slack shows beside a field after a refused submission.
    errors: dict[str, str] = field(default_factory=dict)


@dataclass
class Delivery:
    """One event sent to the bot."""

    sent_at: float
    # The person's own message, if the act made one.
    message: Message | None = None
    # When the bot acknowledged it. Discord's gateway events are never acknowledged.
    acked_at: float | None = None
