"""What Slack's watched channels and their review channels need."""

from collections.abc import AsyncIterator

from adapters.slack.api import Api, Refused
from adapters.slack.manifest import WATCH_EVENTS
from askrelay.checks import Finding
from bot.language.text import listing
from bot.rules.policy import Policy


async def check(api: Api | None, missing: list[str], policy: Policy) -> AsyncIterator[Finding]:
    watched = {channel: w for channel, w in policy.watch.items() if not channel.isdecimal()}
    if not watched:
        return
    yield Finding(
        "note",
        f"Watching needs the events {listing(WATCH_EVENTS)}, and no call can check them. "
        "If questions go unheard, apply `askrelay manifest slack` again.",
    )
    if "channels:history" in missing:
        yield Finding("FAIL", "Watching needs channels:history. Add it, and reinstall the app.")
    reviews = {watch.review_channel for watch in watched.values()} - {""}
    if api:
        for channel in (*watched, *sorted(reviews)):
            yield await _membership(api, channel)


async def _membership(api: Api, channel: str) -> Finding:
    """By reading, which unlike conversations.info needs no further scope in a private channel."""
    try:
        await api.query("conversations.history", channel=channel, limit=1)
    except Refused as error:
        if error.code in ("not_in_channel", "channel_not_found"):
            return Finding("FAIL", f"The bot is not in {channel}. Check the ID, and invite it.")
        return Finding("FAIL", f"{channel} cannot be read. {error}")
    return Finding("ok", f"The bot is in {channel}.")
