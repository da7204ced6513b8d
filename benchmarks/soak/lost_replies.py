"""Which of the bot's messages were posted by a call whose reply never reached it."""

from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from askrelay.sandbox.chat import Message
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.model import connected
from askrelay.sandbox.server import Call
from askrelay.sandbox.slack import Slack
from benchmarks.soak.history import History
from benchmarks.soak.screens import address

Act = Callable[[Call], Awaitable[web.StreamResponse]]


def note_lost_replies(chat: Slack | Discord, history: History) -> None:
    serve = chat.serve

    async def noting(request: web.Request, name: str, body: Any, act: Act) -> web.StreamResponse:
        posted: list[Message] = []

        async def post(call: Call) -> web.StreamResponse:
            before = len(chat.messages)
            response = await act(call)
            posted.extend(chat.messages[before:])
            return response

        response = await serve(request, name, body, post)
        if not connected(request):
            history.unconfirmed.update(map(address, posted))
        return response

    vars(chat)["serve"] = noting
