"""Talking to one person in Discord, after an interaction or after a message."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, cast

import discord

from adapters.discord import api, components
from adapters.discord.address import Address
from adapters.discord.api import QUIET, Refused, call
from adapters.discord.surface import DiscordSurface
from adapters.discord.text import DIALECT, escape
from bot.asking.notes import NOTE_TRIES, SLOW
from bot.buttons.table import ACTIONS
from bot.errors import Forbidden, MessageGone, PlatformError
from bot.language.languages import Language
from bot.language.text import pieces
from bot.records.answer import new_id
from bot.records.button import Action, Button
from bot.records.form import Field
from bot.records.pending_form import PendingForm
from bot.records.question import Place, Question
from bot.relay import Relay
from bot.showing.layout import THINKING
from bot.tasks import TRIES, retry_briefly


def _notices(text: str, buttons: tuple[Button, ...], language: Language) -> list[dict[str, Any]]:
    # Escaping can double the length.
    notices = [{"content": escape(piece)} | QUIET for piece in pieces(language(text), 1000)]
    if buttons:
        notices[-1]["view"] = components.buttons(buttons, language)
    return notices


async def _send(
    rest: discord.Client, relay: Relay, channel: int, notices: list[dict[str, Any]]
) -> None:
    async def send(notice: dict[str, Any]) -> None:
        async with relay.budget.bucket(api.channel_rate(channel)).call():
            await call(rest.get_partial_messageable(channel).send(**notice))

    for notice in notices:
        # Discord posts only once for a nonce, so a try whose reply was lost is not doubled.
        await retry_briefly(partial(send, notice | {"nonce": new_id()}), tries=NOTE_TRIES)


async def _send_direct(
    rest: discord.Client, relay: Relay, person: int, notices: list[dict[str, Any]]
) -> None:
    direct = await api.repeat(partial(rest.create_dm, discord.Object(person)), NOTE_TRIES)
    await _send(rest, relay, direct.id, notices)


def place_of(id: int | None, channel: object, in_guild: bool, anchor: int | None = None) -> Place:
    parent = channel.parent_id if isinstance(channel, discord.Thread) else ""
    # A thread has the ID of the message that it was started on.
    root = f"{parent}/{id}" if parent else ""
    return Place(str(id), str(parent), str(anchor or ""), not in_guild, root)


def surface_at(
    at: Address,
    question: Question,
    rest: discord.Client,
    relay: Relay,
    acknowledge: Callable[[], Awaitable[None]] | None = None,
) -> DiscordSurface:
    language = relay.catalog.languages.of(question.asker.locale)
    return DiscordSurface(rest, question, relay.catalog.policy.reactions, at, acknowledge, language)


def _starts(question: Question, channel: object) -> bool:
    """Whether the question begins a conversation, in a kind of channel that holds threads."""
    return isinstance(channel, discord.TextChannel) and not (question.follow_up or question.private)


class InteractionDialog:
    """An interaction takes one response, within 3 s, and who may see it is then fixed."""

    def __init__(
        self,
        rest: discord.Client,
        relay: Relay,
        interaction: discord.Interaction,
        *,
        threads: bool = False,
    ) -> None:
        self._threads = threads
        self._rest, self._relay, self._interaction = rest, relay, interaction
        self._language = relay.catalog.languages.of(str(interaction.locale))
        # Whether a placeholder would be for the asker alone, as it is until the question is known.
        self.private = True
        self._private_placeholder = self._wrong_placeholder = False
        # A button's own form is sent under the button's ID, and is as silent as a press.
        data = cast(Mapping[str, Any], interaction.data)
        self.button = Button.parse(data.get("custom_id", ""))
        self._is_its_form = bool(self.button and ACTIONS[self.button.action].submit)
        its_form = self._is_its_form and interaction.message
        self._is_press = bool(its_form) or interaction.type is discord.InteractionType.component
        self._responded = self._placeholder = self._told = False
        self._turn = asyncio.Lock()

    async def acknowledge(self, *, settled: bool = True) -> None:
        """Respond, unless that is done: silently to a press, and otherwise with a placeholder.

        It is not `settled` while its question is neither stored nor refused.
        """
        async with self._turn:
            if self._responded:
                return
            self._placeholder, self._private_placeholder = not self._is_press, self.private
            response = self._interaction.response
            # If this fails the token is dead, and the surface finds another way.
            with suppress(PlatformError):
                if self._is_press:
                    await self._respond(response.defer)
                else:
                    # Not a defer, which cannot turn link previews off.
                    thinking = DIALECT.small_print(self._language(THINKING if settled else SLOW))
                    await self._respond(
                        partial(
                            response.send_message,
                            thinking,
                            ephemeral=self._private_placeholder,
                            **QUIET,
                        )
                    )

    async def tell(self, text: str, *buttons: Button) -> None:
        """By DM if it is too late to respond to a question. A form cannot be offered there."""
        try:
            await self._tell_here(text, buttons)
        except Refused as error:
            if self._is_press or error.code not in api.DEAD_TOKEN:
                raise
            notices = _notices(text, (), self._language)
            await _send_direct(self._rest, self._relay, self._interaction.user.id, notices)

    async def _tell_here(self, text: str, buttons: tuple[Button, ...]) -> None:
        interaction, self._told = self._interaction, True
        for notice in _notices(text, buttons, self._language):
            notice["ephemeral"] = True
            async with self._turn:
                if not self._responded:
                    send = partial(interaction.response.send_message, **notice)
                    await self._respond(send, NOTE_TRIES)
                    continue
            await api.repeat(partial(interaction.followup.send, **notice), NOTE_TRIES)
        await self._delete_placeholder()

    async def show_form(self, draft: PendingForm) -> bool:
        return await self._open(components.form(draft, self._language))

    async def ask_why(self, answer: str) -> bool:
        return await self._open(components.comment(answer, self._language))

    async def ask_for(self, button: Button, title: str, fields: Sequence[Field]) -> bool:
        return await self._open(components.decision(button, title, fields, self._language))

    def follow_up_place(self, place: Place) -> Place | None:
        interaction = self._interaction
        pressed = interaction.message.id if interaction.message else None
        here = place_of(
            interaction.channel_id, interaction.channel, bool(interaction.guild_id), pressed
        )
        return here if place.channel in (here.channel, here.parent) else None

    def surface(self, question: Question) -> DiscordSurface:
        interaction = self._interaction
        at = Address(interaction.channel_id or int(question.place.channel), interaction.id)
        self.private = question.private
        # Who sees a placeholder cannot be changed, so one for another audience is of no use.
        self._wrong_placeholder = self._placeholder and self._private_placeholder != self.private
        here = str(at.channel) == question.place.channel
        may_reply = here and question.place.anchor and self._may_send
        # Only the channel's route can make the answer a reply to the message that it is about.
        if not (self._is_press and may_reply and not question.private):
            at.token = interaction.token
            # The response to a button's form is left for a private note, even from a menu.
            taken = self._is_press or self._is_its_form or self._told
            at.placeholder = not (taken or self._wrong_placeholder)
            at.wants_thread = (
                self._threads and at.placeholder and _starts(question, interaction.channel)
            )
        return surface_at(at, question, self._rest, self._relay, self._make_ready)

    async def _make_ready(self) -> None:
        await self.acknowledge()
        if self._wrong_placeholder:
            with suppress(PlatformError):
                await self._delete_placeholder()

    async def _delete_placeholder(self) -> None:
        if self._placeholder:
            self._placeholder = False
            with suppress(MessageGone):
                await api.repeat(self._interaction.delete_original_response)

    @property
    def _may_send(self) -> bool:
        may = self._interaction.app_permissions
        if isinstance(self._interaction.channel, discord.Thread):
            return may.view_channel and may.send_messages_in_threads
        return may.view_channel and may.send_messages

    async def _open(self, modal: discord.ui.Modal) -> bool:
        async with self._turn:
            if self._responded or self._interaction.type is discord.InteractionType.modal_submit:
                return False
            await self._respond(partial(self._interaction.response.send_modal, modal))
            return True

    async def _respond(
        self, request: Callable[[], Coroutine[Any, Any, object]], tries: int = TRIES
    ) -> None:
        self._responded = True
        try:
            await api.repeat(request, tries)
        except Refused as error:
            if error.code != api.HAS_RESPONSE:  # From a try whose reply was lost.
                raise


class MessageDialog:
    def __init__(
        self,
        rest: discord.Client,
        relay: Relay,
        message: discord.Message | discord.PartialMessage,
        *,
        threads: bool = False,
        person: int = 0,
        locale: str = "",
    ) -> None:
        """With the message's author, unless another `person` has reacted to it."""
        self._threads, self._person = threads, person or cast(discord.Message, message).author.id
        self._rest, self._relay, self._message = rest, relay, message
        self._language = relay.catalog.languages.of(locale)

    async def tell(self, text: str, *buttons: Button) -> None:
        """By DM. If DMs are closed, or to offer a form, it is a reply in the channel."""
        message, notices = self._message, _notices(text, buttons, self._language)
        if message.guild and not any(button.action is Action.FORM for button in buttons):
            with suppress(Forbidden):
                return await _send_direct(self._rest, self._relay, self._person, notices)
        reply = {"reference": message.to_reference(fail_if_not_exists=False)}
        send = partial(_send, self._rest, self._relay, message.channel.id)
        try:
            await send([notice | reply for notice in notices])
        except Refused as error:
            if error.code != api.NO_HISTORY:
                raise
            await send(notices)

    async def show_form(self, draft: PendingForm) -> bool:
        return False

    async def ask_why(self, answer: str) -> bool:
        return False

    async def ask_for(self, button: Button, title: str, fields: Sequence[Field]) -> bool:
        return False

    def follow_up_place(self, place: Place) -> Place | None:
        return None

    def surface(self, question: Question) -> DiscordSurface:
        at = Address(self._message.channel.id, self._message.id)
        at.wants_thread = self._threads and _starts(question, self._message.channel)
        return surface_at(at, question, self._rest, self._relay)
