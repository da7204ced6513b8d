"""Discord sends a forward and its comment as two messages. They are one question."""

import pytest

from adapters.discord import forwards
from askrelay.sandbox.server import until
from tests.scenarios.test_downtime import caught_up
from tests.scenarios.test_manners import waiting
from tests.world import become, discord_only, finished_calls, image, small_print, with_button

pytestmark = discord_only
NEWS, COMMENT = "The boiler is off.", "put this in French"
BOTH = f"{COMMENT}\n\n{NEWS}"


@pytest.fixture(autouse=True)
def long_wait(monkeypatch):
    """A message that waited in vain would not be answered within the test."""
    monkeypatch.setattr(forwards, "COMMENT_SECONDS", 60)


def queries(dify):
    return sorted(run.query or run.inputs["query"] for run in dify.runs)


def addressed(chat):
    return f"<@{chat.stand_in.bot_user}> {COMMENT}"


async def test_in_a_dm_they_are_one_question_and_no_other_message_waits(bot, chat, dify):
    await bot.start()
    forward = await chat.ada.forward(await chat.ben.say(NEWS, [image()]), COMMENT)
    answer = await chat.answer()
    await chat.stand_in.redeliver(forward)
    await chat.ada.dm("next")
    await chat.answer()
    assert (queries(dify), [len(run.files) for run in dify.runs]) == (["next", BOTH], [1, 0])
    chat.stand_in.delete(forward.message)
    await chat.ada.click(answer, "Try again")
    await chat.notice("changed or deleted")


async def test_a_forward_that_is_deleted_while_it_waits_is_not_asked(bot, chat, dify):
    await bot.start()
    chat.stand_in.delete((await chat.ada.forward(await chat.ben.say(NEWS))).message)
    await chat.ada.dm("never mind that")
    await chat.answer()
    await bot.stop()
    assert queries(dify) == ["never mind that"]


async def test_a_mention_takes_its_own_forward_along_once_and_no_one_elses(bot, chat, dify):
    become(dify, "chat")
    chat.stand_in.message_content = True
    await bot.start()
    news = await chat.ben.say(NEWS)
    await chat.ben.forward(news, here=True)
    await chat.ada.mention("hi")
    await chat.answer()
    thread = await chat.stand_in.thread(chat.ada.channel)
    await chat.user("U1", channel=thread).forward(news, addressed(chat), here=True)
    await chat.answer()
    assert [run.query for run in dify.runs] == ["hi", BOTH]


async def test_a_forward_that_the_bot_may_not_read_is_named(bot, chat, dify):
    await bot.start()
    await chat.ada.forward(await chat.ben.say(NEWS), addressed(chat), here=True)
    assert "could not read the forwarded message" in small_print(await chat.answer())


async def test_after_downtime_they_are_one_question_and_are_answered_once(bot, chat, dify):
    chat.stand_in.message_content = True
    await bot.start()
    news = await chat.ben.say(NEWS)
    await chat.ada.forward(news, "before")
    await chat.answer()
    await bot.stop()
    await chat.ada.forward(news, COMMENT)
    await chat.ada.forward(news)
    await chat.ada.forward(news, addressed(chat), here=True)
    asked = await chat.ada.mention("unanswered")
    await chat.ben.forward(asked.message, here=True)  # This is no reply to it.
    await bot.start()
    await caught_up(bot)
    assert queries(dify) == sorted([f"before\n\n{NEWS}", BOTH, NEWS, BOTH, "unanswered"])


async def test_in_a_watched_channel_they_settle_into_one_question(bot, chat, dify, desk):
    await bot.start(desk.settings(settle=0.5))
    await chat.ada.forward(await desk.helper.say(NEWS), COMMENT, here=True)
    await with_button(chat, "Solved")
    assert queries(dify) == [f"{NEWS}\n{COMMENT}"]


async def test_a_mention_in_a_watched_channel_leaves_no_forward_waiting(bot, chat, dify, desk):
    await bot.start(desk.settings(settle=60))
    heard = finished_calls(bot.service.relay.watching, "hear")
    await chat.ada.forward(await desk.helper.say(NEWS), addressed(chat), here=True)
    await chat.answer()
    await until(lambda: heard)
    await waiting(bot, 0)
    assert queries(dify) == [BOTH]
