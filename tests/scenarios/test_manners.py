"""In a watched channel the bot waits for the whole question, and lets people go first."""

import asyncio

import pytest

from askrelay.sandbox.dify import uploads
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from bot.records.question import Origin, Person, Place, Question
from storage.database import Database
from storage.desk_reports import DeskReports
from storage.reports import Reports
from tests.world import (
    discord_only,
    finished_calls,
    held,
    image,
    settled,
    slack_only,
    small_print,
    with_button,
)

PARTS = ["hi all, my badge is broken", "it blinks red", "how do I reset it?"]


async def waiting(bot, count):
    """Until so many parts are stored."""
    async with asyncio.timeout(10):
        while len(await bot.service.relay.watching.settling.store.waiting()) != count:
            await asyncio.sleep(0.01)


async def test_a_question_in_parts_is_one_question_with_all_its_files(bot, chat, dify, desk):
    dify.default.file_upload = uploads("image")
    await bot.start(desk.settings(settle=1.5))
    first = await chat.ada.say(PARTS[0])
    await chat.ben.say("where is the canteen?")
    await chat.ada.say(PARTS[1], [image()])
    await chat.ada.say(PARTS[2])
    answer = await chat.next(lambda m: "badge" in m.text and "Solved" in m.buttons)
    await settled(bot, dify, 2)
    asked = {run.query: len(run.files) for run in dify.runs}
    assert asked == {"\n".join(PARTS): 1, "where is the canteen?": 0}
    assert first.id == (answer.parent if chat.name == "slack" else answer.channel)


async def test_a_mention_is_answered_while_parts_still_wait(bot, chat, dify, desk):
    await bot.start(desk.settings(settle=60))
    asked = await chat.ada.say("my badge is broken")
    await waiting(bot, 1)
    await chat.ben.mention("elsewhere")
    await chat.answer()
    await waiting(bot, 1)
    await chat.ada.reply(asked, "please look at this")
    await chat.answer()
    await waiting(bot, 0)


@slack_only
async def test_parts_meet_across_replicas_and_outlive_a_crash(bot, peer, chat, dify, desk):
    await bot.start(desk.settings(settle=60))
    await peer.start()
    for part in PARTS:
        await chat.ada.say(part)
    await waiting(bot, 3)
    await asyncio.gather(bot.crash(), peer.crash())
    await bot.start(desk.settings(settle=1))
    await peer.start()
    await with_button(chat, "Solved")
    await asyncio.gather(bot.stop(), peer.stop())
    assert [run.query for run in dify.runs] == ["\n".join(PARTS)]


@discord_only
async def test_more_in_ones_own_forum_post_is_a_part_of_it(bot, chat, dify, desk):
    forum = chat.stand_in.forum()
    await bot.start(desk.settings(at=forum, settle=1))
    post = (await chat.ada.post(forum, "Badge", "It is broken.")).message
    await waiting(bot, 1)
    await chat.user("U1", channel=post.channel).say("it blinks red")
    await with_button(chat, "Solved")
    assert dify.runs[0].query == "Badge\n\nIt is broken.\nit blinks red"


async def test_small_talk_gets_nothing_and_costs_no_run(bot, chat, dify, desk):
    await bot.start(desk.settings(top="conversations.follow = true"))
    for words in ("thanks!", "+1", ":thumbsup:", "ありがとうございます", "badge reset?"):
        await chat.ada.say(words)
    answer = await with_button(chat, "Solved")
    overheard = finished_calls(bot.service.relay.intake, "overhear")
    await chat.user("U1", channel=answer.channel).reply(answer, "great, thanks", mention=False)
    await until(lambda: overheard)
    await settled(bot, dify, 1)
    assert ([run.query for run in dify.runs], chat.said) == (["badge reset?"], [answer])


@pytest.mark.parametrize("how", ["reply", "one word", "mention"])
async def test_when_a_helper_replies_the_bot_keeps_quiet_and_stops(bot, chat, dify, desk, how):
    dify.say(held("Too late."))
    await bot.start(desk.settings())
    asked = await chat.ada.say("how do I reset my badge?")
    await until(lambda: dify.runs)
    if how == "reply":
        await desk.helper.reply(asked, "Hold the button.", mention=False)
    elif how == "one word":
        await desk.helper.reply(asked, "No.", mention=False)
    else:
        raw = {"raw": True} if chat.name == "slack" else {}
        await desk.helper.say(f"<@{chat.ada.id}> hold the button.", **raw)
    await until(lambda: dify.runs[0].stopped)
    await bot.stop()
    assert not chat.said


async def test_a_reply_to_any_part_saves_the_run_altogether(bot, chat, dify, desk):
    await bot.start(desk.settings(settle=60))
    *_, last = [await chat.ada.say(part) for part in PARTS]
    await waiting(bot, 3)
    await desk.helper.reply(last, "Hold the button.", mention=False)
    await waiting(bot, 0)
    assert not dify.runs


async def test_neither_the_asker_nor_a_me_too_silences_it(bot, chat, dify, desk):
    dify.say(script := held("Hold the button."))
    await bot.start(desk.settings())
    heard = finished_calls(bot.service.relay.watching, "hear")
    asked = await chat.ada.say("how do I reset my badge?")
    await until(lambda: dify.runs)
    await chat.ada.reply(asked, "it is the new kind", mention=False)
    await chat.ben.reply(asked, "same here", mention=False)
    await until(lambda: len(heard) == 2)
    script.hold.set()
    assert (await with_button(chat, "Solved")).text == "Hold the button."


@discord_only
async def test_a_deleted_part_is_no_part_of_the_question(bot, chat, dify, desk):
    await bot.start(desk.settings(settle=1))
    chat.stand_in.delete(await chat.ada.say("my code is 4711"))
    await chat.ada.say("how do I reset my badge?")
    await with_button(chat, "Solved")
    assert "4711" not in dify.runs[0].query


async def test_a_part_that_is_deleted_later_reaches_no_one_elses_turn(bot, chat, dify, desk):
    dify.say("Done.")
    await bot.start(desk.settings(settle=1))
    await chat.ada.say("my badge is broken")
    secret = await chat.ada.say("my code is 4711")
    answer = await with_button(chat, "Solved")
    chat.stand_in.delete(secret)
    await chat.user("U2", channel=answer.channel).reply(answer, "mine too, what now?")
    await chat.answer()
    assert ("broken" in dify.runs[1].query, "4711" in dify.runs[1].query) == (True, False)


async def test_a_marker_after_an_apology_holds_the_answer_back_and_never_shows(
    bot, chat, dify, desk
):
    dify.say(Script.of("Sorry, I cannot find that. NO_ANSWER", size=3))
    await bot.start(desk.settings())
    await chat.ada.say("where is the valve?")
    await until(lambda: dify.runs and dify.runs[0].finished)
    await chat.ben.mention("where is it?")
    answer = await chat.answer()
    await settled(bot, dify, 2)
    assert (answer.text, chat.said) == ("Sorry, I cannot find that.", [answer])
    assert "⚠️" not in small_print(answer)


async def test_the_form_that_edits_a_preview_holds_no_marker(bot, chat, dify, desk):
    dify.say("Sorry, I cannot find that. NO_ANSWER")
    await bot.start(desk.settings())
    await desk.helper.shortcut(chat.shortcut, await desk.other.say("where is the valve?"))
    await until(lambda: desk.helper.modal)
    await desk.helper.submit()
    await desk.helper.click(await with_button(chat, "Edit"), "Edit")
    form = repr(await until(lambda: desk.helper.modal))
    assert ("cannot find" in form, "NO_ANSWER" in form) == (True, False)


@discord_only
async def test_a_stored_part_that_cannot_be_asked_holds_up_no_other(bot, chat, dify, desk):
    await bot.start(desk.settings())
    asker, place = Person("discord", chat.workspace, chat.ben.id), Place(chat.ben.channel)
    damaged = Question("e", asker, place, "ask", "what?", origin=Origin.WATCHED, message="1/2")
    await bot.service.relay.watching.settling.keep(damaged, '{"channel": 1}', 0.0)
    await chat.ada.say("how do I reset my badge?")
    await with_button(chat, "Solved")
    await waiting(bot, 0)


@discord_only
async def test_editing_an_old_reply_does_not_answer_a_new_question(bot, chat, dify, desk):
    old = await desk.helper.say(f"<@{chat.ada.id}> the canten is upstairs")
    await bot.start(desk.settings(settle=60))
    heard = finished_calls(bot.service.relay.watching, "hear")
    asked = await chat.ada.say("how do I reset my badge?")
    await waiting(bot, 1)
    await desk.helper.edit(old, f"<@{chat.ada.id}> the canteen is upstairs", mention=False)
    await chat.ada.reply(asked, "it is the new kind", mention=False)
    await waiting(bot, 2)
    assert all(said.asker.id == chat.ada.id for said, *_ in heard)


@discord_only
async def test_a_deleted_question_is_no_open_question_in_the_report(bot, chat, dify, desk):
    dify.say(held("Too late."))
    await bot.start(desk.settings())
    asked = await chat.ada.say("my code is 4711, why is it refused?")
    await until(lambda: dify.runs)
    chat.stand_in.delete(asked)
    await until(lambda: dify.runs[0].stopped)
    await bot.stop()
    async with Database.open(str(bot.folder / "askrelay.db")) as database:
        watched = await DeskReports(Reports(database)).watched(10)
    assert (watched.results, watched.newest_open) == ({"ask": {"held_back": 1}}, [])
