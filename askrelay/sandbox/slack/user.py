"""A person using Slack. What the client would not let them do raises ValueError."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from askrelay.sandbox.chat import Delivery, File, Message, Modal, Version
from askrelay.sandbox.server import Call
from askrelay.sandbox.slack import blocks
from askrelay.sandbox.slack.courier import Envelope
from askrelay.sandbox.slack.hub import Hub
from askrelay.sandbox.slack.posts import Content, Post
from askrelay.sandbox.slack.responses import Responder
from askrelay.sandbox.slack.state import Channel, Person, Trigger
from askrelay.sandbox.slack.text import escape
from askrelay.sandbox.slack.views import Value, View
from askrelay.sandbox.slack.wire import APP_ID, BOT_USER, Json, Refusal, present

# Event fields that belong to the message, and so are still there when it is read back.
KEPT_FIELDS = ("bot_id", "app_id", "bot_profile", "username", "subtype", "attachments")


class User:
    def __init__(self, slack: Hub, person: Person, channel: Channel) -> None:
        self._slack, self._state, self._person = slack, slack.state, person
        self.id, self.channel, self.workspace = person.id, channel.id, channel.workspace

    @property
    def modal(self) -> Modal | None:
        return self._person.view.modal if self._person.view else None

    async def command(self, name: str, text: str = "", *, raw: bool = False) -> Delivery:
        self._insiders_only()
        channel = self._channel(self.channel)
        responder = Responder(channel, self.id)
        grid, org_wide = self._slack.installed(self.workspace)
        payload = {
            "api_app_id": APP_ID,
            "team_id": self.workspace,
            "team_domain": self.workspace.lower(),
            "channel_id": channel.id,
            "channel_name": _name(channel),
            "user_id": self.id,
            "user_name": self._person.name,
            "command": name,
            "text": text if raw else escape(text),
            "is_enterprise_install": str(org_wide).lower(),
            "response_url": self._slack.responses.url(responder),
            "trigger_id": self._trigger(),
            **present(enterprise_id=grid, enterprise_name=grid and f"Org {grid}"),
        }

        def on_ack(body: Json) -> None:
            if body.get("response_type") == "in_channel":
                self._slack.echo(channel, self._post(channel, f"{name} {text}".strip(), raw=raw))
            if body.get("text") or body.get("blocks"):
                self._slack.responses.respond(responder, body)

        return await self._deliver("slash_commands", payload, on_ack)

    async def say(self, text: str, files: Sequence[File] = (), **event_overrides: Any) -> Message:
        channel = self._channel(self.channel)
        post = self._post(channel, text, files)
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
        if not (lead or text.strip() or files):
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
        lead = "" if raw and f"<@{BOT_USER}" in text else f"<@{BOT_USER}> "
        post = self._post(channel, text, files, lead=lead, thread=thread, raw=raw)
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

    async def react(self, message: Message, emoji: str) -> Delivery:
        return await self._react(message, emoji, add=True)

    async def unreact(self, message: Message, emoji: str) -> Delivery:
        return await self._react(message, emoji, add=False)

    async def click(self, message: Message, label: str) -> Delivery:
        post = self._visible(message)
        found = [
            {"action_id": "", **part, "block_id": block.get("block_id", f"b{index}")}
            for index, block in enumerate(post.blocks)
            for part in blocks.walk(block)
            if part.get("type") == "button" and part["text"]["text"] == label
        ]
        if not found:
            raise ValueError(f"The message has the buttons {list(post.buttons)}, not {label!r}.")
        channel = self._channel(post.channel, post.workspace)
        container = {
            "type": "message",
            "message_ts": post.id,
            "channel_id": channel.id,
            "is_ephemeral": post.only_for is not None,
            **present(thread_ts=post.parent),
        }
        payload = self._interaction(
            "block_actions",
            container=container,
            channel={"id": channel.id, "name": _name(channel)},
            response_url=self._slack.responses.url(Responder(channel, self.id, post, clicked=True)),
            actions=[{**found[0], "action_ts": self._state.new_ts()}],
            **present(message=not post.only_for and post.json()),
        )
        return await self._deliver("interactive", payload)

    async def shortcut(self, callback_id: str, message: Message) -> Delivery:
        self._insiders_only()
        post = self._visible(message, ephemeral=False)
        channel = self._channel(post.channel, post.workspace)
        payload = self._interaction(
            "message_action",
            callback_id=callback_id,
            action_ts=self._state.new_ts(),
            channel={"id": channel.id, "name": _name(channel)},
            message_ts=post.id,
            message=post.json(),
            response_url=self._slack.responses.url(Responder(channel, self.id)),
        )
        return await self._deliver("interactive", payload)

    async def choose(self, label: str, option_text: str) -> Delivery:
        view = self._view()
        view.fill({label: option_text})
        chosen = view.inputs[label]
        if not chosen.block.get("dispatch_action"):
            return Delivery(time.monotonic())
        shown, (block_id, action_id) = self._slack.view_json(view), chosen.key
        action = {"block_id": block_id, "action_id": action_id, "action_ts": self._state.new_ts()}
        payload = self._interaction(
            "block_actions",
            container={"type": "view", "view_id": view.id},
            view=shown,
            actions=[action | shown["state"]["values"][block_id][action_id]],
        )
        return await self._deliver("interactive", payload)

    async def submit(self, values: Mapping[str, Value] | None = None) -> Delivery:
        """Send the open modal. Without an ack in time it stays open."""
        view = self._view()
        view.fill(values or {}, submitting=True)

        def on_ack(body: Json) -> None:
            if body.get("response_action") == "errors":
                view.refuse(body.get("errors", {}))
            elif body.get("response_action") == "update":
                blocks.check_view(body.get("view"))
                view.show(body["view"])
            elif self._person.view is view:
                self._person.view = None

        shown = self._slack.view_json(view)
        payload = self._interaction("view_submission", view=shown, response_urls=[])
        return await self._deliver("interactive", payload, on_ack)

    async def _react(self, message: Message, emoji: str, *, add: bool) -> Delivery:
        post = self._visible(message, ephemeral=False)
        if (self.id in post.reactions.get(emoji, ())) == add:
            raise ValueError(f"{self.id} {'already has' if add else 'has no'} :{emoji}: there.")
        event = self._state.react(post, self.id, emoji, add=add)
        channel = self._channel(post.channel, post.workspace)
        return await self._notify(channel, "reactions:read", event)

    async def _spread(
        self, channel: Channel, post: Post, overrides: Json, *, addressed: bool
    ) -> Delivery:
        """Send a message's events. Where a mention makes two, return that of the app_mention."""
        event = self._event(post)
        post.extra = {key: overrides[key] for key in KEPT_FIELDS if key in overrides}
        sends = []
        if addressed and not channel.direct:
            mention = event | {"type": "app_mention"} | overrides
            sends.append(self._notify(channel, "app_mentions:read", mention, post))
        if (addressed and channel.direct) or self._slack.overhears(channel):
            message = event | post.message_fields(channel.kind) | overrides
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

    async def _deliver(
        self, kind: str, payload: Json, on_ack: Callable[[Json], None] = lambda _: None
    ) -> Delivery:
        def checked(body: Json) -> None:
            try:
                on_ack(body)
            except Refusal as refusal:
                # Slack cannot answer an ack, so only the record of calls shows the refusal.
                self._slack.calls.append(Call("ack", body, time.monotonic(), 400, refusal.error))

        envelope = Envelope(time.monotonic(), kind=kind, payload=payload)
        return await self._slack.courier.deliver(envelope, checked)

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
        sent = (lead + (text if raw else escape(text))).strip()
        content = Content(sent, [], files=files, shared=shared)
        ts = thread.id if isinstance(thread, Message) else thread
        post = self._state.add(channel, content, author=self.id, thread=ts)
        # People see what they typed, not its entities.
        post.text = (lead + text).strip()
        post.versions = [Version(post.versions[0].at, post.text)]
        return post

    def _event(self, post: Post) -> Json:
        team = self._person.team
        outsider = {"user_team": team, "source_team": team} if team != self.workspace else {}
        return post.event() | {"team": team} | outsider

    def _interaction(self, kind: str, **fields: Any) -> Json:
        grid, org_wide = self._slack.installed(self.workspace)
        name, team = self._person.name, self._person.team
        return {
            "type": kind,
            "api_app_id": APP_ID,
            "user": {"id": self.id, "username": name, "name": name, "team_id": team},
            "team": None if org_wide else {"id": self.workspace, "domain": self.workspace.lower()},
            "enterprise": {"id": grid, "name": f"Org {grid}"} if grid else None,
            "is_enterprise_install": org_wide,
            "trigger_id": self._trigger(),
            **fields,
        }

    def _trigger(self) -> str:
        id, expires = self._state.new_id("trigger."), time.monotonic() + self._slack.deadline
        self._state.triggers[id] = Trigger(self._person, self.workspace, expires)
        return id

    def _channel(self, id: str, workspace: str | None = None) -> Channel:
        return self._state.channel(workspace or self.workspace, id)

    def _view(self) -> View:
        if not self._person.view:
            raise ValueError(f"{self.id} has no modal open.")
        return self._person.view

    def _visible(self, message: Message, *, ephemeral: bool = True) -> Post:
        if message.deleted or message.only_for not in (None, self.id):
            raise ValueError(f"{self.id} cannot see that message.")
        if message.only_for and not ephemeral:
            raise ValueError("An ephemeral message takes no reactions, replies or shortcuts.")
        return self._state.posts[message.id]

    def _insiders_only(self) -> None:
        if self._person.team != self.workspace:
            raise ValueError("People from another organisation get no commands or shortcuts.")


def _name(channel: Channel) -> str:
    if channel.direct:
        return "directmessage"
    return "privategroup" if channel.private else channel.id.lower()
