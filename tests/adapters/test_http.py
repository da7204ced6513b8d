"""How the aiohttp transport's faults and timeouts come out."""

import asyncio
import socket

import httpx
import pytest

from adapters import http
from bot.errors import Unreachable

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
