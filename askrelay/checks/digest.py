"""Whether the digest can be posted, and when it next will be."""

import time
from collections.abc import AsyncIterator

from askrelay.checks import Finding
from askrelay.config.config import Config
from askrelay.digest.posting import open_channel
from askrelay.digest.week import WEEK
from storage.database import Database


async def check(config: Config) -> AsyncIterator[Finding]:
    if not (digest := config.settings.digest):
        return
    problems = []
    if config.slack_by_oauth and not digest.channel.isdecimal():
        # Using an installation's token may replace it, and the doctor changes nothing.
        yield Finding("note", "With OAuth, only `askrelay report --post` can check its channel.")
    else:
        async with (
            Database.read(config.database, required=False) as database,
            open_channel(config, digest, database) as chat,
        ):
            problems = await chat.problems()
    for problem in problems:
        yield Finding("FAIL", problem)
    if not problems:
        when = f"{digest.last_due(time.time()) + WEEK:%A %Y-%m-%d at %H:%M} {digest.timezone}"
        yield Finding("ok", f"It goes to {digest.channel} each week, next on {when}.")
    if config.settings.storage.retention_days < 2 * WEEK.days:
        yield Finding("note", "It compares two weeks, and storage.retention_days keeps less.")
