"""Talking to one person in Slack without anyone else seeing it."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from adapters.slack import blocks, modals
from adapters.slack.agent import Agent, AgentSurface
from adapters.slack.api import Api, Refused
from adapters.slack.streams import StreamingSurface
from adapters.slack.surface import NO_PREVIEWS, SlackSurface, aside
from bot.asking.notes import NOTE_TRIES
from bot.errors import PlatformError, RateLimited, Unavailable
from bot.language.languages import ENGLISH, Language
from bot.language.text import pieces
from bot.records.button import Action, Button
from bot.records.form import Field
from bot.records.pending_form import PendingForm
from bot.records.question import Place, Question
from bot.rules.policy import Reactions
from bot.tasks import TRIES, retry_briefly


@dataclass(frozen=True)
class SlackDialog:
    api: Api
    reactions: Reactions
    user: str
    channel: str = ""
    # Set only if the person is looking at a thread: elsewhere they would not see a reply in one.
    thread: str | None = None
    response_url: str = ""
    trigger: str = ""
    # The message whose button was pressed.
    message: str = ""
    native: bool = False
    # The person's language as far as it is known, and the way to find it out.
    language: Callable[[], Language] = lambda: ENGLISH
    learn_language: Callable[[], Awaitable[None]] | None = None
    # The team that the person belongs to, if the payload said.
    team: str = ""
    agent: Agent | None = None
    on_told: Callable[[], None] = lambda: None

    async def tell(self, text: str, *buttons: Button) -> None:
        language = await self._language()
        *parts, last = pieces(language(text), 2500)
        # The note that an answer is coming is not worth a DM, in which its Stop would stay.
        urgent = not any(button.action is Action.STOP for button in buttons)
        for notice in [*map(blocks.notice, parts), blocks.notice(last, buttons, language)]:
            send = partial(self._send_ephemeral, notice, urgent=urgent)
            await retry_briefly(send, tries=NOTE_TRIES if urgent else TRIES)
        self.on_told()

    async def show_form(self, draft: PendingForm) -> bool:
        return await self._open(modals.form(draft, self.response_url, await self._language()))

    async def ask_why(self, answer: str) -> bool:
        return await self._open(modals.comment(answer, self.channel, await self._language()))

    async def ask_for(self, button: Button, title: str, fields: Sequence[Field]) -> bool:
        where, language = (self.channel, self.thread, self.message), await self._language()
        return await self._open(modals.decision(button, title, fields, *where, language=language))

    def follow_up_place(self, place: Place) -> Place | None:
        if self.channel != place.channel:
            return None
        below = place_of(self.channel, self.thread or (None if place.direct else self.message))
        return replace(below, group_dm=place.group_dm)

    def surface(self, question: Question) -> SlackSurface:
        tell = replace(self, learn_language=None).tell  # An answer never waits for a look-up.
        shared, url = (self.api, question, self.reactions, tell), self.response_url
        if self.agent:
            return AgentSurface(
                *shared, agent=self.agent, native=self.native, response_url=url, team=self.team
            )
        if self.native:
            return StreamingSurface(*shared, response_url=url, team=self.team)
        return SlackSurface(*shared, response_url=url)

    async def _language(self) -> Language:
        if self.learn_language:
            await self.learn_language()
        return self.language()

    async def _open(self, view: dict[str, Any]) -> bool:
        if self.trigger:
            with suppress(PlatformError):
                await self.api.send("views.open", trigger_id=self.trigger, view=view)
                return True
        return False

    async def _send_ephemeral(self, notice: dict[str, Any], *, urgent: bool) -> None:
        """By the first way that works. A response URL works even where the bot is absent."""
        if self.response_url:
            with suppress(Unavailable, Refused):
                return await self.api.respond(self.response_url, notice | aside(self.thread))
        if self.channel:
            place = {"channel": self.channel, "thread_ts": self.thread, "user": self.user}
            with suppress(Refused, RateLimited) if urgent else suppress(Refused):
                await self.api.send("chat.postEphemeral", **place, **notice)
                return
        await self.api.send("chat.postMessage", channel=self.user, **notice, **NO_PREVIEWS)


def place_of(channel: str, thread: str | None = None, message: str = "") -> Place:
    """In a thread, or else under a message, which then starts one."""
    parent, root = (channel, f"{channel}/{thread}") if thread else ("", "")
    return Place(channel, parent, thread or message, channel.startswith("D"), root)
