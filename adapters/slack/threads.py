"""Reading a thread."""

import asyncio
from collections.abc import Mapping
from typing import Any

from adapters.slack.api import Api
from adapters.slack.people import People
from adapters.slack.reading import MOST_NAMES, read
from bot.errors import PlatformError
from bot.language.phrases import say
from bot.records.question import Place, Remark
from bot.records.thread import History

PAGE = 200
MOST_PAGES = 5
LIMITED_PAGE = 15  # All that an app which is distributed gets, and only once a minute.
_GAP = say(
    "Slack gave the bot only the start of this thread, so the app missed its later messages."
)


async def read_thread(api: Api, people: People, place: Place, since: float) -> History:
    scope = {"channel": place.channel, "ts": place.anchor, "limit": PAGE}
    scope |= {"oldest": f"{since:.6f}"} if since else {}
    messages: dict[str, Mapping[str, Any]] = {}  # Each page starts with the thread's parent.
    cursor = None
    for _ in range(MOST_PAGES):
        try:
            page = await api.query("conversations.replies", cursor=cursor, **scope)
        except PlatformError:
            if not messages:
                raise
            break
        messages |= {message["ts"]: message for message in page["messages"]}
        cursor = page.get("response_metadata", {}).get("next_cursor")
        if not cursor or len(page["messages"]) <= LIMITED_PAGE:
            break
    authors = (m["user"] for m in reversed(messages.values()) if "user" in m and "bot_id" not in m)
    users = list(dict.fromkeys(authors))[:MOST_NAMES]
    members = await asyncio.gather(*(people.look_up(api, user) for user in users))
    names = {user: member.name for user, member in zip(users, members, strict=True)}
    contents = await read(api, people, list(messages.values()))
    remarks = [
        Remark(
            f"{place.channel}/{ts}",
            _author(message, names),
            content.text,
            float(ts),
            content.files,
            unread=content.unread,
        )
        for (ts, message), content in zip(messages.items(), contents, strict=True)
    ]
    return History(remarks, _GAP if cursor else "")


def _author(message: Mapping[str, Any], names: Mapping[str, str]) -> str:
    if "bot_id" in message:
        return (
            f"{message.get('bot_profile', {}).get('name') or message.get('username', 'App')} (bot)"
        )
    user: str = message.get("user", "")
    return names.get(user) or user or "Someone"


async def read_message(api: Api, channel: str, ts: str) -> Mapping[str, Any]:
    """Only this method finds a reply as well as a top-level message."""
    bounds = {"oldest": ts, "latest": ts, "inclusive": "true"}
    try:
        found = await api.query("conversations.replies", channel=channel, ts=ts, **bounds)
    except PlatformError:
        return {}
    return next((message for message in found["messages"] if message["ts"] == ts), {})
