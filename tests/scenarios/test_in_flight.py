"""What is on its way when a socket drops, the bot dies or an edit is late."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from askrelay.sandbox.model import Pause, Script
from askrelay.sandbox.server import until
from benchmarks.soak.history import Asked, History
from benchmarks.soak.tally import Tally, count
from bot.errors import Overloaded
from bot.language.phrases import say
from bot.pacing.budget import now
from bot.pacing.load import STRETCH, Load
from bot.records.button import Action, Button
from tests.scenarios.test_downtime import caught_up
from tests.scenarios.test_notices import OPEN_DM, RESPONSE
from tests.world import become, discord_only, finished_calls, held, rating, slack_only, with_button

TELLING = {"slack": ("chat.postEphemeral", "response_url"), "discord": (OPEN_DM, RESPONSE)}


async def test_a_vote_that_dies_with_the_bot_is_found_at_the_next_start(bot, chat, dify):
    await bot.start()
    await chat.ada.mention("hi")
    answer, storing = await chat.answer(), asyncio.Event()

    async def never_store(*_):
        storing.set()
        await asyncio.Event().wait()

    bot.service.relay.votes.cast = never_store
    await chat.ada.react(answer, chat.dislike)
    await until(storing.is_set)
    await bot.crash()
    assert not dify.feedback
    await bot.start()
    await rating(dify, "dislike")


@slack_only
async def test_a_command_that_goes_down_with_its_socket_has_reached_no_bot(bot, chat, dify):
    """The bot is connected when it is sent, and again by the time that Slack gives up on it."""
    slack = chat.stand_in
    await bot.start()
    slack.latency, slack.deadline = 0.4, 0.5
    sending = asyncio.create_task(chat.command(chat.ada, "question 7"))
    await asyncio.sleep(0)
    history = History(drops={"slack": [time.monotonic()]})
    await slack.drop_sockets()
    delivery = await sending
    await until(lambda: slack.connections)
    assert (delivery.acked_at, dify.runs, chat.said) == (None, [], [])
    history.asked.append(Asked(7, "slack command", "U1", "DU1", delivery, True, "ask", 7))
    assert count(history) == Tally(asked_while_down=[7])


@discord_only
async def test_a_handover_takes_only_the_command_that_crosses_it(bot, chat, dify):
    discord, may_store = chat.stand_in, asyncio.Event()
    await bot.start()
    store, shards = bot.service.answers, bot.service.platforms[0]._shards
    admit, reached = store.admit, []

    async def admit_late(answer, check):
        reached.append(answer)
        await may_store.wait()
        return await admit(answer, check)

    async def take_no_shard():
        return False

    store.admit, shards._rebalance = admit_late, take_no_shard
    early = asyncio.create_task(chat.command(chat.ada, "read in time"))
    await until(lambda: reached)
    closing = asyncio.create_task(shards._close(0))
    await asyncio.sleep(0)
    assert discord.shards == {0}
    crossing = asyncio.create_task(chat.command(chat.ben, "question 7"))
    await closing
    may_store.set()
    assert (await early).acked_at and (await chat.answer()).text == "echo: read in time"
    delivery = await crossing
    assert (delivery.acked_at, len(reached)) == (None, 1)
    [closed_at] = discord.sessions_closed_at
    assert delivery.sent_at <= closed_at


@slack_only
async def test_presses_while_a_failure_is_yet_to_be_shown_leave_the_form_working(bot, chat, dify):
    become(dify, "advanced-chat")
    dify.say(Script([Pause("Send?", {}), "Sent."]))
    await bot.start()
    await chat.ada.mention("hi")
    form = await with_button(chat, "Approve")
    dify.fail("submit_form", 500)
    serve, may_edit = chat.stand_in.serve, asyncio.Event()

    async def serve_edits_late(request, name, *rest):
        if name == chat.edit:
            await may_edit.wait()
        return await serve(request, name, *rest)

    chat.stand_in.serve = serve_edits_late
    await chat.ada.click(form, "Approve")
    await until(lambda: dify.called("submit_form"))
    await asyncio.gather(*(chat.ada.click(form, "Approve") for _ in range(10)))
    assert len(dify.called("submit_form")) == 1
    may_edit.set()
    assert ((await chat.answer()).text, len(dify.runs[0].decisions)) == ("Send?\n\nSent.", 1)


@discord_only
async def test_a_refusal_that_is_too_late_for_its_command_comes_by_dm(bot, chat, monkeypatch):
    await bot.start(f'access.deny_users = "{chat.ada.id}"')
    monkeypatch.setattr("askrelay.sandbox.discord.interactions.DEADLINE", 0)
    monkeypatch.setattr("askrelay.sandbox.discord.people.DEADLINE", 0)
    await chat.command(chat.ada, "hi")
    refusal = await chat.next(lambda m: m.channel == chat.dm_of(chat.ada))
    assert chat.said == [refusal]


@slack_only
async def test_a_refusal_comes_by_dm_while_slack_takes_no_more_private_notes(bot, chat):
    await bot.start(f'access.deny_users = "{chat.ada.id}"')
    chat.stand_in.fail("chat.postEphemeral", *[429] * 4)
    await chat.ada.mention("hi")
    refusal = await chat.next(lambda m: m.channel == chat.dm_of(chat.ada))
    assert chat.said == [refusal]


@pytest.mark.parametrize("how", ["mention", "command"])
async def test_a_refusal_outlasts_six_calls_that_go_wrong(bot, chat, dify, monkeypatch, how):
    monkeypatch.setattr("bot.tasks.backoff", lambda *_: 0)
    await bot.start("limits.input_characters = 3")
    for call in (chat.post, *TELLING[chat.name]):
        chat.stand_in.fail(call, *["drop"] * 6)
    await (chat.ada.mention("long") if how == "mention" else chat.command(chat.ada, "long"))
    await chat.private_notice("up to 3 characters")
    assert len(chat.said) == 1


@slack_only
async def test_the_note_that_an_answer_is_coming_never_takes_that_way(bot, chat, dify):
    dify.say(held("so far"))
    await bot.start()
    await chat.ada.mention("hi")
    await chat.unfinished("so far")
    runner = bot.service.relay.runner
    [answer] = runner._live.values()
    surface = runner.platform("slack").reopen(answer.question, answer.address)
    chat.stand_in.fail("chat.postEphemeral", 429)
    await surface.promise(Button(Action.STOP, answer.id))
    assert (await chat.notice("posted whole")).only_for == chat.ada.id


@discord_only
async def test_a_question_whose_busy_refusal_died_with_the_bot_is_answered(
    bot, chat, dify, monkeypatch
):
    await bot.start()
    relay = bot.service.relay
    await until(lambda: relay.catching_up._listening and not relay.catching_up._due)
    relay.runner.load._slow = now() - STRETCH, now() + 60
    refusals = finished_calls(relay.intake.busy, "tell")
    await chat.ada.mention("told")
    await until(lambda: refusals)
    telling = asyncio.Event()

    async def never_tell(*_):
        telling.set()
        await asyncio.Event().wait()

    monkeypatch.setattr("adapters.discord.dialogs.MessageDialog.tell", never_tell)
    await chat.ben.mention("never told")
    await until(telling.is_set)
    await bot.crash()
    await bot.start()
    assert ((await chat.answer()).text, len(dify.runs)) == ("echo: never told", 1)


@slack_only
@pytest.mark.parametrize("still_busy", [False, True])
async def test_an_untold_refusal_is_taken_over_only_from_a_dead_replica(
    bot, peer, chat, dify, still_busy
):
    async def never_tell(*_):
        telling.set()
        await asyncio.Event().wait()

    await peer.start("catch_up_minutes = 0")
    busy, telling = peer.service.relay.intake.busy, asyncio.Event()
    chat.stand_in.sends_events = False
    asked = await chat.ada.mention("never told")
    chat.stand_in.sends_events = True
    event = f"slack:{asked.message.channel}:{asked.message.id}"
    refusing = asyncio.create_task(busy.tell(event, SimpleNamespace(tell=never_tell), "Too busy."))
    await telling.wait()
    await bot.start()
    relay = bot.service.relay
    assert not await relay.intake.busy.take_back_if_untold(event)
    refusing.cancel()
    await peer.crash()
    await until(lambda: chat.stand_in.connections == 1)
    while len(await relay.runner._peers.alive()) > 1:
        await asyncio.sleep(0.05)
    if still_busy:
        relay.runner.load._slow = now() - STRETCH, now() + 60
    await chat.stand_in.redeliver(asked)
    await until(lambda: event in relay.intake.busy._in_doubt)
    relay.runner.load._slow = None
    assert [await chat.answer()] == chat.said


async def test_a_first_dm_whose_busy_refusal_died_with_the_bot_is_answered(bot, chat, monkeypatch):
    async def never_tell(*_):
        telling.set()
        await asyncio.Event().wait()

    monkeypatch.setattr("adapters.slack.missed._LISTED_BY", {})
    await bot.start()
    relay, telling = bot.service.relay, asyncio.Event()
    await caught_up(bot)
    relay.runner.load._slow, relay.intake.notes.send = (now() - STRETCH, now() + 60), never_tell
    chat.stand_in.deadline = 0.05  # So Slack's retries are soon over.
    await chat.ada.dm("never told")
    await until(telling.is_set)
    await asyncio.sleep(0.3)
    await bot.crash()
    await bot.start()
    assert (await chat.answer()).text == "echo: never told"


@pytest.mark.parametrize("lasting", [False, True])
async def test_a_message_that_may_have_been_refused_waits_before_it_is_refused_again(
    bot, chat, dify, monkeypatch, lasting
):
    def refuse(*_):
        if busy:
            refused.append(now())
            raise Overloaded(say("The bot is too busy to take this now. Try again in a minute."))

    async def never_release(*_):
        await asyncio.Event().wait()

    busy, refused = True, []
    monkeypatch.setattr(Load, "refuse_if_overloaded", refuse)
    monkeypatch.setattr("bot.asking.busy.DOUBT_SECONDS", 1 if lasting else 600)
    await bot.start()
    await caught_up(bot)
    bot.service.answers.release = never_release
    await chat.ada.mention("hi")
    note = await chat.notice("too busy")
    await bot.crash()
    refused.clear()
    await bot.start()
    await until(lambda: len(refused) > 1)
    if lasting:
        await until(lambda: len(chat.said) == 2)
        assert (chat.said[1].text, dify.runs) == (note.text, [])
    else:
        busy = False
        assert [note, await chat.answer()] == chat.said
