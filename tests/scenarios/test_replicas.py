"""Two bots on one PostgreSQL. Slack hands its events to their sockets in turn."""

import asyncio

import pytest

from askrelay.sandbox.model import Pause, Script
from askrelay.sandbox.server import until
from bot.errors import StoreError
from tests.world import (
    become,
    discord_only,
    finished_calls,
    held,
    rating,
    slack_only,
    small_print,
)


def running(*replicas):
    return [replica.service.relay.runner.queue.running for replica in replicas]


@slack_only
async def test_deduplication_quotas_stop_and_votes_hold_across_replicas(bot, peer, chat, dify):
    await asyncio.gather(bot.start("limits.questions_per_user_per_minute = 1"), peer.start())
    dify.say(held("so far"))
    asked = await chat.ada.mention("hi")
    for _ in range(2):
        await chat.stand_in.redeliver(asked)
    writing = await chat.unfinished("far")
    assert sorted(running(bot, peer)) == [0, 1]
    await chat.ada.click(writing, "Stop")  # The fourth event, so it goes to the other replica.
    answer = await chat.answer()
    await until(lambda: dify.runs[0].stopped)
    for _ in range(2):
        await chat.ada.mention("more")
        await chat.private_notice("1 question a minute")
    await asyncio.gather(*(chat.user(f"U1{n}").react(answer, "+1") for n in range(6)))
    await until(
        lambda: (
            dify.runs[0].id in dify.feedback and dify.feedback[dify.runs[0].id].content[0] == "6"
        )
    )
    assert len(dify.runs) == 1


@slack_only
async def test_replicas_share_one_edit_budget(bot, peer, chat, dify):
    await asyncio.gather(bot.start(), peer.start())
    script = held("all of it")
    dify.say(script)
    for n in range(60):
        await chat.user(f"U{n}", channel=f"C{n}").command("/ask", "hi")
    await chat.notice("will be posted whole")
    assert running(bot, peer) == [30, 30]
    script.hold.set()
    for _ in range(60):
        await chat.answer()
    assert not [call for call in chat.stand_in.calls if call.status == 429]


async def test_a_live_peers_answer_is_left_alone_and_a_dead_ones_repaired(bot, peer, chat, dify):
    await bot.start()
    dify.say(held("so far"))
    await chat.ada.mention("hi")
    writing = await chat.unfinished("far")
    owners = await bot.service.answers.unfinished()
    await peer.start()
    searches = finished_calls(peer.service.relay.runner, "_adopt_orphans")
    await until(lambda: searches)
    assert await bot.service.answers.unfinished() == owners
    assert "Stop" in writing.buttons
    await bot.crash()
    assert await chat.answer() is writing
    assert (writing.text, "Interrupted" in small_print(writing)) == ("so far", True)
    await until(
        lambda: dify.runs[0].stopped and chat.stand_in.connections == 1 and peer.service.ready
    )
    await chat.ben.react(writing, chat.dislike)
    await rating(dify, "dislike")


@discord_only
async def test_shards_are_shared_out_and_taken_over(bot, peer, chat, monkeypatch):
    monkeypatch.setattr("adapters.discord.shards.IDENTIFY_SECONDS", 0.2)
    discord = chat.stand_in
    await bot.start("discord.shards = 2")
    assert discord.shards == {0, 1}
    await peer.start()
    await until(lambda: len(discord.called("GET /users/@me")) == 5 and discord.connections == 2)
    await bot.crash()
    await until(lambda: len(discord.called("GET /users/@me")) == 6 and discord.shards == {0, 1})


@slack_only
async def test_a_replica_that_loses_its_lock_stops_serving(bot, peer, postgres, postgres_url):
    await bot.start()
    name = postgres_url.partition("?")[0].rpartition("/")[2]
    postgres.psql(
        f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'"
    )
    with pytest.raises(StoreError, match="PostgreSQL is lost"):
        await asyncio.wait_for(bot.service.until(asyncio.Event()), 15)


@slack_only
async def test_turns_and_decisions_take_their_order_across_replicas(bot, peer, chat, dify):
    become(dify, "advanced-chat")
    dify.model = lambda run: Script([Pause("Sure?", {})] if run.query == "last" else ["A"], 0.3)
    await asyncio.gather(bot.start(), peer.start())
    await asyncio.gather(*(chat.ada.dm(words) for words in ("one", "two", "three")))
    for _ in range(3):
        await chat.answer()
    assert ([len(run.history) for run in dify.runs], dify.disordered) == ([0, 1, 2], 0)
    await chat.ada.dm("last")
    paused = await chat.next(lambda m: "Approve" in m.buttons)
    await asyncio.gather(chat.ada.click(paused, "Approve"), chat.ada.click(paused, "Reject"))
    await chat.notice("answered already")
    await until(lambda: "Try again" in paused.buttons)
    assert len(dify.called("submit_form")) == 1
