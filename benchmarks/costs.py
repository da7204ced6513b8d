"""The CPU that a short answer and a vote take, beside the release that first measured them."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from askrelay.sandbox.chat import Message
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from benchmarks.contenders import ASKRELAY, Child, Contender, launched
from benchmarks.results import Figure, Result

BASELINE = "cc5bc86"
# The answers take 40 s, so that the chores which come every 20 s count equally in every run.
WARM_UP, ANSWERS, VOTERS = 5, 160, 3
# Far enough apart that no two share a transaction, which would flatter the figures.
ANSWERS_A_SECOND, VOTES_A_SECOND = 4, 12
MOST_ANSWER, MOST_VOTE = 0.75, 0.5


@dataclass(frozen=True)
class Cost:
    """Seconds of the bot's CPU, with all that it does in the background meanwhile."""

    answer: float
    vote: float


class Trial:
    def __init__(self, chat: Slack | Discord, dify: Dify, bot: Child) -> None:
        self._chat, self._dify, self._bot = chat, dify, bot

    async def cost(self, asked: range) -> Cost:
        """Answers a command for each number. Then everyone likes each of those answers."""
        answer = await self._cpu_each(
            self._ask, asked, ANSWERS_A_SECOND, lambda: len(self._whole()) == asked.stop
        )
        answers = self._whole()[asked.start :]

        async def like(n: int) -> None:
            message = answers[n % len(answers)]
            voter = self._chat.user(f"U90000{n // len(answers)}", channel=message.channel)
            await voter.react(message, "+1" if isinstance(self._chat, Slack) else "👍")

        votes = range(VOTERS * len(answers))
        vote = await self._cpu_each(
            like, votes, VOTES_A_SECOND, lambda: self._rated() == asked.stop
        )
        return Cost(answer, vote)

    async def _cpu_each(
        self,
        send: Callable[[int], Awaitable[None]],
        numbers: range,
        rate: float,
        done: Callable[[], bool],
    ) -> float:
        before = self._bot.cpu
        for n in numbers:
            await asyncio.gather(send(n), asyncio.sleep(1 / rate))
        await until(done, 60)
        await asyncio.sleep(0.5)  # The store is written to after the last call.
        return (self._bot.cpu - before) / len(numbers)

    async def _ask(self, n: int) -> None:
        if isinstance(chat := self._chat, Slack):
            await chat.user(f"U{n}", channel=f"C{n}").command("/ask", f"q{n}")
        else:
            await chat.user(f"U{n}").command("ask", query=f"q{n}")

    def _whole(self) -> list[Message]:
        ours = (message for message in self._chat.messages if message.from_bot)
        return [it for it in ours if "Try again" in it.buttons and it.text.startswith("echo:")]

    def _rated(self) -> int:
        """How many answers Dify has heard every vote on."""
        return sum(f"{VOTERS} 👍" in (it.content or "") for it in self._dify.feedback.values())


async def measure(contender: Contender, platform: str, start: asyncio.Barrier) -> Cost:
    chat = Slack(rates=False) if platform == "Slack" else Discord(rates=False)
    async with chat, Dify() as dify, launched(contender, chat.env | dify.env, "") as bot:
        await until(lambda: chat.connections and (isinstance(chat, Slack) or chat.commands), 120)
        trial = Trial(chat, dify, bot)
        await trial.cost(range(WARM_UP))
        await start.wait()
        return await trial.cost(range(WARM_UP, WARM_UP + ANSWERS))


async def _side_by_side(platform: str, baseline: Contender) -> Sequence[Cost]:
    start = asyncio.Barrier(2)
    return await asyncio.gather(*(measure(it, platform, start) for it in (ASKRELAY, baseline)))


def costs(platform: str, baseline: Contender | None) -> list[Result]:
    if not baseline:
        note = f"Skipped, because it needs git and the commit {BASELINE}."
        return [Result(f"{platform}, a short answer and a vote", [], note=note)]
    ours, theirs = asyncio.run(_side_by_side(platform, baseline))
    return [
        Result(
            f"{platform}, {what}",
            [Figure(f"CPU over {BASELINE}'s", now / then, most, "×")],
            note=f"{1000 * now:.1f} ms of CPU, and {1000 * then:.1f} ms for {BASELINE}.",
        )
        for what, now, then, most in (
            ("a short answer", ours.answer, theirs.answer, MOST_ANSWER),
            ("a vote", ours.vote, theirs.vote, MOST_VOTE),
        )
    ]
