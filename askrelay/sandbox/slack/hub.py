"""The parts joined up, for the bot's calls and people's acts to work on."""

import time
from collections.abc import Iterable

from askrelay.sandbox.chat import Delivery
from askrelay.sandbox.server import Window
from askrelay.sandbox.slack.courier import Courier, Envelope
from askrelay.sandbox.slack.files import Files
from askrelay.sandbox.slack.host import Host
from askrelay.sandbox.slack.oauth import OAuth
from askrelay.sandbox.slack.paging import tombstone
from askrelay.sandbox.slack.posts import STREAM_SECONDS, Post
from askrelay.sandbox.slack.responses import Responses
from askrelay.sandbox.slack.state import Channel
from askrelay.sandbox.slack.views import View
from askrelay.sandbox.slack.wire import APP_ID, BOT_USER, Json, present

OPTIONAL_EVENTS = ("message.channels", "message.groups", "message.mpim")


class RateLimited(Exception):
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Hub(Host):
    def __init__(self, *, latency: float, scopes: Iterable[str], limits: dict[str, Window]) -> None:
        super().__init__(latency=latency, scopes=scopes)
        self.limits = limits
        # Apart from `limits`, because it binds even where those are off or replaced.
        self.history_window = Window(1, 60)
        self._subscribed: set[str] = set()
        self.state.on_bot_post = self.echo
        self.stream_seconds = STREAM_SECONDS
        self.courier, self.files = Courier(self), Files(self)
        self.oauth, self.responses = OAuth(self), Responses(self)

    async def __aexit__(self, *_: object) -> None:
        await self.courier.close()
        await super().__aexit__()

    def subscribe(self, *events: str) -> None:
        """Have every message of these kinds of conversation sent to the bot from now on."""
        if unknown := sorted(set(events).difference(OPTIONAL_EVENTS)):
            raise ValueError(f"The optional events are {OPTIONAL_EVENTS}, not {unknown}.")
        self._subscribed.update(events)

    def overhears(self, channel: Channel) -> bool:
        """Whether the bot is sent the messages there that are not addressed to it."""
        subscribed = f"message.{channel.family}" in self._subscribed
        return subscribed and channel.member and f"{channel.family}:history" in self.scopes

    def echo(self, channel: Channel, post: Post) -> None:
        """Tell the bot of a message that its own call or ack made."""
        if self.overhears(channel):
            self.announce(post.event() | post.message_fields(channel.kind), channel.workspace)

    def remove(self, post: Post) -> None:
        """Delete a message, and tell the bot if it hears of messages there."""
        channel, previous = self.state.channel(post.workspace, post.channel), post.json()
        post.deleted = True
        in_its_dm = channel.direct and channel.member and "im:history" in self.scopes
        if post.only_for or not (in_its_dm or self.overhears(channel)):
            return
        ts, where = self.state.new_ts(), {"channel": channel.id, "channel_type": channel.kind}
        event = {"type": "message", "hidden": True, "ts": ts, "event_ts": ts, **where}
        if post.reply_count:
            event |= {"subtype": "message_changed", "message": tombstone(post)}
        else:
            event |= {"subtype": "message_deleted", "deleted_ts": post.id}
        self.announce(event | {"previous_message": previous}, channel.workspace)

    @property
    def keeps_sessions(self) -> bool:
        return self.agent and self.agents_enabled

    async def send_event(self, event: Json, workspace: str = "T1") -> Delivery:
        return await self.courier.deliver(self._envelope(event, workspace))

    def announce(self, event: Json, workspace: str) -> None:
        """Send an event without waiting for its ack."""
        self.courier.spawn(self.courier.deliver(self._envelope(event, workspace)))

    def installed(self, workspace: str) -> tuple[str | None, bool]:
        """The workspace's Grid, and whether the app is installed for all of it."""
        grid = self.state.workspace(workspace).enterprise
        return grid, grid in self.state.org_wide

    def view_json(self, view: View) -> Json:
        return view.json(lambda file: self.files.share(file, view.workspace))

    def spend(self, *buckets: tuple[str, str]) -> None:
        """Count one call in each (limit, key), or in none if any of them is spent."""
        windows = [(self.limits[name], key) for name, key in buckets if name in self.limits]
        if waits := [
            window.reset_after(key) for window, key in windows if not window.remaining(key)
        ]:
            raise RateLimited(max(waits))
        for window, key in windows:
            window.take(key)

    def history_allowance(self, method: str, workspace: str, most: int) -> int:
        """How many messages a call may read. A limited app spends its minute on it."""
        if not self.history_limited:
            return most
        if wait := self.history_window.take(f"{workspace}/{method}"):
            raise RateLimited(wait)
        return 15

    def _envelope(self, event: Json, workspace: str) -> Envelope:
        grid, org_wide = self.installed(workspace)
        authorization = {
            "enterprise_id": grid,
            "team_id": None if org_wide else workspace,
            "user_id": BOT_USER,
            "is_bot": True,
            "is_enterprise_install": org_wide,
        }
        payload = {
            "type": "event_callback",
            "team_id": workspace,
            "api_app_id": APP_ID,
            "event": {"event_ts": self.state.new_ts(), **event},
            "event_id": self.state.new_id("Ev"),
            "event_time": int(time.time()),
            "authorizations": [authorization],
            "is_ext_shared_channel": event.get("user_team", workspace) != workspace,
            **present(enterprise_id=grid),
        }
        return Envelope(time.monotonic(), payload=payload)
