import sqlite3
from contextlib import closing

import pytest

from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from bot.files.memory import Pool
from tests.storage.test_formats import write_as
from tests.world import held, image, rating, small_print


async def test_stop_is_for_the_asker_and_moderators(bot, chat, dify):
    moderator = chat.user("U3")
    await bot.start(f'access.moderators = "{moderator.id}"')
    dify.say(held("so far"))
    for presser in (chat.ada, moderator):
        await chat.command(chat.ada, "hi")
        writing = await chat.unfinished("far")
        await chat.ben.click(writing, "Stop")
        await chat.private_notice("Only the person who asked", chat.ben)
        assert not dify.runs[-1].stopped
        await presser.click(writing, "Stop")
        answer = await chat.answer()
        assert (answer.text, answer.small_print[-1]) == ("so far", "Stopped.")
        await until(lambda: dify.runs[-1].stopped)


async def test_stop_before_the_first_token_still_reaches_dify(bot, chat, dify):
    await bot.start()
    dify.say(held("late words", wait=2.5))
    await chat.command(chat.ada, "hi")
    await chat.ada.click(await chat.unfinished(), "Stop")
    answer = await chat.answer()
    await until(lambda: dify.runs[0].stopped)
    assert (answer.text, answer.small_print[-1]) == ("", "Stopped.")


async def test_try_again_uses_the_same_inputs_and_files_after_a_restart(bot, chat, dify):
    await bot.start()
    await chat.ada.mention("hi", [image()])
    first = await chat.answer()
    await bot.restart()
    await chat.ada.click(first, "Try again")
    assert (await chat.answer()).text == first.text == "echo: hi"
    assert len(dify.uploads) == 1
    await chat.ben.click(first, "Try again")
    assert (await chat.answer()).text == first.text
    assert [len(run.files) for run in dify.runs] == [1, 1, 1]
    assert dify.uploads[1].user == dify.runs[2].user != dify.runs[0].user


@pytest.mark.parametrize("autoplay", [False, True])
async def test_listen_posts_audio_typed_by_its_bytes(bot, chat, dify, autoplay):
    dify.default.tts, dify.default.autoplay = True, autoplay
    await bot.start()
    closed = []
    bot.service.relay.runner.on_close.append(closed.append)
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    await until(lambda: closed)
    await chat.ben.click(answer, "Listen")
    [audio] = (await chat.next(lambda m: m.files)).files
    assert (audio.name, audio.content[:4]) == ("answer.wav", b"RIFF")
    assert len(dify.called("speech")) == (0 if autoplay else 1)


async def test_audio_that_finds_no_room_is_named_and_fetched_again(bot, chat, dify, monkeypatch):
    monkeypatch.setattr("bot.answering.speech.STREAMED_AUDIO", Pool(1))
    dify.default.tts = dify.default.autoplay = True
    await bot.start()
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    await until(lambda: "no room to keep the audio" in small_print(answer))
    await chat.ben.click(answer, "Listen")
    await chat.next(lambda m: m.files)
    assert len(dify.called("speech")) == 1


async def test_a_comment_joins_the_feedback(bot, chat, dify):
    await bot.start()
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    assert list(answer.buttons) == ["Try again", "Tell us why"]
    await chat.ben.click(answer, "Tell us why")
    await until(lambda: chat.ben.modal)
    await chat.ben.submit({"What was good or bad about it?": "Out of\0 date"})
    await chat.private_notice("Rate the answer too", chat.ben)
    await chat.ben.react(answer, chat.dislike)
    assert (await rating(dify, "dislike")).content == "0 👍, 1 👎\nOut of date"


async def test_sources_usage_and_disclaimer(bot, chat, dify):
    dify.default.disclaimer = "May be wrong."
    await bot.start("answers.show_usage = true")
    dify.say(Script.of("word " * 378, sources=["a_b.pdf", "c.md", "a_b.pdf"]))
    await chat.ada.mention("hi")
    sources, usage, disclaimer = (await chat.answer()).small_print
    assert sources.replace("\\", "") == "Sources: a_b.pdf · c.md"
    assert usage.startswith(f"{dify.runs[0].total_tokens} tokens · 0.") and " USD · " in usage
    assert disclaimer == "May be wrong."


async def test_usage_is_off_by_default(bot, chat):
    await bot.start()
    await chat.ada.mention("hi")
    assert small_print(await chat.answer()) == ""


async def test_buttons_from_before_the_migration_work_after_it(bot, chat, dify):
    """Only format 1's own columns and keys are kept, and its buttons' IDs are as they were."""
    await bot.start()
    await chat.ada.mention("hi")
    answer = await chat.answer()
    await bot.stop()
    today = (bot.folder / "askrelay.db").rename(bot.folder / "today.db")
    await write_as("0001", (), str(bot.folder / "askrelay.db"))
    with closing(sqlite3.connect(bot.folder / "askrelay.db")) as store, store:
        store.execute("ATTACH ? AS today", [str(today)])
        for table in ("answers", "pages"):
            names = ", ".join(row[1] for row in store.execute(f"PRAGMA main.table_info({table})"))
            store.execute(f"INSERT INTO main.{table} SELECT {names} FROM today.{table}")
        newer = ["$.message", "$.replied", "$.thread", "$.follow_up", "$.on_thread", "$.place.root"]
        store.execute("UPDATE main.answers SET question = json_remove(question,?,?,?,?,?,?)", newer)
        [(id,)] = store.execute("SELECT id FROM main.answers")
    assert list(answer.buttons.values()) == [f"retry:{id}", f"comment:{id}"]
    await bot.start()
    await chat.ben.react(answer, chat.like)
    await rating(dify, "like")
    await chat.ben.click(answer, "Try again")
    assert (await chat.answer()).text == "echo: hi"
    await chat.ada.reply(answer, "more")
    assert (await chat.answer()).text == "echo: more"
