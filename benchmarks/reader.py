"""Reads many Dify streams with one of two transports, and prints its CPU seconds and events."""

import asyncio
import os
import sys
import time

import httpx

from adapters.dify.client import DifyClient
from adapters.http import TIMEOUT, new_client


def stock_client() -> httpx.AsyncClient:
    return httpx.AsyncClient(limits=httpx.Limits(max_connections=None), timeout=TIMEOUT)


async def read(transport: str, streams: int) -> None:
    async with {"httpx": stock_client, "httpx-aiohttp": new_client}[transport]() as http:
        dify = DifyClient(http, os.environ["DIFY_BASE_URL"], os.environ["DIFY_API_KEY"])
        body = {"inputs": {"query": "Go on."}, "user": "reader", "response_mode": "streaming"}

        async def count(after: float) -> int:
            await asyncio.sleep(after)
            return sum([1 async for _ in dify.generate(body, workflow=False)])

        await dify.info()  # What is set up on first use is not a cost of events.
        began = time.process_time()
        counts = await asyncio.gather(*(count(n / streams) for n in range(streams)))
        print(time.process_time() - began, sum(counts))


if __name__ == "__main__":
    asyncio.run(read(sys.argv[1], int(sys.argv[2])))
