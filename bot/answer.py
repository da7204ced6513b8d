"""An answer: the one thing that the stream's reader and the message's writer share."""

import asyncio
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum

from bot.backend import Usage
from bot.questions import Question
from bot.text import clean


class State(StrEnum):
    WRITING = "writing"
    DONE = "done"
    FAILED = "failed"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"


def new_id() -> str:
    return secrets.token_hex(10)


@dataclass(eq=False)
class Answer:
    question: Question
    # The user ID that the backend knows the asker by.
    user: str
    id: str = field(default_factory=new_id)
    asked_at: float = field(default_factory=time.time)
    state: State = State.WRITING
    # Small print for the finished message: what went wrong, what was converted, the sources.
    notes: list[str] = field(default_factory=list)
    # The kind of failure, for reports.
    error: str = ""
    task: str = ""
    message: str = ""
    usage: Usage = field(default_factory=Usage)
    first_text_seconds: float | None = None
    seconds: float | None = None
    address: str = ""
    pages: list[str] = field(default_factory=list)
    link: str = ""
    # Whether the next page may have been posted without our hearing of it.
    posting: bool = False
    # Whether the final text is on show, so that nothing is left to do after a crash.
    closed: bool = False

    def __post_init__(self) -> None:
        self.status = ""
        self.length = 0
        self.replacements = 0
        self.changed, self.over = asyncio.Event(), asyncio.Event()
        self._chunks: list[str] = []
        if self.ended:
            self.over.set()

    @property
    def ended(self) -> bool:
        return self.state is not State.WRITING

    @property
    def last_page(self) -> str | None:
        return self.pages[-1] if self.pages else None

    @property
    def raw_text(self) -> str:
        if len(self._chunks) != 1:
            self._chunks = ["".join(self._chunks)]
        return self._chunks[0]

    @property
    def text(self) -> str:
        return clean(self.raw_text)

    def append(self, text: str) -> None:
        if text:
            self._chunks.append(text)
            self.length += len(text)
            self.status = ""
            if self.first_text_seconds is None and not self.ended:
                self.first_text_seconds = time.time() - self.asked_at
            self.changed.set()

    def replace(self, text: str) -> None:
        self.replacements += not text.startswith(self.raw_text)
        self._chunks, self.length = [], 0
        self.append(text)
        self.changed.set()

    def wait_for(self, status: str) -> None:
        self.status = status
        self.changed.set()

    def end(self, state: State, note: str = "", error: str = "") -> None:
        """Only the first ending counts."""
        if not self.ended:
            self.state, self.error = state, error
            self.seconds = time.time() - self.asked_at
            if note:
                self.notes.insert(0, note)
            self.changed.set()
            self.over.set()

    def fail(self, error: Exception) -> None:
        self.end(State.FAILED, f"⚠️ {error}", type(error).__name__)

    def withdraw(self, error: Exception) -> None:
        """Fail and take the text back, even if it was complete."""
        self.replace("")
        self.state = State.WRITING
        self.fail(error)

    def interrupt(self) -> None:
        self.end(State.INTERRUPTED, "⚠️ Interrupted: the bot was restarted before this was done.")


async def nap(seconds: float, unless: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await unless.wait()
