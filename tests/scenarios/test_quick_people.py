"""People who vote or press before the bot has finished posting."""

import asyncio

import pytest

from askrelay.sandbox.server import until
from bot.answering import amendments
from bot.records.backend import Rating
from bot.records.lifecycle import Outcome
from bot.records.rating import Mark
from tests.world import finished_calls, held, rating, slack_only, with_button


def hold_after_posting(bot):
    """Keep the bot from storing any page until the returned event is set."""
    store, release = bot.service.answers, asyncio.Event()
    save_all = store._saves._write

    async def held_save(answers):
        if any(answer.pages for answer in answers):
            await release.wait()
        await save_all(answers)

    store._saves._write = held_save
    return release


async def test_a_vote_waits_for_a_page_outside_the_questions_channel(bot, chat, dify, desk):
    """On Discord the page is in a new thread, and on Slack in the review channel."""
    review = [f'review_channel = "{desk.review}"'] * (chat.name == "slack")
    await bot.start(desk.settings(*review))
    release = hold_after_posting(bot)
    looks = finished_calls(bot.service.relay.votes._store, "answer_at")
    asked = await chat.ada.say("help with the boiler")
    page = await chat.next(lambda m: "boiler" in m.text and m.buttons)
    assert page.channel != asked.channel
    voting = asyncio.create_task(desk.helper.react(page, chat.like))
    await until(lambda: len(looks) > 2, 3)
    release.set()
    await voting
    await rating(dify, "like")


@slack_only
async def test_a_reaction_to_another_message_waits_for_no_running_answer(bot, chat, dify):
    dify.say(held("slow"))
    await bot.start()
    await chat.ada.mention("hi")
    page = await chat.unfinished("slow")
    mark = Mark(chat.ben.id, f"{page.channel}/1.000001", "+1", Rating.LIKE, 1)
    await asyncio.wait_for(bot.service.relay.votes.count(mark), 5)
    assert not await bot.service.relay.votes._store.take_due(1)


async def test_presses_on_a_draft_that_is_still_being_posted_wait_in_order(
    bot, chat, dify, desk, monkeypatch
):
    monkeypatch.setattr(amendments, "MOST_FOR_ONE_ANSWER", 2)
    dify.say("A draft.")
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    release = hold_after_posting(bot)
    await chat.ada.say("help with the boiler")
    draft = await with_button(chat, "Discard")
    await desk.helper.click(draft, "Post")
    await desk.other.click(draft, "Discard")
    await desk.other.click(draft, "Discard")
    await chat.notice("still being written")
    release.set()
    assert (await with_button(chat, "Solved")).text == "A draft."
    await chat.notice("dealt with this draft already")


def hold_replies_to_posts(chat):
    """Messages appear, but the bot does not hear so until the returned event is set."""
    serve, release = chat.stand_in.serve, asyncio.Event()

    async def serve_late(request, name, *rest):
        before = len(chat.said)
        response = await serve(request, name, *rest)
        if name == chat.post and len(chat.said) > before:
            await release.wait()
        return response

    chat.stand_in.serve = serve_late
    return release


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize(
    ("label", "outcome", "said"),
    [
        ("Post", Outcome.APPROVED, "Posted by"),
        ("Discard", Outcome.DISCARDED, "Discarded by"),
        ("Solved", Outcome.SOLVED, "marked this as solved"),
    ],
)
async def test_a_press_is_stored_while_its_answer_is_still_being_shown(
    bot, chat, dify, desk, label, outcome, said, crash
):
    settings = desk.settings(*[f'review_channel = "{desk.review}"'] * (label != "Solved"))
    dify.say("A draft.")
    await bot.start(settings)
    runner, release = bot.service.relay.runner, hold_replies_to_posts(chat)
    presses = finished_calls(runner, "amend")
    await chat.ada.say("help with the boiler")
    page = await with_button(chat, label)
    await desk.helper.click(page, label)
    await until(lambda: presses)
    [id] = runner._live
    assert (await bot.service.answers.load(id)).outcome is outcome
    if crash:
        await bot.crash()
    release.set()
    if crash:
        await bot.start(settings)
    await until(lambda: label not in page.buttons and said in " ".join(page.small_print))
    if label == "Post":
        assert (await with_button(chat, "Solved")).text == "A draft."
    await until(lambda: not bot.service.relay.runner.is_live(id))
    assert len(chat.said) == 1 + (label == "Post")
