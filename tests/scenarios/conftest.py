import logging

import pytest

from askrelay.sandbox.dify import Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.slack import Slack
from tests.world import Bot, DiscordChat, SlackChat


@pytest.fixture
async def dify():
    async with Dify() as dify:
        yield dify
    assert dify.doubled_feedback == 0


@pytest.fixture(params=["slack", "discord"])
async def chat(request):
    """A platform. Whatever the test does, the bot must ping nobody and preview no link."""
    stand_in, chat = (Slack, SlackChat) if request.param == "slack" else (Discord, DiscordChat)
    async with stand_in() as service:
        yield chat(service)
    assert not [m for m in service.messages if m.from_bot and (m.pinged or m.previews)]


@pytest.fixture
async def bot(tmp_path, dify, chat, caplog):
    """Not yet started. Whatever the test does, it must log no traceback."""
    bot = Bot(tmp_path, dify.env | chat.stand_in.env)
    yield bot
    await bot.crash()
    tracebacks = [
        r for r in caplog.get_records("call") if r.levelno >= logging.ERROR and r.exc_info
    ]
    assert not [record for record in tracebacks if not record.name.startswith("discord.")]
    assert not [record for record in tracebacks if "Ignoring exception" in record.getMessage()]
