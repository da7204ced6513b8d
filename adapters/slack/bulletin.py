"""Posting a bulletin in a Slack channel, as rich text, whose words Slack never parses."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from slack_sdk.web.async_client import AsyncWebClient
from sqlalchemy.ext.asyncio import AsyncEngine

from adapters.bulletin import Bulletin, Line
from adapters.slack import threads
from adapters.slack.api import Api, Refused, Workspaces, web_client
from adapters.slack.credentials import check_bot_token
from adapters.slack.people import People
from adapters.slack.settings import SlackSettings
from adapters.slack.surface import NO_PREVIEWS
from adapters.slack.text import fallback, inert
from bot.errors import ConfigError, PlatformError
from bot.language.text import shorten
from bot.ports.store import Peers
from bot.rules.pseudonyms import Pseudonyms

LONGEST_LINE = 300
_HISTORY_PAGES = 5


class SlackBulletins:
    def __init__(self, api: Api, channel: str) -> None:
        self._api, self._channel = api, channel
        self.workspace = f"slack:{api.enterprise or api.team}"

    async def post(self, bulletin: Bulletin) -> None:
        lines = [Line(bulletin.title, "heading"), *bulletin.lines]
        block = {"type": "rich_text", "block_id": bulletin.key, "elements": list(map(_rich, lines))}
        spoken = fallback("\n".join(shorten(line.text, LONGEST_LINE) for line in lines))
        body = {"channel": self._channel, "blocks": [block], "text": spoken} | NO_PREVIEWS
        try:
            await self._api.send("chat.postMessage", **body)
        except Refused as error:
            if error.code != "not_in_channel":
                raise
            await self._api.query("conversations.join", channel=self._channel)
            await self._api.send("chat.postMessage", **body)

    async def holds(self, bulletin: Bulletin, since: float) -> bool:
        cursor = None
        with suppress(Refused):
            for _ in range(_HISTORY_PAGES):
                found = await self._history(oldest=f"{since:.6f}", limit=200, cursor=cursor)
                blocks = (block for it in found["messages"] for block in it.get("blocks", ()))
                if any(block.get("block_id") == bulletin.key for block in blocks):
                    return True
                if not (cursor := found.get("response_metadata", {}).get("next_cursor")):
                    break
        return False

    async def has_changed(self, message: str) -> bool:
        try:
            remark = await threads.read_remark(self._api, People(Pseudonyms()), message)
        except PlatformError:
            return False
        return not remark or bool(remark.edited_at)

    async def problems(self) -> list[str]:
        try:
            await self._history(limit=1)
        except Refused as error:
            if error.code in ("not_in_channel", "channel_not_found"):
                return [f"The bot is not in {self._channel}. Check the ID, and invite it."]
            return [f"{self._channel} cannot be read, so a post could be doubled. {error}"]
        return []

    async def _history(self, **which: Any) -> Any:
        return await self._api.query("conversations.history", channel=self._channel, **which)


@asynccontextmanager
async def open_bulletins(
    settings: SlackSettings, channel: str, workspace: str, engine: AsyncEngine, peers: Peers
) -> AsyncIterator[SlackBulletins]:
    """`workspace` may be empty, unless several installations are in the channel."""
    async with web_client(settings.api_url) as client:
        workspaces = await _workspaces(settings, client, engine, peers)
        found = [
            SlackBulletins(Api(client, workspaces, *install), channel)
            for install in dict.fromkeys(await workspaces.installed())
            if not workspace or workspace in install
        ]
        if len(found) > 1:
            found = [one for one in found if not await one.problems()]
        if not found:
            where = workspace or f"a workspace where it can read {channel}"
            raise ConfigError(f"The Slack app is not installed in {where}.")
        if len({one.workspace for one in found}) > 1:
            raise ConfigError(f"Several workspaces share {channel}. Name one as digest.workspace.")
        yield found[0]


async def _workspaces(
    settings: SlackSettings, client: AsyncWebClient, engine: AsyncEngine, peers: Peers
) -> Workspaces:
    if settings.bot_token:
        return await check_bot_token(client, settings.bot_token)
    from adapters.slack.installs import Installs

    return Installs(settings, client, engine, peers, allows=lambda _: False)


def _rich(line: Line) -> dict[str, Any]:
    words: dict[str, Any] = {"type": "text", "text": inert(shorten(line.text, LONGEST_LINE))}
    parts = [words | {"style": {"bold": True}} if line.style == "heading" else words]
    if line.link:
        link = {"type": "link", "url": line.link, "text": line.label}
        parts += [{"type": "text", "text": " "}, link]
    parts += [{"type": "text", "text": "\n"}] * (line.style != "quote")
    kind = "rich_text_quote" if line.style == "quote" else "rich_text_section"
    return {"type": kind, "elements": parts}
