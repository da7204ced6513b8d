"""Reactions, translated into votes and emoji triggers."""

import time
from functools import partial
from typing import Any

import discord

from adapters.discord import desk
from adapters.discord.dialogs import MessageDialog, place_of
from adapters.discord.locales import Locales
from adapters.discord.people import person_of
from adapters.discord.reading import Hide
from bot.rating.emoji import rating_of
from bot.records.question import Person, Question
from bot.records.rating import Mark
from bot.relay import Relay
from bot.rules.policy import Trigger
from bot.tasks import Tasks


class Reactions:
    def __init__(
        self, relay: Relay, rest: discord.Client, tasks: Tasks, hide: Hide, locales: Locales
    ) -> None:
        self._relay, self._rest, self._tasks = relay, rest, tasks
        self._hide, self._locales = hide, locales

    def added(self, event: discord.RawReactionActionEvent) -> None:
        me = self._rest.user
        if (
            me
            and event.message_author_id in (None, me.id)
            and not (event.member and event.member.bot)
        ):
            self._react(event, standing=True)
        if me and event.user_id != me.id and not (event.member and event.member.bot):
            for trigger in self._relay.triggers.for_emoji(_emoji(event.emoji)):
                self._tasks.spawn(self._run_trigger(trigger, event))

    async def _run_trigger(self, trigger: Trigger, event: discord.RawReactionActionEvent) -> None:
        member, id = event.member, event.message_id
        known = member and member.guild.get_channel_or_thread(event.channel_id)
        channel: Any = known or self._rest.get_partial_messageable(
            event.channel_id, guild_id=event.guild_id, type=discord.ChannelType.private
        )
        locale = self._locales.of(event.user_id, member.guild if member else None)
        if member:
            person = person_of(member, event.guild_id, locale)
        else:
            workspace, roles = (str(event.guild_id), None) if event.guild_id else ("dm", ())
            person = Person("discord", workspace, str(event.user_id), "", str(locale or ""), roles)
        place = place_of(event.channel_id, channel, bool(event.guild_id), id)
        # A reaction has no ID of its own.
        key = f"discord:{id}:{person.id}:{trigger.id}:{int(time.time() / 60)}"
        reaction = Question(key, person, place, message=f"{event.channel_id}/{id}")
        message = discord.PartialMessage(channel=channel, id=id)
        dialog = MessageDialog(
            self._rest,
            self._relay,
            message,
            threads=True,
            person=event.user_id,
            locale=person.locale,
        )
        read = partial(desk.content_of, self._rest, channel, id, self._hide)
        await self._relay.triggers.run_trigger(trigger, reaction, read, dialog)

    def removed(self, event: discord.RawReactionActionEvent) -> None:
        self._react(event, standing=False)

    def cleared(self, event: discord.RawReactionClearEvent) -> None:
        message = f"{event.channel_id}/{event.message_id}"
        self._tasks.spawn(self._relay.votes.clear(message, None, time.time()))

    def emoji_cleared(self, event: discord.RawReactionClearEmojiEvent) -> None:
        message = f"{event.channel_id}/{event.message_id}"
        self._tasks.spawn(self._relay.votes.clear(message, _emoji(event.emoji), time.time()))

    def _react(self, event: discord.RawReactionActionEvent, *, standing: bool) -> None:
        emoji, me = _emoji(event.emoji), self._rest.user
        if (
            (rating := rating_of(emoji, self._relay.catalog.policy.reactions))
            and me
            and event.user_id != me.id
        ):
            message = f"{event.channel_id}/{event.message_id}"
            mark = Mark(str(event.user_id), message, emoji, rating, time.time(), standing)
            self._tasks.spawn(self._relay.votes.count(mark))


def _emoji(emoji: discord.PartialEmoji) -> str:
    return f"{emoji.name}:{emoji.id}" if emoji.id else emoji.name
