import asyncio
import logging
import shutil
from types import SimpleNamespace

import aiohttp
import pytest

from askrelay.sandbox.dify import Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.slack import Slack
from storage.database import Database
from tests import pseudo
from tests.world import Bot, DiscordChat, SlackChat, become


@pytest.fixture
async def dify(proofreader):
    async with proofreader.behind(Dify()) as dify:
        yield dify
    assert dify.doubled_feedback == 0


@pytest.fixture
def proofreader(monkeypatch):
    proofreader, send = pseudo.Proofreader(), aiohttp.ClientWebSocketResponse.send_str

    def acknowledge(socket, frame, *rest, **options):
        """A form's errors travel over Slack's socket."""
        return send(socket, proofreader.read(frame), *rest, **options)

    monkeypatch.setattr(aiohttp.ClientWebSocketResponse, "send_str", acknowledge)
    return proofreader


@pytest.fixture(params=["slack", "discord"])
async def chat(request, proofreader):
    """A platform. Whatever the test does, the bot must ping nobody and preview no link."""
    stand_in, chat = (Slack, SlackChat) if request.param == "slack" else (Discord, DiscordChat)
    async with proofreader.before(stand_in()) as service:
        yield chat(service)
    assert not [m for m in service.messages if m.from_bot and (m.pinged or m.previews)]


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Migrated once, which is a tenth of a scenario's work."""

    async def create():
        async with Database.open(str(path)):
            pass

    path = tmp_path_factory.mktemp("store") / "askrelay.db"
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        runner.run(create())
    return path


@pytest.fixture
async def bot(tmp_path, dify, chat, caplog, proofreader, empty_store):
    """Not yet started. Whatever the test does, it must log no traceback, and translate all."""
    shutil.copy(empty_store, tmp_path)
    (tmp_path / "translations").mkdir()
    (tmp_path / "translations/en.po").write_text(pseudo.catalogue(), encoding="utf-8")
    bot = Bot(tmp_path, dify.env | chat.stand_in.env)
    yield bot
    await bot.crash()
    people = [message.text for message in chat.stand_in.messages if not message.from_bot]
    settings = [file.read_text("utf-8") for file in tmp_path.glob("*.toml")]
    assert not proofreader.untranslated([dify.apps, dify.runs, people, settings])
    tracebacks = [
        r for r in caplog.get_records("call") if r.levelno >= logging.ERROR and r.exc_info
    ]
    assert not [record for record in tracebacks if not record.name.startswith("discord.")]
    assert not [record for record in tracebacks if "Ignoring exception" in record.getMessage()]


@pytest.fixture
def desk(bot, chat, dify):
    become(dify, "chat", annotation_reply=True)
    service, slack = chat.stand_in, chat.name == "slack"
    home, review, group = chat.ada.channel, chat.channel(2), "S1" if slack else "4242"
    if slack:
        service.subscribe("message.channels")
        for channel in (home, review):
            service.channel(channel, member=True)
    else:
        service.message_content = True
        chat.user("Owner", roles=[group])
    helpers = [chat.user(name, **{"name": name} if slack else {}) for name in ("U7", "U8")]

    def settings(*watch, top="", at=home, settle=0):
        listed = f'access.helpers = "{helpers[0].id}, {helpers[1].id}"\n{top}'
        table = [f"[watch.{at}]", 'app = "ask"', f'call = "{group}"', f"settle_seconds = {settle}"]
        return "\n".join([listed, *table, *watch])

    return SimpleNamespace(
        settings=settings, helper=helpers[0], other=helpers[1], group=group, review=review
    )


@pytest.fixture
async def peer(bot, postgres_url):
    bot.env["ASKRELAY_DATABASE"] = postgres_url
    peer = Bot(bot.folder, bot.env)
    yield peer
    await peer.crash()
