"""A message as Discord holds it, and how people read it."""

import re
import time
from dataclasses import dataclass, field

from askrelay.sandbox.chat import File, Message, Version
from askrelay.sandbox.discord.channels import Channel, now
from askrelay.sandbox.discord.rules import BUTTON, Json

SUPPRESS_EMBEDS, EPHEMERAL, LOADING, SILENT = 1 << 2, 1 << 6, 1 << 7, 1 << 12
HAS_THREAD, VOICE, HAS_SNAPSHOT = 1 << 5, 1 << 13, 1 << 14
REPLY, THREAD_STARTER, POLL_RESULT = 19, 21, 46
# What a forward keeps of a message. The author is not among it.
SNAPSHOT_FIELDS = (
    "type",
    "content",
    "embeds",
    "attachments",
    "components",
    "sticker_items",
    "mentions",
    "mention_roles",
    "timestamp",
    "edited_timestamp",
    "flags",
)
MENTION = re.compile(r"<@([!&]?)(\d+)>|@(everyone|here)")
CODE = re.compile(r"```.*?```|`[^`]+`", re.DOTALL)
BARE_URL = re.compile(r"(?<!<)https?://\S")


def split_small_print(content: str) -> tuple[str, list[str]]:
    lines = content.split("\n")
    body = [n for n, line in enumerate(lines) if line.strip() and not line.startswith("-# ")]
    start, end = (body[0], body[-1] + 1) if body else (0, 0)
    small_print = [line[3:] for line in lines[:start] + lines[end:] if line.strip()]
    return "\n".join(lines[start:end]), small_print


@dataclass
class Post:
    seen: Message
    channel: Channel
    author: Json
    member: Json | None
    flags: int = 0
    reply_to: "Post | None" = None
    # Fields of the payload that only some messages have, such as `webhook_id`.
    extra: Json = field(default_factory=dict)
    content: str = ""
    embeds: list[Json] = field(default_factory=list)
    components: list[Json] = field(default_factory=list)
    attachments: list[tuple[Json, File]] = field(default_factory=list)
    # Whom the present version notifies, under "users", "roles" and "everyone".
    mentions: dict[str, set[str]] = field(default_factory=dict)
    created: str = field(default_factory=now)
    edited: str | None = None
    # The thread that was started from it.
    thread: Channel | None = None
    # By emoji and user: whether their latest such reaction was a super reaction.
    bursts: dict[tuple[str, str], bool] = field(default_factory=dict)

    def reactors(self, emoji: str, *, burst: bool) -> list[str]:
        users = self.seen.reactions.get(emoji, ())
        return [user for user in users if self.bursts.get((emoji, user), False) == burst]

    @property
    def answers_an_interaction(self) -> bool:
        return "interaction_metadata" in self.extra

    @property
    def opens_a_thread(self) -> bool:
        return self.extra.get("type") == THREAD_STARTER

    @property
    def buttons(self) -> dict[str, Json]:
        items = (item for row in self.components for item in row["components"])
        return {
            item.get("label") or item["emoji"]["name"]: item
            for item in items
            if item["type"] == BUTTON
        }

    def show(self, allowed_mentions: Json | None, by_webhook: bool) -> None:
        """Put the present state before people, as a new version."""
        seen = self.seen
        seen.text, seen.small_print = split_small_print(self.content)
        seen.versions.append(Version(time.monotonic(), seen.text))
        seen.files = [file for _, file in self.attachments]
        seen.buttons = {
            label: button.get("custom_id") or button["url"]
            for label, button in self.buttons.items()
        }
        if allowed_mentions is None:
            parse = ["users"] if by_webhook else ["users", "roles", "everyone"]
            allowed_mentions = {"parse": parse, "replied_user": True}
        self._parse_mentions(allowed_mentions)
        seen.pinged.update(*self.mentions.values())
        if not self.flags & SUPPRESS_EMBEDS and "://" in self.content:
            seen.previews |= bool(BARE_URL.search(CODE.sub("", self.content)))

    def _parse_mentions(self, allowed: Json) -> None:
        self.mentions = {"users": set(), "roles": set(), "everyone": set()}
        for sigil, target, crowd in MENTION.findall(self.content) if "@" in self.content else ():
            kind = "everyone" if crowd else "roles" if sigil == "&" else "users"
            if kind in (allowed.get("parse") or ()) or target in map(str, allowed.get(kind) or ()):
                self.mentions[kind].add(target or f"@{crowd}")
        # A reply to an interaction's response is no mention of the bot, whatever the ping.
        if (
            self.reply_to
            and allowed.get("replied_user")
            and not self.reply_to.answers_an_interaction
        ):
            self.mentions["users"].add(self.reply_to.seen.author)

    def readable_by(self, bot: str) -> bool:
        """Whether a bot without the message content intent is shown the content."""
        if self.seen.from_bot or not self.channel.guild:
            return True
        named = f"<@{bot}>" in self.content or f"<@!{bot}>" in self.content
        return named or bot in self.mentions["users"]

    def reference(self, kind: int) -> Json:
        """How a reply (0) or a forward (1) points at it."""
        guild = {"guild_id": self.channel.guild_id} if self.channel.guild else {}
        return {"type": kind, "message_id": self.seen.id, "channel_id": self.channel.id} | guild

    def forwarded(self, accounts: dict[str, Json]) -> Json:
        """The fields of a message that forwards it. Snapshots do not nest."""
        whole = self.payload(accounts, readable=True)
        snapshot = {"message": {name: whole[name] for name in SNAPSHOT_FIELDS if name in whole}}
        return {
            "flags": HAS_SNAPSHOT,
            "message_reference": self.reference(1),
            "message_snapshots": whole.get("message_snapshots", [snapshot]),
        }

    def payload(self, accounts: dict[str, Json], readable: bool) -> Json:
        payload = {
            "id": self.seen.id,
            "channel_id": self.channel.id,
            "type": REPLY if self.reply_to else 0,
            "author": self.author,
            "content": self.content,
            "attachments": [attachment for attachment, _ in self.attachments],
            "embeds": self.embeds,
            "components": self.components,
            "mentions": [accounts[user] for user in self.mentions["users"] if user in accounts],
            "mention_roles": sorted(self.mentions["roles"]),
            "mention_everyone": bool(self.mentions["everyone"]),
            "timestamp": self.created,
            "edited_timestamp": self.edited,
            "flags": self.flags,
            "pinned": False,
            "tts": False,
        }
        if self.reply_to:
            payload["message_reference"] = self.reply_to.reference(0)
        if self.thread:
            payload |= {"thread": self.thread.payload(), "flags": self.flags | HAS_THREAD}
        payload |= self.extra
        return payload if readable else _blanked(payload)


def _blanked(payload: Json) -> Json:
    kept = {name: value for name, value in payload.items() if name not in ("poll", "sticker_items")}
    if snapshots := payload.get("message_snapshots"):
        kept["message_snapshots"] = [{"message": _blanked(it["message"])} for it in snapshots]
    return kept | {"content": "", "attachments": [], "embeds": [], "components": []}
