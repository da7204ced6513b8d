"""What a digest says about one week of one workspace, and which questions it may quote."""

import asyncio
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import islice

from adapters.bulletin import BulletinChannel
from askrelay.report.topics import Topics
from bot.records.question import Question
from bot.tasks import uninterrupted
from storage.database import Database
from storage.desk_reports import DeskReports
from storage.reports import Figures, Reports, wording
from storage.troubles import Troubles, newest_troubles

WEEK = timedelta(weeks=1)
MOST_GROUPS, MOST_OPEN = 3, 5
SPARE = 3  # How many more questions are looked at, in case some have been edited or deleted.


@dataclass(frozen=True)
class Quote:
    text: str
    link: str


@dataclass(frozen=True)
class Group:
    app: str
    count: int
    # None if none of its questions may be quoted.
    quote: Quote | None


@dataclass(frozen=True)
class Week:
    end: datetime
    figures: Figures
    before: Figures
    groups: Sequence[Group]
    # Whether more went badly than the newest, which were grouped.
    cut_short: bool
    open_count: int
    open: Sequence[Quote]


@dataclass(frozen=True)
class _Stored:
    figures: Figures
    before: Figures
    troubles: dict[str, Troubles]
    open_count: int
    open: Sequence[Question]


def _was_asked_in(question: Question, channels: Collection[str]) -> bool:
    """A Discord thread may be private, so it counts as its channel only for a watched post."""
    place = question.place
    return place.channel in channels or (question.watched and place.parent in channels)


async def read_week(
    location: str, chat: BulletinChannel, end: datetime, quotable: Collection[str]
) -> Week:
    """It quotes only from the `quotable` channels, and only what the audience rule lets out."""
    stored = await _read(location, chat.workspace, end)
    topics = await asyncio.to_thread(Topics, stored.troubles, MOST_GROUPS)

    quotes, groups = partial(_quotes, chat, quotable), []
    for topic in topics.largest:
        typical = await quotes([(one.question, one.link) for one in topic.members], 1)
        groups.append(Group(topic.app, len(topic.members), typical[0] if typical else None))
    return Week(
        end=end,
        figures=stored.figures,
        before=stored.before,
        groups=groups,
        cut_short=any(its.read < its.count for its in stored.troubles.values()),
        open_count=stored.open_count,
        open=await quotes([(question, question.link) for question in stored.open], MOST_OPEN),
    )


async def _quotes(
    chat: BulletinChannel,
    channels: Collection[str],
    linked: Sequence[tuple[Question, str]],
    most: int,
) -> list[Quote]:
    """Words that their author has since edited or deleted are not posted again."""
    allowed = (pair for pair in linked if _was_asked_in(pair[0], channels) and wording(pair[0]))
    found: list[Quote] = []
    for question, link in islice(allowed, most + SPARE):
        if not any([await chat.has_changed(message) for message in question.messages]):
            found.append(Quote(wording(question), link))
        if len(found) == most:
            break
    return found


@uninterrupted
async def _read(location: str, workspace: str, end: datetime) -> _Stored:
    """On a connection of its own, so that a running bot's writes do not wait for it."""
    earlier, start, until = ((end - weeks * WEEK).timestamp() for weeks in (2, 1, 0))
    async with Database.read(location) as database:
        week = Reports(database, start, until=until, workspace=workspace)
        before = Reports(database, earlier, until=start, workspace=workspace)
        figures = await week.totals(), await before.totals()
        still_open = await DeskReports(week).open_questions()
        return _Stored(*figures, await newest_troubles(week), *still_open)
