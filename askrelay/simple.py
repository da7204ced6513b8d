"""A backend from one function."""

import asyncio
import inspect
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterator
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any

from bot.language.phrases import say
from bot.ports.backend import Backend
from bot.records.backend import Delta, Event, Finished, Profile, Request
from bot.records.form import Field, Form

Answering = Callable[[str], AsyncIterator[str] | Iterator[str] | Awaitable[str] | str]

_END = object()


def simple_backend(answer: Answering, *, description: str = "") -> Backend:
    """A backend whose only input is the question's text.

    `answer` takes that text, and returns the answer or yields it piece by piece. If it is not
    async, it runs in a thread, so it may block.
    """
    if not callable(answer):
        raise TypeError("simple_backend takes a function, and not the result of calling one")
    return _Simple(answer, description)


@dataclass(frozen=True)
class _Simple:
    answer: Answering
    description: str

    async def describe(self) -> Profile:
        query = Field("query", say("Query"), "paragraph", required=True)
        # It may act, as by filing a ticket, so a failed answer is never asked for again unasked.
        return Profile(description=self.description, form=Form((query,)), has_effects=True)

    async def generate(self, request: Request) -> AsyncGenerator[Event]:
        async with aclosing(_pieces(self.answer, str(request.inputs["query"]))) as pieces:
            async for piece in pieces:
                yield Delta(piece)
        yield Finished()


async def _pieces(answer: Answering, text: str) -> AsyncGenerator[Any]:
    is_async = inspect.isasyncgenfunction(answer) or inspect.iscoroutinefunction(answer)
    result = answer(text) if is_async else await asyncio.to_thread(answer, text)
    if isinstance(result, AsyncIterator):
        try:
            async for piece in result:
                yield piece
        finally:
            if inspect.isasyncgen(result):
                await result.aclose()
    elif isinstance(result, Iterator):
        while (step := await asyncio.to_thread(next, result, _END)) is not _END:
            yield step
    else:
        yield await result if isinstance(result, Awaitable) else result
