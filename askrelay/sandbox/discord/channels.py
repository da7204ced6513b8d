"""Guilds, channels and accounts, and what the bot may do in each."""

import time
import zlib
from dataclasses import dataclass, field
from datetime import UTC, datetime

from askrelay.sandbox.discord.rules import Json, Refusal

EPOCH_MS = 1_420_070_400_000
# Whatever must keep its ID from run to run counts from this moment of 2021.
FOUNDING_MS = 200_000_000_000
FOUNDED = "2021-05-03T19:33:20+00:00"
TEXT, DM, THREAD, FORUM = 0, 1, 11, 15
PERMISSIONS = {
    "add_reactions": 1 << 6,
    "view_channel": 1 << 10,
    "send_messages": 1 << 11,
    "embed_links": 1 << 14,
    "attach_files": 1 << 15,
    "read_message_history": 1 << 16,
    "manage_threads": 1 << 34,
    "create_public_threads": 1 << 35,
    "send_messages_in_threads": 1 << 38,
}
GRANTED = sum(PERMISSIONS.values()) - PERMISSIONS["manage_threads"]


class Snowflakes:
    """Rising IDs that carry the present time, from which SDKs work out a token's expiry."""

    def __init__(self) -> None:
        self._last = 0

    def __call__(self) -> str:
        self._last = max(self._last + 1, (int(time.time() * 1000) - EPOCH_MS) << 22)
        return str(self._last)


def now() -> str:
    return datetime.now(UTC).isoformat()


def account(name: str, bot: bool = False) -> Json:
    return {
        "id": str(FOUNDING_MS // 2 + zlib.crc32(name.encode()) << 22),
        "username": name.lower(),
        "global_name": name,
        "discriminator": "0",
        "avatar": None,
        "bot": bot,
    }


def membership(roles: list[str]) -> Json:
    return {"roles": roles, "joined_at": FOUNDED, "deaf": False, "mute": False, "flags": 0}


def role(role_id: str, name: str, permissions: int = 0) -> Json:
    return {
        "id": role_id,
        "name": name,
        "permissions": str(permissions),
        "managed": False,
        # Any role can be pinged here. Discord wants this switch, or MENTION_EVERYONE.
        "mentionable": True,
    }


def _tag(tag_id: str, name: str) -> Json:
    return {"id": tag_id, "name": name, "moderated": False, "emoji_id": None, "emoji_name": None}


@dataclass
class Channel:
    id: str
    name: str
    guild: "Guild | None" = None
    parent: "Channel | None" = None
    recipient: Json | None = None
    denied: int = 0
    archived: bool = False
    locked: bool = False
    # The IDs of the messages that everyone sees, oldest first.
    history: list[int] = field(default_factory=list)
    # Who started a thread from a message, or wrote a forum's post.
    starter: str | None = None
    archive_minutes: int = 1440
    forum: bool = False
    # A forum's tags, from ID to name, and the IDs of those that a post carries.
    available_tags: dict[str, str] = field(default_factory=dict)
    applied_tags: list[str] = field(default_factory=list)
    # It stays when that message is deleted.
    last_message: str | None = None

    @property
    def guild_id(self) -> str | None:
        return self.guild.id if self.guild else None

    @property
    def bot_member(self) -> Json | None:
        return self.guild.bot_member if self.guild else None

    @property
    def permissions(self) -> int:
        denied = self.denied | (self.parent.denied if self.parent else 0)
        denied |= self.guild.denied if self.guild else 0
        granted = self.guild.granted if self.guild else GRANTED
        return 0 if denied & PERMISSIONS["view_channel"] else granted & ~denied

    def allows(self, permission: str) -> bool:
        return bool(self.permissions & PERMISSIONS[permission])

    def demand(self, permission: str, code: int = 50013) -> None:
        if not self.allows(permission):
            raise Refusal(code)

    def demand_voice(self) -> None:
        if self.forum:
            raise Refusal(50008)
        permission = "send_messages_in_threads" if self.parent else "send_messages"
        self.demand(permission, 50013 if self.guild else 50007)

    def demand_active(self) -> None:
        if self.archived:
            raise Refusal(50083)

    def payload(self) -> Json:
        if not self.guild:
            return {"id": self.id, "type": DM, "recipients": [self.recipient]}
        common: Json = {"id": self.id, "guild_id": self.guild.id, "name": self.name, "flags": 0}
        common["last_message_id"] = self.last_message
        if self.parent:
            if self.parent.forum:
                common["applied_tags"] = list(self.applied_tags)
            return common | {
                "type": THREAD,
                "parent_id": self.parent.id,
                "owner_id": self.starter or self.guild.owner,
                # The message that opens a thread is not counted.
                "message_count": (count := max(0, len(self.history) - bool(self.starter))),
                "total_message_sent": count,
                "member_count": 1,
                "thread_metadata": {
                    "archived": self.archived,
                    "locked": self.locked,
                    "auto_archive_duration": self.archive_minutes,
                    "archive_timestamp": FOUNDED,
                },
            }
        if not self.allows("view_channel"):
            common |= {"name": "___hidden___", "flags": 1 << 17}
        overwrite = {"id": self.guild.bot_role, "type": 0, "allow": "0", "deny": str(self.denied)}
        if self.forum:
            common["available_tags"] = [_tag(*each) for each in self.available_tags.items()]
        return common | {
            "type": FORUM if self.forum else TEXT,
            "position": int(self.id) - int(self.guild.id),
            "parent_id": None,
            "nsfw": False,
            "permission_overwrites": [overwrite] if self.denied else [],
        }


class Guild:
    def __init__(self, index: int, bot: Json) -> None:
        # Shards are dealt by an ID's timestamp, so neighbours in time land on different ones.
        base = FOUNDING_MS + index << 22
        self.id, self.bot_role, self.name = str(base), str(base + 100), f"Server {index + 1}"
        self.owner: str = account("Owner")["id"]
        self.channels = [Channel(str(base + n), f"channel-{n}", self) for n in range(1, 26)]
        self.threads: list[Channel] = []
        # Channels that exist only as JSON in GUILD_CREATE, which is sent unchecked.
        self.raw_channels: list[Json] = []
        self.bot_member = membership([self.bot_role])
        # The roles that each person last had here, by their ID.
        self.members: dict[str, list[str]] = {}
        managed = {"managed": True, "tags": {"bot_id": bot["id"]}}
        self.roles = {
            self.id: role(self.id, "@everyone", GRANTED),
            self.bot_role: role(self.bot_role, bot["username"], GRANTED) | managed,
        }
        self.granted, self.denied = GRANTED, 0
        self._bot = bot

    def add_forum(self, tags: dict[str, str]) -> Channel:
        forum_id = str(int(self.bot_role) + len(self.channels))
        self.channels.append(Channel(forum_id, "forum", self, forum=True, available_tags=tags))
        return self.channels[-1]

    def grant(self, permissions: int) -> Json:
        """Give permissions to the bot's own role, and return that role."""
        self.granted |= permissions
        self.denied &= ~permissions
        self.roles[self.bot_role]["permissions"] = str(self.granted & ~self.denied)
        return self.roles[self.bot_role]

    def deny(self, permissions: int) -> list[Json]:
        """Take permissions from the two roles that give the bot any, and return those roles."""
        self.denied |= permissions
        changed = [self.roles[self.id], self.roles[self.bot_role]]
        for each in changed:
            each["permissions"] = str(int(each["permissions"]) & ~permissions)
        return changed

    def summary(self) -> Json:
        """As listed among the bot's servers, where `permissions` ignores channels' overwrites."""
        return {
            "id": self.id,
            "name": self.name,
            "icon": None,
            "banner": None,
            "owner": False,
            "permissions": self.roles[self.bot_role]["permissions"],
            "features": [],
        }

    def details(self) -> Json:
        """As REST gives it, without the members, channels and threads of GUILD_CREATE."""
        return {
            "id": self.id,
            "name": self.name,
            "owner_id": self.owner,
            "preferred_locale": "en-US",
            "roles": list(self.roles.values()),
        }

    def payload(self) -> Json:
        return self.details() | {
            "unavailable": False,
            "member_count": 2,
            "members": [self.bot_member | {"user": self._bot}],
            "channels": [channel.payload() for channel in self.channels] + self.raw_channels,
            "threads": [thread.payload() for thread in self.threads if not thread.archived],
        }
