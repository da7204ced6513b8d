"""What Slack knows about users and channels, remembered because asking is rate limited."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from adapters.slack.api import Api, Refused
from bot.errors import PlatformError, RateLimited, Unavailable
from bot.records.question import Person, Place
from bot.rules.pseudonyms import REAL_NAMES, Pseudonyms
from bot.tasks import Tasks

T = TypeVar("T")

REMEMBERED = 5000
SECONDS = 3600
# Slack allows 100 look-ups of people a minute, and 50 of channels. Names and kinds of place take
# at most this many of each, because access needs the rest.
SPARE_LOOK_UPS = 40
LOOK_UP_SECONDS = 10.0
# Slack itself. Its messages may have no `bot_id`, and users.info says that it is no bot.
SYSTEM_USERS = ("USLACK", "USLACKBOT")


@dataclass(frozen=True)
class Member:
    name: str = ""
    locale: str = ""
    team: str = ""
    enterprise: str = ""
    human: bool = False
    # Whether it is blank only because Slack was down or busy.
    unavailable: bool = False


class _Memory(Generic[T]):
    def __init__(self) -> None:
        self._known: dict[str, tuple[T, float]] = {}

    def get(self, key: str) -> T | None:
        known = self._known.get(key)
        return known[0] if known and known[1] > time.monotonic() else None

    def last(self, key: str) -> T | None:
        """However old it is."""
        return self._known[key][0] if key in self._known else None

    def keep(self, key: str, value: T) -> T:
        if len(self._known) >= REMEMBERED:
            del self._known[next(iter(self._known))]
        self._known[key] = value, time.monotonic() + SECONDS
        return value


class People:
    def __init__(self, pseudonyms: Pseudonyms = REAL_NAMES) -> None:
        self.pseudonyms, self._group_dms = pseudonyms, _Memory[bool]()
        self._members, self._channels = _Memory[Member](), _Memory[str]()
        self._spared = _Memory[deque[float]]()
        self._asking: dict[str, asyncio.Task[None]] = {}
        self.tasks = Tasks()

    async def look_up(self, api: Api, user: str) -> Member:
        """A blank member if Slack does not say."""
        try:
            return await self.member(api, user)
        except PlatformError as error:
            return Member(unavailable=isinstance(error, RateLimited | Unavailable))

    async def member(self, api: Api, user: str) -> Member:
        """Raises the reason if Slack does not say, for a caller that can wait and ask again."""
        if known := self._members.get(user):
            return known
        info = (await api.query("users.info", user=user, include_locale=True))["user"]
        profile = info.get("profile", {})
        member = Member(
            name=profile.get("display_name") or profile.get("real_name") or info.get("name", ""),
            locale=info.get("locale", ""),
            team=info.get("team_id", ""),
            enterprise=(info.get("enterprise_user") or {}).get("enterprise_id", ""),
            human=not (info.get("is_bot") or user in SYSTEM_USERS),
        )
        return self._members.keep(user, member)

    async def identify(self, api: Api, person: Person, *, needed: bool = False) -> Person:
        """With their display name and locale, if they are `needed` or a look-up can be spared.

        The look-up goes on if its caller stops waiting, so that the next one need not wait.
        """
        user = person.id
        if person.bot:
            return person
        unknown = not (self.knows(user) or user in self._asking)
        if unknown and (needed or self._may_spare(person.workspace)):
            self._asking[user] = self.tasks.spawn(self._ask(user, self.look_up(api, user)))
        if asking := self._asking.get(user):
            await asyncio.wait([asking])
        member = self._members.last(user) or Member()
        return replace(
            person, name=member.name or person.name, locale=member.locale or person.locale
        )

    async def _ask(self, key: str, look_up: Awaitable[object]) -> None:
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(look_up, LOOK_UP_SECONDS)
        finally:
            del self._asking[key]

    def knows(self, user: str) -> bool:
        return bool(self._members.get(user))

    def last_locale(self, user: str) -> str:
        return (self._members.last(user) or Member()).locale

    async def channel_name(self, api: Api, channel: str) -> str:
        """Empty for a private channel, or without the channels:read scope."""
        if (known := self._channels.get(channel)) is not None:
            return known
        try:
            info = (await api.query("conversations.info", channel=channel))["channel"]
        except PlatformError as error:
            return self._channels.keep(channel, "") if isinstance(error, Refused) else ""
        return self._channels.keep(channel, "" if info.get("is_private") else info.get("name", ""))

    def learn_kind(self, api: Api, channel: str, *, name: str = "", type: str = "") -> None:
        """From a payload's `channel_name` or `channel_type`. A mention has neither."""
        if type or name not in ("", "privategroup"):
            self._group_dms.keep(api.team + channel, type == "mpim" or name.startswith("mpdm-"))

    def known_kind(self, api: Api, place: Place) -> Place:
        group_dm = not place.direct and self._group_dms.last(api.team + place.channel)
        return replace(place, group_dm=group_dm)

    async def locate(self, api: Api, place: Place) -> Place:
        """Ask whether it is a group DM, unless that is known or no call can be spared."""
        key = api.team + place.channel
        unknown = self.known_kind(api, place).group_dm is None and key not in self._asking
        if unknown and self._may_spare(f"{api.team}:channels"):
            self._asking[key] = self.tasks.spawn(self._ask(key, self._look_up_kind(api, place)))
        if asking := self._asking.get(key):
            await asyncio.wait([asking])
        return self.known_kind(api, place)

    async def _look_up_kind(self, api: Api, place: Place) -> None:
        with suppress(PlatformError):
            try:
                info = await api.query("conversations.info", channel=place.channel)
                group_dm = bool(info["channel"].get("is_mpim"))
            except Refused as error:  # A private channel needs a scope that the bot never asks for.
                group_dm = error.needed == "mpim:read"
            self._group_dms.keep(api.team + place.channel, group_dm)

    def _may_spare(self, workspace: str) -> bool:
        calls = self._spared.get(workspace) or deque(maxlen=SPARE_LOOK_UPS)
        if len(calls) == SPARE_LOOK_UPS and calls[0] > time.monotonic() - 60:
            return False
        self._spared.keep(workspace, calls).append(time.monotonic())
        return True
