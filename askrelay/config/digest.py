"""The `[digest]` table, and the moments that it names."""

import datetime as dt
import re
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator

from bot.language.text import fold
from bot.rules import ids
from bot.rules.policy import Channel, Table

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _day(given: Any) -> str:
    for day in DAYS:
        if fold(str(given)) in (day, day[:3]):
            return day
    raise ValueError('must be a day of the week in English, such as "monday"')


def _time(given: Any) -> dt.time:
    """TOML has times of its own, which need no quotes."""
    if found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", fold(str(given))):
        return dt.time(int(found[1]), int(found[2]), int(found[3] or 0))
    raise ValueError('must be a time on the 24-hour clock, such as "09:00"')


def _timezone(given: str) -> str:
    if fold(given) == "utc":
        return "UTC"
    known = {fold(name): name for name in available_timezones()}
    if not known:
        raise ValueError("this system has no time zones. Install them: pip install tzdata")
    if not (name := known.get(fold(given).replace(" ", "_"))):
        raise ValueError('must be a name such as "Europe/Berlin" or "Asia/Tokyo"')
    return name


class Digest(Table):
    channel: Channel
    day: Annotated[str, BeforeValidator(_day)] = "monday"
    time: Annotated[dt.time, BeforeValidator(_time)] = dt.time(9)
    timezone: Annotated[str, AfterValidator(_timezone)] = "UTC"
    workspace: Annotated[str, BeforeValidator(ids.WORKSPACE.one)] = ""

    def local(self, at: float) -> dt.datetime:
        zone = dt.UTC if self.timezone == "UTC" else ZoneInfo(self.timezone)
        return dt.datetime.fromtimestamp(at, zone)

    def last_due(self, now: float) -> dt.datetime:
        """Adding days to it keeps the local hour, through a change of the clocks too."""
        today = self.local(now)
        day = today.date() - dt.timedelta((today.weekday() - DAYS.index(self.day)) % 7)
        due = dt.datetime.combine(day, self.time, today.tzinfo)
        return due if due.timestamp() <= now else due - dt.timedelta(weeks=1)
