"""The real queue in front of servers of several sizes, in virtual time."""

import asyncio
import random
import time
from contextlib import ExitStack

import pytest

from bot.answering.queue import Queue
from bot.apps import App
from bot.pacing.budget import now
from bot.pacing.capacity import Capacity
from bot.rules.policy import Limits
from tests.bot.pacing.server import Bot, Server
from tests.world import simulate


async def burst(workers, questions, seconds, replicas=1):
    """Returns when each began, and how long a stop would have waited, second by second."""
    server, dice, began, waits = asyncio.Semaphore(workers), random.Random(1), [], []

    async def request(length):
        await asyncio.sleep(0.02)
        async with server:
            await asyncio.sleep(length)

    async def ask(queue, app):
        ticket = queue.join("", app)
        await ticket.called.wait()
        began.append(now())
        with app.capacity.generating():
            await request(seconds * dice.uniform(0.5, 1.5))
        queue.leave(ticket)

    async def stop():
        asked = now()
        await request(0)
        waits.append(now() - asked)

    start, bots = now(), []
    for _ in range(replicas):
        bots.append(
            (Queue(lambda: Limits()), App("a", None, capacity=Capacity(lambda: request(0))))
        )
    for _, app in bots:  # As reading its form does.
        await app.capacity.short_call(lambda: request(0), 10)
    background = [asyncio.create_task(queue.explore([app])) for queue, app in bots]
    asking = asyncio.gather(*(ask(*bots[n % replicas]) for n in range(questions)))
    while not asking.done():
        background.append(asyncio.create_task(stop()))
        await asyncio.sleep(1)
    for task in background:
        task.cancel()
    return [at - start for at in began], waits


@pytest.mark.parametrize("seconds", [1, 3, 20])
@pytest.mark.parametrize(("workers", "replicas"), [(10, 1), (10, 2), (30, 1)])
def test_a_full_server_is_found_and_then_left_room(workers, replicas, seconds):
    [(began, waits)] = simulate(burst(workers, 12 * workers, seconds, replicas))
    assert max(began) < 12 * seconds / 0.6
    assert sum(wait > min(1, seconds / 2) for wait in waits) < len(waits) / 5


def test_a_large_server_soon_gets_everything():
    [(began, _)] = simulate(burst(10_000, 500, 20))
    assert max(began) < 1.5


@pytest.mark.parametrize("spread", [0, 0.05, 0.5])
@pytest.mark.parametrize("app", ["chat", "flow"])
def test_a_burst_does_not_leave_the_bot_slower(app, spread):
    async def scene():
        # The first ten fill the server and end together, so the probe finds none still there.
        dice, lengths = random.Random(1), [6] * 10 + [3] * 20
        async with Bot(Server(connections=10)) as bot:
            _, before = await bot.burst(app, [6] * 8)
            await bot.burst(app, [n * dice.uniform(1 - spread, 1 + spread) for n in lengths])
            _, after = await bot.burst(app, [6] * 8)
        return before, after

    [(before, after)] = simulate(scene())
    assert after < before + 0.5 < 7


async def rush(server, seconds, delay):
    """Six answers of about 3 s a second. Returns how long each waited to start, in order."""
    dice, asked, tasks = random.Random(2), {}, []
    async with Bot(server, queued_questions=10**6, queue_seconds=10**6) as bot:
        began = now()
        server.delay = lambda: delay(now() - began)
        for _ in range(seconds * 6):
            answer, task = bot.ask("chat", dice.uniform(1, 5))
            asked[answer.question.text] = now()
            tasks.append(task)
            await asyncio.sleep(1 / 6)
        await asyncio.gather(*tasks)
    return [server.started[name] - at for name, at in asked.items()]


@pytest.mark.parametrize(("shortest", "longest"), [(0.4, 0.5), (0.4, 1), (1, 1.2)])
def test_a_large_server_that_stays_a_little_slow_is_not_kept_small(shortest, longest):
    dice = random.Random(1)
    [waits] = simulate(rush(Server(), 100, lambda _: dice.uniform(shortest, longest)))
    assert max(waits[-60:]) < 2


@pytest.mark.parametrize("odds", [0.6, 1])
def test_a_large_server_gets_everything_a_minute_after_it_was_slow(odds):
    def delay(at):
        return dice.uniform(0.4, 5) * (at < 100 and dice.random() < odds)

    dice = random.Random(1)
    [waits] = simulate(rush(Server(), 180, delay))
    assert max(waits[-60:]) < 2


async def test_a_probe_that_the_bots_own_loop_delayed_lowers_no_limit():
    async def probe():
        answers.close()
        time.sleep(0.35)
        probed.set()

    capacity, probed = Capacity(probe), asyncio.Event()
    await capacity.short_call(lambda: asyncio.sleep(0), 1)
    before = capacity.limit
    with ExitStack() as answers:
        for _ in range(before):
            answers.enter_context(capacity.generating())
        exploring = asyncio.create_task(capacity.explore(lambda: True, lambda: None))
        await probed.wait()
    exploring.cancel()
    assert capacity.limit == before
