"""Files that people attach in Slack."""

import asyncio
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import httpx

from adapters.http import NETWORK_ERRORS, read_file
from adapters.slack.api import Api, Refused
from bot.errors import PlatformError, Refusal
from bot.files.html import as_text
from bot.language.phrases import say
from bot.records.question import Attachment

_FILE_HOSTS = ("files.slack.com", "files-origin.slack.com", "files.slack-gov.com")
_RENDITIONS = ("thumb_1024", "thumb_960", "thumb_800", "thumb_720", "thumb_480", "thumb_360")
_REDIRECTS = 5
_CANVAS, _CANVAS_BYTES = "text/x-slack-canvas", 4 * 2**20
# Attachments with no usable link carry these in its place.
_LOOK_UP, _EXTERNAL = "slack-file:", "external:"


def attachments(files: Iterable[Mapping[str, Any]]) -> list[Attachment]:
    return [_attachment(file) for file in files]


def _attachment(file: Mapping[str, Any]) -> Attachment:
    name, mime = file.get("name") or say("The file"), file.get("mimetype", "")
    if file.get("mode") == "external":
        return Attachment(name, _EXTERNAL)
    if file.get("mode") in ("canvas", "quip", "docs") and file.get("url_private"):
        return Attachment(f"{file.get('title') or name}.md", file["url_private"], 0, _CANVAS)
    is_heic = name.lower().endswith((".heic", ".heif")) or mime in ("image/heic", "image/heif")
    if is_heic and (rendition := next(filter(None, map(file.get, _RENDITIONS)), None)):
        return Attachment(f"{name.rpartition('.')[0] or name}.jpg", rendition, 0, "image/jpeg")
    # In a Slack Connect channel the event has only a stub, with neither name nor link.
    url = file.get("url_private_download") or file.get("url_private") or _LOOK_UP + file["id"]
    return Attachment(name, url, file.get("size", 0), mime)


async def described(api: Api, files: Iterable[Attachment]) -> tuple[Attachment, ...]:
    """The same attachments, with each stub filled in where Slack allows."""
    complete = []
    for file in files:
        if file.url.startswith(_LOOK_UP):
            try:
                info = await api.query("files.info", file=file.url.removeprefix(_LOOK_UP))
                file = replace(_attachment(info["file"]), slot=file.slot)
            except PlatformError as error:
                if isinstance(error, Refused) and error.code == "missing_scope":
                    file = replace(file, url="")
        complete.append(file)
    return tuple(complete)


async def download(api: Api, http: httpx.AsyncClient, file: Attachment, limit: int) -> bytes:
    no_scope = Refusal(
        say(
            "Slack would not hand over {file}. The operator has to give the bot the files:read "
            "scope, and reinstall it.",
            file=file.name,
        )
    )
    if file.url.startswith(_LOOK_UP):
        raise Refusal(
            say("{file} is deleted or hidden from the bot. Attach it again.", file=file.name)
        )
    if not file.url:
        raise no_scope
    url = httpx.URL(file.url)
    if file.url == _EXTERNAL or not _trusted(url, api.client.base_url):
        raise Refusal(
            say("{file} is stored outside Slack. Upload the file itself.", file=file.name)
        )
    try:
        authorization = {"Authorization": f"Bearer {(await api.workspace()).token}"}
        # Redirects are followed by hand, so that each hop is judged before it gets the token.
        for hop in range(_REDIRECTS):
            headers = authorization if _trusted(url, api.client.base_url) else {}
            async with http.stream("GET", url, headers=headers) as response:
                if response.next_request:
                    url = response.next_request.url
                    continue
                # Without the scope, Slack sends its sign-in page as if it were the file.
                is_page = response.headers.get("content-type", "").startswith("text/html")
                if (
                    is_page
                    and response.is_success
                    and (hop or file.mime not in ("text/html", _CANVAS))
                ):
                    raise no_scope
                if file.mime != _CANVAS:
                    return await read_file(response, file.name, limit)
                page = await read_file(response, file.name, _CANVAS_BYTES)
                return (await asyncio.to_thread(as_text, page.decode(errors="replace"))).encode()
    except (*NETWORK_ERRORS, PlatformError):
        pass
    raise Refusal(say("{file} could not be downloaded from Slack. Try again.", file=file.name))


def _trusted(url: httpx.URL, api_url: str) -> bool:
    api = httpx.URL(api_url)
    same_origin = (url.scheme, url.host, url.port) == (api.scheme, api.host, api.port)
    return same_origin or (url.scheme == "https" and url.host in _FILE_HOSTS and url.port is None)
