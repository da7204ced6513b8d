"""The second scene: a wrong answer, a helper's correction, and the next person getting it right."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Group

from askrelay.config.config import Config
from askrelay.config.schema import Settings
from askrelay.demo.screen import save_picture, screen
from askrelay.demo.stage import perform, reach_stand_ins
from askrelay.sandbox.chat import Message
from askrelay.sandbox.dify import App, Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.discord.people import User as DiscordUser
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from askrelay.sandbox.slack.user import User as SlackUser
from bot.errors import RelayError
from bot.language.text import counted

FIRST_QUESTION = "hi all, how long are backups kept?"
WRONG = "Backups are kept for **7 days**."
QUESTION = "How long are backups kept?"
RIGHT = "Backups are kept for **30 days** on every plan."
FORM = {"The question, as others would ask it": QUESTION, "The right answer": RIGHT}
INTRO = (
    "The bot is real, and watches a help channel where Hana is a helper. "
    "Slack, Discord and Dify are local stand-ins, and the wrong answer is a script."
)
NAMES = ("Ada", "Hana", "Ben")
READING_SECONDS = 1.0

User = SlackUser | DiscordUser


@dataclass(frozen=True)
class Cast:
    """One platform's people, in the order of `NAMES`."""

    messages: Sequence[Message]
    asker: User
    helper: User
    next_asker: User

    async def get_it_wrong(self) -> None:
        await self.asker.say(FIRST_QUESTION)
        await until(self._answers, 30)

    async def correct(self) -> None:
        await self.helper.click(self._answers()[0], "Correct")
        await until(lambda: self.helper.modal, 30)
        await self.helper.submit(FORM)
        await until(lambda: "corrected" in " ".join(self._answers()[0].small_print), 30)

    async def get_it_right(self) -> None:
        await self.next_asker.say(QUESTION)
        await until(lambda: len(self._answers()) == 2, 30)

    def _answers(self) -> list[Message]:
        return [message for message in self.messages if "Solved" in message.buttons]


async def play_helpers(picture: Path | None) -> None:
    reach_stand_ins({})
    async with Slack() as slack, Discord() as discord, Dify() as dify:
        dify.default.mode, dify.default.annotation_reply = "chat", True
        dify.model = lambda _: Script.of(WRONG, 0.06, wait=0.3)
        slack.subscribe("message.channels")
        discord.message_content = True
        in_slack = [slack.user(f"U{n}", name=name) for n, name in enumerate(NAMES, 1)]
        in_discord = [discord.user(name) for name in NAMES]
        slack.channel(in_slack[0].channel, member=True)
        casts = Cast(slack.messages, *in_slack), Cast(discord.messages, *in_discord)
        people: list[User] = [*in_slack, *in_discord]
        names = {user.id: name for user, name in zip(people, NAMES * 2, strict=True)}

        def draw() -> Group:
            chats = {"Slack": slack.messages, "Discord": discord.messages}
            taught = _taught(dify.default)
            return screen(INTRO, chats, taught, "What Dify was taught", names.__getitem__)

        with TemporaryDirectory() as folder:
            config = Config(dify.env | slack.env | discord.env, _settings(casts), Path(folder))
            await perform(config, lambda _: _act(casts, dify.default), draw)
        if picture:
            save_picture(draw(), picture)


def _settings(casts: Sequence[Cast]) -> Settings:
    helpers = [cast.helper.id for cast in casts]
    watch = {cast.asker.channel: {"app": "ask", "settle_seconds": 0.5} for cast in casts}
    return Settings.model_validate({"access": {"helpers": helpers}, "watch": watch})


async def _act(casts: Sequence[Cast], app: App) -> None:
    try:
        await asyncio.gather(*(cast.get_it_wrong() for cast in casts))
        await asyncio.sleep(READING_SECONDS)
        await asyncio.gather(*(cast.correct() for cast in casts))
        await until(lambda: app.annotations, 30)
        await asyncio.sleep(READING_SECONDS)
        await asyncio.gather(*(cast.get_it_right() for cast in casts))
    except TimeoutError:
        raise RelayError("The bot did not go on. The screen above shows how far it got.") from None
    await asyncio.sleep(READING_SECONDS)


def _taught(app: App) -> list[str]:
    return [
        f"{one.question}\n{one.answer}\n{counted(one.hit_count, 'hit')}, with no call to the model."
        for one in app.annotations
    ]
