"""What a seed decides: the questions, what the model says to each, and when the bot is killed."""

import re
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from askrelay.sandbox.model import Ending, Script
from askrelay.sandbox.server import Fault

# For every call to Slack, Discord or Dify.
ODDS: dict[Fault, float] = {429: 0.02, 500: 0.01, 503: 0.01, "drop": 0.01, "lose-reply": 0.02}
# For every generation.
ENDINGS: dict[Ending, float] = {"done": 90, "error": 3, "cut": 3, "drop": 3, "stall": 1}
# The length of an answer in pages. Past five, it comes as a file.
PAGES = {0.0: 85, 1.5: 8, 3.3: 5, 5.5: 2}
PAGE_CHARACTERS = {"slack": 12_000, "discord": 2_000}
SERVERS, CHANNELS = 8, 40  # Each platform has this many channels, so answers interleave in them.

_WORD = re.compile(r"\bq(\d+)r(\d+)w(\d+)\b")
_QUESTION = re.compile(r"\bquestion (\d+)\b")


class Word(NamedTuple):
    """Every word of an answer says where it belongs, so a screen can be checked on its own."""

    question: int
    run: int
    place: int

    def __str__(self) -> str:
        return f"q{self.question}r{self.run}w{self.place}"


def words(text: str) -> list[Word]:
    return [Word(*map(int, found)) for found in _WORD.findall(text)]


def question_in(text: str) -> int | None:
    return int(found[1]) if (found := _QUESTION.search(text)) else None


@dataclass(frozen=True)
class Plan:
    questions: int = 2000
    kills: int = 5
    seed: int = 1
    replicas: int = 1
    per_minute: float = 400

    @property
    def seconds(self) -> float:
        return self.questions / self.per_minute * 60

    def dice(self, *purpose: object) -> Random:
        """Dice for one decision, so that timing cannot change what the others come out as."""
        return Random(repr((self.seed, *purpose)))

    def platform(self, question: int) -> str:
        """Slack gets two in five, whose pages use most of a workspace's 300 posts a minute."""
        return "slack" if question % 5 in (1, 3) else "discord"

    def kill_times(self) -> list[float]:
        """One process is left alone for most of the run, so that a leak has time to show."""
        if self.replicas > 1 or self.kills < 2:
            shares = [(n + 1) / (self.kills + 1) for n in range(self.kills)]
        else:
            shares = [0.25 * n / (self.kills - 1) for n in range(1, self.kills)] + [0.95]
        dice = self.dice("kills")
        return [(share + dice.uniform(-0.01, 0.01)) * self.seconds for share in shares]

    def script(self, question: int, run: int) -> Script:
        dice = self.dice("script", question, run)
        [pages] = dice.choices(list(PAGES), list(PAGES.values()))
        [ending] = dice.choices(list(ENDINGS), list(ENDINGS.values()))
        characters = pages * PAGE_CHARACTERS[self.platform(question)] or dice.uniform(60, 900)
        count = int(characters / len(f"{Word(question, run, int(characters / 12))} "))
        said = [
            f"{Word(question, run, n)}{' ' if (n + 1) % 30 else 2 * chr(10)}" for n in range(count)
        ]
        size = count // 25 + 1
        chunks = ["".join(said[at : at + size]) for at in range(0, count, size)]
        if ending != "done":
            del chunks[dice.choice([0, dice.randrange(len(chunks))]) :]
        # Some outlast a restart, so that the next process has a generation to stop.
        seconds = min(15, self.seconds / 3) if dice.random() < 0.1 else dice.uniform(0.2, 2.5)
        return Script(chunks, seconds / 25, wait=dice.uniform(0, 1.3), ending=ending)
