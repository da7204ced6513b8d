import asyncio

import pytest

from askrelay.sandbox.dify import App, Dify
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from tests.world import discord_only, held, small_print


@pytest.fixture
async def dify(request):
    async with Dify(workers=request.param, ping_every=0.5) as dify:
        yield dify


def two_apps(dify):
    return 'apps.ask.api_key_env = "ONE"\napps.other.api_key_env = "TWO"', {
        "ONE": dify.key,
        "TWO": dify.add(App()),
    }


async def ask(chat, count):
    people = [chat.user(f"P{n}") for n in range(count)]
    apps = ["ask", "other"]
    await asyncio.gather(*(chat.command(p, p.id, apps[n % 2]) for n, p in enumerate(people)))
    return people


@discord_only
@pytest.mark.parametrize("dify", [10], indirect=True)
async def test_a_small_server_is_not_overrun_and_takes_a_stop_when_full(bot, chat, dify):
    toml, keys = two_apps(dify)
    await bot.start(toml, **keys)
    hold = asyncio.Event()
    dify.model = lambda run: Script.of(run.prompt, hold=hold)
    people = await ask(chat, 40)
    await until(lambda: len(dify.runs) == 10)
    await until(lambda: dify._waiting)  # The bot's probe for more room, which the stop is behind.
    run = dify.runs[0]
    [asker] = [person for person in people if person.id == run.prompt]
    await asker.click(await chat.unfinished(run.prompt), "Stop")
    await until(lambda: run.stopped)
    await until(lambda: bot.service.relay.catalog.find("other").capacity.limit == 8)
    hold.set()
    assert {(await chat.answer()).text for _ in people} == {person.id for person in people}
    assert dify.most_waiting <= 3


@discord_only
@pytest.mark.parametrize("dify", [None], indirect=True)
async def test_a_large_server_carries_all_that_is_asked_of_it(bot, chat, dify):
    toml, keys = two_apps(dify)
    await bot.start(f"limits.queued_questions = 0\n{toml}", **keys)
    dify.say(held("word"))
    await ask(chat, 60)
    await until(lambda: len(dify.runs) == 60)
    assert len(dify.called("index")) < 20


@discord_only
@pytest.mark.parametrize("dify", [100], indirect=True)
async def test_many_apps_forms_are_read_a_few_at_a_time(bot, chat, dify):
    dify.latency = 0.005
    keys = {f"KEY{n}": dify.add(App()) for n in range(41)}
    await bot.start("\n".join(f'apps.{key}.api_key_env = "{key}"' for key in keys), **keys)
    assert all(app.known for app in bot.service.relay.catalog)
    assert dify.most_at_once <= 3


@pytest.mark.parametrize("mode", ["advanced-chat", "workflow"])
@pytest.mark.parametrize("dify", [10], indirect=True)
async def test_a_run_with_no_worker_is_said_to_wait_and_has_not_stalled(bot, chat, dify, mode):
    dify.default.mode, dify.flow_workers.count, dify.ping_every = mode, 1, 0.05
    await bot.start("limits.stall_seconds = 0.6")
    dify.say(Script.of("Done.", hold=(hold := asyncio.Event())))
    await chat.command(chat.ada, "first")
    await until(lambda: dify.runs)
    await chat.command(chat.ben, "second")
    await until(lambda: any("Waiting for a turn" in small_print(m) for m in chat.said))
    hold.set()
    assert [(await chat.answer()).text for _ in range(2)] == ["Done."] * 2
    assert len(dify.runs) == 2
