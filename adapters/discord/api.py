"""discord.py's calls, with their failures in the core's terms."""

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import aiohttp
import discord

from adapters import network
from bot.errors import (
    ContentBlocked,
    Forbidden,
    MessageGone,
    PageRefused,
    PlatformError,
    RateLimited,
    Unavailable,
)
from bot.language.phrases import say
from bot.pacing.rates import Rate
from bot.tasks import TRIES, retry_briefly, uninterrupted

T = TypeVar("T")

# Passed with every call. The client-wide setting misses some edits, and each edit pings anew.
NOBODY = discord.AllowedMentions.none()
QUIET: dict[str, Any] = {"suppress_embeds": True, "allowed_mentions": NOBODY}
NO_HISTORY = 160002  # A reply needs Read Message History.
HAS_THREAD = 160004
HAS_RESPONSE = 40060
# The token has expired or was never acknowledged, or its follow-ups are used up.
DEAD_TOKEN = (10015, 10062, 40094, 50027)
EVERYTHING = Rate("discord", 50, 1, shared=True)


class Refused(Forbidden):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(
            say("Discord refused the call: {reason} ({code}).", reason=text, code=str(code))
        )
        self.code = code


def channel_rate(channel: int) -> Rate:
    """Sends and edits share it."""
    return Rate(f"discord:{channel}", 5, 5, within=EVERYTHING)


def reaction_rate(channel: int) -> Rate:
    return Rate(f"discord:{channel}:react", 1, 0.25, within=EVERYTHING)


def interaction_rate(interaction: int) -> Rate:
    return Rate(f"discord:{interaction}", 5, 2)


@uninterrupted
async def call(request: Coroutine[Any, Any, T]) -> T:
    """Make a call that goes on even if we are cancelled.

    Cancelling discord.py while it sleeps on a global 429 would block every later call for good.
    """
    try:
        return await request
    except discord.RateLimited as limited:
        raise RateLimited(limited.retry_after) from None
    except discord.HTTPException as error:
        raise _meaning(error) from None
    except (aiohttp.ClientError, OSError) as error:
        # Only the type: aiohttp's own text may hold an interaction's token.
        unreached = Unavailable(
            say("Discord cannot be reached ({cause}).", cause=type(error).__name__)
        )
        raise unreached.advising(network.advice(error)) from None


async def repeat(request: Callable[[], Coroutine[Any, Any, T]], tries: int = TRIES) -> T:
    """`call`, through a passing fault. discord.py itself gives up on a dropped connection."""
    return await retry_briefly(lambda: call(request()), tries=tries)


def _meaning(error: discord.HTTPException) -> PlatformError:
    if error.status == 429:
        return RateLimited(float(error.response.headers.get("Retry-After", 1)))
    if error.status >= 500:
        return Unavailable(say("Discord answered with HTTP {status}.", status=error.status))
    if error.code in (10003, 10008):
        return MessageGone(say("The message or its channel was deleted."))
    if error.code in (200000, 200001, 240000):
        return ContentBlocked(say("Discord's moderation refused this answer. Ask in another way."))
    if error.code in (40005, 50006, 50035) or error.status == 413:
        return PageRefused(say("Discord refused the content: {reason}", reason=error.text))
    return Refused(error.code, error.text)
