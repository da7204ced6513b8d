"""What Slack knows about a user, remembered for a while because asking is rate limited."""

import time
from dataclasses import dataclass

from adapters.slack.api import Api
from bot.errors import PlatformError

REMEMBERED = 5000
SECONDS = 3600


@dataclass(frozen=True)
class Member:
    name: str = ""
    locale: str = ""
    team: str = ""
    enterprise: str = ""


class People:
    def __init__(self) -> None:
        self._known: dict[str, tuple[Member, float]] = {}

    async def look_up(self, api: Api, user: str) -> Member:
        """A blank member if Slack does not say."""
        if (known := self._known.get(user)) and known[1] > time.monotonic():
            return known[0]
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
        )
        if len(self._known) >= REMEMBERED:
            del self._known[next(iter(self._known))]
        self._known[user] = member, time.monotonic() + SECONDS
        return member
