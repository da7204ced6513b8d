"""Which of people's messages are questions, and what each of them asks."""

import re
from collections.abc import Callable, Coroutine
from dataclasses import replace
from functools import partial
from typing import Any

import discord

from adapters.discord import desk, threads
from adapters.discord.dialogs import MessageDialog, place_of
from adapters.discord.forwards import Forwards
from adapters.discord.locales import Locales
from adapters.discord.people import person_of
from adapters.discord.reading import Hide, is_written, read
from bot.records.question import Content, Question
from bot.relay import Relay
from bot.tasks import Tasks

Work = Callable[[], Coroutine[Any, Any, None]]


class Messages:
    """Where a method takes a `forward`, the message is the comment that was typed with it."""

    def __init__(
        self,
        relay: Relay,
        rest: discord.Client,
        tasks: Tasks,
        hide: Hide,
        locales: Locales,
        *,
        threads: bool,
    ) -> None:
        self._relay, self._rest, self._tasks = relay, rest, tasks
        self._hide, self._locales, self._threads = hide, locales, threads
        self._forwards = Forwards()

    def hear(self, message: discord.Message) -> None:
        """Take a new or edited message from the gateway."""
        if message.author == self._rest.user or not is_written(message):
            return
        forward = self._forwards.hear(message)
        follows = self._relay.catalog.policy.conversations.follow
        if work := self._work_for(message, forward, follows=follows):
            self._tasks.spawn(work())
        self._tell_watching(message, forward)

    def deleted(self, channel: int, id: int) -> None:
        self._forwards.deleted(id)
        self._tasks.spawn(self._relay.message_deleted(f"{channel}/{id}"))

    def is_question(self, message: discord.Message) -> bool:
        """Whether it is a mention, a DM or a new post in a watched channel."""
        return bool(self._work_for(message, None, follows=False))

    def is_watched_post(self, message: discord.Message) -> bool:
        """The core joins these to each other, so a forward and its comment go to it apart."""
        return self._relay.watching.watches(desk.opens_a_topic(message) or "")

    async def take(self, message: discord.Message, forward: discord.Message | None) -> None:
        """Hand a question to the core, and wait until it is accepted or refused."""
        if work := self._work_for(message, forward, follows=False):
            await work()

    def _tell_watching(self, message: discord.Message, forward: discord.Message | None) -> None:
        """A reply in a watched channel may answer a question before the bot does."""
        me, watching = self._rest.user, self._relay.watching
        place = place_of(message.channel.id, message.channel, bool(message.guild))
        addressed = not (message.author.bot or message.edited_at or desk.opens_a_topic(message))
        if me and addressed and watching.listens_in(place):
            to_bot = me in message.mentions or bool(_own_roles(message, me))
            target = threads.replied_to(message)
            said = self._question(message, message.content, target, forward if to_bot else None)
            mentioned = {str(user.id) for user in message.mentions if user != me}
            sent_at = message.created_at.timestamp()
            self._tasks.spawn(watching.hear(said, mentioned, sent_at, to_bot=to_bot))

    def _work_for(
        self, message: discord.Message, forward: discord.Message | None, *, follows: bool
    ) -> Work | None:
        if not (me := self._rest.user):
            return None
        roles = _own_roles(message, me)
        mention = "|".join([rf"<@!?{me.id}>", *(role.mention for role in roles)])
        text, typed = re.subn(rf"(?:{mention})[:,]? ?", "", message.content, count=1)
        target = threads.replied_to(message)
        to_us = target and target.author == me
        # A reply to a command's response cannot ping, so one by its asker counts as a mention.
        command = target.interaction_metadata if target else None
        own = command and command.user.id == message.author.id and not message.mentions
        pings = to_us and (me in message.mentions or own)
        asks = typed or roles or pings or not message.guild
        # A bot has to spell its mention out, or two that reply to each other would never stop.
        if (message.author.bot or message.edited_at) and not typed:
            return None
        if not asks and self.is_watched_post(message):
            seen = self._question(message, text, None, None)
            dialog = MessageDialog(
                self._rest, self._relay, message, threads=True, locale=seen.asker.locale
            )
            seen, sent_at = replace(seen, link=message.jump_url), message.created_at.timestamp()
            return partial(self._relay.watching.take, seen, dialog, sent_at)
        if not (asks or (follows and (to_us or isinstance(message.channel, discord.Thread)))):
            return None
        question, intake = self._question(message, text, target, forward), self._relay.intake
        dialog = MessageDialog(
            self._rest, self._relay, message, threads=self._threads, locale=question.asker.locale
        )
        if not asks:
            to_others = bool(target and not to_us) or message.mention_everyone
            to_others = to_others or bool(message.mentions or message.role_mentions)
            overhear = partial(intake.overhear, question, dialog, to_others=to_others)
            return partial(self._if_alone, message, overhear)
        if message.guild and not (
            typed or roles or text or message.attachments or message.stickers
        ):
            return partial(intake.offer_follow_up, question, dialog)
        return partial(self._if_alone, message, partial(intake.ask_typed, question, dialog))

    async def _if_alone(self, message: discord.Message, work: Work) -> None:
        if await self._forwards.stands_alone(message):
            await work()

    def _question(
        self,
        message: discord.Message,
        text: str,
        target: discord.Message | None,
        forward: discord.Message | None,
    ) -> Question:
        guild = message.guild
        place = place_of(message.channel.id, message.channel, bool(guild), message.id)
        replied = threads.replied_remark(target, self._rest, self._hide) if target else None
        if replied and guild and not place.root:
            place = replace(place, root=replied.message)
        content = read(message, typed=text, previews=False, hide=self._hide)
        passed_on = read(forward, hide=self._hide) if forward else Content("")
        locale = self._locales.of(message.author.id, guild)
        return Question(
            event=f"discord:{message.id}",
            asker=person_of(message.author, guild.id if guild else None, locale),
            place=place,
            text=desk.titled(message, content.typed),
            enclosed="\n\n".join(filter(None, (content.enclosed, passed_on.text))),
            attachments=content.files + passed_on.files,
            unread=content.unread + passed_on.unread,
            message=f"{message.channel.id}/{message.id}",
            replied=replied,
            parts=(f"{forward.channel.id}/{forward.id}",) if forward else (),
        )


def _own_roles(message: discord.Message, me: discord.ClientUser) -> list[discord.Role]:
    """The picker often inserts the bot's role, which has the same name as the bot."""
    return [role for role in message.role_mentions if role.tags and role.tags.bot_id == me.id]
