"""A helper's correction: in the thread, and at the app."""

import asyncio

import pytest

from askrelay.sandbox.server import until
from bot.errors import StoreError
from tests.world import (
    become,
    discord_only,
    fill,
    finished_calls,
    slack_only,
    small_print,
    with_button,
)

QUESTION, RIGHT = "The question, as others would ask it", "The right answer"


@discord_only
async def test_corrections_at_once_leave_one_standing_and_move_no_text(bot, chat, dify, desk):
    dify.say("word " * 340)
    quota = "limits.questions_per_user_per_minute = 1"
    await bot.start(desk.settings(top=quota))
    await chat.ada.say("question")
    wrong = await chat.next(lambda m: "Correct" in m.buttons)
    pages = list(chat.said)
    helpers = (desk.helper, desk.other)
    await asyncio.gather(*(fill(chat, h, wrong, "Correct", {RIGHT: "Right."}) for h in helpers))
    await chat.next(lambda m: "A later correction replaces" in small_print(m))
    assert sum("corrects:" in small_print(message) for message in chat.said) == 1
    assert [message for message in chat.said if "word" in message.text] == pages
    await desk.helper.mention("A correction is no question.")
    await chat.answer()


@slack_only
async def test_a_picked_reply_answers_the_turn_before_it_and_ends_its_draft(bot, chat, dify, desk):
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    asked = await chat.ada.say("first")
    draft = await with_button(chat, "Discard")
    reply = (await chat.ben.reply(asked, "Right.", mention=False)).message
    await chat.ada.reply(asked, "second")
    await chat.answer()
    await desk.helper.shortcut("use_as_answer", reply)
    assert (await until(lambda: desk.helper.modal)).controls[QUESTION].value == "first"
    await desk.helper.submit()
    await until(lambda: "Discarded: U7" in small_print(draft) and not draft.buttons)


@slack_only
async def test_a_correction_shows_no_more_of_a_private_question_than_its_gist(
    bot, chat, dify, desk
):
    dify.say("Wrong.")
    await bot.start(desk.settings())
    await chat.command(chat.ada, "word " * 60 + "SECRET", private=True)
    await chat.ada.click(await chat.answer(), "Post")
    await desk.helper.click(await with_button(chat, "Correct"), "Correct")
    assert "SECRET" not in (await until(lambda: desk.helper.modal)).controls[QUESTION].value


async def test_a_correction_teaches_the_app_once_and_a_second_updates_it(bot, chat, dify, desk):
    dify.say("Wrong.")
    dify.fail("create_annotation", "lose-reply")
    await bot.start(desk.settings())
    await chat.ada.say("um, where is the valve?")
    wrong = await with_button(chat, "Correct")
    await chat.ada.click(wrong, "Correct")
    await chat.private_notice("Only a helper")
    values = {QUESTION: "Where is the valve?", RIGHT: "Under the sink. @everyone"}
    form = await fill(chat, desk.helper, wrong, "Correct", values)
    assert form.controls[QUESTION].value == "um, where is the valve?"
    await chat.private_notice("is being taught", desk.helper)
    first = await chat.next(lambda m: m.text.startswith("Under the sink."))
    assert ("U7 corrects" in small_print(first), first.only_for) == (True, None)
    assert first.channel == wrong.channel
    await until(lambda: "A helper has corrected this" in small_print(wrong))
    await until(lambda: dify.called("update_annotation"))
    await bot.restart()
    await fill(chat, desk.other, wrong, "Correct", {RIGHT: "In the cellar."})
    await until(lambda: [a.answer for a in dify.default.annotations] == ["In the cellar."])
    await until(lambda: "A later correction replaces" in small_print(first))
    await chat.ben.say("Where is the valve?")
    taught = await chat.next(lambda m: m.text == "In the cellar." and "Solved" in m.buttons)
    assert "has checked this answer" in small_print(taught)
    assert dify.default.annotations[0].hit_count == 1


async def test_a_persons_reply_is_picked_as_the_right_answer(bot, peer, chat, dify, desk):
    dify.say("Wrong.")
    await bot.start(desk.settings())
    await peer.start()
    await chat.ada.say("Where is the valve?")
    wrong = await with_button(chat, "Correct")
    reply = (await chat.ben.reply(wrong, "Under the sink.", mention=False)).message
    menu = "use_as_answer" if chat.name == "slack" else "Use as the answer"
    await desk.helper.shortcut(menu, reply)
    await until(lambda: desk.helper.modal)
    await desk.helper.submit()
    shown = await chat.next(lambda m: m.text == "Under the sink." and not m.only_for)
    assert (shown.channel, shown.parent if chat.name == "slack" else None) == (
        wrong.channel,
        wrong.parent if chat.name == "slack" else None,
    )
    await until(lambda: dify.default.annotations and "corrected this" in small_print(wrong))
    await asyncio.gather(bot.stop(), peer.stop())
    taught = [(a.question, a.answer) for a in dify.default.annotations]
    assert taught == [("Where is the valve?", "Under the sink.")]


@pytest.mark.parametrize(
    ("mode", "told", "annotations"),
    [
        ("completion", "cannot be taught", 0),
        ("chat", "annotation reply is off", 1),
        ("advanced-chat", "if its annotation reply is on", 1),
    ],
)
async def test_a_helper_is_told_when_it_cannot_teach(bot, chat, dify, mode, told, annotations):
    if mode != "completion":
        become(dify, mode)
    await bot.start(f'access.helpers = "{chat.ben.id}"')
    await chat.command(chat.ada, "hi")
    wrong = await chat.answer()
    await fill(chat, chat.ben, wrong, "Correct", {RIGHT: "Hello."})
    await chat.private_notice(told, chat.ben)
    await chat.next(lambda m: m.text == "Hello." and not m.only_for)
    await until(lambda: "corrected this" in small_print(wrong))
    await until(lambda: len(dify.default.annotations) == annotations)
    assert wrong.text == "echo: hi"


@slack_only
async def test_a_refused_correction_leaves_the_earlier_one_to_be_replaced(bot, chat, dify, desk):
    async def correct(text, calls):
        await fill(chat, desk.helper, wrong, "Correct", {QUESTION: text, RIGHT: text})
        await until(lambda: len(settles) == calls)

    await bot.start(desk.settings())
    settles = finished_calls(bot.service.relay._corrections._store, "settle")
    await chat.ada.say("Where is the valve?")
    wrong = await with_button(chat, "Correct")
    await correct("first", 1)
    dify.fail("update_annotation", 400)
    await correct("refused", 2)
    await correct("third", 3)
    assert [annotation.answer for annotation in dify.default.annotations] == ["third"]


async def test_a_correction_is_withdrawn_in_the_chat_and_at_dify(bot, chat, dify, desk):
    dify.say("Under the sink.")
    await bot.start(desk.settings())
    await chat.ada.say("Where is the valve?")
    first = await with_button(chat, "Correct")
    await fill(chat, desk.helper, first, "Correct", {RIGHT: "On the roof."})
    correction = await with_button(chat, "Withdraw")
    await until(lambda: dify.default.annotations and "corrected this" in small_print(first))
    await bot.restart()
    dify.fail("delete_annotation", 503)
    await desk.other.click(correction, "Withdraw")
    await until(lambda: not dify.default.annotations and "corrected" not in small_print(first))
    assert (correction.text, correction.buttons) == ("", {})
    assert small_print(correction) == "U8 has withdrawn this correction."
    form = await fill(chat, desk.helper, first, "Correct", {RIGHT: "In the cellar."})
    assert not form.controls[RIGHT].value
    await until(lambda: [a.answer for a in dify.default.annotations] == ["In the cellar."])


@slack_only
async def test_a_withdrawal_reaches_dify_after_the_last_helper_is_unlisted(bot, chat, dify, desk):
    await bot.start(desk.settings())
    await chat.ada.mention("Where is the valve?")
    await fill(chat, desk.helper, await chat.answer(), "Correct", {RIGHT: "On the roof."})
    correction = await with_button(chat, "Withdraw")
    await until(lambda: dify.default.annotations)
    dify.fail("delete_annotation", 503, 503)
    await desk.helper.click(correction, "Withdraw")
    await until(lambda: dify.called("delete_annotation"))
    await bot.stop()
    assert dify.default.annotations
    await bot.start("answers.max_pages = 5")
    await until(lambda: not dify.default.annotations)


@slack_only
async def test_withdrawing_leaves_another_answers_correction_of_that_question(
    bot, chat, dify, desk
):
    dify.default.annotation_reply = False
    await bot.start(desk.settings())
    for text in ("In the cellar.", "On the roof."):
        await chat.ada.mention("Where is the valve?")
        await fill(chat, desk.helper, await chat.answer(), "Correct", {RIGHT: text})
        correction = await chat.next(lambda m: "Withdraw" in m.buttons)
    await until(lambda: [a.answer for a in dify.default.annotations] == ["On the roof."])
    await desk.helper.click(correction, "Withdraw")
    await until(lambda: [a.answer for a in dify.default.annotations] == ["In the cellar."])


@slack_only
async def test_a_correction_is_shown_even_if_its_helper_cannot_be_thanked(bot, chat, dify, desk):
    await bot.start(desk.settings())
    await chat.ada.say("question")
    wrong = await with_button(chat, "Correct")
    for way in ("response_url", "chat.postEphemeral"):
        chat.stand_in.fail(way, *[503] * 4)
    await fill(chat, desk.helper, wrong, "Correct", {RIGHT: "Right."})
    await chat.next(lambda m: m.text == "Right.")
    await until(lambda: "has corrected this" in small_print(wrong))


@slack_only
async def test_a_correction_is_taught_only_if_it_will_be_shown(bot, chat, dify, desk):
    await bot.start(desk.settings())
    await chat.ada.say("question")
    wrong = await with_button(chat, "Correct")

    def fail(*_):
        raise StoreError("The disk is full.")

    bot.service.answers._insert = fail
    await fill(chat, desk.helper, wrong, "Correct", {RIGHT: "Right."})
    await chat.private_notice("nothing was done", desk.helper)
    answer = await bot.service.answers.load_at(f"{wrong.channel}/{wrong.id}")
    assert not await bot.service.relay._corrections.correction_of(answer.id)
