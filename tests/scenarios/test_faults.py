import asyncio
import sqlite3
from contextlib import closing

import pytest

from askrelay.sandbox.dify import App
from askrelay.sandbox.model import Replace, Script
from askrelay.sandbox.server import until
from tests.world import (
    FOLLOW_UP,
    become,
    discord_only,
    held,
    image,
    rating,
    slack_only,
    small_print,
)


@pytest.mark.parametrize("way", ["command", "mention"])
async def test_after_a_crash_the_text_is_kept_and_the_generation_stopped(bot, chat, dify, way):
    await bot.start()
    dify.say(held("so far so good"))
    asked = await (chat.command(chat.ada, "hi") if way == "command" else chat.ada.mention("hi"))
    writing = await chat.unfinished("good")
    await bot.crash()
    await bot.start()
    if way == "mention":
        await chat.stand_in.redeliver(asked)
    assert await chat.answer() is writing
    assert writing.text == "so far so good"
    assert "Interrupted" in small_print(writing)
    await until(lambda: dify.runs[0].stopped)
    assert (len(dify.runs), len(chat.said)) == (1, 1)


async def test_shutdown_waits_for_quick_answers_and_closes_slow_ones(bot, chat, dify):
    await bot.start("limits.shutdown_seconds = 2")
    dify.model = lambda run: held("slow") if "slow" in run.prompt else Script.of("quick", wait=1)
    await chat.command(chat.ada, "slow")
    await chat.command(chat.ben, "quick")
    await bot.stop()
    endings = {message.text: "Interrupted" in small_print(message) for message in chat.said}
    assert endings == {"slow": True, "quick": False}
    assert [run.stopped for run in dify.runs] == [True, False]


async def test_a_vote_waits_out_an_outage_and_a_crash(bot, chat, dify):
    await bot.start()
    await chat.command(chat.ada, "hi")
    dify.fail("feedback", 500, "drop")
    await chat.ben.react(await chat.answer(), chat.like)
    await until(lambda: dify.called("feedback"))
    await bot.crash()
    await bot.start()
    await rating(dify, "like")


@pytest.mark.parametrize(
    ("setting", "script", "reason"),
    [
        ("stall_seconds = 1", Script.of("some text", ending="stall"), "fell silent"),
        ("answer_seconds = 1", Script.of("some text " * 500, pace=0.05), "not done after 1 second"),
        (
            "answer_characters = 9",
            Script.of("some text " * 500, pace=0.05),
            "limit of 9 characters",
        ),
    ],
)
@slack_only
async def test_giving_up_stops_the_generation(bot, chat, dify, setting, script, reason):
    await bot.start(f"limits.{setting}")
    dify.ping_every = 0.2
    dify.say(script)
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    assert answer.text.startswith("some text") and reason in small_print(answer)
    await until(lambda: dify.runs[0].stopped)


async def test_deleting_the_answer_stops_the_generation(bot, chat, dify):
    await bot.start()
    dify.say(Script.of("word " * 500, pace=0.05))
    await chat.command(chat.ada, "hi")
    chat.stand_in.delete(await chat.unfinished("word"))
    await until(lambda: dify.runs[0].stopped)
    assert not chat.said


async def test_a_question_that_is_deleted_unheard_stops_its_run_and_leaves_nothing(bot, chat, dify):
    await bot.start()
    bot.service.relay.runner.drop_answers_to = lambda _: None
    dify.say(held("here", wait=0.3))
    chat.stand_in.delete((await chat.ada.mention("hi")).message)
    await until(lambda: dify.runs and dify.runs[0].stopped)
    await bot.stop()
    assert (len(chat.stand_in.called(chat.post)), chat.said) == (1, [])


@discord_only
async def test_deleting_a_question_takes_its_unfinished_answer_away(bot, chat, dify):
    await bot.start()
    dify.say(held("word " * 500))
    asked = await chat.ada.mention("hi")
    await until(lambda: len(chat.said) == 2)
    chat.stand_in.delete(asked.message)
    await until(lambda: dify.runs[0].stopped and not chat.said)


@slack_only
async def test_a_generation_is_retried_only_until_it_has_text(bot, chat, dify):
    await bot.start()
    dify.fail("completion", 503, "drop")
    dify.say(Script.of("some text", ending="cut"))
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    assert answer.text == "some text" and "broke off" in small_print(answer)
    assert (len(dify.called("completion")), len(dify.runs)) == (3, 1)


async def test_a_busy_app_queues_the_question_visibly(bot, chat, dify):
    dify.default.max_active = 1
    await bot.start()
    script = held("done")
    dify.say(script)
    await chat.command(chat.ada, "one")
    await chat.unfinished("done")
    await chat.command(chat.ben, "two")
    await until(lambda: any("is busy" in small_print(message) for message in chat.said))
    script.hold.set()
    assert [(await chat.answer()).text for _ in range(2)] == ["done", "done"]


async def test_an_app_that_is_down_at_start_recovers_by_itself(bot, chat, dify):
    late = App(published=False)
    await bot.start('apps.late.api_key_env = "LATE"', LATE=dify.add(late))
    await chat.ada.mention("late hi")
    await chat.private_notice("late is not ready")
    await chat.ada.mention("ask hi")
    await chat.answer()
    late.published = True
    await until(lambda: bot.service.relay.catalog.find("late").known)
    await chat.ada.mention("late hi")
    await chat.answer()


@slack_only
@pytest.mark.parametrize("call", ["parameters", "info", "site"])
async def test_a_hiccup_at_start_turns_nobody_away(bot, chat, dify, call):
    dify.fail(call, 500, "drop", 429)
    await bot.start()
    await chat.ada.mention("hi")
    assert (await chat.next(lambda m: m.text)).text.startswith("echo")


@slack_only
@pytest.mark.parametrize("mode", ["chat", "advanced-chat", "workflow"])
async def test_a_generation_is_stopped_before_its_app_has_described_itself(bot, chat, dify, mode):
    become(dify, mode)
    await bot.start()
    dify.say(held("so far"))
    await chat.ada.mention("hi")
    await chat.unfinished("far")
    await bot.crash()
    dify.fail("parameters", *[500] * 20)
    await bot.start()
    await until(lambda: dify.runs[0].stopped)
    assert not bot.service.relay.catalog.find("ask").known


@slack_only
async def test_an_upload_that_goes_wrong_is_made_again(bot, chat, dify):
    dify.fail("upload", 500, "drop")
    await bot.start()
    await chat.ada.mention("hi", [image()])
    assert "⚠️" not in small_print(await chat.answer())
    assert [call.status for call in dify.called("upload")] == [500, 599, 201]


async def test_a_redelivered_event_is_answered_or_refused_once(bot, chat, dify):
    await bot.start("limits.questions_per_user_per_minute = 1")
    for text in ("answered", "refused"):
        asked = await chat.ada.mention(text)
        await asyncio.gather(*(chat.stand_in.redeliver(asked) for _ in range(3)))
    await chat.private_notice("1 question a minute")
    await chat.answer()
    await bot.stop()
    assert (len(dify.runs), len(chat.said)) == (1, 2)


@pytest.mark.parametrize("fault", ["lose-reply", "drop", 429, 503])
async def test_a_post_or_edit_that_goes_wrong_is_shown_once(bot, chat, dify, fault):
    await bot.start()
    chat.stand_in.fail(chat.post, fault)
    chat.stand_in.fail(chat.edit, fault)
    script = held("all of it")
    dify.say(script)
    await chat.ada.mention("hi")
    await chat.next(lambda m: "Stop" in m.buttons and not m.only_for)
    script.hold.set()
    await bot.stop()
    assert [(m.text, list(m.buttons)[:1]) for m in chat.said if not m.only_for] == [
        ("all of it", ["Try again"])
    ]


@discord_only
@pytest.mark.parametrize("acts_then_fails", [False, True])
async def test_a_follow_up_is_not_doubled(bot, chat, dify, acts_then_fails):
    discord, serve = chat.stand_in, chat.stand_in.serve

    async def fail_after_acting(request, name, body, act):
        response = await serve(request, name, body, act)
        first = name == FOLLOW_UP and len(discord.called(FOLLOW_UP)) == 1
        return discord.failure(502) if first else response

    if acts_then_fails:
        discord.serve = fail_after_acting
    else:
        discord.fail(FOLLOW_UP, "lose-reply")
    await bot.start()
    dify.say(Script(["word " * 500]))
    await chat.command(chat.ada, "hi")
    await bot.stop()
    assert [bool(message.buttons) for message in chat.said] == [False, True]
    assert sum(len(message.text.split()) for message in chat.said) == 500


async def test_a_dropped_socket_comes_back(bot, chat):
    await bot.start()
    await chat.stand_in.drop_sockets()
    await until(lambda: not bot.service.ready)
    await chat.ada.mention("hi")
    assert (await chat.next(lambda m: "Try again" in m.buttons, timeout=30)).text == "echo: hi"
    assert bot.service.ready


@discord_only
@pytest.mark.parametrize("private", [False, True])
async def test_an_answer_outlives_its_interaction_token(bot, chat, dify, private):
    await bot.start()
    script = held("all of it")
    dify.say(script)
    await chat.command(chat.ada, "hi", private=private)
    writing = await chat.unfinished("it")
    chat.stand_in.token_lifetime = 0
    script.hold.set()
    answer = await chat.answer()
    assert answer.text == "all of it"
    assert answer.channel == chat.dm_of(chat.ada) if private else answer is writing


@discord_only
async def test_a_thread_that_is_archived_meanwhile(bot, chat, dify):
    await bot.start()
    thread = await chat.stand_in.thread(chat.channel(1))
    script = held("all of it")
    dify.say(script)
    await chat.user("U1", channel=thread).mention("hi")
    await chat.unfinished("it")
    chat.stand_in.archive(thread)
    script.hold.set()
    answer = await chat.answer()
    assert (answer.channel, answer.text) == (thread, "all of it")
    await bot.stop()
    assert chat.said == [answer]


@discord_only
async def test_missing_permissions_cost_only_their_feature(bot, chat, dify):
    chat.stand_in.deny(chat.channel(1), "add_reactions", "read_message_history", "attach_files")
    await bot.start("answers.max_pages = 1")
    dify.say(Script(["word " * 500]))
    await chat.ada.mention("hi")
    await until(lambda: sum(len(message.text.split()) for message in chat.said) == 500, 15)


@slack_only
async def test_a_locked_database_is_explained_and_nothing_is_harmed(bot, chat, dify, caplog):
    await bot.start()
    with closing(sqlite3.connect(bot.folder / "askrelay.db", check_same_thread=False)) as other:
        await asyncio.to_thread(other.execute, "BEGIN EXCLUSIVE")
        assert (await chat.command(chat.ada, "hi")).acked_at
        await chat.private_notice("cannot use its database")
        assert "database is locked. Another program" in caplog.text
        other.rollback()
        await chat.command(chat.ada, "again")
        assert (await chat.answer()).text == "echo: again"
        assert other.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@slack_only
@pytest.mark.parametrize("kind", ["workflow", "blocking"])
async def test_what_may_have_run_unseen_is_never_repeated(bot, chat, dify, kind):
    dify.default.mode = "workflow" if kind == "workflow" else "completion"
    await bot.start("apps.ask.blocking = true" if kind == "blocking" else "")
    dify.say(Script([], ending="drop"))
    await chat.command(chat.ada, "hi")
    assert "⚠️" in small_print(await chat.answer())
    assert len(dify.runs) == 1


@slack_only
async def test_a_slow_workflow_that_pings_has_not_stalled(bot, chat, dify):
    dify.default.mode, dify.ping_every = "workflow", 0.1
    await bot.start("limits.stall_seconds = 1")
    dify.say(Script.of("at last", wait=2))
    await chat.command(chat.ada, "hi")
    assert (await chat.answer()).text == "at last"


@slack_only
async def test_moderation_has_its_say_after_a_stop(bot, chat, dify):
    dify.stop_lag = 2.5
    await bot.start()
    dify.say(Script(["flagged", Replace("Withheld.")], pace=1.5))
    await chat.command(chat.ada, "hi")
    writing = await chat.unfinished("flagged")
    await chat.ada.click(writing, "Stop")
    await until(lambda: writing.text == "Withheld.")


@slack_only
async def test_a_lost_reply_in_a_diverted_answer(bot, chat, dify):
    chat.stand_in.channel("C9", private=True)
    await bot.start()
    serve = chat.stand_in.serve

    async def lose_the_first_dm(request, name, body, act):
        if name == chat.post and body["channel"] == "DU1":
            chat.stand_in.serve = serve
            chat.stand_in.fail(name, "lose-reply")
        return await serve(request, name, body, act)

    chat.stand_in.serve = lose_the_first_dm
    await chat.user("U1", channel="C9").command("/ask", "hi")
    await bot.stop()
    assert [message.text for message in chat.said if message.channel == "DU1"] == ["echo: hi"]
    assert chat.stand_in.called("conversations.history")[-1].body["channel"] == "DU1"


@slack_only
async def test_with_nowhere_to_post_the_asker_is_told_and_the_generation_stopped(bot, chat, dify):
    chat.stand_in.channel("C9", private=True)
    chat.stand_in.scopes.remove("im:write")
    await bot.start()
    dify.say(held("so far"))
    await chat.user("U1", channel="C9").command("/ask", "hi")
    assert "im:write" in (await chat.private_notice("neither here nor")).text
    await until(lambda: dify.runs[0].stopped)
