import re

from askrelay.sandbox.server import until
from tests.world import discord_only, held, image, rating, slack_only, small_print


async def test_a_denial_holds_for_a_form_that_was_already_open(bot, chat, dify):
    await bot.start()
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    await chat.ben.shortcut(chat.shortcut, answer)
    await until(lambda: chat.ben.modal)
    await bot.stop()
    await bot.start(f'apps.ask.access.deny_users = ["{chat.ben.id}"]')
    await chat.ben.submit({"Query": "from a modal that was already open"})
    await chat.private_notice("not available to you", chat.ben)
    assert len(dify.runs) == 1


async def test_a_channel_list_also_closes_dms(bot, chat, dify):
    await bot.start(f'access.allow_channels = ["{chat.channel(2)}"]')
    await chat.command(chat.ada, "hi")
    await chat.private_notice("not available in this channel")
    await chat.ada.dm("hi")
    await chat.private_notice("does not take direct messages")
    await chat.command(chat.user("U3", channel=chat.channel(2)), "hi")
    await chat.answer()


@discord_only
async def test_roles_and_threads(bot, chat):
    await bot.start(f"[access]\nallow_roles = [42]\nallow_channels = {chat.channel(1)}")
    await chat.command(chat.ada, "hi")
    await chat.private_notice("not available to you")
    thread = await chat.stand_in.thread(chat.channel(1))
    member = chat.user("U3", channel=thread, roles=["42"])
    for asking in (chat.command(member, "hi"), member.mention("hi")):
        await asking
        await chat.answer()


@discord_only
async def test_a_public_bot_with_no_server_list_is_warned_of(bot, chat, caplog):
    chat.stand_in.public = True
    await bot.start(f"access.allow_workspaces = {chat.workspace}")
    await bot.stop()
    assert "no server list" not in caplog.text
    await bot.start("")
    assert "no server list" in caplog.text


@slack_only
async def test_slack_connect_outsiders_are_refused_by_default(bot, chat):
    outsider = chat.user("U9", team="TOTHER")
    await bot.start()
    await chat.ada.mention("hi")
    await outsider.click(await chat.answer(), "Try again")
    await outsider.mention("hi")
    for _ in range(2):
        await chat.private_notice("other organisations", outsider)
    await bot.stop()
    await bot.start("access.outsiders = true")
    await outsider.mention("hi")
    await chat.answer()


async def test_a_daily_budget_says_when_to_try_again(bot, chat):
    await bot.start("limits.tokens_per_workspace_per_day = 2")
    await chat.command(chat.ada, "hi")
    await chat.answer()
    await bot.restart()
    await chat.command(chat.ben, "hi")
    notice = await chat.private_notice("limit of 2 tokens a day", chat.ben)
    assert re.search(r"Try again in \d+ (hour|minute|second)", notice.text)


async def test_the_queue_is_visible_and_bounded(bot, chat, dify):
    await bot.start("[limits]\nconcurrent_answers = 1\nqueued_questions = 1")
    script = held("done")
    dify.say(script)
    for user in (chat.ada, chat.ben, chat.ada):
        await chat.command(user, "hi")
    await chat.private_notice("Too many questions are waiting")
    await until(lambda: any("Waiting for a turn" in small_print(m) for m in chat.said))
    assert len(dify.runs) == 1
    script.hold.set()
    assert [(await chat.answer()).text for _ in range(2)] == ["done", "done"]


async def test_pseudonyms_are_stable_and_used_throughout(bot, chat, dify):
    await bot.start(ASKRELAY_PSEUDONYM_KEY="sixteen letters!")
    await chat.ada.mention("hi", [image()])
    await chat.ben.react(await chat.answer(), chat.like)
    feedback = await rating(dify, "like")
    await bot.restart()
    for user in (chat.ada, chat.ben):
        await chat.command(user, "hi")
        await chat.answer()
    first, again, other = (run.user for run in dify.runs)
    assert first == again == feedback.user == dify.uploads[0].user != other
    assert re.fullmatch("[0-9a-f]{32}", first)


@slack_only
async def test_an_outsider_is_known_when_the_event_names_no_team(bot, chat):
    outsider = chat.user("U9", team="TOTHER")
    await bot.start()
    for person in (outsider, chat.ada):
        await person.mention("hi", [image()], team=None, user_team=None)
    await chat.private_notice("other organisations", outsider)
    await chat.answer()


async def test_a_command_that_has_to_wait_keeps_its_text(bot, chat):
    await bot.start("limits.questions_per_user_per_minute = 1")
    for text in ("first", "typed with care"):
        await chat.command(chat.ada, text)
    await chat.ada.click(await chat.private_notice("Try again in"), "Fill in the form")
    assert chat.ada.modal.controls["Query"].value == "typed with care"


@slack_only
async def test_a_stopped_workflow_counts_against_the_budget(bot, chat, dify):
    dify.default.mode = "workflow"
    await bot.start("limits.tokens_per_user_per_day = 10")
    dify.say(held("word " * 20 + "end"))
    await chat.command(chat.ada, "hi")
    await chat.ada.click(await chat.unfinished("end"), "Stop")
    await bot.restart()
    await chat.command(chat.ada, "hi")
    await chat.private_notice("limit of 10 tokens")
