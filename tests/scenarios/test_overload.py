"""More work than the bot can carry, and faults in its own loops."""

import asyncio

import httpx

from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from bot.answering import conversations
from bot.asking import notes
from bot.errors import StoreError
from bot.helpdesk import settling
from bot.pacing.budget import now
from bot.pacing.load import STRETCH
from tests.scenarios.crowd import SETTINGS, remove_waits
from tests.world import (
    become,
    discord_only,
    finished_calls,
    free_port,
    held,
    rating,
    slack_only,
    small_print,
)


async def test_an_overloaded_bot_refuses_at_once_and_keeps_the_question(bot, chat, dify):
    await bot.start()
    load = bot.service.relay.runner.load
    load._slow = now() - STRETCH, now() + 60
    await chat.command(chat.ada, "my question")
    refusal = await chat.private_notice("too busy")
    assert not dify.runs
    load._slow = None
    await chat.ada.click(refusal, "Fill in the form")
    await until(lambda: chat.ada.modal)
    await chat.ada.submit()
    assert (await chat.answer()).text == "echo: my question"


@slack_only
async def test_follow_ups_that_wait_count_in_the_queue_and_do_not_poll(
    bot, chat, dify, monkeypatch
):
    remove_waits(chat, monkeypatch)
    monkeypatch.setattr(conversations, "LOOK_SECONDS", 600)
    become(dify, "chat")
    script = held("slow")
    dify.model = lambda run: script if run.query == "first" else Script.of(run.query)
    await bot.start(SETTINGS + "limits.concurrent_answers = 2\nlimits.queued_questions = 5")
    reads = finished_calls(bot.service.answers, "open_turns")
    await chat.ada.dm("first")
    await until(lambda: dify.runs)
    for number in range(12):
        await chat.ada.dm(f"turn {number}")
    await until(lambda: sum("Too many questions" in m.text for m in chat.said) == 6)
    assert bot.service.relay.runner.queue.waiting == 6
    script.hold.set()
    await until(lambda: len(dify.runs) == 7 and dify.runs[-1].finished)
    assert dify.runs[-1].history == [("first", "slow"), *((f"turn {n}",) * 2 for n in range(5))]
    assert len(reads) < 7 * 6


@discord_only
async def test_a_turn_waits_until_the_one_before_it_is_stopped_however_long_that_takes(
    bot, chat, dify
):
    async def slow_stop(*arguments):
        await may_stop.wait()
        await stop(*arguments)

    become(dify, "chat")
    script, may_stop = held("slow"), asyncio.Event()
    dify.model = lambda run: script if run.query == "one" else Script.of(run.query)
    await bot.start()
    backend, store = bot.service.relay.catalog.find("ask").backend, bot.service.answers
    stop, backend.stop = backend.stop, slow_stop
    ada = chat.user("U1", channel="dm")
    await ada.dm("one")
    await ada.click(first := await chat.unfinished("slow"), "Stop")
    await until(lambda: "Stopped" in small_print(first))
    [id] = await store.unfinished()
    stopped = bot.service.relay.runner._live[id]
    stopped.ended_at -= 60
    await store.save(stopped)
    await ada.dm("two")
    chat.again(await chat.next(lambda m: "before this one" in small_print(m)))
    assert len(dify.runs) == 1
    may_stop.set()
    await chat.next(lambda m: m.text == "two")
    assert dify.disordered == 0


@slack_only
async def test_a_bug_in_sending_a_rating_strands_nothing(bot, chat, dify, caplog):
    async def rate_with_a_bug(*arguments):
        backend.rate = rate
        raise KeyError("a bug")

    await bot.start()
    backend = bot.service.relay.catalog.find("ask").backend
    rate, backend.rate = backend.rate, rate_with_a_bug
    await chat.ada.mention("hi")
    await chat.ben.react(await chat.answer(), chat.like)
    await rating(dify, "like")
    assert "will be sent again: 'a bug'" in caplog.text


@slack_only
async def test_a_failing_loop_shows_in_readiness_and_metrics_while_it_fails(bot, chat, dify):
    async def locked(limit):
        raise StoreError("locked")

    await bot.start(ASKRELAY_HTTP_PORT=str(port := free_port()))
    relay = bot.service.relay
    async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False) as web:
        relay.votes._store.take_due = locked
        await until(lambda: relay.supervisor.failing)
        failing = await web.get("/readyz")
        assert (failing.status_code, failing.json()) == (503, {"slack": True, "ratings": False})
        assert 'askrelay_loop_failures{loop="ratings"} 0' not in (await web.get("/metrics")).text
        del relay.votes._store.take_due
        await until(lambda: not relay.supervisor.failing)
        assert (await web.get("/readyz")).status_code == 200
        assert 'askrelay_loop_failures{loop="ratings"} 0' in (await web.get("/metrics")).text


async def test_a_watched_post_that_the_bot_was_too_busy_for_is_answered_later(
    bot, chat, dify, desk, monkeypatch
):
    monkeypatch.setattr(settling, "LOOK_SECONDS", 0.1)
    await bot.start(desk.settings())
    load, store = bot.service.relay.runner.load, bot.service.relay.watching.settling.store
    load._slow, looks = (now() - STRETCH, now() + 60), finished_calls(store, "waiting")
    kept = finished_calls(store, "keep")
    await chat.ada.say("help with the boiler")
    await until(lambda: kept)
    looks.clear()
    await until(lambda: len(looks) > 4)
    assert not dify.runs
    load._slow = None
    await chat.next(lambda m: "Solved" in m.buttons)


async def test_a_watched_post_that_the_queue_had_no_room_for_is_answered_later(
    bot, chat, dify, desk, monkeypatch
):
    monkeypatch.setattr(settling, "LOOK_SECONDS", 0.1)
    dify.say(script := held("slow"))
    await bot.start(desk.settings(top="limits.concurrent_answers = 1\nlimits.queued_questions = 1"))
    store = bot.service.relay.watching.settling.store
    looks, kept = finished_calls(store, "waiting"), finished_calls(store, "keep")
    await chat.ben.mention("running")
    await chat.ben.mention("waiting")
    await until(lambda: dify.runs)
    await chat.ada.say("help with the boiler")
    await until(lambda: kept)
    looks.clear()
    await until(lambda: len(looks) > 4)
    assert len(dify.runs) == 1
    script.hold.set()
    await chat.next(lambda m: "Solved" in m.buttons)


async def test_a_refused_command_is_told_before_anything_is_stored_or_looked_up(bot, chat):
    async def keep_later(*form):
        await may_store.wait()
        await keep(*form)

    await bot.start()
    bot.service.relay.runner.load._slow = now() - STRETCH, now() + 60
    may_store, keep = asyncio.Event(), bot.service.answers.keep_draft
    bot.service.answers.keep_draft = keep_later
    await chat.command(chat.ada, "my question")
    refusal = await chat.private_notice("too busy")
    assert (len(chat.said), chat.stand_in.called("users.info")) == (1, [])
    asyncio.get_running_loop().call_later(0.2, may_store.set)
    await chat.ada.click(refusal, "Fill in the form")
    await until(lambda: chat.ada.modal)


async def test_one_person_leaves_only_so_many_claims_and_is_still_told(bot, chat, monkeypatch):
    monkeypatch.setattr(notes, "MOST_CLAIMS_AN_HOUR", 2)
    await bot.start("limits.input_characters = 3")
    claims = finished_calls(bot.service.answers, "claim")
    for person in (chat.ada, chat.ada, chat.ada, chat.ben):
        await person.mention("too long")
        await chat.private_notice("up to 3 characters", person)
    assert len(claims) == 3


@slack_only
async def test_one_person_leaves_only_so_many_watched_posts(bot, chat, dify, desk, monkeypatch):
    monkeypatch.setattr(notes, "MOST_CLAIMS_AN_HOUR", 1)
    await bot.start(desk.settings(settle=60))
    for person, text in ((chat.ada, "one"), (chat.ada, "two"), (chat.ben, "three")):
        await person.say(text)
    kept = await bot.service.relay.watching.settling.store.waiting()
    assert [part.question.text for part in kept] == ["one", "three"]


async def test_a_command_that_is_acknowledged_before_it_is_stored_says_so(bot, chat, monkeypatch):
    async def admit_later(*arguments):
        await may_store.wait()
        return await admit(*arguments)

    def warns(message):
        return "If nothing follows" in message.text + small_print(message)

    monkeypatch.setattr("adapters.slack.platform.ACK_SECONDS", 0.2)
    monkeypatch.setattr("adapters.discord.events.ACK_SECONDS", 0.2)
    await bot.start()
    may_store, admit = asyncio.Event(), bot.service.answers.admit
    bot.service.answers.admit = admit_later
    await chat.command(chat.ada, "my question")
    chat.again(warning := await chat.next(warns))
    may_store.set()
    answer = await chat.answer()
    assert answer.text == "echo: my question"
    assert warning.only_for == chat.ada.id if chat.name == "slack" else not warns(warning)


@discord_only
async def test_an_accepted_command_that_comes_again_is_not_refused(bot, chat, dify):
    await bot.start()
    asked = await chat.command(chat.ada, "first")
    await chat.answer()
    await until(lambda: not bot.service.relay.runner._live)  # Its last write would end an overload.
    bot.service.relay.runner.load._slow = now() - STRETCH, now() + 60
    kept = finished_calls(bot.service.answers, "keep_draft")
    await chat.stand_in.redeliver(asked)
    await chat.command(chat.ben, "second")
    await chat.private_notice("too busy", chat.ben)
    await until(lambda: kept)
    assert [question.text or question.values for _, question in kept] == [{"query": "second"}]
