"""How payloads reach the bot: Socket Mode, or signed HTTP requests."""

import asyncio
import contextlib
import hmac
import json
import secrets
import time
from collections import deque
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode, urlsplit

import aiohttp
from aiohttp import web

from askrelay.sandbox.chat import Delivery
from askrelay.sandbox.slack.host import Host
from askrelay.sandbox.slack.wire import APP_ID, Json


@dataclass
class Envelope(Delivery):
    kind: str = "events_api"  # or slash_commands, or interactive
    payload: Json | None = None
    attempt: int = 0


class Courier:
    def __init__(self, slack: Host) -> None:
        self._slack = slack
        self.sockets: deque[web.WebSocketResponse] = deque()
        self._tickets: set[str] = set()
        self._connected = asyncio.Event()
        self._acks: dict[str, Callable[[Json], None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._http: aiohttp.ClientSession | None = None
        slack.app.router.add_get("/link/{ticket}", self._accept)

    def socket_url(self) -> str:
        ticket = secrets.token_hex(12)
        if self._slack.dead_urls:
            self._slack.dead_urls -= 1
        else:
            self._tickets.add(ticket)
        return f"{self._slack.url.replace('http', 'ws', 1)}/link/{ticket}"

    async def deliver(
        self, envelope: Envelope, on_ack: Callable[[Json], None] = lambda _: None
    ) -> Envelope:
        """Return at the ack or the deadline. An event goes on being retried after that."""
        if envelope.kind != "events_api":
            await self._attempt(envelope, envelope.attempt, on_ack)
        elif self._slack.sends_events:
            tried = asyncio.Event()
            self.spawn(self._persist(envelope, tried))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(tried.wait(), self._slack.deadline)
        return envelope

    def spawn(self, work: Coroutine[Any, Any, Any]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def drop_sockets(self) -> None:
        sockets = list(self.sockets)
        self.sockets.clear()
        await asyncio.gather(*(socket.close(code=1001) for socket in sockets))

    async def close(self) -> None:
        while self._tasks:
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks)
        await self.drop_sockets()
        if self._http:
            await self._http.close()

    async def _persist(self, envelope: Envelope, tried: asyncio.Event) -> None:
        for attempt in range(envelope.attempt, envelope.attempt + 4):
            while not (self.sockets or self._slack.request_url):
                self._connected.clear()
                await self._connected.wait()
            retry_at = time.monotonic() + self._slack.deadline
            await self._attempt(envelope, attempt, lambda _: None)
            if envelope.acked_at:
                break
            await asyncio.sleep(retry_at - time.monotonic())
        tried.set()

    async def _attempt(
        self, envelope: Envelope, attempt: int, on_ack: Callable[[Json], None]
    ) -> None:
        def acked(body: Json) -> None:
            envelope.acked_at = time.monotonic()
            on_ack(body)

        with contextlib.suppress(TimeoutError, aiohttp.ClientError, ConnectionError):
            async with asyncio.timeout(self._slack.deadline):
                if self._slack.latency:
                    await asyncio.sleep(self._slack.latency / 2)
                if self._slack.request_url:
                    await self._post(self._slack.request_url, envelope, attempt, acked)
                elif self.sockets:
                    await self._send(envelope, attempt, acked)

    async def _send(self, envelope: Envelope, attempt: int, acked: Callable[[Json], None]) -> None:
        id = secrets.token_hex(12)
        frame: Json = {"envelope_id": id, "type": envelope.kind, "payload": envelope.payload}
        frame["accepts_response_payload"] = envelope.kind != "events_api"
        if envelope.kind == "events_api":
            frame |= {"retry_attempt": attempt, "retry_reason": "timeout" if attempt else ""}
        ack: asyncio.Future[Json] = asyncio.get_running_loop().create_future()
        self._acks[id] = lambda body: None if ack.done() else ack.set_result(body)
        try:
            self.sockets.rotate(-1)
            await self.sockets[-1].send_json(frame)
            acked(await ack)
        finally:
            self._acks.pop(id, None)

    async def _post(
        self, url: str, envelope: Envelope, attempt: int, acked: Callable[[Json], None]
    ) -> None:
        if urlsplit(url).hostname not in ("127.0.0.1", "::1", "localhost"):
            raise ValueError(f"request_url must be on loopback, and {url} is not.")
        body, kind = json.dumps(envelope.payload), "application/json"
        if envelope.kind != "events_api":
            form = {"payload": body} if envelope.kind == "interactive" else envelope.payload
            body, kind = urlencode(form or {}), "application/x-www-form-urlencoded"
        now = str(int(time.time()))
        digest = hmac.new(
            self._slack.signing_secret.encode(), f"v0:{now}:{body}".encode(), "sha256"
        )
        headers = {
            "Content-Type": kind,
            "X-Slack-Request-Timestamp": now,
            "X-Slack-Signature": f"v0={digest.hexdigest()}",
        }
        if attempt:
            headers |= {"X-Slack-Retry-Num": str(attempt), "X-Slack-Retry-Reason": "http_timeout"}
        self._http = self._http or aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))
        async with self._http.post(url, data=body, headers=headers, allow_redirects=False) as reply:
            text = await reply.text()
        if 200 <= reply.status < 300:
            is_json = reply.content_type == "application/json"
            acked({} if not text else json.loads(text) if is_json else {"text": text})

    async def _accept(self, request: web.Request) -> web.StreamResponse:
        if request.match_info["ticket"] not in self._tickets:
            return web.Response(status=401)
        self._tickets.remove(request.match_info["ticket"])
        socket = web.WebSocketResponse(heartbeat=30, timeout=0.5, compress=False)
        await socket.prepare(request)
        if len(self.sockets) >= 10:
            await socket.send_json({"type": "disconnect", "reason": "too_many_websockets"})
            await socket.close()
            return socket
        self.sockets.append(socket)
        try:
            hello = {"num_connections": len(self.sockets), "connection_info": {"app_id": APP_ID}}
            await socket.send_json({"type": "hello", **hello})
            self._connected.set()
            async for frame in socket:
                if frame.type is aiohttp.WSMsgType.TEXT:
                    ack = frame.json()
                    if waiting := self._acks.pop(ack.get("envelope_id"), None):
                        waiting(ack.get("payload") or {})
        finally:
            if socket in self.sockets:
                self.sockets.remove(socket)
        return socket
