"""Runs the probes, and prints a report that can be pasted as it is."""

import asyncio
import platform
import time
from collections import Counter
from collections.abc import Callable
from enum import StrEnum
from importlib.metadata import version

from askrelay.checks.posting.probes import Probe
from askrelay.checks.posting.room import NotHeld, Room, Unchecked
from askrelay.config.config import Config
from bot.errors import ConfigError, Forbidden, PageRefused, PlatformError, Uneditable
from bot.rules import ids

SECONDS = 60.0

Say = Callable[[str], None]


class Verdict(StrEnum):
    HELD = "held"
    NOT_HELD = "NOT HELD"
    UNCHECKED = "unchecked"


async def post(config: Config, where: str, say: Say) -> int:
    """Prints each result as it is found, and returns the exit status."""
    channel = _channel(where)
    if channel.isdecimal():
        from askrelay.checks.posting import discord as chat
    else:
        from askrelay.checks.posting import slack as chat  # type: ignore[no-redef]

    async with chat.enter(config, channel) as (room, probes):
        say(f"askrelay {version('askrelay')}: doctor --post in {chat.NAME}")
        sdks = ", ".join(f"{sdk} {version(sdk)}" for sdk in chat.SDKS)
        say(f"Python {platform.python_version()} on {platform.system()}, {sdks}\n")
        try:
            tally = await _run(probes, room, say)
        finally:
            await _clear(room, say)
    say("\nNot checked, because no call in a channel can settle them:")
    for assumption in chat.BEYOND_CALLS:
        say(f"- {assumption}")
    held, not_held, unchecked = (tally[verdict] for verdict in Verdict)
    say(f"\n{held} held, {not_held} not held, {unchecked} could not be checked.")
    return 0 if held == len(probes) and not room.left else 1


def _channel(where: str) -> str:
    try:
        return ids.CONVERSATION.one(where)
    except ValueError:
        raise ConfigError(
            "--post takes a channel's ID, such as C0123456789, or its link. Names are not looked "
            "up: right-click the channel, and copy its link."
        ) from None


async def _run(probes: list[Probe], room: Room, say: Say) -> Counter[Verdict]:
    tally: Counter[Verdict] = Counter()
    deadline = time.monotonic() + SECONDS
    for probe in probes:
        judging = asyncio.create_task(_judge(probe, room))
        try:
            verdict, why = await asyncio.shield(judging)
        except asyncio.CancelledError:
            # A call that is cut off may still post, after everything else has been deleted.
            say("\nStopping, and deleting what was posted.")
            await asyncio.wait([judging])
            raise
        tally[verdict] += 1
        say(f"{verdict:<10} {probe.assumption}. {why}".rstrip())
        rest = len(probes) - tally.total()
        if rest and (not room.page or time.monotonic() > deadline):
            cause = "Time ran out." if room.page else "They need that message."
            say(f"{Verdict.UNCHECKED:<10} The other {rest}. {cause}")
            tally[Verdict.UNCHECKED] += rest
            break
    return tally


async def _judge(probe: Probe, room: Room) -> tuple[Verdict, str]:
    try:
        await probe.run()
    except (NotHeld, PageRefused, Uneditable, Forbidden) as error:
        if isinstance(error, PlatformError) and room.is_denial(error):
            return Verdict.UNCHECKED, f"{error} Check the bot's rights in this channel."
        # Discord's reasons may run over several lines.
        return Verdict.NOT_HELD, " ".join(f"{error} {probe.cure}".split())
    except (Unchecked, PlatformError) as error:
        return Verdict.UNCHECKED, str(error)  # Not `explained`, which may name hosts.
    return Verdict.HELD, ""


async def _clear(room: Room, say: Say) -> None:
    clearing = asyncio.create_task(room.clear())
    try:
        await asyncio.shield(clearing)
    except asyncio.CancelledError:
        await clearing  # A first Ctrl-C waits for this. A second one does not.
        raise
    finally:
        for thing in room.left:
            say(f"\nNot deleted, so please delete it yourself: {thing}.")
