"""A watched channel, from a new message to the call for a person."""

from dataclasses import replace

import discord
import pytest

from adapters.discord.invite import INTENTS
from askrelay.config.schema import Settings
from askrelay.sandbox.server import until


@pytest.fixture
def simcord_bot():
    return discord.Client(intents=INTENTS | discord.Intents(message_content=True))


async def test_a_question_gets_a_thread_and_a_person_is_called(bot, guild, channel, ada):
    role = guild.create_role("Helpers", mentionable=True)
    watch = {channel.id: {"app": "ask", "call": role.id, "settle_seconds": 0}}
    bot._config = replace(bot._config, settings=Settings(watch=watch))
    await bot.stop()
    await bot.start()
    await ada.send(channel, "no hot water")
    await bot.answered()
    [thread] = channel.threads
    answer = thread.history()[-1]
    assert answer.content.startswith("echo: no hot water\n-# An automatic answer")
    await ada.click(answer, label="Ask a person")
    call = await until(lambda: next((m for m in thread.history() if m.role_mentions), None))
    assert ([each.id for each in call.role_mentions], call.mentions) == ([role.id], [])
