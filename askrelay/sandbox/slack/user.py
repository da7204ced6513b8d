"""A person using Slack. What the client would not let them do raises ValueError."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from askrelay.sandbox.chat import Delivery, Message, Modal
from askrelay.sandbox.server import Call
from askrelay.sandbox.slack import blocks
from askrelay.sandbox.slack.courier import Envelope
from askrelay.sandbox.slack.responses import Responder
from askrelay.sandbox.slack.state import Channel, Trigger
from askrelay.sandbox.slack.text import escape
from askrelay.sandbox.slack.views import Value, View
from askrelay.sandbox.slack.wire import APP_ID, Json, Refusal, present
from askrelay.sandbox.slack.writer import Writer


class User(Writer):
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
            "user_name": self._person.handle,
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
            **present(thread_ts=post.thread_ts),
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

    async def stop_session(self, message: Message) -> Delivery:
        """Press Slack's own Stop in the message's thread. It ends streams, but sets no status."""
        post = self._visible(message, ephemeral=False)
        thread = self._state.posts[post.parent or post.id]
        session = self._state.sessions.get(thread.id)
        if not session or session.status != "processing":
            raise ValueError("Slack shows Stop only while a session is processing.")
        streaming = {it.id: it.stream for it in thread.replies if it.stream and it.streaming}
        for stream in streaming.values():
            stream.stopped_by_user = True
        event = {
            "type": "agent_session_stopped",
            "channel": thread.channel,
            "thread_ts": thread.id,
            "user": self.id,
            "streaming_message_ts": list(streaming),
        }
        return await self._slack.send_event(event, thread.workspace)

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

    def _interaction(self, kind: str, **fields: Any) -> Json:
        grid, org_wide = self._slack.installed(self.workspace)
        name, team = self._person.handle, self._person.team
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

    def _view(self) -> View:
        if not self._person.view:
            raise ValueError(f"{self.id} has no modal open.")
        return self._person.view

    def _insiders_only(self) -> None:
        if self._person.team != self.workspace:
            raise ValueError("People from another organisation get no commands or shortcuts.")


def _name(channel: Channel) -> str:
    if channel.direct:
        return "directmessage"
    if channel.group_dm:
        return channel.name if channel.name.startswith("mpdm-") else f"mpdm-{channel.name}-1"
    return "privategroup" if channel.private else channel.name
