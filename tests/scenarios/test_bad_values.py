"""A value that cannot be stored, or one that should not have been, holds nothing else up."""

import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from decimal import Decimal

import pytest

from askrelay.sandbox.server import until
from bot.records.backend import Finished, Started, Usage
from tests.scenarios.test_downtime import caught_up
from tests.world import become, rating, slack_only

pytestmark = slack_only


def report_instead(bot, kind, **values):
    """Have the backend put these values into each event of this kind."""
    backend = bot.service.relay.catalog.find("ask").backend
    generate = backend.generate

    async def altered(request):
        async for event in generate(request):
            yield replace(event, **values) if isinstance(event, kind) else event

    backend.generate = altered


async def stored_answer(bot, chat):
    page = await chat.answer()
    await until(lambda: not bot.service.relay.runner._live, 5)
    return await bot.service.answers.load_at(f"{page.channel}/{page.id}")


@pytest.mark.parametrize(
    "usage",
    [
        Usage(10**30),
        Usage(-5),
        Usage(7, Decimal("1e30"), "USD"),
        Usage(7, Decimal("NaN"), "USD"),
        Usage(7, Decimal(-1), "USD"),
    ],
)
async def test_an_impossible_usage_counts_as_not_reported(bot, chat, usage):
    await bot.start()
    report_instead(bot, Finished, usage=usage)
    await chat.ada.mention("hi")
    answer = await stored_answer(bot, chat)
    estimated = len("hi" + "echo: hi") // 4 + 1
    assert answer.closed and answer.usage == Usage(7 if usage.tokens == 7 else estimated)


async def test_ids_and_a_currency_that_no_database_takes_are_cleaned(bot, chat, postgres_url):
    await bot.start(ASKRELAY_DATABASE=postgres_url)
    report_instead(bot, Started, task="t\0", message="m\ud800")
    report_instead(bot, Finished, usage=Usage(7, Decimal(1), "US\0D"))
    await chat.ada.mention("hi")
    answer = await stored_answer(bot, chat)
    assert (answer.task, answer.message, answer.usage.currency) == ("t", "m\ufffd", "USD")


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE answers SET asked_at = 'x' WHERE id = 'other'",
        "UPDATE answers SET asked_at = 1e11 WHERE id = 'other'",  # From a clock that was wrong.
        "UPDATE answers SET tokens = 9e999 WHERE id = 'other'",
        "INSERT INTO fresh_starts SELECT thread, asker, 'x' FROM answers WHERE id <> 'other'",
        "UPDATE checkpoints SET first_at = 'x', last_at = 'x'",
        "UPDATE answers SET app = CAST(app AS BLOB), message = CAST(message AS BLOB)",
        "INSERT INTO outbox SELECT id, 'x', 'x', 0, NULL FROM answers WHERE id <> 'other'",
    ],
)
async def test_a_value_of_the_wrong_type_stops_no_question_vote_or_loop(bot, chat, dify, damage):
    become(dify, "chat")
    await bot.start()
    await chat.ada.mention("other")
    await chat.answer()
    await chat.ada.mention("one")
    first = await chat.answer()
    await chat.ben.react(first, chat.like)
    await rating(dify, "like")
    await bot.stop()
    with closing(sqlite3.connect(bot.folder / "askrelay.db")) as store, store:
        store.execute("DELETE FROM pages WHERE answer = (SELECT id FROM answers ORDER BY asked_at)")
        store.execute("UPDATE answers SET id = 'other' WHERE id NOT IN (SELECT answer FROM marks)")
        assert store.execute(damage).rowcount
    dify.fail("feedback", 503)
    await bot.start()
    await caught_up(bot)
    await chat.ben.unreact(first, chat.like)
    await rating(dify, None)
    await chat.ada.reply(first, "two")
    assert (await stored_answer(bot, chat)).asked_at <= time.time()
    assert dify.runs[-1].history == [("one", "echo: one")]
    assert not bot.service.relay.supervisor.failing


async def test_someone_whose_question_meets_a_bug_is_told(bot, chat, caplog):
    async def broken(*_):
        raise ZeroDivisionError

    await bot.start()
    bot.service.answers.admit = broken
    await chat.ada.mention("hi")
    await chat.private_notice("Something went wrong in the bot")
    await until(lambda: "ZeroDivisionError" in caplog.text)
    caplog.clear()
