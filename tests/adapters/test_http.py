"""How the aiohttp transport's faults and timeouts come out."""

import asyncio
import socket

import httpx
import pytest

from adapters import http
from bot.budget import now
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


def test_streams_rest_between_reads_only_among_many():
    async def reads():
        async def tokens():
            for number in range(3):
                await asyncio.sleep(0.001)
                yield b"%d\n" % number

        began = now()
        got = [line async for line in http.lines(httpx.Response(200, content=tokens()))]
        assert got == [b"0", b"1", b"2"]
        return now() - began

    assert min(simulate(*(reads() for _ in range(400)))) > 0.5
    assert max(simulate(*(reads() for _ in range(http.FEW_STREAMS)))) < 0.01


def test_half_a_surrogate_pair_is_parsed():
    assert http.parse('{"answer": "\\ud83d"}') == {"answer": "\ud83d"}
