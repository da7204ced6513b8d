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
from typing import Any, Literal, Self, TypeVar

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.server import Call, StandIn

Json = dict[str, Any]
T = TypeVar("T")

# "cut" is a clean end of the body with no final event, "drop" a broken connection, and "stall"
# silence for ever. "length" and "filter" are the token limit and the provider's content filter.
Ending = Literal["done", "error", "cut", "drop", "stall", "length", "filter"]
Outcome = Ending | Literal["stopped", "paused"]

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


@dataclass(frozen=True)
class Step:
    """A workflow's node or an agent's tool call, at work until the next chunk."""

    title: str
    # Dify's `node_type`.
    kind: str = "llm"


@dataclass(frozen=True)
class Reasoning:
    """Reasoning that a workflow's model node was set to send apart from its text."""

    text: str


@dataclass(frozen=True)
class Made:
    """A file that the app outputs."""

    file: File


@dataclass(frozen=True)
class Pause:
    """A form that someone must submit, within `seconds`, before a workflow goes on."""

    content: str
    # Name to default.
    inputs: Mapping[str, str] = field(default_factory=dict)
    # ID to title.
    actions: Mapping[str, str] = field(
        default_factory=lambda: {"approve": "Approve", "reject": "Reject"}
    )
    seconds: float = 3600
    # The inputs that are a choice: name to options.
    selects: Mapping[str, Sequence[str]] = field(default_factory=dict)


# What a script holds besides the answer's text. A backend that has no such thing passes it over.
Aside = Step | Reasoning | Made | Pause


@dataclass
class Script:
    """What the model says, how fast, and how it ends. A chunk of text counts as one token."""

    chunks: Sequence[str | Replace | Aside]
    pace: float = 0.0
    wait: float = 0.0
    ending: Ending = "done"
    error: str = "raw provider message"
    # Names of cited documents, or fields of Dify's `retriever_resources` entries.
    sources: Sequence[str | Json] = ()
    # The model pauses before its ending until this is set.
    hold: asyncio.Event | None = None
    # Whether the text is a stored reply, which Dify's chat apps give without asking the model:
    # an annotation, or with the ending "filter" the reply that input moderation has ready.
    annotation: bool = False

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

    def resumed(self) -> Self:
        """What is left after the first pause."""
        at = next(at for at, chunk in enumerate(self.chunks) if isinstance(chunk, Pause))
        return replace(self, chunks=self.chunks[at + 1 :], wait=0.0)


@dataclass
class Run:
    """One generation: what was asked, and what the model has said so far."""

    # Everything the model was given to read, apart from `history`.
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
    # The ID of its conversation at Dify, and the earlier turns as pairs of query and answer.
    conversation: str = ""
    history: list[tuple[str, str]] = field(default_factory=list)
    # Whether it waits for a form, and the user, action and inputs of each form submitted.
    paused: bool = False
    decisions: list[tuple[str, str, Json]] = field(default_factory=list)
    # The ID of the published version that Dify runs, for a chatflow or a workflow.
    version: str = ""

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
    return Script.of(f"echo: {run.query if run.conversation else run.prompt}")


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
        # Whether the body has ended, or a write has found that the client is gone.
        self.over = False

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
        self.over = True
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
        self._tasks: set[asyncio.Task[Any]] = set()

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

        self.keep_handler()
        # Frames leave only after `serve`, so that its latency and lost replies apply to them.
        response = await self.serve(request, name, body, attempt)
        if isinstance(response, Stream):
            await response.deliver(request)
        return response

    def begin(self, run: Run) -> Script:
        self.runs.append(run)
        return self.model(run)

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Run something that outlives its request, but not the stand-in."""
        return self._keep(asyncio.create_task(work))

    def keep_handler(self) -> None:
        """aiohttp forgets a handler whose client has left, so the stand-in must end it on exit."""
        if (handler := asyncio.current_task()) and handler not in self._tasks:
            self._keep(handler)

    def _keep(self, task: asyncio.Task[T]) -> asyncio.Task[T]:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def play(
        self,
        run: Run,
        script: Script,
        emit: Callable[[str | Replace], None] | None = None,
        aside: Callable[[Aside], None] | None = None,
    ) -> Outcome:
        """Say the chunks on a schedule fixed at the start, so that lateness does not add up."""
        start = time.monotonic() + script.wait
        try:
            async with asyncio.timeout(None) as self._playing[run.id]:
                await asyncio.sleep(script.wait)
                for position, chunk in enumerate(script.chunks):
                    await asyncio.sleep(start + position * script.pace - time.monotonic())
                    if isinstance(chunk, str):
                        run.text += chunk
                    elif isinstance(chunk, Replace):
                        run.text = chunk.text
                    else:
                        if aside and not run.stopped:
                            aside(chunk)
                        if aside and isinstance(chunk, Pause):
                            run.paused = not run.stopped
                            return "paused" if run.paused else "stopped"
                        continue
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
            run.finished = not run.paused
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
