"""The real bot on a stand-in of Slack, for testing a backend as people will meet it."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from itertools import count
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from bot.records.answer import Answer
from bot.records.backend import File, Rating
from bot.rules.policy import Access

if TYPE_CHECKING:
    from askrelay.sandbox.chat import Message
    from askrelay.sandbox.slack import Slack
    from askrelay.service import Service

SECONDS = 60.0


class SandboxChat:
    def __init__(self, slack: "Slack", service: "Service", database: str) -> None:
        self._slack, self._database, self._numbers = slack, database, count(1)
        self._closed: list[Answer] = []
        service.relay.runner.on_close.append(self._closed.append)

    async def ask(self, text: str, files: Sequence[File] = ()) -> "Message":
        """Mention the bot, as a new person in a new channel. Returns its answer or its refusal.

        Of an answer that takes several messages, that is the last.
        """
        from askrelay.sandbox import chat
        from askrelay.sandbox.server import until

        number = next(self._numbers)
        person = self._slack.user(f"U{number}", channel=f"C{number}")
        await person.mention(text, [chat.File(f.name, f.content, f.mime) for f in files])

        def reply() -> "Message | None":
            here = [m for m in self._slack.messages if m.from_bot and m.channel == person.channel]
            if any(answer.question.asker.id == person.id for answer in self._closed):
                return [message for message in here if message.buttons and not message.only_for][-1]
            notices = (message for message in here if message.only_for)
            return next((m for m in notices if "Stop" not in m.buttons), None)

        return await until(reply, SECONDS)

    async def rate(self, answer: "Message", rating: Rating) -> None:
        """React to an answer, and wait until its backend has been told."""
        from askrelay.sandbox.server import until
        from storage.database import Database
        from storage.tables import outbox

        person = self._slack.user("U0", channel=answer.channel)
        delivery = await person.react(answer, "+1" if rating == Rating.LIKE else "-1")
        await until(lambda: delivery.acked_at, SECONDS)
        async with asyncio.timeout(SECONDS), Database.read(self._database) as database:
            while await database.rows(outbox.select()):
                await asyncio.sleep(0.02)


@asynccontextmanager
async def sandbox(folder: str | PathLike[str] = ".") -> AsyncIterator[SandboxChat]:
    """Run the bot with the settings in `folder`. It touches no real chat, and not your store."""
    from askrelay.config.config import Config
    from askrelay.config.environment import VARIABLES
    from askrelay.config.schema import Settings
    from askrelay.demo.stage import reach_stand_ins
    from askrelay.sandbox.server import until
    from askrelay.sandbox.slack import Slack
    from askrelay.service import running

    config = Config.load(folder=Path(folder))
    own = {n: v for n, v in config.env.items() if n not in VARIABLES or n.startswith("DIFY_")}
    # Lists of real people and channels would shut the stand-in's out.
    apps = {n: app.model_copy(update={"access": Access()}) for n, app in config.apps.items()}
    kept = {"default_app", "limits", "answers"}
    settings = Settings(apps=apps, **{name: getattr(config.settings, name) for name in kept})
    with TemporaryDirectory() as scratch:
        async with Slack(rates=False) as slack:
            database = str(Path(scratch) / "askrelay.db")
            env = own | slack.env | {"ASKRELAY_DATABASE": database}
            reach_stand_ins(env)
            async with running(replace(config, env=env, settings=settings)) as service:
                await until(lambda: service.ready, SECONDS)
                yield SandboxChat(slack, service, database)
