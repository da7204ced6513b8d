"""What a seed decides: who asks which app, where and how, and when each fault comes."""

from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import NamedTuple

from askrelay.sandbox.server import Fault

# For every call to Slack, Discord or Dify.
ODDS: dict[Fault, float] = {429: 0.02, 500: 0.01, 503: 0.01, "drop": 0.01, "lose-reply": 0.02}
CPU_SHARE = 0.12  # The part of the time in which a bot that is short of CPU may run.
SERVERS, CHANNELS = 8, 40  # Each platform has this many channels, so answers interleave in them.
# Dify's mode for each app, and the app's share of the topics.
MODES = {
    "ask": "completion",
    "chat": "chat",
    "flow": "advanced-chat",
    "review": "workflow",
    "desk": "chat",
}
SHARES = {"ask": 52, "chat": 13, "flow": 13, "review": 10, "desk": 12}
# The further channels that "desk" watches, each with the one that its drafts go to, if any.
# On Discord, channels are in one server if their numbers differ by a multiple of `SERVERS`.
WATCHED = {40: None, 41: None, 42: 50, 43: 51}
CONVERSING = ("chat", "flow")
TURN_SECONDS = 3.0  # Roughly, from a question to its follow-up.
# The only people who may answer the forms of "review". Those of "flow" are their asker's.
APPROVERS = [f"UA{n}" for n in range(20)]
HELPERS = [f"UH{n}" for n in range(40)]
EMOJI = {"slack": {"like": "+1", "dislike": "-1"}, "discord": {"like": "👍", "dislike": "👎"}}


class Stretch(NamedTuple):
    start: float
    seconds: float


@dataclass(frozen=True)
class Topic:
    """A question and its follow-ups."""

    numbers: range
    app: str
    platform: str
    # How the first is asked: "command", "mention", "dm", or "post" in a watched channel.
    how: str
    channel: int
    # Seconds into the run.
    arrival: float


@dataclass(frozen=True)
class Plan:
    # Follow-ups included.
    questions: int = 2000
    kills: int = 5
    seed: int = 1
    replicas: int = 1
    per_minute: float = 400

    @property
    def seconds(self) -> float:
        return self.questions / self.per_minute * 60

    @property
    def downtime(self) -> Stretch:
        """When no replica runs. It follows the early kills, and a run without kills has none."""
        return Stretch(0.28 * self.seconds, min(60, self.seconds / 5))

    @property
    def starvation(self) -> Stretch:
        """When every replica is short of CPU."""
        return Stretch(0.7 * self.seconds, min(40, self.seconds * 2 / 15))

    def dice(self, *purpose: object) -> Random:
        """Dice for one decision, so that timing cannot change what the others come out as."""
        return Random(repr((self.seed, *purpose)))

    @cached_property
    def topics(self) -> list[Topic]:
        topics: list[Topic] = []
        first = 0
        while first < self.questions:
            dice = self.dice("topic", first)
            [app] = dice.choices(list(SHARES), list(SHARES.values()))
            turns = dice.randint(2, 4) if app in CONVERSING else 1
            # Slack gets two in five, whose pages use most of a workspace's 300 posts a minute.
            platform = "slack" if len(topics) % 5 in (1, 3) else "discord"
            # Approvers cannot see someone else's DM.
            how = dice.choice(["command", "mention", *(["dm"] if app != "review" else [])])
            numbers = range(first, min(first + turns, self.questions))
            channel = dice.randrange(CHANNELS)
            if app == "desk":
                how, channel = "post", dice.choice(list(WATCHED))
            # Early enough for its follow-ups to fall within the run too.
            arrival = dice.uniform(0, max(0, self.seconds - TURN_SECONDS * (len(numbers) - 1)))
            topics.append(Topic(numbers, app, platform, how, channel, arrival))
            first = numbers.stop
        return topics

    def topic(self, question: int) -> Topic:
        return self._by_question[question]

    def asker(self, question: int) -> str:
        """Outside DMs, three follow-ups in ten come from a second person."""
        topic = self.topic(question)
        shared = question != topic.numbers[0] and topic.how != "dm"
        joins = shared and self.dice("asker", question).random() < 0.3
        return f"U{topic.numbers[0]}{'B' * joins}"

    def kill_times(self) -> list[float]:
        """One process is left alone for most of the run, so that a leak has time to show."""
        if self.replicas > 1 or self.kills < 2:
            shares = [(n + 1) / (self.kills + 1) for n in range(self.kills)]
        else:
            shares = [0.25 * n / (self.kills - 1) for n in range(1, self.kills)] + [0.95]
        dice = self.dice("kills")
        return [(share + dice.uniform(-0.01, 0.01)) * self.seconds for share in shares]

    def now_and_then(self, fault: str) -> list[float]:
        """Times for a fault that comes about every 40 seconds."""
        dice = self.dice(fault)
        return [dice.uniform(0, self.seconds) for _ in range(int(self.seconds / 40) + 1)]

    @cached_property
    def _by_question(self) -> list[Topic]:
        return [topic for topic in self.topics for _ in topic.numbers]
