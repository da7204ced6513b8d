"""A person at Discord's client. What the client would not let them do raises ValueError."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from askrelay.sandbox.chat import Delivery, File, Message, Modal
from askrelay.sandbox.discord.channels import GRANTED, Channel, membership
from askrelay.sandbox.discord.forms import Entry, fill_modal, fill_options, insist, read_modal
from askrelay.sandbox.discord.gateway import Event
from askrelay.sandbox.discord.interactions import (
    AUTOCOMPLETE,
    CLICK,
    COMMAND,
    DEADLINE,
    SUBMISSION,
    Interaction,
    Interactions,
)
from askrelay.sandbox.discord.posts import HAS_SNAPSHOT, POLL_RESULT, VOICE, Post
from askrelay.sandbox.discord.rules import BUTTON, MESSAGE_MENU, SLASH, Json
from askrelay.sandbox.discord.world import FILE_LIMIT

# Any of these makes a message that needs neither text nor files.
RICH_FIELDS = ("embeds", "components", "sticker_items", "poll", "message_snapshots")


@dataclass
class Dispatch(Delivery):
    """A delivery that remembers its event, so that it can be sent again."""

    event: Event = field(kw_only=True, repr=False)


class User:
    def __init__(
        self,
        interactions: Interactions,
        account: Json,
        channel: Channel,
        roles: Sequence[str],
        locale: str | None,
    ) -> None:
        self.id: str = account["id"]
        self.channel = channel.id
        self._interactions, self._world = interactions, interactions.world
        self._account, self._roles = account, list(roles)
        self._member(channel)
        if locale:
            interactions.locales[self.id] = locale

    @property
    def modal(self) -> Modal | None:
        shown = self._interactions.modals.get((self.id, self.channel))
        return read_modal(shown[0]) if shown else None

    async def say(
        self,
        text: str,
        files: Sequence[File] = (),
        *,
        reply_to: Message | None = None,
        **event_overrides: object,
    ) -> Message:
        post, _ = self._write(self._here, text, files, reply_to, event_overrides)
        return post.seen

    async def mention(
        self,
        text: str,
        files: Sequence[File] = (),
        *,
        reply_to: Message | None = None,
        **event_overrides: object,
    ) -> Delivery:
        text = self._addressed(text)
        post, event = self._write(self._here, text, files, reply_to, event_overrides)
        return Dispatch(time.monotonic(), post.seen, event=event)

    async def reply(
        self,
        message: Message,
        text: str,
        files: Sequence[File] = (),
        mention: bool = True,
        *,
        typed: bool | None = None,
        **event_overrides: object,
    ) -> Delivery:
        """`mention` is the ping. The bot's name is `typed` where a ping would not reach it."""
        target = self._visible(message)
        insist(not message.only_for, "an ephemeral message takes no replies")
        insist(target.channel.recipient in (None, self._account), "that is someone else's DM")
        if typed is None:
            typed = mention and (not message.from_bot or target.answers_an_interaction)
        text = self._addressed(text) if typed else text
        post, event = self._write(target.channel, text, files, message, event_overrides, mention)
        return Dispatch(time.monotonic(), post.seen, event=event)

    async def start_thread(self, message: Message, name: str = "thread") -> str:
        post = self._visible(message)
        insist(not message.only_for, "an ephemeral message holds no thread")
        insist(post.channel.guild and not post.channel.parent, "only a text channel has threads")
        insist(not post.thread, "the message has a thread already")
        insist(name.strip() and len(name) <= 100, "a thread's name is 1 to 100 characters")
        return self._world.start_thread(post, self._account, self._member(post.channel), name).id

    async def post(
        self, forum_id: str, title: str, text: str, files: Sequence[File] = ()
    ) -> Delivery:
        """Open a post in a forum. Its first message has the ID of its thread."""
        forum = self._world.channels[forum_id]
        insist(forum.forum, "only a forum takes posts")
        insist(title.strip() and len(title) <= 100, "a post's title is 1 to 100 characters")
        _check_message(text, files, {})
        thread = self._world.open_post(forum, self._account, title)
        post, event = self._write(thread, text, files, None, {}, message_id=thread.id)
        return Dispatch(time.monotonic(), post.seen, event=event)

    async def dm(
        self, text: str, files: Sequence[File] = (), **event_overrides: object
    ) -> Delivery:
        post, event = self._write(self._world.dm(self._account), text, files, None, event_overrides)
        return Dispatch(time.monotonic(), post.seen, event=event)

    async def forward(self, message: Message, comment: str = "", *, here: bool = False) -> Delivery:
        """Send a message on to the person's DM with the bot, or `here`.

        The comment follows as a message of its own.
        """
        source = self._visible(message)
        insist(source.channel.recipient in (None, self._account), "that is someone else's DM")
        insist(not message.only_for, "an ephemeral message cannot be forwarded")
        insist("poll" not in source.extra, "a poll cannot be forwarded")
        channel = self._here if here else self._world.dm(self._account)
        post, event = self._write(channel, "", (), None, source.forwarded(self._world.accounts))
        if comment:
            self._write(channel, comment, (), None, {})
        return Dispatch(time.monotonic(), post.seen, event=event)

    async def end_poll(self, message: Message) -> Message:
        """Discord posts the result in the name of the poll's author, and notifies them."""
        poll = self._visible(message)
        insist("poll" in poll.extra and message.author == self.id, "that is not their poll")
        result = self._world.draft(poll.channel, self._account, self._member(poll.channel))
        facts = {"poll_question_text": poll.extra["poll"]["question"]["text"], "total_votes": "0"}
        fields = [{"name": name, "value": value, "inline": False} for name, value in facts.items()]
        result.reply_to, result.extra = poll, {"type": POLL_RESULT}
        result.embeds = [{"type": "poll_result", "fields": fields}]
        self._world.publish(result, _any_mention(ping=True))
        return result.seen

    async def edit(self, message: Message, text: str, mention: bool = True) -> Delivery:
        """Replace the text. A DM takes no mention."""
        post = self._visible(message)
        insist(message.author == self.id, "that is someone else's message")
        insist(not post.channel.archived, "the thread is archived")
        fixed = post.extra.get("flags", 0) & (VOICE | HAS_SNAPSHOT) or "poll" in post.extra
        insist(not fixed, "a voice message, a forward or a poll cannot be edited")
        text = self._addressed(text) if mention and post.channel.guild else text
        insist(text.strip() or post.attachments, "the message is empty")
        insist(len(text) <= 4000, "over 4,000 characters")
        pinged = bool(post.reply_to and post.reply_to.seen.author in post.mentions["users"])
        event = self._world.reword(post, text, _any_mention(ping=pinged))
        return Dispatch(time.monotonic(), message, event=event)

    async def react(self, message: Message, emoji: str, *, burst: bool = False) -> Delivery:
        """`burst` makes it a super reaction."""
        post = self._reactable(message)
        event = self._world.react(post, emoji, self._account, self._member(post.channel), burst)
        return Dispatch(time.monotonic(), event=event)

    async def unreact(self, message: Message, emoji: str) -> Delivery:
        event = self._world.unreact(self._reactable(message), emoji, self._account)
        return Dispatch(time.monotonic(), event=event)

    async def clear_reactions(self, message: Message, emoji: str | None = None) -> Delivery:
        event = self._world.clear_reactions(self._reactable(message), emoji)
        return Dispatch(time.monotonic(), event=event)

    async def command(self, name: str, /, **options: str | float | bool | File) -> Delivery:
        command, data = self._command(SLASH, name.removeprefix("/"), self._here)
        if filled := fill_options(command, options, partial(self._upload, data)):
            data["options"] = filled
        return await self._deliver(self._begin(COMMAND, data, self._here))

    async def autocomplete(self, name: str, option: str, typed: str) -> list[str]:
        """The names of the bot's suggestions."""
        command, data = self._command(SLASH, name.removeprefix("/"), self._here)
        kinds = {o["name"]: o["type"] for o in command.get("options", ()) if o.get("autocomplete")}
        insist(option in kinds, f"{option} has no autocomplete")
        data["options"] = [{"name": option, "type": kinds[option], "value": typed, "focused": True}]
        interaction = self._begin(AUTOCOMPLETE, data, self._here)
        await self._deliver(interaction)
        return [suggestion["name"] for suggestion in interaction.suggestions]

    async def shortcut(self, name: str, message: Message) -> Delivery:
        post = self._visible(message)
        _, data = self._command(MESSAGE_MENU, name, post.channel)
        data["target_id"] = message.id
        data["resolved"] = {"messages": {message.id: self._embedded(post, revealed=True)}}
        return await self._deliver(self._begin(COMMAND, data, post.channel))

    async def click(self, message: Message, label: str) -> Delivery:
        post = self._visible(message)
        button = post.buttons.get(label, {})
        insist("custom_id" in button and not button.get("disabled"), f"no live button {label}")
        data = {"component_type": BUTTON, "custom_id": button["custom_id"]}
        return await self._deliver(self._begin(CLICK, data, post.channel, post))

    async def submit(self, values: Mapping[str, Entry] | None = None) -> Delivery:
        modals, screen = self._interactions.modals, (self.id, self.channel)
        insist(screen in modals, "no modal is open")
        modal, opener = modals[screen]
        data = {"custom_id": modal["custom_id"]}
        data["components"] = fill_modal(modal, values or {}, partial(self._upload, data))
        del modals[screen]
        return await self._deliver(self._begin(SUBMISSION, data, opener.channel, opener.source))

    @property
    def _here(self) -> Channel:
        return self._world.channels[self.channel]

    def _member(self, channel: Channel) -> Json | None:
        if not channel.guild:
            return None
        channel.guild.members[self.id] = self._roles
        return membership(self._roles)

    def _addressed(self, text: str) -> str:
        return f"<@{self._world.bot['id']}> {text}".rstrip()

    def _embedded(self, post: Post, revealed: bool = False) -> Json:
        """A message inside an interaction, which comes by the gateway and not by REST."""
        privileged = self._world.gateway.shows_content(post.channel.guild_id)
        return self._world.payload(post, revealed, privileged)

    def _visible(self, message: Message) -> Post:
        insist(not message.deleted and message.only_for in (None, self.id), "no such message")
        return self._world.posts[message.id]

    def _reactable(self, message: Message) -> Post:
        post = self._visible(message)
        insist(not message.only_for, "an ephemeral message takes no reactions")
        insist(not post.channel.archived, "the thread is archived")
        return post

    def _attach(self, channel: Channel, file: File) -> Json:
        insist(len(file.content) <= FILE_LIMIT, f"{file.name} is too large")
        return self._world.attach(channel, file)

    def _upload(self, data: Json, file: File) -> str:
        attachment = self._attach(self._here, file) | {"ephemeral": True}
        data.setdefault("resolved", {"attachments": {}})["attachments"][attachment["id"]] = (
            attachment
        )
        return str(attachment["id"])

    def _write(
        self,
        channel: Channel,
        text: str,
        files: Sequence[File],
        reply_to: Message | None,
        overrides: Json,
        ping: bool = True,
        message_id: str | None = None,
    ) -> tuple[Post, Event]:
        _check_message(text, files, overrides)
        insist(not channel.forum, "a forum takes only posts")
        insist(not channel.locked, "the thread is locked")
        post = self._world.draft(channel, self._account, self._member(channel), message_id)
        post.content, post.extra = text, dict(overrides)
        post.embeds = post.extra.pop("embeds", [])
        post.reply_to = self._visible(reply_to) if reply_to else None
        post.attachments = [(self._attach(channel, file), file) for file in files]
        return post, self._world.publish(post, _any_mention(ping=ping))

    def _command(self, kind: int, name: str, channel: Channel) -> tuple[Json, Json]:
        """A synced command, and the start of the data that invokes it."""
        found = [c for c in self._world.commands if c["name"] == name and c["type"] == kind]
        insist(found, f"{name} is not synced")
        contexts = found[0]["contexts"] or ([0, 1] if found[0]["dm_permission"] else [0])
        insist((0 if channel.guild else 1) in contexts, f"{name} is not offered here")
        return found[0], {"id": found[0]["id"], "name": name, "type": kind}

    def _begin(
        self, kind: int, data: Json, channel: Channel, source: Post | None = None
    ) -> Interaction:
        insist(not channel.archived, "the thread is archived")
        insist(not channel.forum, "a forum takes only posts")
        payload = {
            "id": self._world.snowflake(),
            "application_id": self._world.bot["id"],
            "type": kind,
            "data": data,
            "token": secrets.token_urlsafe(48),
            "version": 1,
            "channel": channel.payload(),
            "channel_id": channel.id,
            "locale": self._interactions.locales.get(self.id, "en-US"),
            "app_permissions": str(channel.permissions),
            "context": 0 if channel.guild else 1,
            "authorizing_integration_owners": {"0": channel.guild_id or "0"},
            "attachment_size_limit": FILE_LIMIT,
            "entitlements": [],
        }
        if member := self._member(channel):
            payload["member"] = member | {"user": self._account, "permissions": str(GRANTED)}
            payload["guild"] = {"id": channel.guild_id, "locale": "en-US", "features": []}
            payload |= {"guild_id": channel.guild_id, "guild_locale": "en-US"}
        else:
            payload["user"] = self._account
        if source:
            payload["message"] = self._embedded(source)
        interaction = Interaction(payload, channel, self._account, source, self.channel)
        self._interactions.by_token[payload["token"]] = interaction
        return interaction

    async def _deliver(self, interaction: Interaction) -> Delivery:
        event = Event("INTERACTION_CREATE", interaction.payload, interaction.channel.guild_id)
        self._world.gateway.dispatch(event)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(DEADLINE):
                await interaction.acked.wait()
        return Dispatch(interaction.sent_at, acked_at=interaction.acked_at, event=event)


def _check_message(text: str, files: Sequence[File], overrides: Json) -> None:
    insist(text.strip() or files or any(map(overrides.get, RICH_FIELDS)), "the message is empty")
    insist(len(text) <= 4000 and len(files) <= 10, "over 4,000 characters or ten files")
    for file in files:
        insist(len(file.content) <= FILE_LIMIT, f"{file.name} is too large")


def _any_mention(*, ping: bool) -> Json:
    return {"parse": ["users", "roles", "everyone"], "replied_user": ping}
