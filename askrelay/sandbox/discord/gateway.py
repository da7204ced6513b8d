"""The gateway: sessions that outlive their sockets, and events routed by shard and intent."""

import asyncio
import contextlib
import json
import secrets
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from aiohttp import WSMsgType, web

from askrelay.sandbox.discord.rules import Json
from askrelay.sandbox.server import Window

HEARTBEAT, IDENTIFY, RESUME, INVALID_SESSION, HELLO, HEARTBEAT_ACK = 1, 2, 6, 9, 10, 11
GUILDS, MESSAGES, REACTIONS = 1 << 0, 1 << 9, 1 << 10
# The intent for DMs lies this many bits above its twin for guilds.
DM_SHIFT = 3
MESSAGE_CONTENT = 1 << 15
PRIVILEGED = 1 << 1 | 1 << 8 | MESSAGE_CONTENT
# The application flag that the Portal's switch for that intent sets.
CONTENT_GRANTED = 1 << 19


@dataclass(frozen=True)
class Event:
    name: str
    data: Json
    guild: str | None
    # Interactions need none.
    intent: int = 0
    # What takes the place of `data` for a session with the message content intent.
    unfiltered: Json | None = None


class Hangup(Exception):
    """Ends a connection with a close code."""


class Link:
    """One socket. Frames queue up, so that dispatching never waits and keeps its order."""

    def __init__(self) -> None:
        self.socket = web.WebSocketResponse(compress=False, timeout=1)
        self.frames: asyncio.Queue[str] = asyncio.Queue()
        self.sends = Window(120, 60)
        self.session: Session | None = None

    def say(self, op: int, data: object = None) -> None:
        self.frames.put_nowait(json.dumps({"op": op, "d": data, "s": None, "t": None}))

    async def write(self) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                await self.socket.send_str(await self.frames.get())

    def detach(self) -> None:
        if self.session:
            self.session.link = None
        self.session = None


@dataclass
class Session:
    shard: int
    shard_count: int
    intents: int
    id: str = field(default_factory=lambda: secrets.token_hex(16))
    link: Link | None = None
    sequence: int = 0
    backlog: deque[str] = field(default_factory=lambda: deque(maxlen=5000))

    def serves(self, guild: str | None) -> bool:
        return (int(guild or 0) >> 22) % self.shard_count == self.shard

    def send(self, name: str, data: str) -> None:
        self.sequence += 1
        self.backlog.append(f'{{"op":0,"t":"{name}","s":{self.sequence},"d":{data}}}')
        if self.link:
            self.link.frames.put_nowait(self.backlog[-1])

    def attach(self, link: Link) -> None:
        if self.link:
            self.link.detach()
        self.link, link.session = link, self


class Gateway:
    def __init__(
        self, token: str, bot: Json, guilds: list[str], describe: Callable[[str], Json]
    ) -> None:
        self.url = ""
        self.sessions: dict[str, Session] = {}
        self.sessions_closed_at: list[float] = []
        self.message_content = False
        # What the latest IDENTIFY asked for, whether or not it was let in.
        self.intents = 0
        # By event name: the fields that it is sent without.
        self.omitted: dict[str, tuple[str, ...]] = {}
        self._token, self._bot, self._guilds, self._describe = token, bot, guilds, describe
        self._links: set[Link] = set()

    @property
    def application_flags(self) -> int:
        return CONTENT_GRANTED if self.message_content else 0

    def shows_content(self, guild: str | None) -> bool:
        """Whether every session that serves the guild has the message content intent."""
        serving = [session for session in self.sessions.values() if session.serves(guild)]
        return self.message_content and all(s.intents & MESSAGE_CONTENT for s in serving)

    def dispatch(self, event: Event) -> None:
        intent = event.intent if event.guild else event.intent << DM_SHIFT
        encoded: dict[bool, str] = {}
        for session in self.sessions.values():
            if session.intents & intent == intent and session.serves(event.guild):
                whole = bool(event.unfiltered and session.intents & MESSAGE_CONTENT)
                if whole not in encoded:
                    data = event.unfiltered if event.unfiltered and whole else event.data
                    encoded[whole] = self._encode(event.name, data)
                session.send(event.name, encoded[whole])

    async def drop(self) -> None:
        links = list(self._links)
        for link in links:
            link.detach()
        await asyncio.gather(*(link.socket.close(code=4000) for link in links))

    async def connect(self, request: web.Request) -> web.StreamResponse:
        link = Link()
        await link.socket.prepare(request)
        self._links.add(link)
        writer = asyncio.create_task(link.write())
        link.say(HELLO, {"heartbeat_interval": 41250})
        try:
            while (frame := await link.socket.receive()).type is WSMsgType.TEXT:
                self._receive(link, frame.json())
            if link.session and frame.type is WSMsgType.CLOSE and frame.data in (1000, 1001):
                self.sessions.pop(link.session.id, None)
                self.sessions_closed_at.append(time.monotonic())
        except Hangup as hangup:
            await link.socket.close(code=hangup.args[0])
        finally:
            link.detach()
            self._links.discard(link)
            writer.cancel()
        return link.socket

    def _encode(self, name: str, data: Json) -> str:
        if omitted := self.omitted.get(name):
            data = {key: value for key, value in data.items() if key not in omitted}
        return json.dumps(data)

    def _receive(self, link: Link, frame: Json) -> None:
        op, data = frame["op"], frame["d"]
        if link.sends.take("frames"):
            raise Hangup(4008)
        if op == HEARTBEAT:
            link.say(HEARTBEAT_ACK)
        elif op in (IDENTIFY, RESUME):
            if link.session:
                raise Hangup(4005)
            if data["token"].removeprefix("Bot ") != self._token:
                raise Hangup(4004)
            (self._identify if op == IDENTIFY else self._resume)(link, data)
        elif not link.session:
            raise Hangup(4003)

    def _identify(self, link: Link, data: Json) -> None:
        self.intents = data["intents"]
        shard, count = data.get("shard") or (0, 1)
        if not 0 <= shard < count:
            raise Hangup(4010)
        if data["intents"] & PRIVILEGED & ~(MESSAGE_CONTENT if self.message_content else 0):
            raise Hangup(4014)
        session = Session(shard, count, data["intents"])
        guilds = [guild for guild in self._guilds if session.serves(guild)]
        if len(guilds) > 2500:
            raise Hangup(4011)
        self.sessions[session.id] = session
        session.attach(link)
        ready = {
            "v": 10,
            "user": self._bot,
            "guilds": [{"id": guild, "unavailable": True} for guild in guilds],
            "session_id": session.id,
            "resume_gateway_url": self.url,
            "shard": [shard, count],
            "application": {"id": self._bot["id"], "flags": self.application_flags},
        }
        session.send("READY", self._encode("READY", ready))
        for guild in guilds if session.intents & GUILDS else ():
            session.send("GUILD_CREATE", self._encode("GUILD_CREATE", self._describe(guild)))

    def _resume(self, link: Link, data: Json) -> None:
        session = self.sessions.get(data["session_id"])
        missed = session.sequence - (data["seq"] or 0) if session else -1
        if not session or not 0 <= missed <= len(session.backlog):
            link.say(INVALID_SESSION, False)
            return
        session.attach(link)
        for frame in list(session.backlog)[len(session.backlog) - missed :]:
            link.frames.put_nowait(frame)
        session.send("RESUMED", "{}")
