"""A Dify stand-in with few workers makes requests wait as the real server does."""

import asyncio

import httpx
import pytest

from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from tests.sandbox import test_dify
from tests.sandbox.test_dify import RUN, question, underway

dify, api = test_dify.dify, test_dify.api


async def test_requests_wait_in_order_and_run_though_their_client_left(api, dify):
    dify.workers = 1
    dify.say(Script(["a"], hold=(hold := asyncio.Event())))
    async with underway(api, dify) as reply:
        with pytest.raises(httpx.ReadTimeout):
            await api.post(RUN, json=question(user="gone"), timeout=httpx.Timeout(5, read=0.05))
        index = asyncio.create_task(api.get("/"))
        await until(lambda: dify.most_waiting == 2)
        assert len(dify.calls) == 1
        hold.set()
        await asyncio.gather(reply, index)
    assert [call.name for call in dify.calls] == ["completion", "completion", "index"]
    assert (dify.runs[1].user, dify.most_at_once) == ("gone", 1)


async def test_a_stream_keeps_its_worker_until_a_write_finds_nobody(api, dify):
    dify.workers, dify.ping_every = 1, 0.3
    dify.say(Script(["a"], ending="stall"))
    async with api.stream("POST", RUN, json=question()):
        pass
    await api.get("/info")
    stream, info = dify.calls
    assert info.at - stream.at >= 0.29
    assert not dify.runs[0].finished


async def test_without_a_limit_nothing_waits(api, dify):
    dify.say(Script(["a"], ending="stall"))
    async with underway(api, dify), underway(api, dify):
        await api.get("/info")
    assert (dify.most_at_once, dify.most_waiting) == (3, 0)


async def test_a_flow_with_no_worker_gets_one_ping_and_runs_though_its_client_left(api, dify):
    dify.flow_workers.count, dify.ping_every, dify.default.mode = 1, 0.01, "advanced-chat"
    dify.say(Script(["a"], hold=(hold := asyncio.Event())))
    turn = {"inputs": {"query": "hi"}, "query": "hi", "response_mode": "streaming"}
    async with api.stream("POST", "/chat-messages", json=turn | {"user": "first"}):
        heard, impatient = b"", httpx.Timeout(5, read=0.1)
        options = {"json": turn | {"user": "gone"}, "timeout": impatient}
        with pytest.raises(httpx.ReadTimeout):
            async with api.stream("POST", "/chat-messages", **options) as waiting:
                async for piece in waiting.aiter_bytes():
                    heard += piece
        assert (heard, len(dify.runs)) == (b"event: ping\n\n", 1)
        hold.set()
        await until(lambda: len(dify.runs) == 2 and dify.runs[1].finished)
    assert dify.runs[1].user == "gone"
