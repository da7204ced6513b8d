"""A Discord channel, and the assumptions that are Discord's alone."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta
from functools import partial

import aiohttp
import discord

from adapters.discord import api, components
from adapters.discord.address import Address
from adapters.discord.login import logged_in
from adapters.discord.settings import WHERE
from adapters.discord.surface import DiscordSurface
from adapters.discord.text import DIALECT
from askrelay.checks.posting import probes
from askrelay.checks.posting.probes import WORD, Probe, expect
from askrelay.checks.posting.room import Room, Stored, Unchecked, patiently
from askrelay.config.config import Config
from bot.errors import ConfigError, PlatformError
from bot.pacing.rates import Rate
from bot.records.question import Person, Place, Question
from bot.rules.policy import Reactions

NAME, SDKS = "Discord", ("discord.py",)
BEYOND_CALLS = (
    "the rate limit on a command's answer, and editing that answer after 15 minutes",
    "what the bot is shown of a message that mentions its role",
    "HEIC photos through the media proxy",
    "how images, formulas, task lists and small print are drawn",
)
_DENIALS = (50001, 50007, 50008, 50013, 50083, 160005)
_ROUNDING = 0.01  # Of the seconds in a header.


class DiscordRoom(Room):
    def __init__(self, client: discord.Client, channel: int, reactions: Reactions) -> None:
        assert client.user
        self._channel = client.get_partial_messageable(channel)
        # History is searched from here on, and this machine's clock may be ahead of Discord's.
        since = discord.utils.time_snowflake(discord.utils.utcnow() - timedelta(minutes=1))
        # A surface that has been diverted once does not turn to a DM when it is refused.
        address, bot = Address(channel, since, diverted=True), str(client.user.id)
        question = Question("", Person("discord", "", bot), Place(str(channel)))
        super().__init__(DiscordSurface(client, question, reactions, address), bot)

    async def fetch(self, message: str) -> discord.Message:
        return await api.call(self._partial(message).fetch())

    async def stored(self, message: str) -> Stored:
        found = await self.fetch(message)
        return Stored(
            text=found.content,
            mentions_someone=bool(found.mentions),
            reactions=[_spelling(reaction.emoji) for reaction in found.reactions],
            files=[
                components.attachment({**file.to_dict(), "title": file.title})
                for file in found.attachments
            ],
        )

    async def delete(self, message: str, *, has_file: bool) -> None:
        await patiently(lambda: api.call(self._partial(message).delete()))

    def is_denial(self, error: PlatformError) -> bool:
        return isinstance(error, api.Refused) and error.code in _DENIALS

    def _partial(self, message: str) -> discord.PartialMessage:
        return self._channel.get_partial_message(int(message.partition("/")[2]))


class Allowances:
    """The rate limits that Discord states in its replies, so that none has to be run into."""

    def __init__(self) -> None:
        self._stated: dict[str, tuple[int, float]] = {}
        self.trace = aiohttp.TraceConfig()
        self.trace.on_request_end.append(self._note)

    def probe(self, what: str, method: str, rate: Rate) -> Probe:
        async def run() -> None:
            if method not in self._stated:
                raise Unchecked("No reply of Discord's stated this limit.")
            calls, seconds = self._stated[method]
            enough = calls >= rate.calls and (seconds - _ROUNDING) / calls <= pace
            expect(enough, f"Discord allows {calls} in {seconds:.2f} s.")

        pace = rate.seconds / rate.calls
        return Probe(f"A channel allows {what} at {rate.calls} in {rate.seconds:g} s", run)

    async def _note(self, _session: object, _: object, end: aiohttp.TraceRequestEndParams) -> None:
        headers = end.response.headers
        if calls := int(headers.get("X-RateLimit-Limit", 0)):
            # A reply gives what is left of the window, so the longest is nearest to all of it.
            seconds = float(headers.get("X-RateLimit-Reset-After", 0))
            _, longest = self._stated.get(end.method, (0, 0.0))
            self._stated[end.method] = calls, max(seconds, longest)


@asynccontextmanager
async def enter(config: Config, channel: str) -> AsyncIterator[tuple[Room, list[Probe]]]:
    if not (settings := config.discord()):
        raise ConfigError(f"Posting in a Discord channel needs DISCORD_BOT_TOKEN. {WHERE}")
    allowances, reactions, id = Allowances(), config.settings.reactions, int(channel)
    async with logged_in(settings, http_trace=allowances.trace) as client:
        room = DiscordRoom(client, id, reactions)
        mention = DIALECT.render(room.mention)
        own = [
            Probe("A mention in an edit is inert", partial(probes.inert, room, mention)),
            Probe("Link previews stay off after an edit", partial(_previews, room)),
            allowances.probe("posts", "POST", api.channel_rate(id)),
            allowances.probe("edits", "PATCH", api.channel_rate(id)),
            allowances.probe("reactions", "PUT", api.reaction_rate(id)),
        ]
        yield room, [*probes.shared(room, reactions), *own]


async def _previews(room: DiscordRoom) -> None:
    await room.show(room.frame(WORD))
    expect((await room.fetch(room.page)).flags.suppress_embeds, "SUPPRESS_EMBEDS is not set.")


def _spelling(emoji: discord.PartialEmoji | discord.Emoji | str) -> str:
    return emoji if isinstance(emoji, str) else f"{emoji.name}:{emoji.id}"
