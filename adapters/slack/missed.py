"""The mentions, DMs and watched posts that one Slack installation may have missed."""

import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from functools import partial

from adapters.catching_up import FRESH_SECONDS, TRIES, merged, skipping
from adapters.slack.api import Refused
from adapters.slack.history import HISTORY, REPLIES, Json, Reader
from adapters.slack.messages import is_addressed, is_said
from adapters.slack.people import SYSTEM_USERS, Member, People
from bot.errors import MessageGone, PlatformError
from bot.records.question import Question
from bot.records.thread import Missed
from bot.tasks import retry_briefly

log = logging.getLogger(__name__)

MOST_CHANNELS = 200  # With DMs.
MOST_CALLS = 5  # For one channel's history, for one thread, or for the list of channels.
MOST_THREADS = 100  # Of those that history shows to have new replies.
MOST_OLD_THREADS = 10  # Of those that were asked in, and begin before the history that was read.
CHANNELS_AT_ONCE = 4
_LISTED_BY = {
    "public_channel": "channels:read",
    "private_channel": "groups:read",
    "mpim": "mpim:read",
    "im": "im:read",
}


class MissedMessages:
    def __init__(
        self,
        reader: Reader,
        people: People,
        handle: Callable[[Json], Awaitable[None]],
        *,
        since: float,
        watched: Collection[str],
        known: Sequence[Question],
    ) -> None:
        """`handle` takes a payload as Slack would have sent it."""
        self._reader, self._people, self._handle = reader, people, handle
        self._since, self._watched, self._known = since, watched, known
        self._threads_left, self._old_threads_left = MOST_THREADS, MOST_OLD_THREADS
        # The workspace of each channel, which an organisation's installation does not imply.
        self._teams = {it.place.channel: it.asker.team for it in reversed(known)}

    async def read(self) -> AsyncIterator[Missed]:
        channels = await self._channels()
        if len(channels) > MOST_CHANNELS:
            log.warning("Catching up on only %d of %d channels", MOST_CHANNELS, len(channels))
        # A limited app's first call decides whether it makes any more.
        at_once = 1 if self._reader.limited else CHANNELS_AT_ONCE
        async for missed in merged(map(self._in_channel, channels[:MOST_CHANNELS]), at_once):
            yield missed

    async def _channels(self) -> list[str]:
        """The watched ones, those with recent questions, and then all that the bot may list."""
        reader, asked_in = self._reader, [question.place.channel for question in self._known]
        types = ",".join(kind for kind, scope in _LISTED_BY.items() if scope in reader.us.scopes)
        teams = {reader.us.team} if reader.us.team else {it.asker.team for it in self._known}
        for team in sorted(filter(None, teams)) if types else ():
            wanted = {"types": types, "exclude_archived": "true"} | reader.team_id(team)
            with skipping("the list of channels"):
                async for page, _ in reader.pages("users.conversations", MOST_CALLS, **wanted):
                    self._teams |= {channel["id"]: team for channel in page["channels"]}
        watched = [channel for channel in self._watched if channel.startswith(("C", "G"))]
        # With many workspaces, one that is watched may be another's.
        ours = [channel for channel in watched if channel in self._teams or not reader.limited]
        return list(dict.fromkeys([*ours, *asked_in, *self._teams, *watched]))

    async def _in_channel(self, channel: str) -> AsyncIterator[Missed]:
        with skipping(f"the channel {channel}"):
            read_at, found = time.monotonic(), await self._history(channel)
            for message in found:
                replies: list[Json] = []
                replies_at = read_at
                if self._has_new_replies(message) and self._threads_left:
                    self._threads_left -= 1
                    replies, replies_at = await self._replies(channel, message["ts"])
                if self._is_question(channel, message):
                    # Without its replies, the parent still names some of their authors.
                    named = [{"user": user} for user in message.get("reply_users", ())]
                    yield await self._missed(channel, message, replies or named, read_at)
                async for missed in self._in_thread(channel, replies, replies_at):
                    yield missed
            for thread in self._threads_before(channel, found):
                if self._old_threads_left:
                    self._old_threads_left -= 1
                    replies, replies_at = await self._replies(channel, thread)
                    async for missed in self._in_thread(channel, replies, replies_at):
                        yield missed

    async def _in_thread(
        self, channel: str, replies: list[Json], read_at: float
    ) -> AsyncIterator[Missed]:
        for index, reply in enumerate(replies):
            if self._is_question(channel, reply):
                yield await self._missed(channel, reply, replies[index + 1 :], read_at)

    async def _history(self, channel: str) -> list[Json]:
        """Oldest first. It reaches back before `since`, for older messages with new replies."""
        found: list[Json] = []
        async for page, _ in self._reader.pages(HISTORY, MOST_CALLS, channel=channel):
            found += page["messages"]
            if self._reader.limited or (found and float(found[-1]["ts"]) <= self._since):
                break
        return found[::-1]

    async def _replies(self, channel: str, thread: str) -> tuple[list[Json], float]:
        """The new ones, oldest first, and when they were read."""
        found: list[Json] = []
        scope = {"channel": channel, "ts": thread, "oldest": f"{self._since:.6f}"}
        with skipping(f"the thread {channel}/{thread}"):
            async for page, _ in self._reader.pages(REPLIES, MOST_CALLS, **scope):
                found += [message for message in page["messages"] if message["ts"] != thread]
        return found, time.monotonic()

    def _threads_before(self, channel: str, found: list[Json]) -> list[str]:
        """History shows no replies, so a thread that begins before it has to be known."""
        start = float(found[0]["ts"]) if found else 0.0
        places = (it.place for it in self._known if it.place.channel == channel)
        threads = (it.anchor for it in places if it.anchor and float(it.anchor) < start)
        return list(dict.fromkeys(threads))

    def _has_new_replies(self, message: Json) -> bool:
        only_ours = message.get("reply_users") == [self._reader.us.bot_user]
        return float(message.get("latest_reply", 0)) > self._since and not only_ours

    def _is_question(self, channel: str, message: Json) -> bool:
        if float(message["ts"]) <= self._since or not self._is_by_a_person(message):
            return False
        is_new_topic = message.get("thread_ts") in (None, message["ts"])
        watched = channel in self._watched and is_new_topic and not is_addressed(message)
        return watched or self._asks(channel, message)

    def _is_by_a_person(self, message: Json) -> bool:
        """A person can post through an app, so the gate decides about those with a `bot_id`."""
        user = message.get("user")
        if user in SYSTEM_USERS and "bot_id" not in message:
            return False
        return is_said(message) and user not in (None, self._reader.us.bot_user)

    def _asks(self, channel: str, message: Json) -> bool:
        mention = f"<@{self._reader.us.bot_user}"
        return channel.startswith("D") or mention in (message.get("text") or "")

    async def _missed(self, channel: str, message: Json, later: list[Json], at: float) -> Missed:
        others = (
            it["user"]
            for it in later
            if self._is_by_a_person(it) and not ("bot_id" in it or self._asks(channel, it))
        )
        answered = False
        for user in set(others) - {message["user"]}:
            member = await self._look_up(user)
            if answered := member.human or not member.team:
                break
        deliver = partial(self._deliver, channel, message, at)
        return Missed(f"slack:{channel}:{message['ts']}", float(message["ts"]), answered, deliver)

    async def _deliver(self, channel: str, message: Json, read_at: float) -> None:
        if time.monotonic() > read_at + FRESH_SECONDS and await self._is_gone(channel, message):
            return
        await self._look_up(message["user"])  # Whoever stays unknown is asked to try again.
        # A new message has no edits or replies yet. `team` may be ours, whoever wrote it.
        dropped = {"edited", "team"} | ({"thread_ts"} if _is_parent(message) else set())
        event = {key: value for key, value in message.items() if key not in dropped}
        if channel.startswith("D"):
            event |= {"type": "message", "channel_type": "im"}
        else:
            event["type"] = "app_mention" if self._asks(channel, message) else "message"
        where = {"team_id": self._teams.get(channel), "is_ext_shared_channel": True}
        await self._handle(where | {"event": event | {"channel": channel}})

    async def _is_gone(self, channel: str, message: Json) -> bool:
        try:
            found, _ = await self._reader.call(
                "reactions.get", channel=channel, timestamp=message["ts"]
            )
        except (MessageGone, Refused) as error:
            return isinstance(error, MessageGone)
        return bool(found["message"].get("subtype") == "tombstone")

    async def _look_up(self, user: str) -> Member:
        """It waits out a rate limit, which the last process may have used up."""
        ask = partial(self._people.member, self._reader.api, user)
        try:
            return await retry_briefly(ask, tries=TRIES)
        except PlatformError:
            return Member()


def _is_parent(message: Json) -> bool:
    return bool(message.get("thread_ts") == message["ts"])
