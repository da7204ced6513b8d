"""The people who ask, vote, decide and help, and the platforms' habit of sending an event twice."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from askrelay.sandbox.chat import Delivery, Message
from benchmarks.soak.asking import Asking
from benchmarks.soak.deciding import decide, is_wanted
from benchmarks.soak.helping import Helping
from benchmarks.soak.history import Asked, History
from benchmarks.soak.people import People
from benchmarks.soak.plan import EMOJI, Plan, Topic
from benchmarks.soak.screens import offers_form
from benchmarks.soak.words import Word, form_in, words

REDELIVERED = 0.05
REVISITED = 60  # How many of the newest pages are voted on again while the bot is away.


class Crowd:
    def __init__(
        self, plan: Plan, people: People, history: History, group: asyncio.TaskGroup
    ) -> None:
        self._plan, self._people, self._history, self._group = plan, people, history, group
        # By question: the pages that have shown words of its answer.
        self._pages: defaultdict[int, list[Message]] = defaultdict(list)
        self._newest: deque[tuple[Message, Word]] = deque(maxlen=REVISITED)
        self._helping = Helping(plan, people, history)
        self.acting: set[asyncio.Task[None]] = set()
        self.redeliveries = 0

    async def ask_all(self) -> None:
        began = time.monotonic()
        for topic in sorted(self._plan.topics, key=lambda topic: topic.arrival):
            await asyncio.sleep(began + topic.arrival - time.monotonic())
            self._spawn(self._ask(topic))

    async def watch(self, messages: list[Message]) -> None:
        """Vote on pages from the moment that they have words, finished or not."""
        seen = 0
        blank: list[Message] = []
        while True:
            fresh, seen = messages[seen:], len(messages)
            waiting, blank = blank + [m for m in fresh if m.from_bot and not m.only_for], []
            for page in waiting:
                # A draft has its question above its words.
                if first := words(page.text[:300]):
                    self._read(page, first[0])
                elif not ("Try again" in page.buttons or page.files or page.deleted):
                    blank.append(page)
            await asyncio.sleep(0.02)

    async def watch_forms(self, messages: list[Message]) -> None:
        """Answer a form whenever it offers its buttons, as it does again after a failed try."""
        trying: dict[int, asyncio.Task[None]] = {}
        while True:
            for form in (m for m in messages if offers_form(m) and not m.deleted):
                number = form_in(form.text)
                if number is None or (number in trying and not trying[number].done()):
                    continue
                if is_wanted(self._plan, self._history, number, form):
                    act = decide(self._plan, self._people, self._history, number, form)
                    trying[number] = self._spawn(act)
            await asyncio.sleep(0.2)

    def repeat(self, questions: list[Asked]) -> None:
        """Discord sends nothing again to a new session, so a copy must not make up for a loss."""
        for asked in filter(_can_be_repeated, questions):
            if asked.platform == "slack" or self._pages[asked.number]:
                self._spawn(self._redeliver(asked.number, asked.delivery, 0))

    def vote_again(self) -> None:
        for page, first in self._newest:
            self._spawn(self._vote(page, first, "later votes"))

    def _read(self, page: Message, first: Word) -> None:
        number = first.question
        if page.channel != self._people.review_channel(self._plan.topic(number)):
            self._pages[number].append(page)
            self._newest.append((page, first))
            self._spawn(self._vote(page, first, "votes"))
        # Nothing is shown in a watched channel until it is whole, buttons included.
        if "Discard" in page.buttons:
            self._spawn(self._helping.review(number, page))
        elif "Correct" in page.buttons:
            self._spawn(self._helping.correct(number, page))

    async def _ask(self, topic: Topic) -> None:
        async for asked in Asking(self._plan, topic, self._people, self._pages).questions():
            self._history.asked.append(asked)
            dice = self._plan.dice("redelivery", asked.number)
            # As in `repeat`, a copy must not bring a new Discord session what it has missed.
            was_sent = asked.connected or asked.platform == "slack"
            if dice.random() < REDELIVERED and _can_be_repeated(asked) and was_sent:
                after = dice.choice([0, dice.uniform(0, 3)])
                self._spawn(self._redeliver(asked.number, asked.delivery, after))

    async def _vote(self, page: Message, first: Word, occasion: str) -> None:
        """Each act adds a reaction or takes it away, so votes are cast, switched and withdrawn."""
        number, dice = first.question, self._plan.dice(occasion, first)
        topic = self._plan.topic(number)
        others = [] if topic.how == "dm" else [f"UV{n}" for n in dice.sample(range(50), 3)]
        for _ in range(dice.choice([0, 0, 1, 2, 4, 7])):
            await asyncio.sleep(dice.choice([0, dice.uniform(0, 1)]))
            user = self._people.user(topic, dice.choice([self._plan.asker(number), *others]))
            emoji = dice.choice(list(EMOJI[topic.platform].values()))
            adds = user.id not in page.reactions.get(emoji, ())
            with suppress(ValueError):  # The bot has deleted the page.
                delivery = await (user.react if adds else user.unreact)(page, emoji)
                self._history.reactions += 1
                if dice.random() < REDELIVERED:
                    # Slack's retries overtake later events. Discord's gateway keeps its order.
                    if topic.platform == "slack":
                        self._spawn(self._redeliver(number, delivery, dice.uniform(0, 2)))
                    else:
                        await self._redeliver(number, delivery, 0)

    async def _redeliver(self, number: int, delivery: Delivery, after: float) -> None:
        await asyncio.sleep(after)
        self.redeliveries += 1
        again = await self._people.chat(self._plan.topic(number)).redeliver(delivery)
        delivery.acked_at = delivery.acked_at or (again.acked_at if again else None)

    def _spawn(self, act: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self.acting.add(task := self._group.create_task(act))
        task.add_done_callback(self.acting.discard)
        return task


def _can_be_repeated(asked: Asked) -> bool:
    """Slack sends only events again, and the stand-ins keep no event for a plain message."""
    return asked.how != "slack command" and not asked.watched
