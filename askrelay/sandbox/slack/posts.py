"""A Slack message: what was sent, what people see of it, and what the API says about it."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from askrelay.sandbox.chat import File, Message, Version
from askrelay.sandbox.slack import blocks, text
from askrelay.sandbox.slack.wire import APP_ID, BOT_ID, Json, flag, overridden, present, require

STREAM_SECONDS = 300.0
# Unless it is asked for in full, a reaction names only so many of its users.
NAMED_REACTORS = 50


@dataclass(frozen=True)
class Content:
    text: str
    blocks: list[Json]
    metadata: Json | None = None
    # Whether a bare @here in `text` notifies.
    link_names: bool = False
    files: Sequence[File] = ()
    # The same files, as the API shows them.
    shared: Sequence[Json] = ()
    tasks: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    # All of a stream's Markdown, joined across any blocks that came between.
    streamed: str = ""

    @classmethod
    def of(cls, args: Json) -> "Content":
        """Check the arguments that all ways of posting share."""
        fallback, parts = args.get("text") or "", args.get("blocks") or []
        require(isinstance(fallback, str), "invalid_arguments")
        if markdown := args.get("markdown_text"):
            require(not fallback and not parts, "markdown_text_conflict")
            parts = [{"type": "markdown", "text": markdown}]
        require(fallback or parts, "no_text")
        blocks.check_message(parts)
        if metadata := args.get("metadata"):
            fits = isinstance(metadata, dict) and isinstance(metadata.get("event_payload"), dict)
            require(fits and metadata.get("event_type"), "invalid_metadata_format")
        link_names = flag(args.get("link_names")) or args.get("parse") == "full"
        return cls(fallback, parts, metadata, link_names)


@dataclass
class Stream:
    started: float
    # "markdown_text" or "chunks", whichever came first.
    mode: str | None = None
    # Asked each time, so that a test can end a stream that has already begun.
    lifetime: Callable[[], float] = lambda: STREAM_SECONDS
    text: str = ""
    blocks: list[Json] = field(default_factory=list)
    tasks: dict[str, tuple[str, str]] = field(default_factory=dict)
    # Task cards are accepted from any app, but drawn only for an agent.
    draws_tasks: bool = False
    stopped_by_user: bool = False


@dataclass
class Post(Message):
    workspace: str = ""
    blocks: list[Json] = field(default_factory=list)
    metadata: Json | None = None
    shared: list[Json] = field(default_factory=list)
    replies: list["Post"] = field(default_factory=list, repr=False)
    unfurls: bool = False
    stream: Stream | None = None
    parent_author: str | None = None
    # Fields that only some messages have, such as another app's `bot_id`. None removes one.
    extra: Json = field(default_factory=dict)
    # A stream's task cards: ID to title and status.
    tasks: dict[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def streaming(self) -> bool:
        stream = self.stream
        if stream is None or stream.stopped_by_user:
            return False
        return time.monotonic() - stream.started < stream.lifetime()

    @property
    def reply_count(self) -> int:
        return sum(not reply.deleted for reply in self.replies)

    @property
    def thread_ts(self) -> str | None:
        """A thread's parent names itself, once it has replies."""
        return self.parent or (self.id if self.reply_count else None)

    def show(self, content: Content) -> None:
        """Make this the newest version."""
        self.fallback, self.blocks = content.text, content.blocks
        self.metadata = content.metadata or self.metadata
        self.tasks = dict(content.tasks)
        self.pinged |= text.pings(content.text, bare=content.link_names)
        self.pinged |= text.markdown_pings(content.streamed)
        self.previews |= self.unfurls and text.has_link(content.text)
        body: list[str] = []
        self.small_print, self.buttons = [], {}
        for block in content.blocks:
            if block["type"] == "markdown":
                body.append(block["text"])
            elif block["type"] == "context":
                self.small_print += [e["text"] for e in block["elements"] if blocks.is_text(e)]
            elif block["type"] in ("section", "header") and "text" in block:
                body.append(block["text"]["text"])
            elif block["type"] == "rich_text":
                body.append("".join(e["text"] for e in blocks.walk(block) if blocks.is_text(e)))
            for part in blocks.walk(block):
                self._notice(part)
        self.text = "\n\n".join(body) if content.blocks else content.text
        self.versions.append(Version(time.monotonic(), self.text))

    def _notice(self, part: Json) -> None:
        watching = self.unfurls and not self.previews
        match part.get("type"):
            case "markdown":
                self.pinged |= text.markdown_pings(part["text"])
                self.previews |= watching and text.markdown_has_link(part["text"])
            case "mrkdwn":
                self.pinged |= text.pings(part["text"], bare=not part.get("verbatim"))
                self.previews |= watching and text.has_link(part["text"])
            case "link":
                self.previews |= watching
            case "user" | "usergroup":
                self.pinged.add(part[f"{part['type']}_id"])
            case "broadcast":
                self.pinged.add(f"@{part['range']}")
            case "button":
                self.buttons[part["text"]["text"]] = part.get("action_id", "")

    def json(
        self, *, all_metadata: bool = True, with_blocks: bool = True, all_reactors: bool = False
    ) -> Json:
        """Replies to writes go without the blocks, which spares each edit a Markdown parse."""
        metadata = self.metadata
        if metadata and not all_metadata:
            metadata = {"event_type": metadata["event_type"]}
        replies = [reply for reply in self.replies if not reply.deleted]
        named = None if all_reactors else NAMED_REACTORS
        fields = {
            "type": "message",
            "ts": self.id,
            "user": self.author,
            "team": self.workspace,
            "text": self.fallback,
            **present(
                bot_id=self.from_bot and BOT_ID,
                app_id=self.from_bot and APP_ID,
                blocks=with_blocks and blocks.expanded(self.blocks),
                thread_ts=self.thread_ts,
                parent_user_id=self.parent_author,
                reply_count=self.reply_count,
                reply_users=list(dict.fromkeys(reply.author for reply in replies))[:5],
                latest_reply=replies and replies[-1].id,
                metadata=metadata,
                files=self.shared,
                reactions=[
                    {"name": name, "users": sorted(users)[:named], "count": len(users)}
                    for name, users in self.reactions.items()
                ],
            ),
        }
        return overridden(fields, self.extra)

    def event(self) -> Json:
        return {**self.json(), "channel": self.channel, "event_ts": self.id}

    def message_fields(self, channel_type: str) -> Json:
        """What a `message` event has and an `app_mention` lacks."""
        return present(channel_type=channel_type, subtype=self.files and "file_share")
