"""What Slack knows about users and channels, remembered because asking is rate limited."""

import asyncio
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from adapters.slack.api import Api, Refused
from bot.errors import PlatformError
from bot.records.question import Person
from bot.tasks import Tasks

T = TypeVar("T")

REMEMBERED = 5000
SECONDS = 3600
# Of Slack's 100 look-ups a minute, those that a name or locale may take. Access needs the rest.
SPARE_LOOK_UPS = 40
LOOK_UP_SECONDS = 10.0


@dataclass(frozen=True)
class Member:
    name: str = ""
    locale: str = ""
    team: str = ""
    enterprise: str = ""
    human: bool = False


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
    def __init__(self) -> None:
        self._members, self._channels = _Memory[Member](), _Memory[str]()
        self._spared = _Memory[deque[float]]()
        self._asking: dict[str, asyncio.Task[None]] = {}
        self.tasks = Tasks()

    async def look_up(self, api: Api, user: str) -> Member:
        """A blank member if Slack does not say."""
        if known := self._members.get(user):
            return known
        try:
            info = (await api.query("users.info", user=user, include_locale=True))["user"]
        except PlatformError:
            return Member()
        profile = info.get("profile", {})
        member = Member(
            name=profile.get("display_name") or profile.get("real_name") or info.get("name", ""),
            locale=info.get("locale", ""),
            team=info.get("team_id", ""),
            enterprise=(info.get("enterprise_user") or {}).get("enterprise_id", ""),
            human=not info.get("is_bot"),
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
            self._asking[user] = self.tasks.spawn(self._ask(api, user))
        if asking := self._asking.get(user):
            await asyncio.wait([asking])
        member = self._members.last(user) or Member()
        return replace(
            person, name=member.name or person.name, locale=member.locale or person.locale
        )

    async def _ask(self, api: Api, user: str) -> None:
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.look_up(api, user), LOOK_UP_SECONDS)
        finally:
            del self._asking[user]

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

    def _may_spare(self, workspace: str) -> bool:
        calls = self._spared.get(workspace) or deque(maxlen=SPARE_LOOK_UPS)
        if len(calls) == SPARE_LOOK_UPS and calls[0] > time.monotonic() - 60:
            return False
        self._spared.keep(workspace, calls).append(time.monotonic())
        return True
