"""The people who ask and vote, and the platforms' habit of sending an event twice."""

import asyncio
import io
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from PIL import Image

from askrelay.sandbox.chat import Delivery, File, Message
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.discord.people import User as DiscordUser
from askrelay.sandbox.slack import Slack
from askrelay.sandbox.slack.user import User as SlackUser
from benchmarks.soak.history import Asked, History, Reaction, Vote
from benchmarks.soak.plan import CHANNELS, SERVERS, Plan, Word, words

EMOJI = {"slack": {"like": "+1", "dislike": "-1"}, "discord": {"like": "👍", "dislike": "👎"}}
REDELIVERED = 0.05


class Crowd:
    def __init__(
        self, plan: Plan, slack: Slack, discord: Discord, history: History, group: asyncio.TaskGroup
    ) -> None:
        self._plan, self._slack, self._discord = plan, slack, discord
        self._history, self._group = history, group
        self._direct: set[int] = set()
        self.acting: set[asyncio.Task[None]] = set()
        self.redeliveries = 0

    async def ask_all(self) -> None:
        began, dice = time.monotonic(), self._plan.dice("arrivals")
        arrivals = sorted(dice.uniform(0, self._plan.seconds) for _ in range(self._plan.questions))
        for number, arrival in enumerate(arrivals):
            await asyncio.sleep(began + arrival - time.monotonic())
            self._spawn(self._ask(number))

    async def watch(self, messages: list[Message]) -> None:
        """Vote on pages from the moment that they have words, finished or not."""
        seen = 0
        blank: list[Message] = []
        while True:
            fresh, seen = messages[seen:], len(messages)
            waiting, blank = blank + [m for m in fresh if m.from_bot and not m.only_for], []
            for page in waiting:
                if first := words(page.text[:100]):
                    self._spawn(self._vote(page, first[0]))
                elif not ("Try again" in page.buttons or page.files or page.deleted):
                    blank.append(page)
            await asyncio.sleep(0.02)

    def repeat(self, questions: list[Asked]) -> None:
        for asked in questions:
            if asked.how != "slack command":  # Slack sends only events again.
                self._spawn(self._redeliver(asked.number, asked.delivery, 0))

    async def _ask(self, number: int) -> None:
        dice, text = self._plan.dice("question", number), f"question {number}"
        how = dice.choice(["command", "mention", "dm"])
        files = [_image(number)] if dice.random() < 0.15 else []
        user = self._user(number, f"U{number}")
        if how == "dm":
            self._direct.add(number)
        connected = self._connected(number)
        if how != "command":
            delivery = await (user.dm if how == "dm" else user.mention)(text, files)
        elif isinstance(user, SlackUser):
            delivery = await user.command("/ask", text)
        else:
            attached = {"file": files[0]} if files else {}
            delivery = await user.command("ask", query=text, **attached)
        if isinstance(user, SlackUser):
            direct = f"D{user.id}"
        else:
            direct = self._discord.user(f"U{number}", channel="dm").channel
        how = f"{self._plan.platform(number)} {how}"
        self._history.asked.append(Asked(number, how, user.id, direct, delivery, connected))
        if dice.random() < REDELIVERED and how != "slack command":
            await self._redeliver(number, delivery, dice.choice([0, dice.uniform(0, 3)]))

    async def _vote(self, page: Message, first: Word) -> None:
        """Each act adds a reaction or takes it away, so votes are cast, switched and withdrawn."""
        number, dice = first.question, self._plan.dice("votes", first)
        platform = self._plan.platform(number)
        others = [] if number in self._direct else [f"UV{n}" for n in dice.sample(range(50), 3)]
        for _ in range(dice.choice([0, 0, 1, 2, 4, 7])):
            await asyncio.sleep(dice.choice([0, dice.uniform(0, 1)]))
            user = self._user(number, dice.choice([f"U{number}", *others]))
            rating, emoji = dice.choice(list(EMOJI[platform].items()))
            adds = user.id not in page.reactions.get(emoji, ())
            connected, at = self._connected(number), time.time()
            with suppress(ValueError):  # The bot has deleted the page.
                delivery = await (user.react if adds else user.unreact)(page, emoji)
                reaction = Reaction(user.id, f"{page.channel}/{page.id}", rating, adds, at)
                self._history.votes.append(Vote(reaction, delivery, connected))
                if dice.random() < REDELIVERED:
                    # Slack's retries overtake later events. Discord's gateway keeps its order.
                    if platform == "slack":
                        self._spawn(self._redeliver(number, delivery, dice.uniform(0, 2)))
                    else:
                        await self._redeliver(number, delivery, 0)

    async def _redeliver(self, number: int, delivery: Delivery, after: float) -> None:
        await asyncio.sleep(after)
        self.redeliveries += 1
        chat = self._slack if self._plan.platform(number) == "slack" else self._discord
        again = await chat.redeliver(delivery)
        delivery.acked_at = delivery.acked_at or (again.acked_at if again else None)

    def _channel(self, number: int) -> int:
        return self._plan.dice("channel", number).randrange(CHANNELS)

    def _user(self, number: int, name: str) -> SlackUser | DiscordUser:
        """Someone in the channel where this question belongs."""
        channel = self._channel(number)
        if self._plan.platform(number) == "slack":
            return self._slack.user(name, channel=f"C{channel}")
        place = self._discord.channel(channel // SERVERS + 1, guild=channel % SERVERS)
        return self._discord.user(name, channel=place)

    def _connected(self, number: int) -> bool:
        if self._plan.platform(number) == "slack":
            return self._slack.connections > 0
        server = (
            0 if number in self._direct else self._discord.guilds[self._channel(number) % SERVERS]
        )
        return (int(server) >> 22) % self._plan.replicas in self._discord.shards

    def _spawn(self, act: Coroutine[Any, Any, None]) -> None:
        self.acting.add(task := self._group.create_task(act))
        task.add_done_callback(self.acting.discard)


def _image(number: int) -> File:
    png = io.BytesIO()
    Image.new("RGB", (640, 480), (number % 256, number // 256 % 256, 128)).save(png, "PNG")
    return File(f"{number}.png", png.getvalue(), "image/png")
