"""Socket Mode: the SDK's client, made fit to run for months."""

import logging
import time
from contextlib import suppress
from typing import Any

from slack_bolt.adapter.socket_mode.aiohttp import AsyncSocketModeHandler
from slack_bolt.async_app import AsyncApp
from slack_sdk.socket_mode.aiohttp import SocketModeClient
from slack_sdk.web.async_client import AsyncWebClient

from adapters import network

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

    @property  # type: ignore[override]
    def wss_uri(self) -> str | None:
        return self._url if time.monotonic() < self._issued + self.ping_interval else None

    @wss_uri.setter
    def wss_uri(self, url: str | None) -> None:
        self._url, self._issued = url, time.monotonic()
        self.proxy = url and network.proxy_for(url)


class Socket(AsyncSocketModeHandler):
    def __init__(self, app: AsyncApp, token: str, web: AsyncWebClient) -> None:
        self.app, self.app_token = app, token
        self.client = _Client(token, log, web, ping_interval=PING_SECONDS)
        self.client.socket_mode_request_listeners.append(self.handle)

    @property
    def connected(self) -> bool:
        session = self.client.current_session
        return bool(session and not session.closed and not self.client.stale)

    async def handle(self, client: Any, req: Any) -> None:
        # If the socket closes before the acknowledgement, Slack does as it would after a crash.
        with suppress(ConnectionError):
            await super().handle(client, req)
