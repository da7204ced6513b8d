"""The port to a completion backend.

Every backend describes itself and generates. What else it can do, it declares by having the
methods of a further protocol, and the core offers only that.
"""

from collections.abc import AsyncGenerator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import Literal, Protocol, runtime_checkable

from bot.forms import Form, Value

MOST_AUDIO = 20 * 2**20  # What Discord takes in one file.

FileKind = Literal["image", "document", "audio", "video", "other"]


class Rating(StrEnum):
    LIKE = "like"
    DISLIKE = "dislike"


@dataclass(frozen=True)
class Slot:
    """A place for files: one of the app's inputs or, with no name, the request as a whole."""

    name: str
    label: str
    kinds: frozenset[FileKind]
    count: int
    # Taken whatever their kind. Lower case, without the dot.
    extensions: frozenset[str] = frozenset()
    required: bool = False
    takes_links: bool = False


@dataclass(frozen=True)
class Profile:
    """What an app is and what it takes."""

    title: str = ""
    description: str = ""
    form: Form = field(default_factory=Form)
    slots: tuple[Slot, ...] = ()
    max_bytes: Mapping[FileKind, int] = field(default_factory=dict)
    opening: str = ""
    suggestions: tuple[str, ...] = ()
    disclaimer: str = ""
    speaks: bool = False
    streams: bool = True
    # Whether a run does more than write text, so that it must not be repeated unasked.
    has_effects: bool = False
    # Whether text is welcome when the form has no input for it.
    takes_query: bool = True


@dataclass(frozen=True)
class File:
    name: str
    content: bytes = field(repr=False)
    mime: str


@dataclass(frozen=True)
class Upload:
    """A file in a request: by the backend's ID for it, by a link, or in full."""

    slot: str
    kind: FileKind
    id: str = ""
    url: str = ""
    file: File | None = None


@dataclass(frozen=True)
class Request:
    user: str
    inputs: Mapping[str, Value]
    query: str = ""
    files: tuple[Upload, ...] = ()


@dataclass(frozen=True)
class Usage:
    tokens: int = 0
    cost: Decimal = Decimal(0)
    currency: str = ""


@dataclass(frozen=True)
class Started:
    """The backend's handles: `task` stops the generation, and `message` takes its feedback."""

    task: str = ""
    message: str = ""


@dataclass(slots=True)
class Delta:
    """More text. An empty one is a sign of life."""

    text: str


@dataclass(slots=True)
class Replace:
    text: str


@dataclass(frozen=True)
class Audio:
    content: bytes


@dataclass(frozen=True)
class Finished:
    usage: Usage = Usage()
    sources: tuple[str, ...] = ()
    reason: Literal["complete", "length", "filter"] = "complete"


Event = Started | Delta | Replace | Audio | Finished


class Backend(Protocol):
    async def describe(self) -> Profile: ...

    def generate(self, request: Request) -> AsyncGenerator[Event]:
        """Yields one `Finished` or raises `BackendError`. Only `Audio` may come after it."""


@runtime_checkable
class TakesUploads(Protocol):
    async def upload(self, file: File, user: str) -> str: ...


@runtime_checkable
class Stops(Protocol):
    async def stop(self, task: str, user: str) -> None: ...


@runtime_checkable
class TakesFeedback(Protocol):
    async def rate(self, message: str, user: str, rating: Rating | None, content: str) -> None:
        """Replace the message's rating. `None` revokes it, whether or not there is one."""


@runtime_checkable
class Speaks(Protocol):
    async def speak(self, message: str, user: str) -> bytes: ...
