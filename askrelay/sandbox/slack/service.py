"""The stand-in itself: the door to the Web API, and the controls that tests hold."""

import base64
import contextlib
import json
import math
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Iterable

from aiohttp import web

from askrelay.sandbox.chat import Delivery, Message
from askrelay.sandbox.server import Call, Window
from askrelay.sandbox.slack import listings, live  # noqa: F401  They add to METHODS.
from askrelay.sandbox.slack.courier import Envelope
from askrelay.sandbox.slack.hub import Hub, RateLimited
from askrelay.sandbox.slack.methods import METHODS, Request
from askrelay.sandbox.slack.sessions import Session
from askrelay.sandbox.slack.state import Install
from askrelay.sandbox.slack.user import User
from askrelay.sandbox.slack.wire import APP_ID, BOT_USER, Json, Refusal, require

SCOPES = (
    "commands",
    "chat:write",
    "app_mentions:read",
    "im:history",
    "im:write",
    "channels:history",
    "groups:history",
    "mpim:history",
    "mpim:read",
    "channels:join",
    "channels:read",
    "files:read",
    "files:write",
    "reactions:read",
    "reactions:write",
    "users:read",
)


class Slack(Hub):
    bot_user = BOT_USER

    def __init__(
        self,
        *,
        latency: float = 0.0,
        rates: bool = True,
        workspaces: int = 1,
        scopes: Iterable[str] | None = None,
    ) -> None:
        super().__init__(
            latency=latency,
            scopes=SCOPES if scopes is None else scopes,
            limits=_limits() if rates else {},
        )
        self.messages = self.state.messages
        self.bot_tokens = {
            f"T{n}": self.state.issue(Install(self.state.workspace(f"T{n}")))
            for n in range(1, workspaces + 1)
        }
        self.bot_token = self.bot_tokens["T1"]
        self.app_token = f"xapp-1-{secrets.token_hex(12)}"
        self._refusals: defaultdict[str, deque[str]] = defaultdict(deque)
        self.app.router.add_route("*", "/api/{method}", self._call)

    @property
    def api_url(self) -> str:
        return f"{self.url}/api/"

    @property
    def env(self) -> dict[str, str]:
        return {
            "SLACK_BOT_TOKEN": self.bot_token,
            "SLACK_APP_TOKEN": self.app_token,
            "SLACK_API_URL": self.api_url,
        }

    @property
    def connections(self) -> int:
        return len(self.courier.sockets)

    def user(
        self,
        id: str = "U1",
        *,
        channel: str = "C1",
        workspace: str = "T1",
        name: str | None = None,
        locale: str = "en-US",
        team: str | None = None,
        bot: bool = False,
    ) -> User:
        """A person in a channel. Asking for them again keeps what the defaults do not say."""
        person = self.state.person(workspace, id)
        person.name, person.team = name or person.name, team or person.team
        person.locale = person.locale if locale == "en-US" else locale
        person.bot |= bot
        return User(self, person, self.state.channel(workspace, channel))

    def channel(
        self,
        id: str,
        *,
        name: str | None = None,
        member: bool = False,
        private: bool = False,
        archived: bool = False,
        group_dm: bool = False,
        workspace: str = "T1",
    ) -> None:
        """Declare or change a channel. One that is never declared is public and has the bot."""
        channel = self.state.channel(workspace, id)
        channel.member, channel.archived, channel.group_dm = member, archived, group_dm
        channel.name = name or channel.name
        channel.private = private or group_dm or channel.direct

    def delete(self, message: Message) -> None:
        self.remove(self.state.posts[message.id])

    def declare_agent(self) -> None:
        """As after a manifest with `agent_view` is applied, and the app reinstalled."""
        self.agent = True
        self.scopes.add("assistant:write")

    def session(self, message: Message) -> Session | None:
        """Of the thread that the message is in or starts."""
        return self.state.sessions.get(message.parent or message.id)

    def refuse_next(self, method: str, error_code: str, times: int = 1) -> None:
        """Make the next calls of a Web API method answer with this error instead of acting."""
        if method not in (*METHODS, "oauth.v2.access", "apps.connections.open"):
            raise ValueError(f"The stand-in has no method {method}.")
        self._refusals[method].extend([error_code] * times)

    def authorize(
        self,
        workspace: str = "T2",
        *,
        enterprise: str | None = None,
        org_wide: bool = False,
        expires_in: int | None = None,
    ) -> str:
        """Approve an install, as a person does in the browser, and return the OAuth code."""
        home = self.state.workspace(workspace)
        home.enterprise = enterprise or home.enterprise
        if org_wide and not home.enterprise:
            raise ValueError("An org-wide install needs an enterprise.")
        code = secrets.token_hex(12)
        self.state.codes[code] = Install(home, org_wide, expires_in)
        return code

    async def uninstall(self, workspace: str) -> None:
        for event in self.oauth.revoke(workspace):
            await self.send_event(event, workspace)

    async def drop_sockets(self) -> None:
        await self.courier.drop_sockets()

    async def send_payload(self, payload: Json, kind: str = "events_api") -> Delivery:
        """Send anything at all. The other kinds are `slash_commands` and `interactive`."""
        return await self.courier.deliver(Envelope(time.monotonic(), kind=kind, payload=payload))

    async def redeliver(self, delivery: Delivery) -> Delivery:
        if not isinstance(delivery, Envelope) or delivery.kind != "events_api":
            raise ValueError("Slack only redelivers events.")
        again = Envelope(time.monotonic(), delivery.message, payload=delivery.payload)
        again.attempt = delivery.attempt + 1
        return await self.courier.deliver(again)

    def failure(self, status: int) -> web.StreamResponse:
        return _too_many(1) if status == 429 else super().failure(status)

    async def _call(self, request: web.Request) -> web.StreamResponse:
        name, args = request.match_info["method"], await _arguments(request)

        async def act(call: Call) -> web.StreamResponse:
            try:
                if args is None:
                    raise Refusal("invalid_json")
                reply = {"ok": True, **self._act(name, args, request.headers.get("Authorization"))}
            except Refusal as refusal:
                call.error = refusal.error
                reply = {"ok": False, "error": refusal.error, **refusal.fields}
            except RateLimited as limited:
                call.error = "ratelimited"
                return _too_many(limited.seconds)
            scopes = {"x-oauth-scopes": ",".join(sorted(self.scopes))}
            return web.json_response(reply, headers=scopes if name == "auth.test" else None)

        return await self.serve(request, name, args, act)

    def _act(self, name: str, args: Json, authorization: str | None) -> Json:
        if planned := self._refusals.get(name):
            raise Refusal(planned.popleft())
        scheme, _, credential = (authorization or "").partition(" ")
        token = credential if scheme == "Bearer" else args.get("token", "")
        if name == "oauth.v2.access":
            if scheme == "Basic":
                id, _, secret = base64.b64decode(credential).decode().partition(":")
                args = {**args, "client_id": id, "client_secret": secret}
            return self.oauth.access(args)
        if name == "apps.connections.open":
            require(token, "not_authed")
            require(token not in self.state.tokens, "not_allowed_token_type")
            require(token == self.app_token, "invalid_auth")
            self.spend((name, APP_ID))
            return {"url": self.courier.socket_url()}
        require(name in METHODS, "unknown_method")
        if token == self.app_token:
            require(name == "auth.test", "not_allowed_token_type")
            return {"app_name": "askrelay", "app_id": APP_ID}
        install, method = self.state.authenticate(token), METHODS[name]
        if method.scope:
            self.require_scope(method.scope)
        # chat.postMessage is counted by channel, once that is known.
        if name != "chat.postMessage":
            self.spend((name, install.workspace.id))
        return method.act(Request(self, install, args))


def _limits() -> dict[str, Window]:
    return {
        **{name: Window(m.per_minute, 60) for name, m in METHODS.items() if m.per_minute},
        "chat.postMessage": Window(1, 1),
        "chat.postMessage/workspace": Window(300, 60),
        "apps.connections.open": Window(50, 60),
    }


def _too_many(seconds: float) -> web.StreamResponse:
    headers = {"Retry-After": str(math.ceil(seconds))}
    return web.json_response({"ok": False, "error": "ratelimited"}, status=429, headers=headers)


async def _arguments(request: web.Request) -> Json | None:
    """The query and the body as one mapping, or None for a body that is not a JSON object."""
    args: Json = dict(request.query)
    if request.content_type != "application/json":
        args.update(await request.post())
    elif body := await request.read():
        try:
            args.update(json.loads(body))
        except (ValueError, TypeError):
            return None
    for key in ("blocks", "chunks", "files", "metadata", "view"):
        if isinstance(args.get(key), str):
            # Left as a string, it is refused by the method in that method's own words.
            with contextlib.suppress(ValueError):
                args[key] = json.loads(args[key])
    return args
