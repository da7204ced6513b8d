"""How the aiohttp transport's faults and timeouts come out."""

import asyncio
import socket
from contextlib import ExitStack
from itertools import pairwise

import httpx
import pytest
from aiohttp import web
from httpx_sse import EventSource
from hypothesis import given
from hypothesis import strategies as st

from adapters import coalescing, http
from askrelay.sandbox.server import StandIn
from bot.errors import Unreachable
from tests.world import simulate

HEAD = b"HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\n"


@pytest.mark.parametrize(
    ("sends", "hangs", "cause", "sentence"),
    [
        (b"", True, "ReadTimeout", "cannot be reached"),
        (b"", False, "ConnectError", "cannot be reached"),
        (b"this is not HTTP\r\n\r\n", False, "ClientResponseError", "cannot be reached"),
        (HEAD + b"half", True, "ReadTimeout", "broke off"),
        (HEAD + b"half", False, "ReadError", "broke off"),
    ],
)
async def test_faults_of_the_connection(sends, hangs, cause, sentence):
    closed = asyncio.Event()

    async def serve(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(sends)
        if hangs:
            await reader.read()
        writer.close()
        closed.set()

    async with (
        await asyncio.start_server(serve, "127.0.0.1") as server,
        http.new_client() as client,
    ):
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        with pytest.raises(Unreachable, match=sentence) as failure:
            async with http.exchange(
                client, "GET", url, timeout=httpx.Timeout(5, read=1)
            ) as response:
                await http.read(response)
        await closed.wait()
    assert cause in failure.value.detail


async def test_a_port_where_nothing_listens():
    with socket.socket() as ours, pytest.raises(Unreachable, match="cannot be reached"):
        ours.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{ours.getsockname()[1]}"
        async with http.new_client() as client, http.exchange(client, "GET", url):
            pass


@pytest.mark.skipif(not coalescing.POSSIBLE, reason="only Linux reports a lowered mark")
@pytest.mark.parametrize("closes", [True, False])
async def test_among_many_streams_each_has_its_reads_coalesced_and_none_is_cut(closes):
    async def tokens(request):
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        await response.prepare(request)
        for number in range(20):
            await response.write(b"data: %d\n\n" % number)
            await asyncio.sleep(0.03)
        return response

    async def reads():
        timeout = http.PATIENT if closes else http.TIMEOUT
        async with http.exchange(client, "GET", server.url, timeout=timeout) as response:
            got = [events async for events in http.gathered_events(response) if events]
        assert [data for events in got for data in events] == list(map(str, range(20)))
        return len(got), response.headers.get("Connection") == "close"

    server = StandIn()
    server.app.router.add_get("/", tokens)
    async with server, http.new_client() as client:
        alone, closed = await reads()
        assert alone > 12
        assert not closed
        with ExitStack() as crowd:
            for _ in range(500):
                crowd.enter_context(coalescing.ReadCoalescer(None).reading())
            for _ in range(2):  # The second takes over the connection, if that was kept.
                among_many, closed = await reads()
                assert among_many < 7
                assert closed == closes


def test_half_a_surrogate_pair_is_parsed():
    assert http.parse('{"answer": "\\ud83d"}') == {"answer": "\ud83d"}


@given(
    st.lists(
        st.sampled_from(
            [
                "data: a\n\n",
                "data: data: \u2028\n\n",
                "data: \n\n",
                "data:b\n",
                "data: c\n",
                "\n",
                "data: d\r\n\r\n",
                "data: e\rf\n\n",
                "event: ping\n",
                ": note\n",
                "data: ",
            ]
        )
    ),
    st.sets(st.integers(0, 80)),
)
def test_events_are_those_that_httpx_sse_reads_however_they_are_cut(parts, cuts):
    def response():
        async def pieces():
            for start, end in pairwise([0, *sorted(cuts), None]):
                yield "".join(parts).encode()[start:end]

        return httpx.Response(200, headers={"Content-Type": "text/event-stream"}, content=pieces())

    async def both():
        theirs = [event.data async for event in EventSource(response()).aiter_sse()]
        return theirs, [data async for data in http.server_events(response())]

    [(theirs, ours)] = simulate(both())
    assert ours == theirs
