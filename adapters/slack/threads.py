"""Reading a thread, or one message."""

import asyncio
from collections.abc import Iterable, Mapping
from typing import Any

from adapters.slack.api import Api, Refused
from adapters.slack.people import SYSTEM_USERS, People
from adapters.slack.reading import MOST_NAMES, read
from bot.errors import PlatformError, RateLimited, Unavailable
from bot.language.phrases import say
from bot.records.question import Place, Remark
from bot.records.thread import History

PAGE = 1000
MOST_PAGES = 8
PAGES_IN_A_ROW = 3  # After these, each call skips half of the time that is left.
MOST_REPLIES = 1000
LIMITED_PAGE = 15  # All that an app which is distributed gets, and only once a minute.
_GAP = say(
    "Slack gave the bot only the start of this thread, so the app missed its later messages."
)
_CUT = say("The conversation is long, so the app did not get its earliest part.")
_TOO_LONG = say("This thread is too long to read to its end, so the app missed its last messages.")


async def read_thread(api: Api, people: People, place: Place, since: float) -> History:
    """The thread's parent and its newest replies. Slack gives the oldest first."""
    scope = {"channel": place.channel, "ts": place.anchor, "limit": PAGE}
    messages: dict[str, Mapping[str, Any]] = {}  # Each page starts with the thread's parent.
    cursor, gap = None, ""
    for number in range(1, MOST_PAGES + 1):
        oldest = {"oldest": f"{since:.6f}"} if since else {}
        try:
            page = await api.query("conversations.replies", cursor=cursor, **scope, **oldest)
        except PlatformError as error:
            if not (messages or _is_gone(error)):
                raise
            gap = _GAP if messages else ""
            break
        found = page["messages"]
        messages |= {message["ts"]: message for message in found}
        if not (cursor := page.get("response_metadata", {}).get("next_cursor")):
            break
        if len(found) <= LIMITED_PAGE:
            gap = _GAP
            break
        if number >= PAGES_IN_A_ROW and (latest := found[0].get("latest_reply")):
            cursor, since, gap = None, (float(found[-1]["ts"]) + float(latest)) / 2, _CUT
    else:
        gap = _TOO_LONG
    kept = list(messages.values())
    if len(kept) > 1 + MOST_REPLIES:
        kept, gap = [kept[0], *kept[-MOST_REPLIES:]], gap or _CUT
    return History(await _remarks(api, people, place.channel, kept), gap)


async def read_remark(api: Api, people: People, message: str) -> Remark | None:
    channel, ts = message.split("/")
    try:
        found = await _find(api, channel, ts)
    except PlatformError as error:
        if _is_gone(error):
            return None
        raise
    return next(iter(await _remarks(api, people, channel, filter(None, [found]))), None)


def _is_gone(error: PlatformError) -> bool:
    return isinstance(error, Refused) and error.code == "thread_not_found"


async def _remarks(
    api: Api, people: People, channel: str, found: Iterable[Mapping[str, Any]]
) -> list[Remark]:
    # A deleted message that has replies leaves a tombstone.
    messages = [message for message in found if message.get("subtype") != "tombstone"]
    authors = (m["user"] for m in reversed(messages) if "user" in m and "bot_id" not in m)
    users = [] if people.pseudonyms.key else list(dict.fromkeys(authors))[:MOST_NAMES]
    members = await asyncio.gather(*(people.look_up(api, user) for user in users))
    names = {user: member.name for user, member in zip(users, members, strict=True)}
    mention = f"<@{(await api.workspace()).bot_user}"
    return [
        Remark(
            f"{channel}/{message['ts']}",
            _author(message, names),
            content.text,
            float(message["ts"]),
            content.files,
            unread=content.unread,
            author_id=content.author_id,
            edited_at=float(message.get("edited", {}).get("ts", 0)),
            involves_bot=not content.author_id or mention in message.get("text", ""),
        )
        for message, content in zip(messages, await read(api, people, messages), strict=True)
    ]


def _author(message: Mapping[str, Any], names: Mapping[str, str]) -> str:
    if "bot_id" in message:
        return (
            f"{message.get('bot_profile', {}).get('name') or message.get('username', 'App')} (bot)"
        )
    user: str = message.get("user", "")
    if user in SYSTEM_USERS:
        return "Slack (bot)"
    return names.get(user) or user or "Someone"


async def read_message(api: Api, channel: str, ts: str) -> Mapping[str, Any]:
    """Empty if it cannot be read. A rate limit or an outage is raised, since that will pass."""
    try:
        return await _find(api, channel, ts)
    except (RateLimited, Unavailable):
        raise
    except PlatformError:
        return {}


async def _find(api: Api, channel: str, ts: str) -> Mapping[str, Any]:
    """Only this method finds a reply as well as a top-level message."""
    bounds = {"oldest": ts, "latest": ts, "inclusive": "true"}
    found = await api.query("conversations.replies", channel=channel, ts=ts, **bounds)
    return next((message for message in found["messages"] if message["ts"] == ts), {})
