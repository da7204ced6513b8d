"""The third scene: dislikes, a group in the report, a changed app, and the comparison."""

import asyncio
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console, Group
from rich.text import Text

from askrelay.compare import terminal
from askrelay.compare.session import Options, run_comparison
from askrelay.config.config import Config
from askrelay.config.schema import Settings
from askrelay.demo.screen import save_picture
from askrelay.demo.stage import reach_stand_ins
from askrelay.report.writing import write
from askrelay.sandbox.dify import App, Dify
from askrelay.sandbox.model import Run, Script, new_id
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from askrelay.service import running
from bot.errors import RelayError

INTRO = (
    "The bot, the report and the comparison are real. Slack and Dify are local stand-ins, and the "
    "app's answers and the judge are scripts."
)
WRONG, RIGHT = "Backups are kept for 7 days, on all plans.", "Backups are kept for 30 days."
# Each question, with the answers of the app before and after its change.
ANSWERS = {
    **dict.fromkeys(
        [
            "How long are backups kept?",
            "How long are my backups kept?",
            "how long are full backups kept?",
            "For how long are database backups kept?",
            "How long are weekly backups kept?",
            "How long are old backups kept for?",
            "How long are nightly backups kept?",
            "Hi, how long are the backups kept?",
        ],
        (WRONG, RIGHT),
    ),
    "How long are logs kept?": ("Logs are kept for 90 days.", "Logs are kept for 30 days."),
    "Can I pay by invoice?": ("Yes, on the Team plan.", "Yes, if you are on the Team plan."),
    "Where is the status page?": ("It is linked in the footer.",) * 2,
}
FALSE = (WRONG, "Logs are kept for 30 days.")


async def play_improving(picture: Path | None) -> None:
    reach_stand_ins({})
    console = Console()
    console.print(INTRO)
    async with Slack() as slack, Dify() as dify:
        app, before = dify.default, dify.default.id
        app.mode = "advanced-chat"
        dify.model = lambda run: _judge(run) if not run.version else _answer(run, before)
        env = dify.env | slack.env | {"JUDGE_KEY": dify.add(App(name="Judge"))}
        apps = {"support": {}, "judge": {"api_key_env": "JUDGE_KEY"}}
        with TemporaryDirectory() as folder:
            config = Config(env, Settings.model_validate({"apps": apps}), Path(folder))
            console.rule("1. People ask in Slack, and rate the answers")
            await _ask_and_rate(config, slack, dify, console)

            console.rule("2. askrelay report")
            no_files = {"csv": None, "html": None, "corrections_csv": None}
            await write(config, None, None, 1, offline=True, json=False, **no_files)

            console.rule("3. The author changes the prompt, and publishes it as a new version")
            console.print("It now tells the model: “Everything is kept for 30 days.”")
            app.id, app.versions = new_id(), [before]

            console.rule("4. askrelay compare support@VERSION_ID support --judge judge --yes")
            options = Options(f"support@{before}", "support", judge="judge", yes=True)
            result = await run_comparison(config, options)
    if picture:
        with console.capture() as shown:
            terminal.show(result, console)
        save_picture(Group(Text.from_ansi(shown.get())), picture)


async def _ask_and_rate(config: Config, slack: Slack, dify: Dify, console: Console) -> None:
    async def ask(number: int, question: str) -> None:
        user = slack.user(f"U{number}", channel=f"C{number}")
        await user.mention(question)
        theirs = (user.channel, True)
        [answer] = await until(
            lambda: [m for m in slack.messages if (m.channel, "Try again" in m.buttons) == theirs],
            30,
        )
        await user.react(answer, "-1" if answer.text == WRONG else "+1")
        console.print(f"{'👎' if answer.text == WRONG else '👍'} {question} [dim]{answer.text}")

    async with running(config) as service:
        try:
            await until(lambda: service.ready, 30)
            await asyncio.gather(*(ask(*numbered) for numbered in enumerate(ANSWERS, 1)))
            await until(lambda: len(dify.feedback) == len(ANSWERS), 30)
        except TimeoutError:
            raise RelayError(
                "The bot did not go on. The lines above show how far it got."
            ) from None


def _answer(run: Run, first_version: str) -> Script:
    return Script([ANSWERS[run.query][run.version != first_version]])


def _judge(run: Run) -> Script:
    """It knows which statements are false, and prefers the answer that makes none."""
    first, second = (text in FALSE for text in re.findall(r"= Answer [AB] =+\n(.*)", run.prompt))
    if first == second:
        return Script(["Both say the same.\nTIE"])
    return Script([f"The other answer gives the wrong number of days.\n{'B' if first else 'A'}"])
