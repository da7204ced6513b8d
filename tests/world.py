"""The real bot among stand-ins, with the two platforms behind one set of words."""

import asyncio
import io
import socket
from contextlib import AsyncExitStack, suppress

import looptime
import pytest
from PIL import Image

from askrelay.config.config import Config
from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from askrelay.service import running

FOLLOW_UP = "POST /webhooks/{webhook_id}/{webhook_token}"


def image(name="cat.png", format="PNG", size=(8, 8)):
    encoded = io.BytesIO()
    Image.new("RGB", size, "teal").save(encoded, format)
    return File(name, encoded.getvalue(), Image.MIME[format])


def held(text, **rest):
    """A script that says its text and then waits for `script.hold.set()`."""
    return Script.of(text, hold=asyncio.Event(), **rest)


class Chat:
    def __init__(self, stand_in):
        self.stand_in, self.user = stand_in, stand_in.user
        self.ada, self.ben = self.user("U1"), self.user("U2")
        self._seen = set()

    @property
    def said(self):
        return [m for m in self.stand_in.messages if m.from_bot and not m.deleted]

    async def next(self, matches, timeout=15):
        """The first of the bot's messages that matches and has not been returned before."""
        try:
            found = await until(
                lambda: next(
                    (m for m in self.said if id(m) not in self._seen and matches(m)), None
                ),
                timeout,
            )
        except TimeoutError:
            shown = [(m.text[:200], m.small_print, list(m.buttons)) for m in self.said]
            raise AssertionError(f"No such message among {shown}") from None
        self._seen.add(id(found))
        return found

    async def answer(self):
        return await self.next(lambda m: "Try again" in m.buttons)

    async def unfinished(self, text=""):
        return self.again(await self.next(lambda m: "Stop" in m.buttons and text in m.text))

    def again(self, message):
        """Let `next` return this message once more."""
        self._seen.remove(id(message))
        return message

    async def notice(self, text):
        return await self.next(lambda m: text in m.text.replace("\\", ""))

    async def private_notice(self, text, user=None):
        user, message = user or self.ada, await self.notice(text)
        assert message.only_for == user.id or message.channel == self.dm_of(user)
        return message


class SlackChat(Chat):
    name, like, dislike, toned_like = "slack", "+1", "-1", "+1::skin-tone-3"
    post, edit, shortcut = "chat.postMessage", "chat.update", "ask_about"
    page_size, workspace = 12_000, "T1"

    def command(self, user, text, app="ask", private=False):
        return user.command("/ask-private" if private else f"/{app}", text)

    def dm_of(self, user):
        return f"D{user.id}"

    def person(self, name, **where):
        return self.user(f"U{name.upper()}", name=name, **where)

    def channel(self, number):
        return f"C{number}"


class DiscordChat(Chat):
    name, like, dislike, toned_like = "discord", "👍", "👎", "👍🏽"
    post = "POST /channels/{channel_id}/messages"
    edit = "PATCH /channels/{channel_id}/messages/{message_id}"
    shortcut, page_size = "Ask about this", 2000

    @property
    def workspace(self):
        return self.stand_in.guilds[0]

    def command(self, user, text, app="ask", private=False):
        return user.command(app, query=text, **({"private": True} if private else {}))

    def person(self, name, **where):
        return self.user(name, **where)

    def dm_of(self, user):
        name = next(name for name in ("U1", "U2") if self.user(name).id == user.id)
        return self.user(name, channel="dm").channel

    def channel(self, number):
        return self.stand_in.channel(number)


class Bot:
    def __init__(self, folder, env):
        self.folder, self.env = folder, env
        self._stack = None

    async def start(self, toml=None, **env):
        if toml is not None:
            (self.folder / "askrelay.toml").write_text(toml, encoding="utf-8")
        self.env |= env
        self._stack = AsyncExitStack()
        config = Config.load(self.env, self.folder)
        self.service = await self._stack.enter_async_context(running(config))
        await until(lambda: self.service.ready, 15)

    async def stop(self):
        """As on SIGTERM."""
        stack, self._stack = self._stack, None
        await stack.aclose()

    async def crash(self):
        """Drop all work where it stands. The soak test does this to real processes, by SIGKILL."""
        stack, self._stack = self._stack, None
        if stack:
            with suppress(InterruptedError):
                async with stack:
                    raise InterruptedError

    async def restart(self):
        await self.stop()
        await self.start()


async def rating(dify, expected):
    """Wait until the last answer's rating at Dify is this, and return its feedback."""

    def feedback():
        return dify.feedback.get(dify.runs[-1].id)

    await until(lambda: (feedback() and feedback().rating) == expected)
    return feedback()


def finished_calls(owner, method):
    """A list that gains the arguments of each call of this coroutine method, once it returns."""
    calls, original = [], getattr(owner, method)

    async def recording(*arguments, **options):
        result = await original(*arguments, **options)
        calls.append(arguments)
        return result

    vars(owner)[method] = recording  # The owner may be a frozen dataclass.
    return calls


def become(dify, mode, **rest):
    """Put an app of another type behind the default key."""
    dify.apps[dify.key] = dify.default = App(mode=mode, **rest)


def small_print(message):
    return " ".join(message.small_print).replace("\\", "")


slack_only = pytest.mark.parametrize("chat", ["slack"], indirect=True)
discord_only = pytest.mark.parametrize("chat", ["discord"], indirect=True)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def simulate(*work):
    """Run these together, in virtual time."""

    async def together():
        return await asyncio.gather(*work)

    def virtual_loop():
        return looptime.patch_event_loop(asyncio.new_event_loop(), noop_cycles=0)

    with asyncio.Runner(loop_factory=virtual_loop) as runner:
        return runner.run(together())


async def with_button(chat, label):
    return chat.again(await chat.next(lambda m: label in m.buttons))


async def fill(chat, user, message, label, values):
    await user.click(message, label)
    form = await until(lambda: user.modal)
    await user.submit(values)
    return form


async def settled(bot, dify, runs):
    await until(lambda: len(dify.runs) >= runs and not bot.service.relay.runner.queue.running)
    await bot.stop()
