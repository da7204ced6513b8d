"""Catching up starts over for what was missed after it began, however long it would go on."""

import asyncio

import pytest

from askrelay.sandbox.server import until
from bot import catching_up
from tests.world import rating, slack_only


@pytest.fixture
def readings(monkeypatch):
    """One entry for each reading, noted once its messages are read. None of them ever ends."""
    readings, answer = [], catching_up.CatchingUp._answer

    async def answer_and_go_on(self, source, *rest):
        await answer(self, source, *rest)
        readings.append(source)
        await asyncio.Event().wait()

    monkeypatch.setattr(catching_up, "CHECKPOINT_SECONDS", 0.1)
    monkeypatch.setattr(catching_up.CatchingUp, "_answer", answer_and_go_on)
    return readings


@slack_only
async def test_a_vote_that_dies_with_a_replica_is_found_by_the_other(
    bot, peer, chat, dify, readings
):
    await bot.start()
    await until(lambda: readings)
    await chat.ada.mention("hi")
    answer = await chat.answer()
    await peer.start()
    await until(lambda: len(bot.service.relay.catching_up._replicas) == 2)
    chat.stand_in.sends_events = False
    await chat.ada.react(answer, chat.dislike)
    await peer.crash()
    await rating(dify, "dislike")
