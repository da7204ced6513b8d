"""Discord's gateway events, each handed to the part that translates it."""

import asyncio
import time
from collections import deque
from collections.abc import Coroutine
from typing import Any, cast

import discord

from adapters.bad_events import skipping_unreadable
from adapters.discord.commands import (
    Commands,
)
from adapters.discord.dialogs import InteractionDialog
from adapters.discord.indicator import indicator_in
from adapters.discord.interactions import Data, Interactions
from adapters.discord.locales import Locales
from adapters.discord.messages import Messages
from adapters.discord.reactions import Reactions
from adapters.discord.reading import hiding_mentions
from bot.buttons.table import ACTIONS
from bot.ports.store import CLAIM_DAYS
from bot.relay import Relay
from bot.rules.quotas import DAY
from bot.tasks import Tasks

# How long the core has to store a question, refuse it in private or open a modal, before we respond
# for it within Discord's 3 s. A placeholder for a question that is not stored could hang for ever.
ACK_SECONDS, PRESS_ACK_SECONDS = 2.0, 0.5
REMEMBERED_INTERACTIONS = 1000


class Events:
    def __init__(
        self, relay: Relay, rest: discord.Client, tasks: Tasks, *, threads: bool = False
    ) -> None:
        self._threads = threads
        self._interactions: deque[int] = deque(maxlen=REMEMBERED_INTERACTIONS)
        self._relay, self._rest, self._tasks = relay, rest, tasks
        self._hide, self._locales = hiding_mentions(relay.catalog.pseudonyms, rest), Locales()
        self.commands = Commands.of(relay.catalog)
        self.messages = Messages(relay, rest, tasks, self._hide, self._locales, threads=threads)
        self._reactions = Reactions(relay, rest, tasks, self._hide, self._locales)

    def attach(self, client: discord.Client) -> None:
        for name in dir(self):
            if name.startswith("on_"):
                setattr(client, name, getattr(self, name))

    async def on_interaction(self, interaction: discord.Interaction) -> None:
        # A resumed session may repeat one. A busy bot would refuse it without asking the store.
        if interaction.id in self._interactions:
            return
        self._interactions.append(interaction.id)
        # The shard's own HTTP session closes when another replica takes the shard over.
        interaction._state = self._rest._connection
        interaction._session = vars(self._rest.http)["_HTTPClient__session"]
        self._locales.remember(interaction.user.id, interaction.locale)
        interactions = Interactions(self._relay, self._rest, self._hide, self.commands)
        data = cast(Data, interaction.data)
        if interaction.type is discord.InteractionType.autocomplete:
            self._tasks.spawn(self._unless_unreadable(interactions.suggest(interaction, data)))
            return
        dialog = InteractionDialog(self._rest, self._relay, interaction, threads=self._threads)
        work = self._tasks.spawn(
            self._unless_unreadable(interactions.take(interaction, data, dialog))
        )
        pressed = interaction.type is discord.InteractionType.component and dialog.button
        is_silent = pressed and not ACTIONS[pressed.action].opens_form
        await asyncio.wait([work], timeout=PRESS_ACK_SECONDS if is_silent else ACK_SECONDS)
        await dialog.acknowledge(settled=work.done())

    async def _unless_unreadable(self, interacting: Coroutine[Any, Any, None]) -> None:
        with skipping_unreadable(self._relay.supervisor, "discord", "INTERACTION_CREATE"):
            await interacting

    async def on_message(self, message: discord.Message) -> None:
        if message.author == self._rest.user and not message.edited_at:
            # Heard here, because discord.py may wait out a limit before it returns from a post.
            return indicator_in(self._rest, message.channel.id).ended()
        self.messages.hear(message)

    async def on_raw_message_edit(self, event: discord.RawMessageUpdateEvent) -> None:
        """An edit can add a mention. If it was there before, its claim stops a second answer."""
        message = event.message
        if message.edited_at and message.created_at.timestamp() > time.time() - CLAIM_DAYS * DAY:
            await self.on_message(message)

    async def on_raw_message_delete(self, event: discord.RawMessageDeleteEvent) -> None:
        self.messages.deleted(event.channel_id, event.message_id)

    async def on_raw_bulk_message_delete(self, event: discord.RawBulkMessageDeleteEvent) -> None:
        for id in event.message_ids:
            self.messages.deleted(event.channel_id, id)

    async def on_raw_reaction_add(self, event: discord.RawReactionActionEvent) -> None:
        self._reactions.added(event)

    async def on_raw_reaction_remove(self, event: discord.RawReactionActionEvent) -> None:
        self._reactions.removed(event)

    async def on_raw_reaction_clear(self, event: discord.RawReactionClearEvent) -> None:
        self._reactions.cleared(event)

    async def on_raw_reaction_clear_emoji(self, event: discord.RawReactionClearEmojiEvent) -> None:
        self._reactions.emoji_cleared(event)
