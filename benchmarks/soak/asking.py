"""How a topic's questions are put: the first one, and each follow-up where it belongs."""

import asyncio
import io
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import suppress

from PIL import Image

from askrelay.sandbox.chat import Delivery, File, Message
from askrelay.sandbox.discord.people import User as DiscordUser
from askrelay.sandbox.server import until
from askrelay.sandbox.slack.user import User as SlackUser
from benchmarks.soak.history import Asked
from benchmarks.soak.people import People, User
from benchmarks.soak.plan import Plan, Topic

HASTY = 0.35  # The share of follow-ups that do not wait for the answer before them to end.


class Asking:
    def __init__(
        self, plan: Plan, topic: Topic, people: People, pages: Mapping[int, list[Message]]
    ) -> None:
        self._plan, self._topic, self._people, self._pages = plan, topic, people, pages
        # The question that began the thread, and its message if it has one.
        self._first = topic.numbers[0]
        self._root: Message | None = None
        self._in_a_thread = plan.dice("thread", self._first).random() < 0.4
        self._discord_thread = ""

    async def questions(self) -> AsyncIterator[Asked]:
        topic = self._topic
        for number in topic.numbers:
            if number != self._first:
                await self._read(number - 1)
            name = self._plan.asker(number)
            user, connected = self._people.user(topic, name), self._people.connected(topic)
            how, delivery = await self._follow_up(number, user) or await self._begin(number, user)
            yield Asked(
                number,
                f"{topic.platform} {how}",
                user.id,
                self._people.direct_channel(topic, name),
                delivery,
                connected and self._people.connected(topic),
                topic.app,
                self._first,
                self._people.review_channel(topic),
            )

    async def _read(self, number: int) -> None:
        """Wait for the answer to end or, in haste, only for something to reply to."""
        dice = self._plan.dice("reading", number)
        if dice.random() >= HASTY:
            ends = {"Try again", "Approve"}
            await self._wait(lambda: any(ends & set(p.buttons) for p in self._pages[number]))
        elif not self._needs_no_page:
            await self._wait(lambda: bool(self._pages[number]))
        await asyncio.sleep(dice.uniform(0.2, 1))

    async def _wait(self, done: Callable[[], bool]) -> None:
        with suppress(TimeoutError):
            await until(done, min(15, self._plan.seconds / 3))

    @property
    def _needs_no_page(self) -> bool:
        topic = self._topic
        return topic.how == "dm" or (topic.platform, topic.how) == ("slack", "mention")

    async def _begin(self, number: int, user: User) -> tuple[str, Delivery]:
        app, how, text = self._topic.app, self._topic.how, f"question {number}"
        attaches = app == "ask" and self._plan.dice("image", number).random() < 0.15
        files = [_image(number)] if attaches else []
        if how == "post":
            delivery = Delivery(time.monotonic(), await user.say(text))
        elif how != "command":
            text = text if app == "ask" else f"{app} {text}"
            delivery = await (user.dm if how == "dm" else user.mention)(text, files)
        elif isinstance(user, SlackUser):
            delivery = await user.command(f"/{app}", text)
        else:
            attached = {"file": files[0]} if files else {}
            delivery = await user.command(app, query=text, **attached)
        self._first, self._root = number, delivery.message
        return how, delivery

    async def _follow_up(self, number: int, user: User) -> tuple[str, Delivery] | None:
        """None if there is nothing to follow up on."""
        earlier = range(self._first, number)
        pages = [page for turn in earlier for page in self._pages[turn] if not page.deleted]
        # Until it has answered, the bot may never have heard which app this is about.
        text = f"question {number}" if pages else f"{self._topic.app} question {number}"
        if self._root and self._needs_no_page:
            if self._topic.how == "dm":
                return "dm", await user.dm(text)
            return "thread", await user.reply(self._root, text)
        if not pages:
            return None
        if isinstance(user, SlackUser):
            return "thread", await user.reply(pages[0], text)
        if self._in_a_thread:
            self._discord_thread = self._discord_thread or await user.start_thread(pages[0])
            inside = self._people.discord.user(
                self._plan.asker(number), channel=self._discord_thread
            )
            return "thread", await inside.mention(text)
        if delivery := await _by_button(user, pages, text):
            return "button", delivery
        return "reply", await user.reply([page for page in pages if not page.deleted][-1], text)


async def _by_button(user: DiscordUser, pages: list[Message], text: str) -> Delivery | None:
    if page := next((page for page in pages if "Follow up" in page.buttons), None):
        await user.click(page, "Follow up")
        with suppress(TimeoutError):
            await until(lambda: user.modal, 2)
        if user.modal:
            return await user.submit({"Question": text})
    return None


def _image(number: int) -> File:
    png = io.BytesIO()
    Image.new("RGB", (640, 480), (number % 256, number // 256 % 256, 128)).save(png, "PNG")
    return File(f"{number}.png", png.getvalue(), "image/png")
