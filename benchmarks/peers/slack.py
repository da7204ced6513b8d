"""Two small Bolt bots. `stream` is slack_sdk's `chat_stream`; `edit` models a one-second editor."""

import asyncio
import json
import os
import sys
import time
from collections.abc import AsyncIterator
from typing import Any

import aiohttp
from slack_bolt.adapter.socket_mode.aiohttp import AsyncSocketModeHandler
from slack_bolt.async_app import AsyncApp
from slack_sdk.http_retry.builtin_async_handlers import AsyncRateLimitErrorRetryHandler
from slack_sdk.web.async_client import AsyncWebClient

Event = dict[str, Any]


async def tokens(http: aiohttp.ClientSession, question: str) -> AsyncIterator[str]:
    async with http.post(
        f"{os.environ['DIFY_BASE_URL']}/completion-messages",
        headers={"Authorization": f"Bearer {os.environ['DIFY_API_KEY']}"},
        json={"inputs": {"query": question}, "user": "peer", "response_mode": "streaming"},
    ) as response:
        async for line in response.content:
            if line.startswith(b"data: ") and (event := json.loads(line[6:]))["event"] == "message":
                yield event["answer"]


async def stream(slack: AsyncWebClient, event: Event, answer: AsyncIterator[str]) -> None:
    streamer = await slack.chat_stream(
        channel=event["channel"],
        thread_ts=event["ts"],
        recipient_team_id=event["team"],
        recipient_user_id=event["user"],
    )
    async for token in answer:
        await streamer.append(markdown_text=token)
    await streamer.stop()


async def edit(slack: AsyncWebClient, event: Event, answer: AsyncIterator[str]) -> None:
    """Post the first token, edit a second after each write, and edit once more at the end."""
    text, channel = await anext(answer), event["channel"]
    post = await slack.chat_postMessage(channel=channel, thread_ts=event["ts"], markdown_text=text)
    written = time.monotonic()
    async for token in answer:
        text += token
        if time.monotonic() - written >= 1:
            await slack.chat_update(channel=channel, ts=post["ts"], markdown_text=text)
            written = time.monotonic()
    await slack.chat_update(channel=channel, ts=post["ts"], markdown_text=text)


async def serve(way: str) -> None:
    write = {"stream": stream, "edit": edit}[way]
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as http:
        slack = AsyncWebClient(
            os.environ["SLACK_BOT_TOKEN"], os.environ["SLACK_API_URL"], session=http
        )
        # By default the SDK gives up at the first 429, which would lose the answer.
        slack.retry_handlers.append(AsyncRateLimitErrorRetryHandler(max_retry_count=100))
        app = AsyncApp(client=slack)

        @app.event("app_mention")
        async def answer(event: Event) -> None:
            await write(slack, event, tokens(http, event["text"]))

        handler = AsyncSocketModeHandler(app, os.environ["SLACK_APP_TOKEN"], web_client=slack)
        await handler.start_async()  # type: ignore[no-untyped-call]


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1]))
