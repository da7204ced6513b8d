"""The helpers' desk: watched channels, drafts, Solved or a person, and triggers."""

import asyncio
import io
from types import SimpleNamespace

import pytest
from rich.console import Console

from askrelay.config.config import Config
from askrelay.doctor import doctor
from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App, paragraph, select
from askrelay.sandbox.model import Made, Pause, Script
from askrelay.sandbox.server import until
from bot.records.lifecycle import Outcome
from bot.rules.silence import NO_ANSWER
from bot.showing.writer import FIRST_WORDS
from tests.world import (
    discord_only,
    fill,
    finished_calls,
    held,
    rating,
    settled,
    slack_only,
    small_print,
    with_button,
)


async def test_a_new_message_is_answered_in_its_thread_once_and_whole(bot, chat, dify, desk):
    dify.say(script := held("Turn it off and on."))
    await bot.start(desk.settings())
    asked = await chat.ada.say("help with the boiler")
    await until(lambda: dify.runs)
    await asyncio.sleep(FIRST_WORDS + 0.5)  # Any other answer has been posted by then.
    assert not chat.said
    script.hold.set()
    answer = await with_button(chat, "Solved")
    assert list(answer.buttons) == ["Solved", "Ask a person", "Correct"]
    assert (answer.text, dify.runs[0].query) == ("Turn it off and on.", "help with the boiler")
    assert "An automatic answer" in small_print(answer)
    assert asked.id == (answer.parent if chat.name == "slack" else answer.channel)
    await chat.ben.react(answer, chat.like)
    await rating(dify, "like")


@slack_only
async def test_an_answer_that_a_press_takes_up_is_no_orphan(bot, chat, dify, desk):
    async def adopt_after_a_press(*arguments):
        await chat.ada.click(answer, "Solved")
        await until(lambda: runner.is_live(id))
        return await adopt(*arguments)

    async def stale_list():
        return {id: runner._peers.id}

    await bot.start(desk.settings())
    runner, store, closed = bot.service.relay.runner, bot.service.answers, []
    runner.on_close.append(closed.append)
    await chat.ada.say("help with the boiler")
    answer = await with_button(chat, "Solved")
    id = (await until(lambda: closed))[0].id
    await until(lambda: not runner.is_live(id))
    chat.stand_in.latency, adopt = 0.5, store.adopt
    store.unfinished, store.adopt = stale_list, adopt_after_a_press
    await runner._adopt_orphans()
    del store.unfinished, store.adopt
    await until(lambda: "marked this as solved" in small_print(answer))
    await bot.stop()
    assert len(closed) == 1


async def test_it_is_never_the_loudest_one_there(bot, chat, dify, desk):
    await bot.start(desk.settings(top=f'access.deny_users = "{chat.ben.id}"'))
    notice = await desk.helper.say("Maintenance tonight")
    await chat.ada.reply(notice, "thanks", mention=False)
    await chat.user("U9", bot=True).say("Build passed")
    raw = {"raw": True} if chat.name == "slack" else {}
    await chat.ada.say(f"<@{desk.helper.id}> can you look?", **raw)
    await chat.ben.say("I am denied")
    await chat.ada.say("<!here> lunch" if raw else "@here lunch", **raw)
    await chat.user("U1", channel=desk.review).say("not watched")
    await chat.ada.say("the only question")
    await with_button(chat, "Solved")
    await settled(bot, dify, 1)
    assert [run.query for run in dify.runs] == ["the only question"]
    assert len(chat.said) == 1


async def test_in_doubt_nothing_appears(bot, chat, dify, desk):
    scripts = {
        "marker": Script.of("**NO_ANSWER** sorry", size=2, sources=["Manual"]),
        "unsourced": Script.of("A guess."),
        "failing": Script.of("Half of", ending="error", sources=["Manual"]),
        "sourced": Script.of("A fact.", sources=["Manual"]),
    }
    dify.model = lambda run: scripts[run.query]
    quota = "limits.questions_per_user_per_minute = 4"
    await bot.start(desk.settings("needs_sources = true", top=quota))
    for number, words in enumerate(scripts, 1):
        await chat.ada.say(words)
        await until(lambda: len(dify.runs) == number)  # noqa: B023
    await chat.ada.say("over the quota")
    await with_button(chat, "Solved")
    await settled(bot, dify, 4)
    assert [message.text for message in chat.said] == ["A fact."]
    assert len(dify.runs) == 4


@slack_only
@pytest.mark.parametrize("script", [held("Half an answer"), Script([Pause("Send?", {})])])
async def test_a_restart_or_a_form_leaves_no_trace(bot, chat, dify, desk, script):
    dify.default.mode = "advanced-chat"
    dify.say(script)
    await bot.start(desk.settings())
    await chat.ada.say("question")
    await until(lambda: dify.runs)
    store = bot.service.answers
    async with asyncio.timeout(10):
        # The form closes the answer. The other is stored with its task, for the restart to stop.
        while ids := list(await store.unfinished()):
            if script.hold and (await store.load(ids[0])).task:
                break
    await bot.crash()
    await bot.start()
    await until(lambda: dify.runs[0].stopped or dify.runs[0].paused)
    await bot.stop()
    assert not chat.said


async def test_a_mention_gets_a_plain_reply_in_place_of_the_marker(bot, chat, dify, desk):
    dify.say(Script.of("NO_ANSWER", pace=0.3, size=2))
    await bot.start(desk.settings())
    await chat.ada.mention("anyone?")
    answer = await chat.answer()
    assert {version.text for version in answer.versions} <= {"", NO_ANSWER}
    assert (answer.text, len(dify.runs)) == (NO_ANSWER, 1)


@discord_only
@pytest.mark.parametrize("permitted", [True, False])
async def test_a_forum_post_is_answered_with_its_title_and_tagged(bot, chat, dify, desk, permitted):
    forum = chat.stand_in.forum()
    if permitted:
        chat.stand_in.grant("manage_threads")
    await bot.start(desk.settings('solved_tag = "solved"', at=forum))
    asked = await chat.ada.post(forum, "No hot water", "Since Monday.")
    await chat.stand_in.redeliver(asked)
    answer = await with_button(chat, "Solved")
    await chat.ben.click(answer, "Solved")
    await chat.private_notice("Only the person who asked", chat.ben)
    await chat.ada.click(answer, "Solved")
    await until(lambda: "marked this as solved" in small_print(answer))
    await bot.stop()
    assert [run.query for run in dify.runs] == ["No hot water\n\nSince Monday."]
    assert (answer.channel, list(answer.buttons)) == (asked.message.channel, ["Correct"])
    assert chat.stand_in.tags(answer.channel) == ["Solved"] * permitted


async def test_a_person_is_called_once_and_the_bot_then_keeps_out(bot, chat, dify, desk):
    await bot.start(desk.settings(top="conversations.follow = true"))
    await chat.ada.say("question")
    answer = await with_button(chat, "Ask a person")
    await bot.restart()
    chat.stand_in.fail(chat.post, "lose-reply")
    await asyncio.gather(*(user.click(answer, "Ask a person") for user in (chat.ada, desk.helper)))
    await chat.notice("called already")
    await chat.ada.reply(answer, "still broken", mention=False)
    await chat.ada.reply(answer, "and now?")
    await chat.answer()
    await settled(bot, dify, 2)
    [call] = [message for message in chat.said if message.pinged]
    assert len(call.pinged) == 1
    assert desk.group in call.pinged.pop()  # The only ping that any test may leave.
    assert (list(answer.buttons), len(dify.runs)) == (["Solved", "Correct"], 2)


async def test_two_helpers_on_two_replicas_post_a_draft_once(bot, peer, chat, dify, desk):
    dify.say("A draft.")
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    await peer.start()
    await chat.ada.say("why ``` is it cold?")
    draft = await with_button(chat, "Discard")
    assert (draft.channel, list(draft.buttons)) == (desk.review, ["Post", "Edit", "Discard"])
    assert "is it cold?" in draft.text
    await chat.ada.click(draft, "Post")
    await chat.private_notice("Only a helper")
    await asyncio.gather(desk.helper.click(draft, "Post"), desk.other.click(draft, "Post"))
    answer = await with_button(chat, "Solved")
    await chat.notice("dealt with this draft already")
    assert (answer.text, draft.buttons) == ("A draft.", {})
    assert "Posted by U" in small_print(draft)
    assert [m for m in chat.said if m.text == "A draft."] == [answer]


async def test_a_long_draft_is_edited_after_a_restart_and_loses_nothing(bot, chat, dify, desk):
    lines = [f"Line {n} of the draft, with some more words." for n in range(330)]
    dify.say(Script.of("\n".join(lines), size=3000))
    top = "answers.max_pages = 1"
    await bot.start(desk.settings(f'review_channel = "{desk.review}"', top=top))
    await chat.ada.say("question")
    draft = await with_button(chat, "Edit")
    await bot.restart()
    await desk.helper.click(draft, "Edit")
    first = (await until(lambda: desk.helper.modal)).controls["Answer"].value
    await desk.helper.submit({"Answer": first.replace("Line 0", "Row 0")})
    answer = await with_button(chat, "Solved")
    assert "Edited by U7" in small_print(answer)
    [file] = (await chat.next(lambda m: m.files and m.channel != desk.review)).files
    assert file.content.decode() == "\n".join(lines).replace("Line 0", "Row 0")


@pytest.mark.parametrize("fate", ["discarded", "waiting", "edited"])
async def test_a_draft_that_nobody_saw_reaches_no_later_turn(bot, chat, dify, desk, fate):
    dify.say("SECRET")
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    asked = await chat.ada.say("the boiler question")
    draft = await with_button(chat, "Discard")
    if fate == "discarded":
        await desk.helper.click(draft, "Discard")
        await until(lambda: "Discarded by U7" in small_print(draft) and not draft.buttons)
    elif fate == "edited":
        await fill(chat, desk.helper, draft, "Edit", {"Answer": "Better."})
        await with_button(chat, "Solved")
    dify.say("Other.")
    for person in (chat.ada, chat.ben):
        await person.reply(asked, "and now?")
        await chat.answer()
    assert not [m for m in chat.said if m is not draft and "SECRET" in repr(m.versions)]
    for run in dify.runs[1:]:
        assert (run.history, "SECRET" in run.query) == ([], False)
        assert ("boiler" in run.query, "Better." in run.query) == (True, fate == "edited")


async def test_a_draft_brings_its_files_and_stays_a_draft_if_it_cannot_be_posted(
    bot, chat, dify, desk
):
    dify.default.mode = "advanced-chat"
    dify.say(Script(["See the plan.", Made(File("plan.pdf", b"%PDF-1.4", "application/pdf"))]))
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    await chat.ada.say("one")
    draft = await with_button(chat, "Discard")
    await chat.next(lambda m: m.files)
    await desk.helper.click(draft, "Post")
    await chat.next(lambda m: m.files and m.channel != desk.review)
    deleted = await chat.ada.say("two")
    draft = await with_button(chat, "Discard")
    chat.stand_in.delete(deleted)
    await desk.helper.click(draft, "Post")
    await until(lambda: "because the question is deleted" in small_print(draft))
    assert ("Post" in draft.buttons, "Posted by" in small_print(draft)) == (True, False)


async def test_a_helper_edits_a_preview_before_posting_it(bot, chat, dify, desk):
    await bot.start(f'access.helpers = "{desk.helper.id}"')
    await desk.helper.shortcut(chat.shortcut, await chat.ada.say("question"))
    await until(lambda: desk.helper.modal)
    await desk.helper.submit()
    await fill(chat, desk.helper, await with_button(chat, "Edit"), "Edit", {"Answer": "Better."})
    posted = await chat.next(lambda m: m.text == "Better." and not m.only_for)
    assert "Edited by U7" in small_print(posted)


async def test_a_trigger_runs_once_as_the_first_person_who_may(bot, chat, dify, desk):
    form = [paragraph("query"), select("to", options=["Japanese", "French"])]
    key = dify.add(App(form=form, template="{{query}} in {{to}}"))
    flag = "jp" if chat.name == "slack" else "🇯🇵"
    toml = f"""
        access.deny_users = "{desk.other.id}"
        apps.translate.api_key_env = "KEY"
        triggers = [{{ emoji = "flag-jp", app = "translate", inputs = {{ to = "Japanese" }} }}]
    """
    await bot.start(toml, KEY=key)
    said = await chat.ada.say("Good morning")
    await desk.other.react(said, flag)
    await chat.notice("not available to you")
    await chat.ben.react(said, flag)
    answer = await chat.answer()
    await bot.restart()
    last_step = "due" if chat.name == "slack" else "run_trigger"
    handled = finished_calls(bot.service.relay.triggers, last_step)
    await desk.helper.react(said, flag)
    await until(lambda: handled)
    await settled(bot, dify, 1)
    assert answer.text == "echo: Good morning in Japanese"
    assert said.id == (answer.parent if chat.name == "slack" else answer.channel)
    assert [run.user.rpartition(":")[2] for run in dify.runs] == [chat.ben.id]


async def test_doctor_says_what_watching_lacks(bot, chat, desk):
    async def findings():
        await doctor(Config.load(bot.env, bot.folder), Console(file=(said := io.StringIO())))
        return [line for line in said.getvalue().split("\n") if line.startswith("FAIL")]

    (bot.folder / "askrelay.toml").write_text(desk.settings(f'review_channel = "{desk.review}"'))
    before = await findings()
    if chat.name == "slack":
        chat.stand_in.channel(desk.review, member=False)
        lacks = [f"The bot is not in {desk.review}"]
    else:
        chat.stand_in.message_content = False
        chat.stand_in.deny(chat.ada.channel, "create_public_threads")
        lacks = ["Message Content intent", "give the bot Create Public Threads"]
    after = [line for line in await findings() if line not in before]
    assert [lack in line for lack, line in zip(lacks, after, strict=True)] == [True] * len(lacks)


async def test_a_draft_is_not_in_its_askers_language_until_it_is_posted(bot, chat, dify, desk):
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    asker = chat.user("U3", locale="ja")
    await chat.command(asker, "hi")
    await chat.next(lambda m: "もう一度" in m.buttons)
    await asker.say("question")
    await desk.helper.click(await with_button(chat, "Discard"), "Post")
    await with_button(chat, "解決した")


async def test_a_disclaimer_that_looks_like_a_warning_holds_nothing_back(bot, chat, dify, desk):
    dify.default.disclaimer = "⚠️ Check what I say."
    await bot.start(desk.settings())
    await chat.ada.say("question")
    assert "Check what I say." in small_print(await with_button(chat, "Solved"))


async def test_a_platform_that_cannot_review_publishes_no_draft(bot, chat, dify, desk):
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    platforms = bot.service.relay.runner.platforms
    full = platforms[chat.name]
    platforms[chat.name] = SimpleNamespace(download=full.download, reopen=full.reopen)
    bot.service.relay.runner.on_close.append((closed := []).append)
    await chat.ada.say("question")
    [answer] = await until(lambda: closed)
    assert (answer.outcome, chat.said) == (Outcome.HELD, [])


async def test_a_draft_is_offered_again_until_its_review_channel_opens(bot, chat, dify, desk):
    service = chat.stand_in
    if chat.name == "slack":
        service.channel(desk.review, private=True, member=False)
    else:
        service.deny(desk.review, "send_messages")
    dify.say("A draft.")
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    runner = bot.service.relay.runner
    await chat.ada.say("question")
    await until(lambda: runner._retries)
    await bot.stop()
    assert not chat.said
    if chat.name == "slack":
        service.channel(review := desk.review, member=True)
    else:
        review = chat.channel(3)
    await bot.start(desk.settings(f'review_channel = "{review}"'))
    draft = await with_button(chat, "Discard")
    assert (draft.channel, "A draft." in draft.text, len(dify.runs)) == (review, True, 1)
    await desk.helper.click(draft, "Post")
    assert (await with_button(chat, "Solved")).text == "A draft."
