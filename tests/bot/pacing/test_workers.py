"""Runs that need one of a server's background workers, in virtual time."""

import asyncio

import pytest

from bot.records.lifecycle import State
from tests.bot.pacing.server import Bot, Server
from tests.world import simulate


def played(server, scene, **limits):
    async def play():
        async with Bot(server, **limits) as bot:
            return await scene(bot)

    return simulate(play())[0]


def states(answers):
    return {answer.state for answer in answers}


@pytest.mark.parametrize("start_lag", [0, 0.3])
def test_forty_at_once_are_answered_by_four_workers_each_in_one_run(start_lag):
    server = Server(connections=10, workers=4, start_lag=start_lag)
    answers, seconds = played(server, lambda bot: bot.burst("flow", [3] * 40), stall_seconds=9)
    assert states(answers) == {State.DONE}
    assert list(server.runs.values()) == [1] * 40
    assert server.most_waiting == 1
    assert seconds < 10 * (3 + start_lag) + 1


@pytest.mark.parametrize("workers", [1, 6, 16, 1000])
def test_a_server_of_any_size_is_kept_busy(workers):
    server = Server(workers=workers)
    answers, seconds = played(server, lambda bot: bot.burst("flow", [3] * 48), stall_seconds=2)
    assert states(answers) == {State.DONE}
    assert server.most_waiting <= max(4, workers)
    assert seconds < 3 * max(1, 48 / workers) + 3


def test_a_waiting_run_says_so_and_is_not_timed_as_an_answer():
    async def scene(bot):
        answers, tasks = zip(*(bot.ask("flow", 8) for _ in range(9)), strict=True)
        await asyncio.sleep(1)
        early = sum(bool(answer.status) for answer in answers)
        await asyncio.sleep(8)
        later = sum(bool(answer.status) for answer in answers)
        await asyncio.gather(*tasks)
        return answers, early, later

    answers, early, later = played(Server(workers=4), scene, stall_seconds=3, answer_seconds=10)
    assert (early, later) == (5, 1)
    assert states(answers) == {State.DONE}


def test_the_wait_is_bounded_and_leaves_nothing_running():
    server = Server(workers=4)
    answers, _ = played(server, lambda bot: bot.burst("flow", [40] * 8), queue_seconds=30)
    failed = {answer.question.text: answer for answer in answers if answer.state is State.FAILED}
    assert ["No turn came free" in answer.notes[0] for answer in failed.values()] == [True] * 4
    # One that was sent could only be stopped once it had started. The rest were never sent.
    assert server.stopped == failed.keys() & server.runs.keys()
    assert 1 <= len(server.stopped) <= 2


def test_a_held_run_that_is_stopped_is_never_sent():
    async def scene(bot):
        answers, tasks = zip(*(bot.ask("flow", 8) for _ in range(7)), strict=True)
        await asyncio.sleep(1)
        answers[5].end(State.STOPPED)
        await asyncio.gather(*tasks)

    played(server := Server(workers=4), scene)
    assert set(server.runs) == {"q0", "q1", "q2", "q3", "q4", "q6"}


def test_held_runs_keep_no_other_app_waiting_and_people_take_turns():
    async def scene(bot):
        tasks = [bot.ask("flow", 3, "ada")[1] for _ in range(30)]
        await asyncio.sleep(1)
        _, chat_seconds = await bot.burst("chat", [1])
        _, flow_seconds = await bot.burst("other flow", [3])
        await asyncio.gather(*tasks)
        return chat_seconds, flow_seconds

    chat_seconds, flow_seconds = played(Server(connections=10, workers=4), scene)
    assert (chat_seconds < 1.5, flow_seconds < 5) == (True, True)


def test_a_run_that_the_server_lost_costs_the_others_no_worker():
    server = Server(workers=4)
    server.lost = {"q0"}
    answers, _ = played(server, lambda bot: bot.burst("flow", [3] * 21))
    assert (answers[0].state, states(answers[1:])) == (State.FAILED, {State.DONE})
    assert max(server.started.values()) - min(server.started.values()) < 13


def test_workers_that_are_added_are_found():
    async def scene(bot):
        await bot.burst("flow", [3] * 12)
        for _ in range(12):
            server.workers.release()
        await asyncio.sleep(60)
        return await bot.burst("flow", [3] * 16)

    _, seconds = played(server := Server(workers=4), scene)
    assert seconds < 4.5
