"""Slack's native streaming: it is used while it works, and edits finish whatever it began."""

import asyncio

import pytest

from askrelay.sandbox.model import Replace, Script, Step
from askrelay.sandbox.server import until
from tests.world import become, held, slack_only, small_print

pytestmark = slack_only
NATIVE = 'slack.streaming = "native"'
WORDS = [f"word{n} " for n in range(30)]
WHOLE = "".join(WORDS).strip()


def calls(chat, method):
    return len(chat.stand_in.called(f"chat.{method}"))


def seen(message):
    return message.text, message.small_print, list(message.buttons), message.fallback


async def test_the_finished_message_is_the_same_either_way(bot, chat, dify):
    text = (
        "## Plan\n\nPing <!channel> or `<@U2>`: **2*3*4** \\(\\frac{a}{b}\\) @here\n\n```\nx\n```"
    )
    dify.say(Script.of(text, pace=0.03, size=1))
    await bot.start(NATIVE)
    await chat.ada.mention("hi")
    streamed = await chat.answer()
    assert (calls(chat, "postMessage"), calls(chat, "update")) == (0, 1)
    assert calls(chat, "appendStream") >= 3
    assert not [version for version in streamed.versions if "frac" in version.text]
    await chat.ada.dm("hi")  # Outside a thread there is no stream.
    assert seen(await chat.answer()) == seen(streamed)
    assert calls(chat, "startStream") == 1


async def test_stop_works_and_a_step_is_shown_until_there_is_text(bot, chat, dify):
    become(dify, "advanced-chat")
    dify.say(Script([Step("Searching"), "so far "], pace=2, hold=asyncio.Event()))
    await bot.start(NATIVE)
    await chat.ada.mention("hi")
    writing = await chat.unfinished()
    await until(lambda: "Searching…" in writing.small_print)
    await chat.ada.click(await chat.unfinished("so far"), "Stop")
    assert seen(await chat.answer())[:2] == ("so far", ["Stopped."])
    await until(lambda: dify.runs[0].stopped)


@pytest.mark.parametrize(
    ("method", "fault"),
    [
        *((method, "lose-reply") for method in ("startStream", "appendStream", "stopStream")),
        *((method, 429) for method in ("startStream", "appendStream", "stopStream")),
        ("startStream", "feature_not_enabled"),
        ("appendStream", "msg_too_long"),
        ("stopStream", "user_not_found"),
        ("", "expiry"),
    ],
)
async def test_any_trouble_falls_back_to_edits(bot, chat, dify, method, fault):
    dify.say(Script(WORDS, pace=0.06))
    if fault == "expiry":
        chat.stand_in.stream_seconds = 0.7
    elif fault in ("lose-reply", 429):
        chat.stand_in.fail(f"chat.{method}", fault)
    else:
        chat.stand_in.refuse_next(f"chat.{method}", fault)
    await bot.start(NATIVE)
    await chat.ada.mention("hi")
    answer = await chat.answer()
    assert (chat.said, answer.text, small_print(answer)) == ([answer], WHOLE, "")
    assert all(WHOLE.startswith(version.text.strip()) for version in answer.versions)
    assert not answer.streaming


async def test_a_replacement_is_shown_before_the_end(bot, chat, dify):
    script = Script(["bad words ", Replace("Withheld. ")], pace=0.5, hold=asyncio.Event())
    dify.say(script)
    await bot.start(NATIVE)
    await chat.ada.mention("hi")
    assert (await chat.unfinished("Withheld.")).text == "Withheld."


async def test_a_long_answer_goes_on_in_further_pages(bot, chat, dify):
    lines = [f"line {n:04} of many" for n in range(1000)]
    dify.say(Script.of("\n\n".join(lines), pace=0.1, size=900))
    await bot.start(NATIVE)
    await chat.ada.mention("hi")
    await chat.answer()
    assert "\n\n".join(page.text for page in chat.said).split("\n\n") == lines
    assert not [call for call in chat.stand_in.calls if call.error]


async def test_after_a_crash_the_stream_is_closed_with_its_text(bot, chat, dify):
    dify.say(held("so far "))
    await bot.start(NATIVE)
    await chat.ada.mention("hi")
    writing = await chat.unfinished("so far")
    await bot.crash()
    await bot.start()
    assert await chat.answer() is writing
    assert (writing.text, "Interrupted" in small_print(writing)) == ("so far", True)


async def test_many_answers_share_both_allowances(bot, chat, dify):
    dify.say(Script(WORDS, pace=0.1))
    await bot.start(NATIVE)
    await asyncio.gather(*(chat.user(f"U{n}", channel=f"C{n}").mention("hi") for n in range(36)))
    assert {(await chat.answer()).text for _ in range(36)} == {WHOLE}
    assert (calls(chat, "startStream"), calls(chat, "postMessage")) == (20, 16)
    assert not [call for call in chat.stand_in.calls if call.status == 429]
