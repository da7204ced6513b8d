"""Slack's Web API, with its failures in the core's terms."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import aiohttp
from slack_sdk.errors import SlackApiError, SlackRequestError
from slack_sdk.web.async_client import AsyncWebClient

from adapters import network
from bot.errors import (
    Forbidden,
    MessageGone,
    PageRefused,
    PlatformError,
    RateLimited,
    Unavailable,
    Uneditable,
)
from bot.language.phrases import say, sentences

_MEANINGS: dict[type[PlatformError], str] = {
    PageRefused: "msg_too_long msg_blocks_too_long invalid_blocks too_many_attachments",
    MessageGone: "message_not_found",
    Uneditable: "cant_update_message cant_delete_message edit_window_closed block_mismatch",
    Unavailable: "internal_error fatal_error service_unavailable request_timeout update_failed "
    "external_channel_migrating team_added_to_org",
}
_BY_CODE = {code: kind for kind, codes in _MEANINGS.items() for code in codes.split()}


class Refused(Forbidden):
    """Any other error that Slack names."""

    def __init__(self, code: str, needed: str = "") -> None:
        scope = needed and say("The bot needs the {scope} scope.", scope=needed)
        super().__init__(sentences(_refused(code), scope))
        self.code, self.needed = code, needed


def _refused(code: str) -> str:
    return say("Slack refused the call: {code}.", code=code)


@contextmanager
def translated() -> Iterator[None]:
    # Nothing is chained: the SDK's errors quote whole responses.
    try:
        yield
    except SlackApiError as error:
        response = error.response
        status = getattr(response, "status_code", 500)
        data = getattr(response, "data", None)
        body = data if isinstance(data, dict) else {}
        code = str(body.get("error") or "")
        if status == 429 or code in ("ratelimited", "rate_limited"):
            raise RateLimited(float(response.headers.get("Retry-After", 1))) from None
        if status >= 500 or not code:
            raise Unavailable(say("Slack answered with HTTP {status}.", status=status)) from None
        if code in _BY_CODE:
            raise _BY_CODE[code](_refused(code)) from None
        raise Refused(code, body.get("needed", "")) from None
    except (aiohttp.ClientError, OSError, SlackRequestError) as error:
        unreached = Unavailable(
            say("Slack cannot be reached ({cause}).", cause=type(error).__name__)
        )
        raise unreached.advising(network.advice(error)) from None


@asynccontextmanager
async def web_client(api_url: str) -> AsyncIterator[AsyncWebClient]:
    """A client with no token and no retries: the SDK's own retry can post a message twice."""
    proxy, certificates = network.proxy_for(api_url), network.certificates()
    connector = aiohttp.TCPConnector(limit=0, ssl=certificates)
    timeout = aiohttp.ClientTimeout(total=120, sock_connect=10, sock_read=30)
    async with aiohttp.ClientSession(connector=connector, timeout=timeout) as session:
        client = AsyncWebClient(base_url=api_url, session=session, retry_handlers=[])
        client.proxy, client.ssl = proxy, certificates
        yield client


@dataclass(frozen=True)
class Workspace:
    """One installation of the app."""

    enterprise: str
    team: str  # Empty when a whole organisation has installed it.
    bot_user: str
    bot_id: str
    token: str = field(repr=False)
    scopes: frozenset[str] = frozenset()

    @property
    def id(self) -> str:
        return self.enterprise or self.team


class Workspaces(Protocol):
    async def find(self, enterprise: str, team: str) -> Workspace | None: ...

    async def remove(self, enterprise: str, team: str) -> None: ...

    async def installed(self) -> list[tuple[str, str]]:
        """The enterprise and the team of each installation."""


@dataclass(frozen=True)
class Api:
    """Calls as one installation. Its token is looked up each time, because tokens rotate."""

    client: AsyncWebClient
    workspaces: Workspaces
    enterprise: str
    team: str

    async def workspace(self) -> Workspace:
        if workspace := await self.workspaces.find(self.enterprise, self.team):
            return workspace
        raise Refused("not_installed")

    async def send(self, method: str, **body: Any) -> Any:
        """For the methods that take JSON."""
        token = (await self.workspace()).token
        with translated():
            json = {key: value for key, value in body.items() if value is not None}
            headers = {"Authorization": f"Bearer {token}"}
            return (await self.client.api_call(method, json=json, headers=headers)).data

    async def query(self, method: str, **params: Any) -> Any:
        token = (await self.workspace()).token
        with translated():
            return (await self.client.api_call(method, params=params | {"token": token})).data

    async def upload(self, channel: str, thread: str | None, name: str, content: bytes) -> None:
        token = (await self.workspace()).token
        with translated():
            await self.client.files_upload_v2(
                token=token, channel=channel, thread_ts=thread, filename=name, content=content
            )

    async def respond(self, url: str, body: dict[str, Any]) -> None:
        """Post to a response_url, which is its own credential."""
        assert self.client.session
        with translated():
            async with self.client.session.post(
                url, json=body, proxy=network.proxy_for(url)
            ) as response:
                if 400 <= response.status < 500 and response.status != 429:
                    raise Refused("response_url_refused")  # It is used up, or has expired.
                if not response.ok:
                    raise Unavailable(
                        say("Slack answered with HTTP {status}.", status=response.status)
                    )
