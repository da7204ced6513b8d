"""The REST routes that take the bot's token."""

import re
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from askrelay.sandbox.chat import File
from askrelay.sandbox.discord.channels import Channel, Guild, membership
from askrelay.sandbox.discord.posts import EPHEMERAL, SILENT, Post
from askrelay.sandbox.discord.rules import (
    SLASH,
    Json,
    Refusal,
    check_commands,
    check_thread,
    check_thread_change,
    require,
)
from askrelay.sandbox.discord.world import World

# A custom emoji, a keycap, or symbols without any letter or space.
EMOJI = re.compile(r"\w+:\d+|[#*0-9]\ufe0f?\u20e3|[^\w\s\x00-\x7f]+")


@dataclass
class Request:
    path: Mapping[str, str]
    query: Mapping[str, str]
    body: Any
    files: list[File]


# A route returns the JSON of its reply, or None for 204.
Route = Callable[[Request], object]


def without_defaults(value: Any, localized: bool = True) -> Any:
    """Commands as Discord returns them, which is never quite as they were sent."""
    if isinstance(value, list):
        return [without_defaults(item, localized) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: without_defaults(item, localized)
        for key, item in value.items()
        if (item or key not in ("required", "autocomplete"))
        and (item not in (None, [], {}) or key in ("default_member_permissions", "contexts"))
        and (localized or not key.endswith("_localizations"))
    }


def page_of(
    ids: list[int], query: Mapping[str, str], most: int, usual: int, newest: bool
) -> list[int]:
    """The rising IDs that a query asks for. With no bound, the `newest` or else the oldest."""
    for key in ("limit", "after", "before"):
        require(query.get(key, "0").isdecimal(), key, "Value is not a number.")
    limit = int(query.get("limit", usual))
    require(1 <= limit <= most, "limit", f"Must be between 1 and {most}.")
    if "after" in query or not (newest or "before" in query):
        start = bisect_right(ids, int(query.get("after", 0)))
        return ids[start : start + limit]
    end = bisect_left(ids, int(query.get("before", 2**64)))
    return ids[max(0, end - limit) : end]


class BotRoutes:
    def __init__(self, world: World) -> None:
        self.world = world
        self._nonces: dict[tuple[str, str], Post] = {}

    def table(self) -> dict[str, Route]:
        commands = "/applications/{application_id}/commands"
        message = "/channels/{channel_id}/messages/{message_id}"
        reaction = message + "/reactions/{emoji_name}/@me"
        return {
            "GET /users/@me": lambda _: self.world.bot,
            "GET /users/@me/guilds": self.guilds,
            "GET /gateway/bot": self.gateway,
            "POST /users/@me/channels": self.open_dm,
            f"GET {commands}": self.commands,
            f"PUT {commands}": self.sync_commands,
            "GET /guilds/{guild_id}": lambda request: self._guild(request).details(),
            "GET /guilds/{guild_id}/members/{user_id}": self.member,
            "GET /channels/{channel_id}": lambda request: self._channel(request).payload(),
            "PATCH /channels/{channel_id}": self.change_thread,
            "POST /channels/{channel_id}/typing": self.typing,
            "POST /channels/{channel_id}/messages": self.send,
            "GET /channels/{channel_id}/messages": self.history,
            f"GET {message}": self.fetch,
            f"PATCH {message}": self.edit,
            f"DELETE {message}": self.delete,
            f"POST {message}/threads": self.start_thread,
            f"GET {message}/reactions/{{emoji_name}}": self.reactors,
            f"PUT {reaction}": self.react,
            f"DELETE {reaction}": self.unreact,
        }

    def gateway(self, _: Request) -> Json:
        starts = {"total": 1000, "remaining": 1000, "reset_after": 86_400_000, "max_concurrency": 1}
        shards = len(self.world.guilds) // 1000 + 1
        return {"url": self.world.gateway.url, "shards": shards, "session_start_limit": starts}

    def guilds(self, request: Request) -> list[Json]:
        guilds = self.world.guilds
        page = page_of(sorted(map(int, guilds)), request.query, most=200, usual=200, newest=False)
        return [guilds[str(found)].summary() for found in page]

    def member(self, request: Request) -> Json:
        guild, id = self._guild(request), request.path["user_id"]
        require(id.isdecimal(), "user_id", "Value is not snowflake.")
        if id == self.world.bot["id"]:
            return guild.bot_member | {"user": self.world.bot}
        if id not in guild.members:
            raise Refusal(10007)
        return membership(guild.members[id]) | {"user": self.world.accounts[id]}

    def open_dm(self, request: Request) -> Json:
        if not (user := self.world.accounts.get(str(request.body.get("recipient_id")))):
            raise Refusal(10013)
        return self.world.dm(user).payload()

    def commands(self, request: Request) -> object:
        self._demand_own_application(request)
        localized = request.query.get("with_localizations", "").lower() in ("true", "1")
        return without_defaults(self.world.commands, localized)

    def sync_commands(self, request: Request) -> list[Json]:
        self._demand_own_application(request)
        check_commands(request.body)
        world = self.world
        known = {(command["type"], command["name"]): command["id"] for command in world.commands}
        defaults = {
            "type": SLASH,
            "description": "",
            "default_member_permissions": None,
            "dm_permission": True,
            "contexts": None,
            "integration_types": [0, 1],  # The application's own: a new one has both.
            "nsfw": False,
        }
        world.commands[:] = [defaults | command for command in without_defaults(request.body)]
        for command in world.commands:
            command["id"] = known.get((command["type"], command["name"])) or world.snowflake()
            command |= {"application_id": world.bot["id"], "version": world.snowflake()}
        return world.commands

    def typing(self, request: Request) -> None:
        channel = self._channel(request)
        channel.demand_voice()
        self.world.typing.show(channel.id, time.monotonic())

    def send(self, request: Request) -> Json:
        channel, body = self._channel(request), request.body
        channel.demand_voice()
        if request.files:
            channel.demand("attach_files")
        nonce = (channel.id, str(body.get("nonce")))
        if body.get("enforce_nonce") and nonce in self._nonces:
            return self.world.payload(self._nonces[nonce])
        post = self.world.bot_draft(channel)
        post.flags = (body.get("flags") or 0) & SILENT
        if reference := body.get("message_reference"):
            channel.demand("read_message_history", 160002)
            post.reply_to = self._find(channel, str(reference.get("message_id")))
            excused = reference.get("fail_if_not_exists") is False
            require(post.reply_to or excused, "message_reference", "Unknown message")
            system = post.reply_to and post.reply_to.opens_a_thread
            require(not system, "message_reference", "Cannot reply to a system message")
        self.world.write(post, body, request.files)
        if body.get("nonce") is not None:
            post.extra["nonce"] = body["nonce"]
        self.world.publish(post, body.get("allowed_mentions"))
        payload = self.world.payload(post)
        # The event and the reply carry the nonce, but history does not.
        if post.extra.pop("nonce", None) is not None:
            self._nonces[nonce] = post
        return payload

    def history(self, request: Request) -> list[Json]:
        channel = self._channel(request)
        ids = channel.history if channel.allows("read_message_history") else []
        page = page_of(ids, request.query, most=100, usual=50, newest=True)
        return [self.world.payload(self.world.posts[str(found)]) for found in reversed(page)]

    def fetch(self, request: Request) -> Json:
        self._channel(request).demand("read_message_history", 50001)
        return self.world.payload(self._post(request))

    def start_thread(self, request: Request) -> Json:
        channel, body = self._channel(request), request.body
        if channel.parent or channel.forum or not channel.guild:
            raise Refusal(50024)
        channel.demand("create_public_threads")
        check_thread(body)
        post, world = self._post(request), self.world
        if post.thread:
            raise Refusal(160004)
        minutes = body.get("auto_archive_duration") or channel.archive_minutes
        return world.start_thread(
            post, world.bot, channel.bot_member, body["name"], minutes
        ).payload()

    def change_thread(self, request: Request) -> Json:
        thread, body = self._channel(request), request.body
        if not thread.parent:
            # It would take MANAGE_CHANNELS, which the bot never has.
            raise Refusal(50013)
        check_thread_change(body)
        tags, archived = body.get("applied_tags"), body.get("archived")
        if archived is not False:
            thread.demand_active()
        own = thread.starter == self.world.bot["id"]
        if thread.locked or (not own and (tags is not None or archived)):
            thread.demand("manage_threads")
        if tags is not None:
            if any(str(tag) not in thread.parent.available_tags for tag in tags):
                raise Refusal(10087)
            thread.applied_tags = list(dict.fromkeys(map(str, tags)))
        thread.archived = bool(archived)
        self.world.announce("THREAD_UPDATE", thread)
        return thread.payload()

    def edit(self, request: Request) -> Json:
        post = self._changeable(request)
        if not post.seen.from_bot:
            raise Refusal(50005)
        if request.files:
            post.channel.demand("attach_files")
        return self.world.edit(post, request.body, request.files, by_webhook=False)

    def delete(self, request: Request) -> None:
        post = self._changeable(request)
        if not post.seen.from_bot:
            raise Refusal(50013)
        self.world.delete(post)

    def reactors(self, request: Request) -> list[Json]:
        self._channel(request).demand("read_message_history", 50001)
        post, emoji = self._post(request), request.path["emoji_name"]
        if not EMOJI.fullmatch(emoji):
            raise Refusal(10014)
        kind = request.query.get("type", "0")
        require(kind in ("0", "1"), "type", "Value is not a valid enum value.")
        ids = sorted(map(int, post.reactors(emoji, burst=kind == "1")))
        page = page_of(ids, request.query, most=100, usual=25, newest=False)
        return [self.world.accounts[str(found)] for found in page]

    def react(self, request: Request) -> None:
        post, emoji = self._post(request), request.path["emoji_name"]
        channel = post.channel
        if not EMOJI.fullmatch(emoji):
            raise Refusal(10014)
        channel.demand_active()
        channel.demand("read_message_history")
        if emoji not in post.seen.reactions:
            channel.demand("add_reactions")
        self.world.react(post, emoji, self.world.bot, channel.bot_member)

    def unreact(self, request: Request) -> None:
        post = self._post(request)
        post.channel.demand_active()
        self.world.unreact(post, request.path["emoji_name"], self.world.bot)

    def _demand_own_application(self, request: Request) -> None:
        if request.path["application_id"] != self.world.bot["id"]:
            raise Refusal(50001)

    def _guild(self, request: Request) -> Guild:
        if not (guild := self.world.guilds.get(request.path["guild_id"])):
            raise Refusal(10004)
        return guild

    def _channel(self, request: Request) -> Channel:
        if not (channel := self.world.channels.get(request.path["channel_id"])):
            raise Refusal(10003)
        channel.demand("view_channel", 50001)
        return channel

    def _find(self, channel: Channel, message_id: str) -> Post | None:
        post = self.world.posts.get(message_id)
        gone = not post or post.channel is not channel or post.seen.deleted
        return None if gone or (post and post.flags & EPHEMERAL) else post

    def _changeable(self, request: Request) -> Post:
        if (post := self._post(request)).opens_a_thread:
            raise Refusal(50021)
        return post

    def _post(self, request: Request) -> Post:
        if not (post := self._find(self._channel(request), request.path["message_id"])):
            raise Refusal(10008)
        return post
