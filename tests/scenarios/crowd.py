"""What the two matrices share: many people on one bot, with nothing to slow them down."""

from functools import partial

from askrelay.config.config import Config
from askrelay.reloading import Reloading
from askrelay.sandbox.server import until
from bot.answering import history
from bot.pacing.budget import Bucket
from bot.showing import pacer

GROUP_DM = "G1"
SETTINGS = """
limits.questions_per_user_per_minute = 10000
reactions.hints = false
"""


def remove_waits(chat, monkeypatch):
    """Lift the platform's rate limits and the bot's own pacing, which neither matrix is about."""
    chat.stand_in.limits.clear()
    monkeypatch.setattr(Bucket, "_share_of", lambda *_: 100_000)
    monkeypatch.setattr(history, "APART", 0)
    monkeypatch.setattr(pacer, "PROMISE_AFTER", 0.05)


def let_the_bot_read(chat):
    """Give it every message of the first two channels and, in Slack, a seat in a group DM."""
    if chat.name == "slack":
        chat.stand_in.subscribe("message.channels")
        chat.stand_in.channel(GROUP_DM, member=True, group_dm=True)
    else:
        chat.stand_in.message_content = True


async def reload(bot, toml):
    load = partial(Config.load, bot.env, bot.folder)
    (bot.folder / "askrelay.toml").write_text(toml, encoding="utf-8")
    await Reloading(bot.service, load(), load).reload()
    assert bot.service.relay.catalog.policy.access == load().settings.access


def person(chat, name, **where):
    """The settings take a Slack ID only if it has a digit."""
    if chat.name == "slack":
        return chat.user(f"U0{name.upper()}", name=name, **where)
    return chat.user(name, **where)


def in_dm(chat, name):
    """The person of this name, in their DM with the bot."""
    channel = f"D{person(chat, name).id}" if chat.name == "slack" else "dm"
    return person(chat, name, channel=channel)


def pick_menu(chat):
    return "use_as_answer" if chat.name == "slack" else "Use as the answer"


def label_of(message, action):
    """The label of the message's first button for this action, if it has one."""
    found = (label for label, id in message.buttons.items() if id.partition(":")[0] == action)
    return next(found, None)


class News:
    """The bot's messages from now on."""

    def __init__(self, chat):
        self._messages, self._start = chat.stand_in.messages, len(chat.stand_in.messages)

    def __iter__(self):
        return (m for m in self._messages[self._start :] if m.from_bot and not m.deleted)

    async def first(self, matches):
        try:
            return await until(lambda: next(filter(matches, self), None), 15)
        except TimeoutError:
            shown = [(m.text[:200], m.small_print, list(m.buttons)) for m in self]
            raise AssertionError(f"No such message among {shown}") from None

    async def with_button(self, label):
        return await self.first(lambda message: label in message.buttons)


def take_form(chat, user):
    """Take the person's open form off their screen. Returns what puts it back, as often as needed.

    A stand-in shows each person one form. In life, others stay open in other windows.
    """
    if chat.name == "slack":
        view, user._person.view = user._person.view, None
        return partial(setattr, user._person, "view", view)
    forms, screen = user._interactions.modals, (user.id, user.channel)
    return partial(forms.__setitem__, screen, forms.pop(screen, None))
