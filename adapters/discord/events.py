"""Discord's events, translated for the core."""

import asyncio
import re
import time
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import discord

from adapters.bad_events import skipping_unreadable
from adapters.discord import components, desk, threads
from adapters.discord.api import call
from adapters.discord.commands import (
    FREE_TEXT,
    MENU,
    PICK,
    PRIVATELY,
    QUESTION,
    Command,
    Commands,
    choices,
)
from adapters.discord.dialogs import InteractionDialog, MessageDialog, place_of
from adapters.discord.indicator import indicator_in
from adapters.discord.people import person_of
from adapters.discord.reading import hiding_mentions, read
from adapters.discord.text import decode
from bot.asking import modal
from bot.buttons.table import ACTIONS
from bot.errors import Refusal
from bot.language.phrases import say
from bot.language.text import fold
from bot.ports.store import CLAIM_DAYS
from bot.rating.emoji import rating_of
from bot.records.backend import Slot
from bot.records.button import Action
from bot.records.form import Field, Value
from bot.records.question import Origin, Person, Privacy, Question, Remark
from bot.records.rating import Mark
from bot.relay import Relay
from bot.rules.policy import Trigger
from bot.rules.quotas import DAY
from bot.tasks import Tasks

# How long the core has to store a question, refuse it in private or open a modal, before we respond
# for it within Discord's 3 s. A placeholder for a question that is not stored could hang for ever.
ACK_SECONDS, PRESS_ACK_SECONDS = 2.0, 0.5
REMEMBERED = 5000

Data = Mapping[str, Any]


class Events:
    def __init__(
        self, relay: Relay, rest: discord.Client, tasks: Tasks, *, threads: bool = False
    ) -> None:
        self._threads = threads
        self._relay, self._rest, self._tasks = relay, rest, tasks
        self._hide = hiding_mentions(relay.catalog.pseudonyms, rest)
        self.commands = Commands.of(relay.catalog)
        # A message has no locale, so that of the person's last interaction stands for it.
        self._locales: dict[int, discord.Locale] = {}

    def attach(self, client: discord.Client) -> None:
        for name in dir(self):
            if name.startswith("on_"):
                setattr(client, name, getattr(self, name))

    async def on_interaction(self, interaction: discord.Interaction) -> None:
        # The shard's own HTTP session closes when another replica takes the shard over.
        interaction._state = self._rest._connection
        interaction._session = vars(self._rest.http)["_HTTPClient__session"]
        self._locales.pop(interaction.user.id, None)
        self._locales[interaction.user.id] = interaction.locale
        if len(self._locales) > REMEMBERED:
            del self._locales[next(iter(self._locales))]
        data = cast(Data, interaction.data)
        if interaction.type is discord.InteractionType.autocomplete:
            self._tasks.spawn(self._unless_unreadable(self._suggest(interaction, data)))
            return
        dialog = InteractionDialog(self._rest, self._relay, interaction, threads=self._threads)
        work = self._tasks.spawn(self._unless_unreadable(self._interact(interaction, data, dialog)))
        pressed = interaction.type is discord.InteractionType.component and dialog.button
        is_silent = pressed and not ACTIONS[pressed.action].opens_form
        await asyncio.wait([work], timeout=PRESS_ACK_SECONDS if is_silent else ACK_SECONDS)
        await dialog.acknowledge()

    async def _unless_unreadable(self, interacting: Coroutine[Any, Any, None]) -> None:
        with skipping_unreadable(self._relay.supervisor, "discord", "INTERACTION_CREATE"):
            await interacting

    async def on_message(self, message: discord.Message) -> None:
        if message.author == self._rest.user and not message.edited_at:
            # Heard here, because discord.py may wait out a limit before it returns from a post.
            return indicator_in(self._rest, message.channel.id).ended()
        if work := self._work_for(message, self._relay.catalog.policy.conversations.follow):
            self._tasks.spawn(work())
        self._tell_watching(message)

    def _tell_watching(self, message: discord.Message) -> None:
        """A reply in a watched channel may answer a question before the bot does."""
        me, watching = self._rest.user, self._relay.watching
        place = place_of(message.channel.id, message.channel, bool(message.guild))
        addressed = not (
            message.author.bot or desk.opens_a_topic(message) or _is_unwritten(message)
        )
        if me and addressed and watching.listens_in(place):
            said = self._question(message, message.content, threads.replied_to(message))
            mentioned = {str(user.id) for user in message.mentions if user != me}
            sent_at, to_bot = message.created_at.timestamp(), me in message.mentions
            self._tasks.spawn(watching.hear(said, mentioned, sent_at, to_bot=to_bot))

    async def on_raw_message_delete(self, event: discord.RawMessageDeleteEvent) -> None:
        self._tasks.spawn(self._relay.message_deleted(f"{event.channel_id}/{event.message_id}"))

    async def on_raw_bulk_message_delete(self, event: discord.RawBulkMessageDeleteEvent) -> None:
        for id in event.message_ids:
            self._tasks.spawn(self._relay.message_deleted(f"{event.channel_id}/{id}"))

    def is_question(self, message: discord.Message) -> bool:
        """Whether it is a mention, a DM or a new post in a watched channel."""
        return bool(self._work_for(message, follows=False))

    async def take(self, message: discord.Message) -> None:
        """Hand such a message to the core, and wait until it is accepted or refused."""
        if work := self._work_for(message, follows=False):
            await work()

    def _work_for(
        self, message: discord.Message, follows: bool
    ) -> Callable[[], Coroutine[Any, Any, None]] | None:
        me = self._rest.user
        if not me or message.author == me or _is_unwritten(message):
            return None
        # The picker often inserts the bot's role, which has the same name as the bot.
        roles = [role for role in message.role_mentions if role.tags and role.tags.bot_id == me.id]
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
        if not asks and self._relay.watching.watches(desk.opens_a_topic(message) or ""):
            seen = self._question(message, text, None)
            dialog = MessageDialog(
                self._rest, self._relay, message, threads=True, locale=seen.asker.locale
            )
            seen, sent_at = replace(seen, link=message.jump_url), message.created_at.timestamp()
            return partial(self._relay.watching.take, seen, dialog, sent_at)
        if not (asks or (follows and (to_us or isinstance(message.channel, discord.Thread)))):
            return None
        question, intake = self._question(message, text, target), self._relay.intake
        dialog = MessageDialog(
            self._rest, self._relay, message, threads=self._threads, locale=question.asker.locale
        )
        if not asks:
            to_others = bool(target and not to_us) or message.mention_everyone
            to_others = to_others or bool(message.mentions or message.role_mentions)
            return partial(intake.overhear, question, dialog, to_others=to_others)
        if message.guild and not (
            typed or roles or text or message.attachments or message.stickers
        ):
            return partial(intake.offer_follow_up, question, dialog)
        return partial(intake.ask_typed, question, dialog)

    async def on_raw_message_edit(self, event: discord.RawMessageUpdateEvent) -> None:
        """An edit can add a mention. If it was there before, its claim stops a second answer."""
        message = event.message
        if message.edited_at and message.created_at.timestamp() > time.time() - CLAIM_DAYS * DAY:
            await self.on_message(message)

    def _about_message(self, blank: Question, interaction: discord.Interaction) -> Question:
        data = cast(Data, interaction.data)
        id, channel = data["target_id"], cast(Any, interaction.channel)
        raw = data["resolved"]["messages"][id]
        message = discord.Message(state=self._rest._connection, channel=channel, data=raw)
        content, above = read(message, hide=self._hide), message.reference
        if data["name"] == PICK and above and above.message_id:
            blank = replace(
                blank, replied=Remark(f"{above.channel_id}/{above.message_id}", "", "", 0)
            )
        target = f"{blank.place.channel}/{id}"
        return replace(
            blank,
            place=replace(blank.place, anchor=id, root=blank.place.root or target),
            message=target,
            privacy=Privacy.PRIVATE,
        ).about(content, Origin.MENU)

    def _question(
        self, message: discord.Message, text: str, target: discord.Message | None
    ) -> Question:
        guild = message.guild
        place = place_of(message.channel.id, message.channel, bool(guild), message.id)
        replied = threads.remark(target, self._rest, self._hide) if target else None
        if replied and guild and not place.root:
            place = replace(place, root=replied.message)
        content = read(message, typed=text, previews=False, hide=self._hide)
        locale = self._locale_of(message.author.id, guild)
        return Question(
            event=f"discord:{message.id}",
            asker=person_of(message.author, guild.id if guild else None, locale),
            place=place,
            text=desk.titled(message, content.typed),
            enclosed=content.enclosed,
            attachments=content.files,
            unread=content.unread,
            message=f"{message.channel.id}/{message.id}",
            replied=replied,
        )

    def _locale_of(self, user: int, guild: discord.Guild | None) -> discord.Locale | None:
        return self._locales.get(user) or (guild.preferred_locale if guild else None)

    async def on_raw_reaction_add(self, event: discord.RawReactionActionEvent) -> None:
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
        locale = self._locale_of(event.user_id, member.guild if member else None)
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

    async def on_raw_reaction_remove(self, event: discord.RawReactionActionEvent) -> None:
        self._react(event, standing=False)

    async def on_raw_reaction_clear(self, event: discord.RawReactionClearEvent) -> None:
        message = f"{event.channel_id}/{event.message_id}"
        self._tasks.spawn(self._relay.votes.clear(message, None, time.time()))

    async def on_raw_reaction_clear_emoji(self, event: discord.RawReactionClearEmojiEvent) -> None:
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
            self._tasks.spawn(self._relay.votes.react(str(event.channel_id), mark))

    async def _interact(
        self, interaction: discord.Interaction, data: Data, dialog: InteractionDialog
    ) -> None:
        intake, controls = self._relay.intake, self._relay.controls
        event = f"discord:{interaction.id}"
        person = person_of(interaction.user, interaction.guild_id, interaction.locale)
        place = place_of(interaction.channel_id, interaction.channel, bool(interaction.guild_id))
        blank = Question(event, person, place, origin=Origin.COMMAND)
        async with intake.reporting_refusals(event, dialog):
            match interaction.type, data.get("custom_id", "").split(":", 2):
                case discord.InteractionType.component, _:
                    if dialog.button:
                        await controls.press(dialog.button, event, person, dialog)
                case discord.InteractionType.modal_submit, [components.FORM, id, app]:
                    given, files = components.read(data, self._hide)
                    form = await intake.resume(id, person, str(given.get(modal.APP) or app))
                    question = modal.submitted(form, event, given, files)
                    dialog.private = question.private
                    await intake.ask(question, dialog)
                case discord.InteractionType.modal_submit, _ if dialog.button:
                    given = components.read(data, self._hide)[0]
                    values = (
                        given if dialog.button.action is Action.COMMENT else modal.inputs(given)
                    )
                    await controls.submit(dialog.button, values, event, person, dialog)
                case _ if data.get("name") == MENU:
                    await intake.compose(self._about_message(blank, interaction), dialog)
                case _ if data.get("name") == PICK:
                    at = discord.utils.snowflake_time(int(data["target_id"])).timestamp()
                    await controls.pick(self._about_message(blank, interaction), at, dialog)
                case _ if data.get("name") == self.commands.help:
                    await intake.help(blank, dialog)
                case _:
                    question = self._from_options(blank, data)
                    dialog.private = question.private
                    await intake.ask(question, dialog)

    def _from_options(self, blank: Question, data: Data) -> Question:
        if not (app := self.commands.apps.get(data.get("name", ""))):
            raise Refusal(
                say("That command is gone. Use /{help} to list the apps.", help=self.commands.help)
            )
        question = replace(blank, app=app.name)
        if not app.known:
            return question  # The core says why it is not ready.
        controls, resolved = Command.of(app).options, data.get("resolved", {})
        values: dict[str, Value] = {}
        files = []

        def typed(text: str) -> str:
            return decode(self._hide(text), _names(resolved))

        for option in data.get("options", ()):
            control, value = controls.get(option["name"]), option["value"]
            if control is None:
                raise Refusal(
                    say("{app}'s inputs have just changed. Type the command again.", app=app.name)
                )
            if isinstance(control, Slot):
                files.append(components.attachment(resolved["attachments"][value], control.name))
            elif control is PRIVATELY:
                question = replace(question, privacy=Privacy.PRIVATE if value else Privacy.OPEN)
            elif control is FREE_TEXT or control is QUESTION:
                question = replace(question, text=typed(value))
            else:
                values[control.name] = typed(value) if control.is_text else value
        return replace(question, values=values, attachments=tuple(files))

    async def _suggest(self, interaction: discord.Interaction, data: Data) -> None:
        app = self.commands.apps.get(data["name"])
        person = person_of(interaction.user, interaction.guild_id, interaction.locale)
        place = place_of(interaction.channel_id, interaction.channel, bool(interaction.guild_id))
        focused = next(option for option in data["options"] if option.get("focused"))
        allowed = app in self._relay.intake.gate.open_to(person, place)
        field = Command.of(app).options.get(focused["name"]) if app and allowed else None
        typed = fold(str(focused["value"]))
        found = [o for o in field.options if typed in fold(o)] if isinstance(field, Field) else []
        found.sort(key=lambda option: not fold(option).startswith(typed))
        offered = [discord.app_commands.Choice(**choice) for choice in choices(found)]
        await call(interaction.response.autocomplete(offered))


def _is_unwritten(message: discord.Message) -> bool:
    """A thread's first message looks like a reply by whoever started it, but nobody wrote it."""
    return message.is_system() or message.type is discord.MessageType.thread_starter_message


def _names(resolved: Data) -> dict[str, str]:
    things = (
        item for kind in ("users", "roles", "channels") for item in resolved.get(kind, {}).items()
    )
    return {id: it.get("global_name") or it.get("username") or it["name"] for id, it in things}


def _emoji(emoji: discord.PartialEmoji) -> str:
    return f"{emoji.name}:{emoji.id}" if emoji.id else emoji.name
