"""Discord on loopback: HTTP, authorisation and rate limits, and the controls of a test."""

import json
import time
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

from aiohttp import web

from askrelay.sandbox.chat import Delivery, File, Message
from askrelay.sandbox.discord.channels import PERMISSIONS, Channel, account, role
from askrelay.sandbox.discord.gateway import GUILDS, Event
from askrelay.sandbox.discord.interactions import Interactions
from askrelay.sandbox.discord.people import Dispatch, User
from askrelay.sandbox.discord.posts import SUPPRESS_EMBEDS
from askrelay.sandbox.discord.routes import BotRoutes, Request, Route
from askrelay.sandbox.discord.rules import Json, Refusal, require
from askrelay.sandbox.discord.world import World
from askrelay.sandbox.server import Call, StandIn, Window

API = "/api/v10"
UNREADABLE = object()


def reply(body: object, status: int = 200) -> web.Response:
    # discord.py reads a body as JSON only if the content type has no charset.
    headers = {"Content-Type": "application/json", "Via": "1.1 google"}
    return web.Response(body=json.dumps(body).encode(), status=status, headers=headers)


def slow_down(wait: float, scope: str = "user") -> web.Response:
    body = {"message": "You are being rate limited.", "retry_after": wait}
    response = reply(body | {"global": scope == "global"}, 429)
    response.headers.update({"Retry-After": str(int(wait) + 1), "X-RateLimit-Scope": scope})
    if scope == "global":
        response.headers["X-RateLimit-Global"] = "true"
    return response


def bucket_of(name: str) -> tuple[str, str] | None:
    """The limit that a route draws on, and the path parameter by which it is counted."""
    method, path = name.split()
    if path.startswith("/webhooks"):
        return "interaction", "webhook_token"
    if "/reactions/" in path:
        return "reaction", "channel_id"
    if "/messages" in path and method in ("POST", "PATCH") and not path.endswith("/threads"):
        return "channel", "channel_id"
    return None


async def read_body(request: web.Request) -> tuple[Any, list[File]]:
    files = []
    if request.content_type == "multipart/form-data":
        form = await request.post()
        for part in form.values():
            if isinstance(part, web.FileField):
                with part.file:
                    files.append(File(part.filename, part.file.read(), part.content_type))
        raw: str | bytes = str(form.get("payload_json", "{}"))
    else:
        raw = await request.read()
    try:
        return json.loads(raw) if raw else None, files
    except ValueError:
        return UNREADABLE, files


class Discord(StandIn):
    def __init__(self, *, latency: float = 0.0, rates: bool = True, guilds: int = 1) -> None:
        super().__init__(latency=latency)
        self._world = world = World(guilds)
        self._interactions = Interactions(world)
        self.bot_token = world.token
        self.bot_user: str = world.bot["id"]
        self.public = False
        self.guilds = list(world.guilds)
        self.commands = world.commands
        self.messages = world.messages
        limits = {
            "channel": Window(5, 5),
            "interaction": Window(5, 2),
            "reaction": Window(1, 0.25),
            "global": Window(50, 1),
        }
        self.limits = limits if rates else {}
        routes = BotRoutes(world).table() | self._interactions.table()
        routes["GET /oauth2/applications/@me"] = self._application
        for name, route in routes.items():
            method, path = name.split()
            self.app.router.add_route(method, API + path, partial(self._call, name, route))
        self.app.router.add_get("/gateway", world.gateway.connect)
        self.app.router.add_get("/gateway/", world.gateway.connect)
        self.app.router.add_get("/attachments/{channel}/{id}/{name}", self._download)

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self.api_url = self.url + API
        self.gateway_url = self.url.replace("http", "ws", 1) + "/gateway"
        self._world.url, self._world.gateway.url = self.url, self.gateway_url
        return self

    @property
    def env(self) -> dict[str, str]:
        return {
            "DISCORD_BOT_TOKEN": self.bot_token,
            "DISCORD_API_URL": self.api_url,
            "DISCORD_GATEWAY_URL": self.gateway_url,
        }

    @property
    def connections(self) -> int:
        return sum(1 for session in self._world.gateway.sessions.values() if session.link)

    @property
    def shards(self) -> set[int]:
        return {session.shard for session in self._world.gateway.sessions.values() if session.link}

    @property
    def sessions_closed_at(self) -> list[float]:
        """When the bot ended a session for good, as it does to hand a shard over."""
        return self._world.gateway.sessions_closed_at

    @property
    def intents(self) -> int:
        """What the latest IDENTIFY asked for."""
        return self._world.gateway.intents

    @property
    def message_content(self) -> bool:
        """The Portal's switch for the message content intent."""
        return self._world.gateway.message_content

    @message_content.setter
    def message_content(self, granted: bool) -> None:
        self._world.gateway.message_content = granted

    @property
    def token_lifetime(self) -> float:
        return self._interactions.token_lifetime

    @token_lifetime.setter
    def token_lifetime(self, seconds: float) -> None:
        self._interactions.token_lifetime = seconds

    def user(
        self,
        name: str = "U1",
        *,
        channel: str | None = None,
        guild: int = 0,
        roles: Sequence[str] = (),
        locale: str | None = None,
        bot: bool = False,
    ) -> User:
        world, person = self._world, account(name, bot)
        world.accounts[person["id"]] = person
        channel = world.dm(person).id if channel == "dm" else channel
        place = world.channels[channel or self.channel(1, guild)]
        for role_id in roles:
            if (home := place.guild) and role_id not in home.roles:
                home.roles[role_id] = role(role_id, f"role-{role_id}")
                data = {"guild_id": home.id, "role": home.roles[role_id]}
                world.gateway.dispatch(Event("GUILD_ROLE_CREATE", data, home.id, GUILDS))
        return User(self._interactions, person, place, roles, locale)

    def kick(self, user: User, guild: int = 0) -> None:
        del self._world.guilds[self.guilds[guild]].members[user.id]

    def channel(self, n: int = 1, guild: int = 0) -> str:
        return self._world.guilds[self.guilds[guild]].channels[n - 1].id

    def typing(self, channel_id: str) -> list[tuple[float, float]]:
        """From when until when the bot showed as typing there, on the monotonic clock.

        It shows for 10 s after each call, or until the bot posts, so the last end may lie ahead.
        """
        return list(self._world.typing.spans[channel_id])

    def bot_role(self, guild: int = 0) -> str:
        """The role that shares the bot's name, which the mention picker offers beside it."""
        return self._world.guilds[self.guilds[guild]].bot_role

    async def thread(self, channel_id: str) -> str:
        parent = self._world.channels[channel_id]
        if not parent.guild or parent.parent or parent.forum:
            raise ValueError("Only a text channel of a guild has threads")
        thread = Channel(self._world.snowflake(), "thread", parent.guild, parent)
        self._world.channels[thread.id] = thread
        parent.guild.threads.append(thread)
        self._world.announce("THREAD_CREATE", thread)
        return thread.id

    def forum(self, tags: Sequence[str] = ("Solved",), guild: int = 0) -> str:
        """Add a forum that offers these tags."""
        if len(tags) > 20 or not all(0 < len(name) <= 20 for name in tags):
            raise ValueError("A forum has up to 20 tags, of 1 to 20 characters each")
        world = self._world
        forum = world.guilds[self.guilds[guild]].add_forum({world.snowflake(): t for t in tags})
        world.channels[forum.id] = forum
        world.announce("CHANNEL_CREATE", forum)
        return forum.id

    def tags(self, thread_id: str) -> list[str]:
        """The names of the tags on a forum's post."""
        thread = self._world.channels[thread_id]
        if not thread.parent:
            raise ValueError("Only a thread carries tags")
        return [thread.parent.available_tags[tag] for tag in thread.applied_tags]

    def archive(self, thread_id: str, locked: bool = False) -> None:
        thread = self._world.channels[thread_id]
        thread.archived, thread.locked = True, locked
        self._world.announce("THREAD_UPDATE", thread)

    def grant(self, *permission_names: str, guild: int = 0) -> None:
        """Give the bot permissions in a whole server. It starts with all but `manage_threads`."""
        home = self._world.guilds[self.guilds[guild]]
        changed = home.grant(sum({PERMISSIONS[name] for name in permission_names}))
        data = {"guild_id": home.id, "role": changed}
        self._world.gateway.dispatch(Event("GUILD_ROLE_UPDATE", data, home.id, GUILDS))

    def deny(self, channel_id: str, *permission_names: str) -> None:
        """Take permissions from the bot, in a channel and its threads, or in a whole server."""
        denied = sum({PERMISSIONS[name] for name in permission_names})
        if guild := self._world.guilds.get(channel_id):
            for changed in guild.deny(denied):
                data = {"guild_id": guild.id, "role": changed}
                self._world.gateway.dispatch(Event("GUILD_ROLE_UPDATE", data, guild.id, GUILDS))
            return
        channel = self._world.channels[channel_id]
        channel.denied |= denied
        if not channel.parent:
            self._world.announce("CHANNEL_UPDATE", channel)

    def delete(self, message: Message) -> None:
        self._world.delete(self._world.posts[message.id])

    async def unfurl(self, message: Message, embed: Json) -> Delivery:
        """Add a link's preview. It is no edit, so `edited_timestamp` stays as it was."""
        post = self._world.posts[message.id]
        if message.deleted or post.flags & SUPPRESS_EMBEDS:
            raise ValueError("A message that is deleted or suppresses embeds gets no preview")
        return Dispatch(time.monotonic(), message, event=self._world.unfurl(post, embed))

    async def drop_sockets(self) -> None:
        await self._world.gateway.drop()

    @property
    def sessions(self) -> set[str]:
        return set(self._world.gateway.sessions)

    async def end_sessions(self) -> None:
        """Drop the sockets, and refuse to resume. Events are lost until the bot identifies anew."""
        self.forget_sessions()
        await self._world.gateway.drop()

    def forget_sessions(self) -> None:
        """Send no more events, as on a connection that has died unnoticed. None can be resumed."""
        self._world.gateway.sessions.clear()

    def send_event(self, name: str, data: Any, guild: int | None = 0) -> None:
        """Dispatch anything at all to the shard of this server, or with None to that of DMs."""
        home = None if guild is None else self.guilds[guild]
        self._world.gateway.dispatch(Event(name, data, home))

    def add_raw_channel(self, fields: Json, guild: int = 0) -> None:
        """Announce a channel with just these fields and its IDs, and list it in GUILD_CREATE."""
        home = self._world.guilds[self.guilds[guild]]
        home.raw_channels.append({"id": self._world.snowflake(), "guild_id": home.id} | fields)
        self.send_event("CHANNEL_CREATE", home.raw_channels[-1], guild)

    def omit(self, name: str, *fields: str) -> None:
        """Leave these fields out of every event of this name from now on."""
        self._world.gateway.omitted[name] = fields

    async def redeliver(self, delivery: Delivery) -> None:
        if not isinstance(delivery, Dispatch):
            raise TypeError("This delivery did not come from Discord")
        self._world.gateway.dispatch(delivery.event)

    def failure(self, status: int) -> web.StreamResponse:
        return slow_down(0.3) if status == 429 else super().failure(status)

    def _application(self, _: Request) -> Json:
        return {
            "id": self.bot_user,
            "name": self._world.bot["username"],
            "description": "",
            "icon": None,
            "bot": self._world.bot,
            "bot_public": self.public,
            "bot_require_code_grant": False,
            "owner": account("Owner"),
            "verify_key": "0" * 64,
            "flags": self._world.gateway.application_flags,
            "approximate_guild_count": len(self.guilds),
        }

    async def _call(self, name: str, route: Route, request: web.Request) -> web.StreamResponse:
        body, files = await read_body(request)

        async def act(call: Call) -> web.StreamResponse:
            headers: dict[str, str] = {}
            try:
                response = self._admit(name, request, headers)
                if response is None:
                    if body is UNREADABLE:
                        raise Refusal(50109)
                    shape = list if name.endswith("/commands") else dict
                    require(isinstance(body, shape | None), "", f"Must be a {shape.__name__}.")
                    result = route(
                        Request(request.match_info, request.query, body or shape(), files)
                    )
                    status = 201 if name.endswith("/threads") else 200
                    response = web.Response(status=204) if result is None else reply(result, status)
            except Refusal as refusal:
                call.error = str(refusal.code)
                response = reply(refusal.body, refusal.status)
            response.headers.update(headers)
            return response

        return await self.serve(request, name, None if body is UNREADABLE else body, act)

    def _admit(
        self, name: str, request: web.Request, headers: dict[str, str]
    ) -> web.Response | None:
        """Check the token and count the call. Returns the 429, if it is one too many."""
        if "_token}" not in name:
            if request.headers.get("Authorization") != f"Bot {self.bot_token}":
                raise Refusal(0)
            if "global" in self.limits and (wait := self.limits["global"].take("bot")):
                return slow_down(wait, "global")
        bucket = bucket_of(name)
        if not bucket or bucket[0] not in self.limits:
            return None
        window, key = self.limits[bucket[0]], request.match_info[bucket[1]]
        wait = window.take(key)
        remaining, reset_after = window.remaining(key), window.reset_after(key) + 0.001
        headers |= {
            "X-RateLimit-Bucket": bucket[0],
            "X-RateLimit-Limit": str(window.calls),
            "X-RateLimit-Remaining": str(remaining),
            "X-RateLimit-Reset": f"{time.time() + reset_after:.3f}",
            "X-RateLimit-Reset-After": f"{reset_after:.3f}",
        }
        return slow_down(wait) if wait else None

    async def _download(self, request: web.Request) -> web.StreamResponse:
        async def act(_: Call) -> web.StreamResponse:
            attachment_id = request.match_info["id"]
            expiry, issued, signature = (request.query.get(key, "") for key in ("ex", "is", "hm"))
            signed = signature == self._world.signature(attachment_id, expiry, issued)
            if not signed or int(expiry, 16) < time.time():
                return web.Response(status=404, text="This content is no longer available.")
            file = self._world.files[attachment_id]
            return web.Response(body=file.content, headers={"Content-Type": file.mime})

        return await self.serve(request, "cdn", None, act)
