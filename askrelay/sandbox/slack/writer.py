"""A person or another app writing in Slack, and the events by which the bot hears of it."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from askrelay.sandbox.chat import Delivery, File, Message
from askrelay.sandbox.slack.hub import Hub
from askrelay.sandbox.slack.posts import Content, Post
from askrelay.sandbox.slack.state import Channel, Person
from askrelay.sandbox.slack.text import escape
from askrelay.sandbox.slack.wire import BOT_USER, Json, overridden

# Event fields that belong to the message, and so are still there when it is read back.
KEPT_FIELDS = (
    "user",
    "bot_id",
    "app_id",
    "bot_profile",
    "username",
    "subtype",
    "attachments",
    "blocks",
)


class Writer:
    """Event overrides are raw JSON, such as `attachments` or `blocks`. None removes a field."""

    def __init__(self, slack: Hub, person: Person, channel: Channel) -> None:
        self._slack, self._state, self._person = slack, slack.state, person
        self.id, self.channel, self.workspace = person.id, channel.id, channel.workspace

    async def say(
        self, text: str, files: Sequence[File] = (), *, raw: bool = False, **event_overrides: Any
    ) -> Message:
        channel = self._channel(self.channel)
        post = self._post(channel, text, files, raw=raw)
        await self._spread(channel, post, event_overrides, addressed=False)
        return post

    async def reply(
        self,
        message: Message,
        text: str,
        files: Sequence[File] = (),
        mention: bool = True,
        *,
        raw: bool = False,
        **event_overrides: Any,
    ) -> Delivery:
        """Write in the thread that `message` is in or starts. A DM takes no mention."""
        target = self._visible(message, ephemeral=False)
        channel = self._channel(target.channel, target.workspace)
        if channel.direct and channel.id != f"D{self.id}":
            raise ValueError(f"{channel.id} is not {self.id}'s DM with the bot.")
        typed = raw and f"<@{BOT_USER}" in text
        lead = f"<@{BOT_USER}> " if mention and not (typed or channel.direct) else ""
        rich = event_overrides.get("attachments") or event_overrides.get("blocks")
        if not (lead or text.strip() or files or rich):
            raise ValueError("The message is empty.")
        post = self._post(channel, text, files, lead=lead, thread=target, raw=raw)
        addressed = mention or typed or channel.direct
        return await self._spread(channel, post, event_overrides, addressed=addressed)

    async def mention(
        self,
        text: str,
        files: Sequence[File] = (),
        *,
        thread: Message | str | None = None,
        raw: bool = False,
        **event_overrides: Any,
    ) -> Delivery:
        """Write to the bot in a channel. The mention leads, unless raw text holds one already."""
        channel = self._channel(self.channel)
        if channel.direct:
            raise ValueError("A mention in a DM sends no app_mention. Use dm().")
        post = self._post(channel, text, files, lead=_lead(text, raw=raw), thread=thread, raw=raw)
        return await self._spread(channel, post, event_overrides, addressed=True)

    async def dm(
        self,
        text: str,
        files: Sequence[File] = (),
        *,
        thread: Message | str | None = None,
        raw: bool = False,
        **event_overrides: Any,
    ) -> Delivery:
        channel = self._channel(f"D{self.id}")
        channel.member = True
        post = self._post(channel, text, files, thread=thread, raw=raw)
        return await self._spread(channel, post, event_overrides, addressed=True)

    async def edit(
        self, message: Message, text: str, mention: bool = True, *, raw: bool = False
    ) -> Delivery:
        """Replace the text. A DM takes no mention, and tells of an edit by `message_changed`."""
        post = self._visible(message, ephemeral=False)
        if post.author != self.id:
            raise ValueError(f"{self.id} did not write that message.")
        channel = self._channel(post.channel, post.workspace)
        lead = _lead(text, raw=raw) if mention and not channel.direct else ""
        if not (lead or text.strip() or post.files):
            raise ValueError("The message is empty.")
        previous, ts = post.json(), self._state.new_ts()
        post.show(Content(_sent(lead, text, raw=raw), []))
        _show_as_typed(post, lead + text)
        # The blocks of a typed message are its text over again, so the old ones go with it.
        post.extra |= {"blocks": None, "edited": {"user": self.id, "ts": ts}}
        mentioned = self._event(post) | {"type": "app_mention", "event_ts": ts}
        change = {
            "type": "message",
            "subtype": "message_changed",
            "hidden": True,
            "channel": channel.id,
            "channel_type": channel.kind,
            "ts": ts,
            "event_ts": ts,
            "message": post.json(),
            "previous_message": previous,
        }
        addressed = channel.direct or f"<@{BOT_USER}" in post.fallback
        return await self._send(channel, post, mentioned, change, addressed=addressed)

    async def _spread(
        self, channel: Channel, post: Post, overrides: Json, *, addressed: bool
    ) -> Delivery:
        if self._person.bot:
            overrides = {"bot_id": f"B{self.id[1:]}"} | overrides
        event = self._event(post)
        post.extra = {key: overrides[key] for key in KEPT_FIELDS if key in overrides}
        mention = overridden(event | {"type": "app_mention"}, overrides)
        message = overridden(event | post.message_fields(channel.kind), overrides)
        return await self._send(channel, post, mention, message, addressed=addressed)

    async def _send(
        self, channel: Channel, post: Post, mention: Json, message: Json, *, addressed: bool
    ) -> Delivery:
        """Send those of the two events that are due. If both are, return the app_mention's."""
        sends = []
        if addressed and not channel.direct:
            sends.append(self._notify(channel, "app_mentions:read", mention, post))
        if (addressed and channel.direct) or self._slack.overhears(channel):
            sends.append(self._notify(channel, f"{channel.family}:history", message, post))
        return (await asyncio.gather(*sends))[0] if sends else Delivery(time.monotonic(), post)

    async def _notify(
        self, channel: Channel, scope: str, event: Json, post: Post | None = None
    ) -> Delivery:
        """The bot hears only of channels it is in, and only with the scope."""
        delivery = Delivery(time.monotonic())
        if channel.member and scope in self._slack.scopes:
            delivery = await self._slack.send_event(event, channel.workspace)
        delivery.message = post
        return delivery

    def _post(
        self,
        channel: Channel,
        text: str,
        files: Sequence[File] = (),
        *,
        lead: str = "",
        thread: Message | str | None = None,
        raw: bool = False,
    ) -> Post:
        shared = [self._slack.files.share(file, channel.workspace) for file in files]
        content = Content(_sent(lead, text, raw=raw), [], files=files, shared=shared)
        ts = thread.id if isinstance(thread, Message) else thread
        post = self._state.add(channel, content, author=self.id, thread=ts)
        _show_as_typed(post, lead + text)
        return post

    def _event(self, post: Post) -> Json:
        team = self._person.team
        outsider = {"user_team": team, "source_team": team} if team != self.workspace else {}
        return post.event() | {"team": team} | outsider

    def _channel(self, id: str, workspace: str | None = None) -> Channel:
        return self._state.channel(workspace or self.workspace, id)

    def _visible(self, message: Message, *, ephemeral: bool = True) -> Post:
        if message.deleted or message.only_for not in (None, self.id):
            raise ValueError(f"{self.id} cannot see that message.")
        if message.only_for and not ephemeral:
            raise ValueError("An ephemeral message takes no reactions, replies or shortcuts.")
        return self._state.posts[message.id]


def _lead(text: str, *, raw: bool) -> str:
    """The mention that opens a message, unless raw text holds one already."""
    return "" if raw and f"<@{BOT_USER}" in text else f"<@{BOT_USER}> "


def _sent(lead: str, text: str, *, raw: bool) -> str:
    return (lead + (text if raw else escape(text))).strip()


def _show_as_typed(post: Post, typed: str) -> None:
    """People see what they typed, not its entities."""
    post.text = typed.strip()
    post.versions[-1] = replace(post.versions[-1], text=post.text)
