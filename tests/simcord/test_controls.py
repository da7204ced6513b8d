"""Reactions, buttons and the context menu."""

import asyncio

import pytest

from askrelay.sandbox.dify import Feedback
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until


def labels(message):
    return [button.label for row in message.components for button in row.children]


@pytest.fixture
async def answer(bot, channel, ada):
    await ada.slash(channel, "ask", query="hi")
    await bot.answered()
    return channel.last_message


async def test_a_reaction_is_feedback_until_it_is_removed(dify, channel, answer, ben):
    await until(lambda: [str(r) for r in channel.last_message.reactions] == ["👍", "👎"])
    await ben.react(answer, "👎🏽")
    await until(lambda: dify.feedback)
    [run] = dify.runs
    assert dify.feedback == {run.id: Feedback("dislike", run.user, "0 👍, 1 👎")}
    await ben.unreact(answer, "👎🏽")
    await until(lambda: not dify.feedback)


async def test_tell_us_why_travels_with_the_rating(dify, answer, ben):
    await ben.react(answer, "👍")
    feedback = await until(lambda: dify.feedback)
    pressed = await ben.click(answer, label="Tell us why")
    await until(lambda: pressed.modal)
    sent = await ben.submit_modal(pressed, {"comment": "Clear and short"})
    thanks = await until(lambda: sent.response)
    assert (thanks.content, thanks.ephemeral) == ("Thank you. Your comment is saved.", True)
    await until(lambda: feedback[dify.runs[0].id].content == "1 👍, 0 👎\nClear and short")


async def test_try_again_asks_as_whoever_pressed(bot, dify, guild, channel, answer, ben):
    await ben.click(answer, label="Try again")
    await bot.answered()
    assert [message.content for message in channel.history()] == [
        "-# Ada asked ask: hi\necho: hi",
        "-# Ben asked ask: hi\necho: hi",
    ]
    assert dify.runs[1].user == f"discord:{guild.id}:{ben.id}"


async def test_listen_posts_the_audio(answer, ben):
    pressed = await ben.click(answer, label="Listen")
    [audio] = await until(lambda: pressed.followups)
    [file] = audio.attachments
    assert file.content_type.startswith("audio/") and await file.read()
    assert not audio.ephemeral


async def test_only_the_asker_can_stop(bot, dify, channel, ada, ben, me):
    dify.say(Script(["So far"], hold=asyncio.Event()))
    await ada.send(channel, f"{me} hi")
    await until(lambda: "So far" in channel.last_message.content)
    refused = await ben.click(channel.last_message, label="Stop")
    assert "Only the person who asked" in (await until(lambda: refused.response)).content
    assert refused.ephemeral and not dify.runs[0].stopped
    await ada.click(channel.last_message, label="Stop")
    await bot.answered()
    assert channel.last_message.content == "So far\n-# Stopped."
    assert labels(channel.last_message) == ["Try again", "Tell us why"]
    assert dify.runs[0].stopped


async def test_the_menu_previews_privately_until_post(bot, dify, channel, ada, ben):
    target = await ben.send(channel, "a riddle")
    opened = await ada.context_menu(channel, "Ask about this", target)
    picker, text, _ = (await until(lambda: opened.modal))["components"]
    assert [option["value"] for option in picker["component"]["options"]] == ["ask", "translate"]
    assert text["component"]["value"] == "a riddle"
    sent = await ada.submit_modal(opened, {"app": ["ask"], "text": "a riddle"})
    await bot.answered()
    preview = sent.response.message
    assert preview.content.endswith("\necho: a riddle")
    assert labels(preview)[:3] == ["Post", "👍", "👎"]

    await ada.click(preview, label="👍")
    assert (await until(lambda: dify.feedback))[dify.runs[0].id].rating == "like"
    assert channel.history(viewer=ben) == [target]

    await ada.click(preview, label="Post")
    [posted] = await until(lambda: channel.history(viewer=ben)[1:])
    assert (posted.content, posted.reference.message_id) == (preview.content, target.id)
    assert "Post" not in labels(posted)
    assert len(dify.runs) == 1


async def test_a_button_works_after_a_restart(simcord_env, bot, channel, answer, ada):
    await bot.restart()
    await ada.click(answer, label="Try again")
    await bot.answered()
    assert [message.content for message in channel.history()] == [answer.content] * 2
    calls = [(call.method, call.path.rpartition("/")[2]) for call in simcord_env.http_requests]
    assert calls.count(("PUT", "commands")) == 1


async def test_a_restart_closes_the_answer_that_it_cut_off(bot, dify, channel, ada):
    dify.say(Script(["So far"], hold=asyncio.Event()))
    asked = await ada.slash(channel, "ask", query="hi")
    await until(lambda: asked.response and "So far" in asked.response.content)
    await bot.restart()
    await bot.answered()
    [answer] = channel.history()
    assert "So far" in answer.content and "restart" in answer.content
    assert labels(answer) == ["Try again", "Tell us why"]
