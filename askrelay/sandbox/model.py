"""The scripted model behind every backend stand-in, and how its words reach a socket."""

import asyncio
import json
import re
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.server import Call, StandIn

Json = dict[str, Any]

# "cut" is a clean end of the body with no final event, "drop" a broken connection, and "stall"
# silence for ever. "length" and "filter" are the token limit and the provider's content filter.
Ending = Literal["done", "error", "cut", "drop", "stall", "length", "filter"]
Outcome = Ending | Literal["stopped"]

_encoder = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


def new_id() -> str:
    return str(uuid.uuid4())


def encode(value: object) -> bytes:
    """One line of JSON in raw UTF-8. Half a surrogate pair, which UTF-8 lacks, stays escaped."""
    return _encoder.encode(value).encode(errors="backslashreplace")


@dataclass(frozen=True)
class Replace:
    """Withdraws all text so far, as output moderation does."""

    text: str


@dataclass
class Script:
    """What the model says, how fast, and how it ends. A chunk counts as one token."""

    chunks: Sequence[str | Replace]
    pace: float = 0.0
    wait: float = 0.0
    ending: Ending = "done"
    error: str = "raw provider message"
    # Names of cited documents, or fields of Dify's `retriever_resources` entries.
    sources: Sequence[str | Json] = ()
    # The model pauses before its ending until this is set.
    hold: asyncio.Event | None = None

    @classmethod
    def of(cls, text: str, pace: float = 0.0, size: int | None = None, **rest: Any) -> Self:
        """Say `text` a word at a time, or `size` characters at a time."""
        if size:
            return cls([text[at : at + size] for at in range(0, len(text), size)], pace, **rest)
        return cls(re.findall(r"\S+\s*|\s+", text), pace, **rest)

    def within(self, tokens: int | None) -> Self:
        if tokens is None or len(self.chunks) <= tokens:
            return self
        return replace(self, chunks=self.chunks[:tokens], ending="length")


@dataclass
class Run:
    """One generation: what was asked, and what the model has said so far."""

    # Everything the model was given to read.
    prompt: str
    body: Json
    headers: Mapping[str, str]
    user: str = ""
    inputs: Json = field(default_factory=dict)
    # Dify's top-level `query`; elsewhere the last user message.
    query: str = ""
    # A file given by URL is that URL: a stand-in fetches nothing.
    files: list[File | str] = field(default_factory=list)
    id: str = field(default_factory=new_id)
    task: str = field(default_factory=new_id)
    text: str = ""
    # For each chunk: when (on the monotonic clock), and the length of `text` after it.
    emitted: list[tuple[float, int]] = field(default_factory=list)
    stopped: bool = False
    # Whether the generation is over, however it ended.
    finished: bool = False

    @property
    def prompt_tokens(self) -> int:
        return len(self.prompt) // 4 + 1

    @property
    def completion_tokens(self) -> int:
        return len(self.emitted)

    @property
    def total_tokens(self) -> int:
        return self.prompt_tokens + self.completion_tokens


def echo(run: Run) -> Script:
    return Script.of(f"echo: {run.prompt}")


class Refusal(Exception):
    """A request that the service turns down."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(message)
        self.status, self.code, self.message = status, code, message


class Stream(web.StreamResponse):
    """A body that is queued frame by frame, so the model never waits for its reader."""

    def __init__(self, content_type: str) -> None:
        super().__init__(headers={"Content-Type": content_type})
        self._frames: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._broken = False

    def send(self, frame: bytes) -> None:
        self._frames.put_nowait(frame)

    def end(self, *, broken: bool = False) -> None:
        self._broken = broken
        self._frames.put_nowait(None)

    async def deliver(self, request: web.Request) -> None:
        """Write frames as they come. The headers wait for the first one."""
        with suppress(ConnectionError):
            while (frame := await self._frames.get()) is not None:
                if not self.prepared:
                    await self.prepare(request)
                await self.write(frame)
        if self._broken and request.transport:
            request.transport.close()


def hang_up() -> Stream:
    """No reply at all: what a cut or a drop is to a request that does not stream."""
    stream = Stream("application/json")
    stream.end(broken=True)
    return stream


def connected(request: web.Request) -> bool:
    return request.transport is not None and not request.transport.is_closing()


async def read_json(request: web.Request) -> Json:
    """The request's JSON object. Anything else is empty, and so fails on its first field."""
    with suppress(ValueError):
        if request.content_type == "application/json":
            body = json.loads(await request.read())
            return body if isinstance(body, dict) else {}
    return {}


class Backend(StandIn, ABC):
    """A stand-in with a model behind it."""

    def __init__(self, *, latency: float = 0.0) -> None:
        super().__init__(latency=latency)
        self.runs: list[Run] = []
        self.model: Callable[[Run], Script] = echo
        self._playing: dict[str, asyncio.Timeout] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aexit__(self, *details: object) -> None:
        await super().__aexit__(*details)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def say(self, script: Script | str) -> None:
        """Make every following run play this."""
        chosen = Script.of(script) if isinstance(script, str) else script
        self.model = lambda _: chosen

    @abstractmethod
    def refuse(self, refusal: Refusal) -> web.Response:
        """A refusal in the service's own shape."""

    async def answer(
        self,
        request: web.Request,
        name: str,
        body: Any,
        act: Callable[[Call], Awaitable[web.StreamResponse]],
    ) -> web.StreamResponse:
        """Serve a call that may raise a refusal or return a stream."""

        async def attempt(call: Call) -> web.StreamResponse:
            try:
                return await act(call)
            except Refusal as refusal:
                call.error = refusal.code
                return self.refuse(refusal)

        # aiohttp forgets a handler whose client has left, so the stand-in must end it on exit.
        if handler := asyncio.current_task():
            self._keep(handler)
        # Frames leave only after `serve`, so that its latency and lost replies apply to them.
        response = await self.serve(request, name, body, attempt)
        if isinstance(response, Stream):
            await response.deliver(request)
        return response

    def begin(self, run: Run) -> Script:
        self.runs.append(run)
        return self.model(run)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run something that outlives its request, but not the stand-in."""
        return self._keep(asyncio.create_task(work))

    def _keep(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def play(
        self, run: Run, script: Script, emit: Callable[[str | Replace], None] | None = None
    ) -> Outcome:
        """Say the chunks on a schedule fixed at the start, so that lateness does not add up."""
        start = time.monotonic() + script.wait
        try:
            async with asyncio.timeout(None) as self._playing[run.id]:
                await asyncio.sleep(script.wait)
                for position, chunk in enumerate(script.chunks):
                    await asyncio.sleep(start + position * script.pace - time.monotonic())
                    run.text = chunk.text if isinstance(chunk, Replace) else run.text + chunk
                    run.emitted.append((time.monotonic(), len(run.text)))
                    if emit:
                        emit(chunk)
                if script.hold:
                    await script.hold.wait()
                if script.ending == "stall":
                    await asyncio.Event().wait()
        except TimeoutError:
            return "stopped"
        finally:
            del self._playing[run.id]
            run.finished = True
        return script.ending

    def stop(self, run: Run, after: float = 0.0) -> None:
        if run.id in self._playing and not run.stopped:
            run.stopped = True
            self._playing[run.id].reschedule(asyncio.get_running_loop().time() + after)

    async def stop_on_disconnect(self, run: Run, request: web.Request) -> None:
        """Watch the connection, because aiohttp does not tell a handler that its client left."""
        while not run.finished:
            await asyncio.sleep(0.1)
            if not connected(request):
                self.stop(run)
