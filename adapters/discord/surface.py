"""An answer's messages in Discord: replies in a channel, or an interaction's own messages."""

import asyncio
import hashlib
import io
import json
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

import discord

from adapters.discord import api, components, forums
from adapters.discord.address import Address
from adapters.discord.api import NOBODY, QUIET, Refused, call
from adapters.discord.finding import PageSearch
from adapters.discord.indicator import Indicator, indicator_in
from adapters.discord.text import DIALECT, content, escape
from bot.errors import (
    MessageGone,
    PlatformError,
    QuestionDeleted,
    Unavailable,
    Uneditable,
)
from bot.language.languages import ENGLISH, Language
from bot.language.phrases import say
from bot.language.text import shorten
from bot.pacing.rates import Rate, Rates
from bot.rating.emoji import choices
from bot.records.answer import new_id
from bot.records.backend import File, Rating
from bot.records.button import Button
from bot.records.frame import Frame
from bot.records.question import Question
from bot.rules.policy import Reactions
from bot.showing.layout import echo
from bot.tasks import retry_briefly

log = logging.getLogger(__name__)

TOKEN_SECONDS = 14.5 * 60
THREAD_SECONDS = 3.0
_DIVERTED = say("I cannot post this answer where you asked, so here it is.")


class DiscordSurface:
    dialect = DIALECT

    def __init__(
        self,
        client: discord.Client,
        question: Question,
        reactions: Reactions,
        at: Address,
        acknowledge: Callable[[], Awaitable[None]] | None = None,
        language: Language = ENGLISH,
    ) -> None:
        self._client, self._question, self._reactions = client, question, reactions
        self._at, self._respond, self._language = at, acknowledge, language

    @property
    def address(self) -> str:
        return json.dumps(vars(self._at))

    @property
    def rates(self) -> Rates:
        at = self._at
        writes = api.interaction_rate(at.event) if self._has_token else api.channel_rate(at.channel)
        if at.wants_thread:
            writes = api.channel_rate(at.event)  # A thread has limits of its own.
        react = None if self._ephemeral else api.reaction_rate(at.channel)
        # The typing indicator is shared, so few promises become calls.
        return Rates(writes, writes, react, Rate(f"discord:{at.event}:typing", 1, 1), 0.6)

    async def post(self, frame: Frame, after: str | None) -> str:
        await self._acknowledge()
        await self._open_thread()
        if self._has_token:
            try:
                return await self._post_by_token(frame, after)
            except Refused as error:
                self._lose_token(error)
        text = content(frame)
        # Discord returns the first message for a nonce that it has seen in the last minutes.
        nonce = hashlib.sha256(f"{self._at.channel}{frame.key}{text}".encode()).hexdigest()[:24]
        view = components.buttons(frame.buttons, frame.language)
        sent = await self._send(after, lambda: {"content": text, "view": view, "nonce": nonce})
        # A reply to a message that has been deleted is posted as a plain message.
        is_plain = not (after or sent.reference) and self._target(None)
        if is_plain and self._question.message and await self.question_was_deleted():
            with suppress(PlatformError):
                await retry_briefly(partial(self.delete, self._id(sent)))
            raise QuestionDeleted
        return self._id(sent)

    async def find(self, key: str, after: str | None) -> str | None:
        await self._open_thread()
        return next(iter(await self._posts_of(key, after)), None)

    async def edit(self, message: str, frame: Frame) -> None:
        if self._has_token:
            try:
                await self._edit_by_token(_snowflake(message), frame)
                return
            except Refused as error:
                self._lose_token(error)
        if self._ephemeral:
            raise Uneditable("An ephemeral message cannot be edited after 15 minutes.")
        try:
            await call(self._message(message).edit(**_shown(frame)))
        except Refused as error:  # An archived thread, for one, opens again for a new post.
            raise Uneditable(str(error)) from None

    async def delete(self, message: str) -> None:
        with suppress(Refused):
            if self._has_token:
                await call(self._webhook.delete_message(_snowflake(message)))
            else:
                await call(self._message(message).delete())

    async def hint(self, message: str, rating: Rating) -> None:
        usable = (
            name for name in choices(rating, self._reactions) if ":" in name or not name.isascii()
        )
        if emoji := next(usable, None):
            await call(self._message(message).add_reaction(emoji + "\ufe0f" * (emoji == "❤")))

    async def attach(self, file: File) -> None:
        def upload() -> dict[str, Any]:
            return {"file": discord.File(io.BytesIO(file.content), file.name)}

        await self._acknowledge()
        if self._has_token:
            try:
                await self._follow_up(**upload())
                return
            except Refused as error:
                self._lose_token(error)
        await self._send(None, upload, divert=self._ephemeral)

    async def promise(self, stop: Button) -> None:
        """A channel has no private messages, so the bot is shown typing."""
        # A command has its placeholder, and a post in a new thread would not end the typing.
        if not (self._at.token or self._at.wants_thread):
            self._typing().show(self._at.event)

    async def send_private(self, text: str) -> None:
        notice: dict[str, Any] = {"content": escape(self._language(text))} | QUIET
        if self._has_token:
            await api.repeat(lambda: self._webhook.send(ephemeral=True, **notice))
        else:
            direct, nonce = await retry_briefly(self._direct), new_id()
            await api.repeat(lambda: direct.send(nonce=nonce, **notice))

    async def question_was_deleted(self) -> bool:
        try:
            await call(self._message(self._question.message).fetch())
        except PlatformError as error:
            return isinstance(error, MessageGone)
        return False

    async def call(self, group: str, text: str, key: str, after: str | None) -> None:
        only = discord.AllowedMentions(
            everyone=False, users=False, roles=[discord.Object(int(group))], replied_user=False
        )
        said = {"content": f"<@&{group}> {escape(text)}", "allowed_mentions": only, "nonce": key}
        await self._send(after, lambda: said)

    async def tag(self, name: str) -> None:
        await forums.tag(self._client, self._question.place, name)

    def opened(self) -> str:
        return self._at.root

    def hears_replies(self) -> bool:
        """Discord hides the text of a reply to an interaction's messages, except in a DM."""
        return not self._at.token or self._question.place.direct

    def link(self, message: str) -> str:
        server = self._question.asker.workspace
        server = "@me" if server == "dm" or self._at.diverted else server
        return "" if self._ephemeral else f"https://discord.com/channels/{server}/{message}"

    @property
    def _has_token(self) -> bool:
        return bool(self._at.token) and time.time() < self._at.since + TOKEN_SECONDS

    @property
    def _ephemeral(self) -> bool:
        return self._question.private and not self._at.diverted

    @property
    def _webhook(self) -> discord.Webhook:
        assert self._client.application_id
        webhook = discord.Webhook.partial(
            self._client.application_id, self._at.token, client=self._client
        )
        webhook.type = discord.WebhookType.application
        webhook.proxy = self._client.http.proxy  # `partial` does not take it from the client.
        return webhook

    async def _acknowledge(self) -> None:
        if self._respond:
            await self._respond()

    def _typing(self) -> Indicator:
        """That of the channel which the answer is in now. It lasts while any surface holds it."""
        self._indicator = indicator_in(self._client, self._at.channel)
        return self._indicator

    def _lose_token(self, error: Refused) -> None:
        if error.code not in api.DEAD_TOKEN:
            raise error
        self._at.token = ""

    def _id(self, message: discord.Message) -> str:
        return f"{self._at.channel}/{message.id}"

    def _message(self, id: str) -> discord.PartialMessage:
        channel = self._client.get_partial_messageable(int(id.partition("/")[0]))
        return channel.get_partial_message(_snowflake(id))

    async def _open_thread(self) -> None:
        """If Discord will not open one, or not soon, the answer stays where it was asked."""
        at, question = self._at, self._question
        if not at.wants_thread:
            return
        said = question.text or " ".join(map(str, question.values.values()))
        title, starter = shorten(said, 90) or question.app, at.event
        try:
            if at.token:  # Follow-ups cannot go to a thread, but the response can hold one.
                header = DIALECT.small_print(self._language(echo(question, question.asker)))
                opening = Frame("", "", header)
                starter = (await self._edit_by_token(cast(int, "@original"), opening)).id
            start = self._client.http.start_thread_with_message(
                at.channel, starter, name=title, auto_archive_duration=1440
            )
            await asyncio.wait_for(call(start), THREAD_SECONDS)
        except Unavailable:
            raise
        except (PlatformError, TimeoutError) as error:
            if not (isinstance(error, Refused) and error.code == api.HAS_THREAD):
                log.info("No thread was opened: %s", str(error) or "Discord is limiting them.")
                at.wants_thread = False
                return
        at.root, at.channel, at.token = f"{at.channel}/{starter}", starter, ""
        at.wants_thread = False

    async def _direct(self) -> discord.DMChannel:
        return await call(self._client.create_dm(discord.Object(int(self._question.asker.id))))

    async def _post_by_token(self, frame: Frame, after: str | None) -> str:
        if self._at.placeholder and not after:
            return self._id(await self._edit_by_token(cast(int, "@original"), frame))
        began = time.monotonic()
        view = components.buttons(frame.buttons, frame.language)
        posted = self._id(await self._follow_up(content=content(frame), view=view))
        if time.monotonic() - began > 1:
            # discord.py may have slept and sent it again after a 5xx, with no nonce to guard it.
            with suppress(PlatformError):
                for twin in set(await self._posts_of(frame.key, after)) - {posted}:
                    await self.delete(twin)
        return posted

    async def _edit_by_token(self, message: int, frame: Frame) -> discord.Message:
        return await call(self._webhook.edit_message(message, **_shown(frame)))

    async def _follow_up(self, **what: Any) -> discord.Message:
        what |= QUIET | {"ephemeral": self._ephemeral}
        message: discord.Message = await call(self._webhook.send(wait=True, **what))
        return message

    async def _send(
        self, after: str | None, what: Callable[[], dict[str, Any]], divert: bool = True
    ) -> discord.Message:
        """Reply if we may, else post plainly, else go to the asker's DM."""
        if not self._ephemeral:
            try:
                return await self._send_here(what, self._target(after))
            except Refused as error:
                if error.code == api.NO_HISTORY:
                    return await self._send_here(what, None)
                if self._at.diverted or self._question.watched or not divert:
                    raise
        direct = await self._direct()
        why = DIALECT.small_print(self._language(_DIVERTED))
        await call(direct.send(why, nonce=f"{self._at.event}-dm"))
        self._at.channel, self._at.diverted = direct.id, True
        return await self._send_here(what, None)

    async def _send_here(
        self, what: Callable[[], dict[str, Any]], reply_to: int | None
    ) -> discord.Message:
        how = dict(QUIET)
        if reply_to:
            how["reference"] = discord.MessageReference(
                message_id=reply_to, channel_id=self._at.channel, fail_if_not_exists=False
            )
        channel = self._client.get_partial_messageable(self._at.channel)
        self._typing().leave(self._at.event)
        return await call(channel.send(**how | what()))

    def _target(self, after: str | None) -> int | None:
        """Each page replies to the one before, so that interleaved answers can be followed."""
        if after and after.startswith(f"{self._at.channel}/"):
            return _snowflake(after)
        anchor = self._question.place.anchor
        return (
            int(anchor)
            if anchor and not (self._at.diverted or self._at.root or self._at.apart)
            else None
        )

    async def _posts_of(self, key: str, after: str | None) -> list[str]:
        if self._ephemeral:
            return []
        search = PageSearch(self._client, self._at, key, self._target(after))
        return [
            self._id(page)
            for page in await search.since(_snowflake(after) if after else self._at.event)
        ]


def _snowflake(message: str) -> int:
    return int(message.partition("/")[2])


def _shown(frame: Frame) -> dict[str, Any]:
    view = components.buttons(frame.buttons, frame.language) if frame.buttons else None
    return {"content": content(frame), "view": view, "allowed_mentions": NOBODY}
