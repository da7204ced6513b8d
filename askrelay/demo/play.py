"""The demo's script: a question with an image on each platform, a vote, and a follow-up."""

import asyncio
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageDraw
from rich.console import Group

from adapters.dify.backend import DifyBackend
from askrelay.config.config import Config
from askrelay.config.schema import Settings
from askrelay.demo.screen import save_picture, screen
from askrelay.demo.stage import perform, reach_stand_ins
from askrelay.sandbox.chat import File, Message
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from askrelay.service import Service
from bot.apps import App
from bot.errors import Misconfigured, RelayError
from bot.records.answer import Answer
from bot.records.lifecycle import State
from bot.records.question import Place
from bot.rules.policy import Access

QUESTION = "What does this chart say about our sign-ups?"
SIGN_UPS = {"Jan": 120, "Feb": 150, "Mar": 290}
ANSWER = """\
Sign-ups **more than doubled** over the quarter, and most of that came in March.

| Month | Sign-ups | Change |
|---|--:|--:|
| Jan | 120 | |
| Feb | 150 | +25% |
| Mar | 290 | +93% |

Find out what changed in March before you plan around it.
"""
FOLLOW_UP = "And what about February?"
SECOND_ANSWER = "February was up **25%** on January: steady, but no sign of March yet."
INTRO = (
    "The bot is real. Slack, Discord and Dify are local stand-ins, and the answers are a script."
)
LIVE_INTRO = "The bot and your app are real, and so is the rating. Slack and Discord are stand-ins."


async def play(live: Config | None, picture: Path | None) -> None:
    reach_stand_ins(live.env if live else {})
    feedback: list[str] = []
    async with Slack() as slack, Discord() as discord, Dify() as dify:
        dify.default.mode = "chat"
        dify.model = lambda run: Script.of(SECOND_ANSWER if run.history else ANSWER, 0.06, wait=0.3)

        def draw() -> Group:
            chats = {"Slack": slack.messages, "Discord": discord.messages}
            intro = LIVE_INTRO if live else INTRO
            return screen(intro, chats, feedback)

        with TemporaryDirectory() as folder:
            config = _config(live, dify.env, slack.env | discord.env, Path(folder))
            await perform(config, lambda service: _act(service, slack, discord, feedback), draw)
        if picture:
            save_picture(draw(), picture)


def _config(
    live: Config | None, dify: dict[str, str], chats: dict[str, str], folder: Path
) -> Config:
    if not live:
        return Config(dify | chats, Settings(), folder)
    # The operator's apps, but none of their platforms, stores or lists of who may ask.
    env = {
        k: v for k, v in live.env.items() if not k.startswith(("SLACK_", "DISCORD_", "ASKRELAY_"))
    }
    apps = {name: app.model_copy(update={"access": Access()}) for name, app in live.apps.items()}
    settings = Settings(apps=apps, default_app=live.settings.default_app)
    return replace(live, env=env | chats, settings=settings, folder=folder)


async def _act(service: Service, slack: Slack, discord: Discord, feedback: list[str]) -> None:
    app = service.relay.catalog.choose("", Place(""))
    answers: list[Answer] = []
    service.relay.runner.on_close.append(answers.append)
    takes_images = any("image" in slot.kinds for slot in app.profile.slots)
    text = _question(app, takes_images)
    files = [_chart()] if takes_images else []

    async def answered(count: int) -> None:
        try:
            await until(lambda: _last_from_bot(slack.messages), 10)
            await until(lambda: len(answers) == count, 180)
        except TimeoutError:
            raise RelayError(f"{app.name} did not answer. `askrelay ask` can say more.") from None
        if any(answer.state is not State.DONE for answer in answers):
            raise RelayError(f"{app.name} did not finish its answer. The message above says why.")
        await asyncio.sleep(0.7)

    await slack.user("U1", name="Ada").mention(text, files)
    await discord.user("Ada").mention(text, files)
    await answered(2)
    in_slack, in_discord = _last_from_bot(slack.messages), _last_from_bot(discord.messages)
    assert in_slack and in_discord
    await slack.user("U2", name="Ben").react(in_slack, "+1")
    await discord.user("Ben").react(in_discord, "👍")
    feedback += await _ratings(app, answers)
    if app.converses:
        await slack.user("U1", name="Ada").reply(in_slack, FOLLOW_UP)
        await discord.user("Ada").reply(in_discord, FOLLOW_UP)
        await answered(4)


async def _ratings(app: App, answers: Sequence[Answer]) -> list[str]:
    """As Dify itself lists them."""
    if not (isinstance(app.backend, DifyBackend) and app.backend.mode != "workflow"):
        return [f"{app.name} takes no feedback, so Ben's votes are only stored."]
    users = {answer.message: answer.user for answer in answers}
    for _ in range(20):
        await asyncio.sleep(0.3)
        try:
            rated = {f.message_id: f async for f in app.backend.client.feedbacks(most=20)}
        except Misconfigured:
            return ["This Dify is too old to list its feedback. Look in the app's logs."]
        if users.keys() <= rated.keys():
            lines = [
                f"{rated[id].rating} ({rated[id].content}) as {user}" for id, user in users.items()
            ]
            return [
                *sorted(lines, reverse=True),
                "Ben voted. Dify takes a rating only from Ada, who asked.",
            ]
    raise RelayError("The ratings did not reach Dify.")


def _last_from_bot(messages: Sequence[Message]) -> Message | None:
    return next((m for m in reversed(messages) if m.from_bot and not m.only_for), None)


def _question(app: App, has_chart: bool) -> str:
    form, figures = app.profile.form, ", ".join(f"{m} {n}" for m, n in SIGN_UPS.items())
    others = [field for field in form.asked if field.needs_value and field is not form.main({})]
    pairs = [f'{f.name}="{f.options[0] if f.options else 1}"' for f in others]
    return " ".join([*pairs, QUESTION if has_chart else f"Sum up our sign-ups: {figures}."])


def _chart() -> File:
    image = Image.new("RGB", (400, 340), "white")
    pen = ImageDraw.Draw(image)
    for place, (month, count) in enumerate(SIGN_UPS.items()):
        left = 40 + 120 * place
        pen.rectangle((left, 310 - count, left + 80, 310), fill="steelblue")
        pen.text((left + 15, 318), f"{month}: {count}", fill="black")
    png = io.BytesIO()
    image.save(png, "PNG")
    return File("chart.png", png.getvalue(), "image/png")
