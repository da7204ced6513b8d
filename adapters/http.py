"""The HTTP that adapters share: one long-lived client, and reads that cannot grow without bound."""

import io
import json
import logging
import re
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager
from typing import Any

import aiohttp
import httpx
from httpx_aiohttp import AiohttpTransport
from httpx_sse._decoders import SSEDecoder, SSELineDecoder
from pydantic_core import from_json

from adapters import network
from adapters.coalescing import ReadCoalescer
from bot.errors import (
    BackendError,
    BadKey,
    BadRequest,
    Busy,
    GenerationFailed,
    Misconfigured,
    OutOfQuota,
    Refusal,
    Unreachable,
)
from bot.language.phrases import say, sentences
from bot.language.text import megabytes, shorten

log = logging.getLogger(__name__)

MOST_FRAME = 8 * 2**20
TIMEOUT = httpx.Timeout(30, connect=10)
# A generation's headers can be as late as its first token. The core times out a silent one.
PATIENT = httpx.Timeout(30, connect=10, read=None)
# The transport lets some of aiohttp's own errors through.
NETWORK_ERRORS = (httpx.HTTPError, aiohttp.ClientError, OSError)
# Nearly every read is only this, which needs no decoder.
_PLAIN_EVENTS = re.compile(r"(?:data: .*+\n\n)++")
UNREACHED = say("The app's server cannot be reached.")
BROKE_OFF = say("The connection to the app broke off before the answer was complete. Try again.")


class _ByProxy(httpx.AsyncBaseTransport):
    """aiohttp's transport, which reads streams on far less CPU than httpx's own, for each proxy.

    No pool has a cap, so a stop or a rating never waits behind streams. The core caps those.
    """

    def __init__(self) -> None:
        self._certificates = network.certificates()
        self._transports: dict[str | None, AiohttpTransport] = {}

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        if (proxy := network.proxy_for(str(request.url))) not in self._transports:
            self._transports[proxy] = AiohttpTransport(
                self._certificates,
                limits=httpx.Limits(max_connections=None, keepalive_expiry=4),
                proxy=httpx.Proxy(proxy) if proxy else None,
            )
        if ReadCoalescer.needed() and request.extensions["timeout"] == PATIENT.as_dict():
            request.headers["Connection"] = "close"  # So that its end cuts a rest short.
        response = await self._transports[proxy].handle_async_request(request)
        response.extensions["aiohttp"] = vars(response.stream)["_aiohttp_response"]
        return response

    async def aclose(self) -> None:
        for transport in self._transports.values():
            await transport.aclose()


def new_client() -> httpx.AsyncClient:
    # Sizes are counted on the wire, so nothing may expand after that.
    headers = {"Accept-Encoding": "identity", "User-Agent": "askrelay"}
    return httpx.AsyncClient(
        transport=_ByProxy(), trust_env=False, timeout=TIMEOUT, headers=headers
    )


class _Frames(httpx.AsyncByteStream):
    """A body that fails once more than `most` bytes have passed without the end of a frame."""

    def __init__(self, response: httpx.Response, most: int, ends: tuple[bytes, ...] = ()) -> None:
        assert isinstance(response.stream, httpx.AsyncByteStream)
        self._stream, self._most, self._ends = response.stream, most, ends

    async def __aiter__(self) -> AsyncIterator[bytes]:
        pending = 0
        async for chunk in self._stream:
            pending = 0 if any(map(chunk.__contains__, self._ends)) else pending + len(chunk)
            if pending > self._most:
                raise GenerationFailed(
                    say("The app sent more than {limit} at once.", limit=megabytes(self._most))
                )
            yield chunk

    async def aclose(self) -> None:
        await self._stream.aclose()


@asynccontextmanager
async def exchange(
    client: httpx.AsyncClient, method: str, url: str, **options: Any
) -> AsyncIterator[httpx.Response]:
    """A backend's response, unread. Faults of the network and of parsing become `BackendError`."""
    response = None
    try:
        async with client.stream(method, url, **options) as response:
            log.debug("%s %s: %d", method, response.url.path, response.status_code)
            if response.status_code == 407:
                raise Misconfigured(UNREACHED).advising(network.PROXY_PASSWORD)
            yield response
    except BackendError as error:
        if isinstance(error, BadKey) and response and _is_a_page(response):
            raise Misconfigured(
                say(
                    "Something in front of the app turned the bot away. The operator has to check "
                    "it."
                ),
                error.detail,
            ).advising(
                f"A web page answered with HTTP {response.status_code}, in place of the API. "
                "Let the bot past any proxy, firewall or login in front of it."
            ) from None
        if response and response.has_redirect_location:
            moved = response.url.join(response.headers["location"]).copy_with(query=None)
            error.advising(
                f"The server redirects to {moved}, and keys are never sent after a redirect. "
                "Use its final address, or let the API past any login page."
            )
        raise
    except NETWORK_ERRORS as error:
        detail = shorten(f"{type(error).__name__}: {error}", 300)
        if response:
            raise Unreachable(BROKE_OFF, detail) from None
        advice = network.advice(error, url)
        if network.is_untrusted(error):
            untrusted = say("The app's certificate is not trusted. The operator has to mend that.")
            raise Misconfigured(untrusted, detail).advising(advice) from None
        raise Unreachable(sentences(UNREACHED, say("Try again in a minute.")), detail).advising(
            advice
        ) from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise GenerationFailed(
            say("The app's reply could not be understood. The operator should check its base URL."),
            type(error).__name__,
        ) from None


def _is_a_page(response: httpx.Response) -> bool:
    return response.status_code == 403 and "html" in response.headers.get("content-type", "")


async def read(response: httpx.Response, most: int = MOST_FRAME) -> bytes:
    response.stream = _Frames(response, most)
    return await response.aread()


async def read_error(response: httpx.Response) -> dict[str, Any]:
    """The JSON object of an error response. Proxies and old servers send HTML instead."""
    content = await read(response)
    try:
        body = json.loads(content)
    except ValueError:
        body = None
    return body if isinstance(body, dict) else {"message": content.decode(errors="replace")}


async def gathered_events(
    response: httpx.Response, wordless: Callable[[], bool] = lambda: False
) -> AsyncGenerator[list[str]]:
    """The data of the server-sent events that each read has brought. A ping's is empty.

    httpx-sse's own loop would wake every reader above it for each one.
    """
    response.stream = _Frames(response, MOST_FRAME, (b"\n\n", b"\n\r\n"))
    coalescer, split, decode = _coalescer(response), SSELineDecoder(), SSEDecoder().decode
    between_events = True
    with coalescer.reading():
        async for text in response.aiter_text():
            coalescer.took(eager=wordless())
            if between_events and "\r" not in text and _PLAIN_EVENTS.fullmatch(text):
                yield text[len("data: ") : -2].split("\n\ndata: ")
            else:
                between_events = text.endswith("\n\n")
                yield [event.data for event in map(decode, split.decode(text)) if event]
    yield [event.data for event in map(decode, split.flush()) if event]


async def server_events(response: httpx.Response) -> AsyncGenerator[str]:
    async with aclosing(gathered_events(response)) as reads:
        async for events in reads:
            for data in events:
                yield data


def _coalescer(response: httpx.Response) -> ReadCoalescer:
    return ReadCoalescer(response.extensions.get("aiohttp"))


def parse(frame: str | bytes) -> Any:
    """A stream's JSON. The quick parser refuses half a surrogate pair, which models do send."""
    try:
        return from_json(frame, cache_strings="keys")
    except ValueError:
        return json.loads(frame)


async def lines(response: httpx.Response) -> AsyncGenerator[bytes]:
    """Split at LF alone: httpx would also split at U+2028, which JSON may hold unescaped."""
    response.stream = _Frames(response, MOST_FRAME, (b"\n",))
    coalescer, pending = _coalescer(response), b""
    with coalescer.reading():
        async for chunk in response.aiter_bytes():
            coalescer.took()
            *whole, pending = (pending + chunk).split(b"\n")
            for line in filter(bytes.strip, whole):
                yield line
    if pending.strip():
        yield pending


def error_for_status(status: int, said: str) -> BackendError:
    """The error that an HTTP status means when the backend has no finer code for it."""
    detail = f"HTTP {status}: {shorten(said, 300)}"
    if status in (401, 403):
        return BadKey(say("The app's API key was refused. The operator has to replace it."), detail)
    if status == 402:
        return OutOfQuota(
            say("The model's quota is used up. The operator has to raise it."), detail
        )
    if status == 429:
        return Busy(say("The app is busy. Try again in a minute."), detail)
    if status in (404, 405, 410, 501) or status < 400:
        return Misconfigured(
            say("No app answers at its address. The operator has to check it."), detail
        )
    if status >= 500 or status == 408:
        return Unreachable(say("The app's server has a problem. Try again in a minute."), detail)
    return BadRequest(say("The app did not accept the question. It may be too long."), detail)


async def read_file(response: httpx.Response, name: str, limit: int) -> bytes:
    """A person's attachment, given up on as soon as it is known to be too large."""
    if not response.is_success:
        raise Refusal(say("{file} could not be downloaded. Attach it again.", file=name))
    content = io.BytesIO()  # It hands its bytes over without a copy.
    async for chunk in response.aiter_bytes():
        content.write(chunk)
        if content.tell() > limit:
            raise Refusal(
                say(
                    "{file} is over the limit of {limit}. Send a smaller file.",
                    file=name,
                    limit=megabytes(limit),
                )
            )
    return content.getvalue()
