"""Socket Mode: the SDK's client, made fit to run for months."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from slack_bolt.adapter.socket_mode.aiohttp import AsyncSocketModeHandler
from slack_bolt.async_app import AsyncApp
from slack_sdk.socket_mode.aiohttp import SocketModeClient
from slack_sdk.socket_mode.response import SocketModeResponse
from slack_sdk.web.async_client import AsyncWebClient

from adapters import network
from adapters.bad_events import skipping_unreadable
from adapters.slack import shapes
from bot.supervisor import Supervisor

PING_SECONDS = 5.0  # Also the pause between two tries to connect.

log = logging.getLogger("slack_sdk.askrelay")


def _without_traceback(record: logging.LogRecord) -> bool:
    if record.exc_info and (error := record.exc_info[1]) and "Failed to connect" in record.msg:
        record.msg = f"Slack's socket will be tried again. {network.advice(error)}"
        record.exc_info = None
    return True


log.addFilter(_without_traceback)


class _Client(SocketModeClient):
    """A URL is good for one try. The SDK would keep to a dead one for ever."""

    _url: str | None = None
    _issued = 0.0
    on_change: Callable[[bool], None]

    async def issue_new_wss_url(self) -> str:
        """The first step of each reconnection, and the one that fails in an outage."""
        self.on_change(False)
        return await super().issue_new_wss_url()

    async def connect(self) -> None:
        await super().connect()  # type: ignore[no-untyped-call]
        self.on_change(not self.closed)

    @property  # type: ignore[override]
    def wss_uri(self) -> str | None:
        return self._url if time.monotonic() < self._issued + self.ping_interval else None

    @wss_uri.setter
    def wss_uri(self, url: str | None) -> None:
        self._url, self._issued = url, time.monotonic()
        self.proxy = url and network.proxy_for(url)


class Socket(AsyncSocketModeHandler):
    def __init__(
        self,
        app: AsyncApp,
        token: str,
        web: AsyncWebClient,
        *,
        supervisor: Supervisor | None = None,
        on_change: Callable[[bool], None] = lambda _: None,
    ) -> None:
        """`on_change` is told whether a socket is open, each time that one opens or is given up."""
        self.app, self.app_token, self._supervisor = app, token, supervisor or Supervisor()
        self.client = client = _Client(token, log, web, ping_interval=PING_SECONDS)
        client.on_change = on_change
        self.client.socket_mode_request_listeners.append(self.handle)

    @property
    def connected(self) -> bool:
        session = self.client.current_session
        return bool(session and not session.closed and not self.client.stale)

    async def handle(self, client: Any, req: Any) -> None:
        # If the socket closes before the acknowledgement, Slack does as it would after a crash.
        with suppress(ConnectionError):
            with skipping_unreadable(self._supervisor, "slack", shapes.kind_of(req.payload)):
                shapes.check(req.payload)
                return await super().handle(client, req)
            # Sent again, it would be no easier to read.
            await client.send_socket_mode_response(SocketModeResponse(req.envelope_id))
