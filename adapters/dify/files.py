"""Dify's links to its own files. They need no key, and they are the only links that are fetched."""

import re
from typing import IO

import httpx

from adapters import http
from bot.errors import BadRequest, Misconfigured, NotFound
from bot.language.phrases import say
from bot.language.text import megabytes

_ID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_PATH = rf"/files/(?:tools/|datasources/)?{_ID}(?:\.\w+|/[\w-]+)?(?:\?[\w&;=%+-]*)?"


class DifyFiles:
    def __init__(self, client: httpx.AsyncClient, base_url: str, files_url: str = "") -> None:
        self._client = client
        self._roots = [*filter(None, [files_url]), origin(base_url)]
        roots = "|".join(map(re.escape, self._roots))
        self._link = re.compile(rf"(?:{roots}|sandbox:|(?<![\w./:\]-])){_PATH}", re.ASCII)

    def links_in(self, text: str) -> list[tuple[int, int]]:
        return [link.span() for link in self._link.finditer(text)] if "/files/" in text else []

    async def fetch(self, url: str, limit: int, into: IO[bytes]) -> None:
        """No redirect is followed, since it could lead anywhere."""
        url = url.removeprefix("sandbox:")
        url = self._roots[0] + url if url.startswith("/files/") else url
        if not self._is_ours(url):
            raise Misconfigured(
                say(
                    "It is not at the app's own address. The operator can name another as "
                    "files_url."
                ),
                origin(url),
            )
        async with http.exchange(self._client, "GET", url, timeout=60) as response:
            if response.is_server_error or response.status_code == 429:
                raise http.error_for_status(response.status_code, "")
            if not response.is_success:
                raise NotFound(
                    say("Its link has expired, or is wrong."), f"HTTP {response.status_code}"
                )
            async for chunk in response.aiter_bytes():
                if into.tell() + len(chunk) > limit:
                    raise BadRequest(
                        say("It is over the {limit} that were left.", limit=megabytes(limit))
                    )
                into.write(chunk)
        if not into.tell():
            raise NotFound(say("It is empty."))

    def _is_ours(self, url: str) -> bool:
        paths = (url.removeprefix(root) for root in self._roots if url.startswith(f"{root}/files/"))
        steps = r"(?:/[\w-]+(?:\.[\w-]+)*)+(?:\?[!-~]*)?"
        return any(re.fullmatch(steps, path, re.ASCII) for path in paths)


def origin(url: str) -> str:
    """Its scheme, host and port, as they are written."""
    found = re.match(r"(\w+://)(?:[^/?#]*@)?([^/?#]*)", url)
    return found[1] + found[2] if found else ""
