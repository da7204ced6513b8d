"""Everything that Discord holds. Each change goes out to the gateway as an event."""

import base64
import hmac
import re
import secrets
import time
from collections.abc import Sequence
from pathlib import PurePosixPath

from askrelay.sandbox.chat import File, Message
from askrelay.sandbox.discord.channels import Channel, Guild, Snowflakes, account, now
from askrelay.sandbox.discord.gateway import GUILDS, MESSAGES, REACTIONS, Event, Gateway
from askrelay.sandbox.discord.indicator import Indicator
from askrelay.sandbox.discord.posts import EPHEMERAL, LOADING, SUPPRESS_EMBEDS, THREAD_STARTER, Post
from askrelay.sandbox.discord.rules import Json, Refusal, check_message

FILE_LIMIT, REQUEST_LIMIT = 20 * 2**20, 25 * 2**20


def emoji_payload(emoji: str) -> Json:
    name, _, emoji_id = emoji.partition(":")
    return {"name": name, "id": emoji_id or None}


def reaction_payload(emoji: str, users: set[str], bot: str, bursts: int = 0) -> Json:
    details = {"burst": bursts, "normal": len(users) - bursts}
    counts = {"count": len(users), "count_details": details}
    own = {"me": bot in users, "me_burst": False}
    return {"emoji": emoji_payload(emoji), "burst_colors": []} | counts | own


class World:
    def __init__(self, guilds: int) -> None:
        self.url = ""
        self.snowflake = Snowflakes()
        self.bot = account("askrelay", bot=True)
        encoded_id = base64.b64encode(self.bot["id"].encode()).decode().rstrip("=")
        self.token = f"{encoded_id}.{secrets.token_urlsafe(4)}.{secrets.token_urlsafe(28)}"
        self.accounts: dict[str, Json] = {self.bot["id"]: self.bot}
        self.guilds = {guild.id: guild for guild in (Guild(n, self.bot) for n in range(guilds))}
        self.channels = {c.id: c for guild in self.guilds.values() for c in guild.channels}
        self.commands: list[Json] = []
        self.messages: list[Message] = []
        self.posts: dict[str, Post] = {}
        self.files: dict[str, File] = {}
        self.typing = Indicator()
        self.gateway = Gateway(
            self.token, self.bot, list(self.guilds), lambda guild: self.guilds[guild].payload()
        )

    def dm(self, user: Json) -> Channel:
        channel_id = str(int(user["id"]) + 1)
        return self.channels.setdefault(channel_id, Channel(channel_id, "", recipient=user))

    def announce(self, name: str, channel: Channel) -> None:
        if channel.guild:
            self.gateway.dispatch(Event(name, channel.payload(), channel.guild_id, GUILDS))

    def signature(self, attachment_id: str, expiry: str, issued: str) -> str:
        signed = f"{attachment_id} {expiry} {issued}"
        return hmac.digest(self.token.encode(), signed.encode(), "sha256").hex()

    def attach(self, channel: Channel, file: File) -> Json:
        """Put a file on the CDN. A name that is not plain ASCII survives only as the title."""
        attachment_id, moment = self.snowflake(), int(time.time())
        self.files[attachment_id] = file
        name = re.sub(r"[^\w.-]", "", file.name.replace(" ", "_"), flags=re.ASCII)
        name = attachment_id + name if name[:1] in ("", ".") else name
        expiry, issued = f"{moment + 86400:x}", f"{moment:x}"
        query = f"ex={expiry}&is={issued}&hm={self.signature(attachment_id, expiry, issued)}&"
        url = f"{self.url}/attachments/{channel.id}/{attachment_id}/{name}?{query}"
        return {
            "id": attachment_id,
            "filename": name,
            "size": len(file.content),
            "content_type": file.mime,
            "url": url,
            "proxy_url": url,
        } | ({"title": PurePosixPath(file.name).stem} if name != file.name else {})

    def payload(self, post: Post, revealed: bool = False, privileged: bool | None = None) -> Json:
        """A message as the bot may read it. Over REST, being granted the intent is enough."""
        whole = self.gateway.message_content if privileged is None else privileged
        bot = self.bot["id"]
        payload = post.payload(self.accounts, whole or revealed or post.readable_by(bot))
        if reactions := post.seen.reactions:
            payload["reactions"] = [
                reaction_payload(emoji, users, bot, len(post.reactors(emoji, burst=True)))
                for emoji, users in reactions.items()
            ]
        if (parent := post.reply_to) and "referenced_message" not in payload:
            quoted = parent.payload(self.accounts, whole or parent.readable_by(bot))
            payload["referenced_message"] = None if parent.seen.deleted else quoted
        return payload

    def start_thread(
        self,
        source: Post,
        starter: Json,
        member: Json | None,
        name: str,
        archive_minutes: int = 1440,
    ) -> Channel:
        parent = source.channel
        thread = Channel(source.seen.id, name, parent.guild, parent, starter=starter["id"])
        thread.archive_minutes = archive_minutes
        self.channels[thread.id] = source.thread = thread
        self.guilds[str(parent.guild_id)].threads.append(thread)
        # People see the source in its place, so it is left out of `messages`.
        opening = self.draft(thread, starter, member)
        opening.reply_to, opening.extra = source, {"type": THREAD_STARTER}
        opening.show({}, by_webhook=False)
        self.posts[opening.seen.id] = opening
        thread.history.append(int(opening.seen.id))
        self._announce_new(thread)
        self._emit_whole("MESSAGE_UPDATE", source)
        self._emit_whole("MESSAGE_CREATE", opening)
        return thread

    def open_post(self, forum: Channel, author: Json, title: str) -> Channel:
        """A forum's new thread, which is announced before its first message exists."""
        thread = Channel(self.snowflake(), title, forum.guild, forum, starter=author["id"])
        self.channels[thread.id] = thread
        self.guilds[str(forum.guild_id)].threads.append(thread)
        self._announce_new(thread)
        return thread

    def draft(
        self, channel: Channel, author: Json, member: Json | None, message_id: str | None = None
    ) -> Post:
        message_id = message_id or self.snowflake()
        seen = Message(message_id, channel.id, author["id"], from_bot=author is self.bot)
        return Post(seen, channel, author, member)

    def bot_draft(self, channel: Channel) -> Post:
        return self.draft(channel, self.bot, channel.bot_member)

    def write(self, post: Post, body: Json, files: Sequence[File]) -> None:
        """Give one of the bot's messages the fields of a request, all of them or none."""
        check_message(body)
        content = body.get("content", post.content) or ""
        embeds = body.get("embeds", post.embeds) or []
        components = body.get("components", post.components) or []
        kept = post.attachments
        if "attachments" in body:
            listed = {str(attachment["id"]) for attachment in body["attachments"] or ()}
            kept = [pair for pair in kept if pair[0]["id"] in listed]
        sizes = [len(file.content) for file in files]
        if len(kept) + len(files) > 10:
            raise Refusal(30015)
        if max(sizes, default=0) > FILE_LIMIT or sum(sizes) > REQUEST_LIMIT:
            raise Refusal(40005)
        if not (content.strip() or embeds or components or kept or files):
            raise Refusal(50006)
        post.content, post.embeds, post.components = content, embeds, components
        post.attachments = kept + [(self.attach(post.channel, file), file) for file in files]
        if body.get("flags") is not None:
            post.flags = post.flags & ~SUPPRESS_EMBEDS | body["flags"] & SUPPRESS_EMBEDS

    def publish(self, post: Post, allowed: Json | None = None, by_webhook: bool = False) -> Event:
        channel = post.channel
        if not post.flags & EPHEMERAL:
            if channel.locked:
                raise Refusal(160005)
            if channel.archived:
                channel.archived = False
                self.announce("THREAD_UPDATE", channel)
            channel.history.append(int(post.seen.id))
            channel.last_message = post.seen.id
            if post.seen.from_bot:
                self.typing.hide(channel.id, time.monotonic())
        post.seen.parent = post.reply_to.seen.id if post.reply_to else None
        post.show(allowed, by_webhook)
        self.posts[post.seen.id] = post
        self.messages.append(post.seen)
        return self._emit_whole("MESSAGE_CREATE", post)

    def edit(self, post: Post, body: Json, files: Sequence[File], by_webhook: bool) -> Json:
        post.channel.demand_active()
        self.write(post, body, files)
        post.edited = None if post.flags & LOADING else now()
        post.flags &= ~LOADING
        post.show(body.get("allowed_mentions"), by_webhook)
        self._emit_whole("MESSAGE_UPDATE", post)
        return self.payload(post)

    def reword(self, post: Post, content: str, allowed: Json) -> Event:
        """A person's edit of their own message."""
        post.content, post.edited = content, now()
        post.show(allowed, by_webhook=False)
        return self._emit_whole("MESSAGE_UPDATE", post)

    def unfurl(self, post: Post, embed: Json) -> Event:
        post.embeds = [*post.embeds, embed]
        return self._emit_whole("MESSAGE_UPDATE", post)

    def delete(self, post: Post) -> None:
        post.seen.deleted = True
        if not post.flags & EPHEMERAL:
            post.channel.history.remove(int(post.seen.id))
            self._emit("MESSAGE_DELETE", post, {"id": post.seen.id}, MESSAGES)

    def react(
        self, post: Post, emoji: str, user: Json, member: Json | None, burst: bool = False
    ) -> Event:
        reactions = post.seen.reactions
        if emoji not in reactions and len(reactions) >= 20:
            raise Refusal(30010)
        repeated = user["id"] in reactions.setdefault(emoji, set())
        reactions[emoji].add(user["id"])
        if not repeated:
            post.bursts[emoji, user["id"]] = burst
        data = self._reaction(post, emoji, user) | {"message_author_id": post.seen.author}
        data |= {"burst_colors": []} | ({"member": member | {"user": user}} if member else {})
        return self._emit("MESSAGE_REACTION_ADD", post, data, REACTIONS, silent=repeated)

    def unreact(self, post: Post, emoji: str, user: Json) -> Event:
        voters = post.seen.reactions.get(emoji, set())
        absent = user["id"] not in voters
        voters.discard(user["id"])
        if not voters:
            post.seen.reactions.pop(emoji, None)
        data = self._reaction(post, emoji, user)
        return self._emit("MESSAGE_REACTION_REMOVE", post, data, REACTIONS, silent=absent)

    def clear_reactions(self, post: Post, emoji: str | None) -> Event:
        data: Json = {"message_id": post.seen.id}
        if emoji is None:
            post.seen.reactions.clear()
            return self._emit("MESSAGE_REACTION_REMOVE_ALL", post, data, REACTIONS)
        post.seen.reactions.pop(emoji, None)
        data["emoji"] = emoji_payload(emoji)
        return self._emit("MESSAGE_REACTION_REMOVE_EMOJI", post, data, REACTIONS)

    def _announce_new(self, thread: Channel) -> None:
        if thread.allows("view_channel"):
            created = thread.payload() | {"newly_created": True}
            self.gateway.dispatch(Event("THREAD_CREATE", created, thread.guild_id, GUILDS))

    def _reaction(self, post: Post, emoji: str, user: Json) -> Json:
        burst = post.bursts.get((emoji, user["id"]), False)
        kind = {"emoji": emoji_payload(emoji), "type": int(burst), "burst": burst}
        return kind | {"user_id": user["id"], "message_id": post.seen.id}

    def _emit_whole(self, name: str, post: Post) -> Event:
        member = {"member": post.member} if post.member and not post.flags & EPHEMERAL else {}
        data = member | self.payload(post, privileged=False)
        unfiltered = member | self.payload(post) if self.gateway.message_content else None
        return self._emit(name, post, data, MESSAGES, unfiltered=unfiltered)

    def _emit(
        self,
        name: str,
        post: Post,
        data: Json,
        intent: int,
        silent: bool = False,
        unfiltered: Json | None = None,
    ) -> Event:
        # An ephemeral message comes back as though it were a DM.
        guild = None if post.flags & EPHEMERAL else post.channel.guild_id
        place = {"channel_id": post.channel.id} | ({"guild_id": guild} if guild else {})
        event = Event(name, place | data, guild, intent, unfiltered and place | unfiltered)
        if not silent and post.channel.allows("view_channel"):
            self.gateway.dispatch(event)
        return event
