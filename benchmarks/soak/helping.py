"""What helpers do: post, discard or ignore each draft, and correct some answers once or twice."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from askrelay.sandbox.chat import Message
from askrelay.sandbox.server import until
from benchmarks.soak.history import Correction, History, Review
from benchmarks.soak.people import People, User
from benchmarks.soak.plan import HELPERS, Plan
from benchmarks.soak.screens import is_busy_refusal
from benchmarks.soak.words import correction_text, question_in

# The buttons that are pressed at once, each by another helper.
REVIEWS = {("Post",): 50, ("Post", "Post"): 25, ("Discard",): 15, (): 10}
MOST_TRIES, LONGEST_PAUSE = 12, 20  # A search for a lost post can take Slack over a minute.
PATIENCE = 90.0  # For a bot to come back, or to show a correction.
QUESTION, RIGHT = "The question, as others would ask it", "The right answer"


class Helping:
    def __init__(self, plan: Plan, people: People, history: History) -> None:
        self._plan, self._people, self._history = plan, people, history
        # A person has one form open at a time.
        self._free: asyncio.Queue[str] = asyncio.Queue()
        for name in HELPERS:
            self._free.put_nowait(name)

    async def review(self, number: int, draft: Message) -> None:
        """Helpers press again while the draft keeps its buttons."""
        dice = self._plan.dice("review", number)
        [labels] = dice.choices(list(REVIEWS), list(REVIEWS.values()))
        # Some wait for long enough that the bot which showed the draft has been killed.
        slow = dice.random() < 0.2
        await asyncio.sleep(dice.uniform(0, min(30, self._plan.seconds / 4) if slow else 1))
        for tried in range(MOST_TRIES if labels else 0):
            await self._until_connected(number)
            await asyncio.gather(*(self._press(number, draft, label) for label in labels))
            pause = min(2 ** (tried + 1), LONGEST_PAUSE)
            if await _happens(lambda: "Discard" not in draft.buttons, pause):
                return

    async def correct(self, number: int, answer: Message) -> None:
        """A second correction waits for the first to show, so that their order is known."""
        dice = self._plan.dice("corrections", number)
        for place in range(dice.choice([0, 1, 1, 2])):
            await asyncio.sleep(dice.uniform(0, 1))
            if not await self._correct_once(number, answer, correction_text(number, place)):
                return

    async def _correct_once(self, number: int, answer: Message, text: str) -> bool:
        topic = self._plan.topic(number)
        messages = self._people.chat(topic).messages
        async with self._helper(number, answer.channel) as helper:
            if not await _opens_form(helper, answer, number):
                return False
            connected, seen = self._people.connected(topic), len(messages)
            delivery = await helper.submit({RIGHT: text})
            correction = Correction(number, text, topic.platform, delivery, connected)
            self._history.corrections.append(correction)

            def shown() -> bool:
                return any(text in message.text for message in messages[seen:])

            def refused() -> bool:
                return any(m.only_for == helper.id and is_busy_refusal(m) for m in messages[seen:])

            def interrupted() -> bool:
                return any(kill > delivery.sent_at for kill in self._history.kills[-1:])

            if delivery.acked_at:
                await _happens(lambda: shown() or refused() or interrupted(), PATIENCE)
            correction.refused = refused()
            return shown()

    async def _press(self, number: int, draft: Message, label: str) -> None:
        async with self._helper(number, draft.channel) as helper:
            if label in draft.buttons and not draft.deleted:
                review = Review(label, time.monotonic())
                self._history.reviews.setdefault(number, []).append(review)
                review.acknowledged = (await helper.click(draft, label)).acked_at is not None

    async def _until_connected(self, number: int) -> None:
        await _happens(lambda: self._people.connected(self._plan.topic(number)), PATIENCE)

    @asynccontextmanager
    async def _helper(self, number: int, channel: str) -> AsyncIterator[User]:
        name = await self._free.get()
        try:
            yield self._people.chat(self._plan.topic(number)).user(name, channel=channel)
        finally:
            self._free.put_nowait(name)


async def _opens_form(helper: User, answer: Message, number: int) -> bool:
    def is_open() -> bool:
        """One that opened too late for another answer does not count."""
        control = helper.modal.controls.get(QUESTION) if helper.modal else None
        return bool(control and question_in(str(control.value)) == number)

    try:
        pressed = await helper.click(answer, "Correct")
    except ValueError:  # The bot has deleted the page.
        return False
    return bool(pressed.acked_at) and await _happens(is_open, 3)


async def _happens(condition: Callable[[], bool], seconds: float) -> bool:
    with suppress(TimeoutError):
        await until(condition, seconds)
    return condition()
