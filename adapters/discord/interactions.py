"""Commands, presses and submitted forms, translated for the core."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import discord

from adapters.discord import components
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
from adapters.discord.dialogs import InteractionDialog, place_of
from adapters.discord.people import person_of
from adapters.discord.reading import HIDDEN_CHANNEL, Hide, read
from adapters.discord.text import decode
from bot.asking import modal
from bot.errors import Refusal
from bot.language.phrases import say
from bot.language.text import fold
from bot.records.backend import Slot
from bot.records.button import Action
from bot.records.form import Field, Value
from bot.records.question import Origin, Privacy, Question, Remark
from bot.relay import Relay

Data = Mapping[str, Any]


class Interactions:
    def __init__(self, relay: Relay, rest: discord.Client, hide: Hide, commands: Commands) -> None:
        self._relay, self._rest, self._hide, self._commands = relay, rest, hide, commands

    async def take(
        self, interaction: discord.Interaction, data: Data, dialog: InteractionDialog
    ) -> None:
        intake, controls = self._relay.intake, self._relay.controls
        event = f"discord:{interaction.id}"
        person = person_of(interaction.user, interaction.guild_id, interaction.locale)
        place = place_of(interaction.channel_id, interaction.channel, bool(interaction.guild_id))
        blank = Question(event, person, place, origin=Origin.COMMAND)
        async with intake.reporting_refusals(event, dialog, person):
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
                case _ if data.get("name") == self._commands.help:
                    await intake.help(blank, dialog)
                case _:
                    question = self._from_options(blank, data)
                    dialog.private = question.private
                    await intake.ask(question, dialog)

    def _from_options(self, blank: Question, data: Data) -> Question:
        if not (app := self._commands.apps.get(data.get("name", ""))):
            raise Refusal(
                say("That command is gone. Use /{help} to list the apps.", help=self._commands.help)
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

    async def suggest(self, interaction: discord.Interaction, data: Data) -> None:
        app = self._commands.apps.get(data["name"])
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

    def _about_message(self, blank: Question, interaction: discord.Interaction) -> Question:
        data = cast(Data, interaction.data)
        id, channel = data["target_id"], cast(Any, interaction.channel)
        raw = data["resolved"]["messages"][id]
        message = discord.Message(state=self._rest._connection, channel=channel, data=raw)
        content = read(message, hide=self._hide)
        above = message.reference if message.type is discord.MessageType.reply else None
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


def _names(resolved: Data) -> dict[str, str]:
    things = (
        item for kind in ("users", "roles", "channels") for item in resolved.get(kind, {}).items()
    )
    names = {id: it.get("global_name") or it.get("username") or it["name"] for id, it in things}
    return {id: name for id, name in names.items() if name != HIDDEN_CHANNEL}
