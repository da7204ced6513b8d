"""The mentions, DMs and watched posts that one shard may have missed."""

import logging
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import chain, zip_longest
from typing import Any

import discord

from adapters.catching_up import FRESH_SECONDS, merged, skipping
from adapters.discord.api import Refused
from adapters.discord.events import Events
from adapters.discord.forwards import Forwards
from adapters.discord.history import CHANNELS_AT_ONCE, PAGE, Json, Reader
from adapters.discord.people import UNKNOWN_MEMBER
from bot.errors import MessageGone
from bot.records.question import Question
from bot.records.thread import Missed

log = logging.getLogger(__name__)

MOST_CHANNELS = 500  # With threads and forums' posts. Only those with a new message count.
MOST_DMS = 200
MOST_MESSAGES = 1000  # In each of them.


class MissedMessages:
    def __init__(self, shard: discord.Client, reader: Reader, events: Events, since: float) -> None:
        """The shard's client knows each channel's last message, and the names in a text."""
        self._shard, self._reader, self._messages = shard, reader, events.messages
        self._after = discord.utils.time_snowflake(datetime.fromtimestamp(since, UTC))

    def read(self, known: Sequence[Question]) -> AsyncIterator[Missed]:
        """Bots cannot list their DMs, so only those of the `known` questions are read."""
        active = sorted(self._active_channels(), key=lambda it: it.last_message_id, reverse=True)
        if len(active) > MOST_CHANNELS:
            log.warning("Catching up on only %d of %d channels", MOST_CHANNELS, len(active))
        dms = dict.fromkeys(int(it.place.channel) for it in known if it.place.direct)
        state = self._shard._connection
        direct = [discord.DMChannel._from_message(state, id) for id in list(dms)[:MOST_DMS]]
        # In turn, so that the newest of both are read even if the process does not live for long.
        channels = filter(None, chain.from_iterable(zip_longest(active[:MOST_CHANNELS], direct)))
        return merged(map(self._in_channel, channels), CHANNELS_AT_ONCE)

    def _active_channels(self) -> Iterator[Any]:
        for guild in self._shard.guilds:
            for channel in (*guild.channels, *guild.threads):
                last = getattr(channel, "last_message_id", None) or 0
                if last > self._after and _is_readable(channel):
                    yield channel

    async def _in_channel(self, channel: Any) -> AsyncIterator[Missed]:
        with skipping(f"the channel {channel.id}"):
            read_at, found = time.monotonic(), await self._new_messages(channel.id)
            asking, forwards = self._questions_among(channel, found)
            for index, raw in enumerate(found):
                if raw["id"] in asking:
                    later = [it for it in found[index + 1 :] if it["id"] not in asking]
                    yield Missed(
                        f"discord:{raw['id']}",
                        asking[raw["id"]].created_at.timestamp(),
                        await self._is_answered(channel, raw, later),
                        partial(self._deliver, channel, raw, forwards.get(raw["id"]), read_at),
                    )

    def _questions_among(
        self, channel: Any, found: list[Json]
    ) -> tuple[dict[str, discord.Message], dict[str, discord.Message]]:
        """By ID: the questions, and the forward of each that is a comment on one."""
        asking: dict[str, discord.Message] = {}
        forwards, heard = {}, Forwards()
        for raw in filter(_is_by_a_person, found):
            with skipping(f"the message {raw['id']}"):
                forward = heard.hear(message := self._parse(channel, raw))
                if not self._messages.is_question(message):
                    continue
                asking[raw["id"]] = message
                if forward and not self._messages.is_watched_post(message):
                    forwards[raw["id"]] = forward
                    asking.pop(str(forward.id), None)
        return asking, forwards

    async def _new_messages(self, channel: int) -> list[Json]:
        """Oldest first."""
        found: list[Json] = []
        while len(found) < MOST_MESSAGES:
            page = await self._reader.messages(channel, int(found[-1]["id"]) if found else None)
            found += (new := [raw for raw in page if int(raw["id"]) > self._after])
            if len(new) < PAGE:
                break
        return found[::-1]

    async def _is_answered(self, channel: Any, raw: Json, later: list[Json]) -> bool:
        """By a reply, in a thread on it, or by anything later in the thread that it is in."""
        if not isinstance(channel, discord.Thread):
            later = [it for it in later if _replies_to(it) == raw["id"]]
            if raw.get("thread", {}).get("message_count"):
                with skipping(f"the thread {raw['id']}"):
                    later += await self._reader.messages(int(raw["id"]))
        return any(
            _is_by_a_person(it) and it["author"]["id"] != raw["author"]["id"] for it in later
        )

    async def _deliver(
        self, channel: Any, raw: Json, forward: discord.Message | None, read_at: float
    ) -> None:
        """Nothing is asked for someone who has left, or whose roles cannot be learnt."""
        try:
            if time.monotonic() > read_at + FRESH_SECONDS:
                raw = await self._reader.message(channel.id, int(raw["id"]))
                if forward and not await self._still_stands(forward):
                    forward = None
            if channel.guild:
                member = await self._reader.member(channel.guild.id, raw["author"]["id"])
                raw = raw | {"member": member}
        except MessageGone:
            return
        except Refused as error:
            if error.code == UNKNOWN_MEMBER:
                return
            raise
        await self._messages.take(self._parse(channel, raw), forward)

    async def _still_stands(self, message: discord.Message) -> bool:
        try:
            await self._reader.message(message.channel.id, message.id)
        except MessageGone:
            return False
        return True

    def _parse(self, channel: Any, raw: Json) -> discord.Message:
        """As a new message, which to the bot it is, even if it has been edited since."""
        data: Any = raw | {"edited_timestamp": None}
        return discord.Message(state=self._shard._connection, channel=channel, data=data)


def _is_readable(channel: Any) -> bool:
    """Refused calls count towards a ban, so none is made where it is sure to be refused."""
    if not isinstance(channel, discord.abc.Messageable):
        return False
    readable: Any = channel
    with suppress(discord.ClientException, AttributeError):  # Its parent or the bot is not cached.
        may = readable.permissions_for(readable.guild.me)
        return bool(may.view_channel and may.read_message_history)
    return True


def _is_by_a_person(raw: Json) -> bool:
    written = raw.get("type") in (
        discord.MessageType.default.value,
        discord.MessageType.reply.value,
    )
    return written and not raw["author"].get("bot")


def _replies_to(raw: Json) -> str | None:
    target: str | None = (raw.get("message_reference") or {}).get("message_id")
    return target if raw.get("type") == discord.MessageType.reply.value else None
