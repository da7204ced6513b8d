"""What a backend takes and yields."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import Literal
from urllib.parse import unquote
from zlib import crc32

from bot.language.text import clean
from bot.records.form import Field, Form, Value

MOST_AUDIO = 20 * 2**20  # What Discord takes in one file.
MOST_TOKENS, MOST_COST = 10**9, 10**7  # For one answer. More is a mistake, in any currency.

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
    # Whether it keeps conversations itself, or else can be told their earlier turns.
    remembers: bool = False
    takes_history: bool = False
    suggests: bool = False
    transcribes: bool = False
    # Whether it stores a helper's correction, and whether it then answers with that.
    keeps_corrections: bool = False
    learns: bool = False
    takes_gif: bool = True
    # Whether it may answer with corrections though it does not say that it `learns`.
    may_learn: bool = False
    # Whether a run needs one of its server's background workers, and may be `Queued` for one.
    needs_worker: bool = False

    @property
    def needs_input(self) -> bool:
        required = (*(f.needs_value for f in self.form.asked), *(s.required for s in self.slots))
        return self.form.text_apart or any(required)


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
class Exchange:
    question: str
    answer: str


@dataclass(frozen=True)
class Request:
    user: str
    inputs: Mapping[str, Value]
    query: str = ""
    files: tuple[Upload, ...] = ()
    conversation: str = ""
    history: tuple[Exchange, ...] = ()


@dataclass(frozen=True)
class Usage:
    tokens: int = 0
    cost: Decimal = Decimal(0)
    currency: str = ""

    def plausible(self) -> "Usage":
        """A figure that cannot be true counts as not reported. The store might not take it."""
        tokens = self.tokens if 0 <= self.tokens <= MOST_TOKENS else 0
        if not 0 <= float(self.cost) <= MOST_COST:
            return Usage(tokens)
        return Usage(tokens, self.cost, clean(self.currency))


@dataclass(frozen=True)
class Queued:
    """The server has accepted the run, and no worker has started it yet."""


@dataclass(frozen=True)
class Started:
    """The backend's handles: `task` stops the generation, and `message` takes its feedback."""

    task: str = ""
    message: str = ""
    conversation: str = ""


@dataclass(slots=True)
class Delta:
    """More text. An empty one is a sign of life."""

    text: str


@dataclass(slots=True)
class Replace:
    text: str
    # Whether it replaces only what has come since the run went on after a `Pause`.
    since_pause: bool = False


@dataclass(frozen=True)
class Audio:
    content: bytes


@dataclass(frozen=True)
class Step:
    """The name of the step or tool that is now at work."""

    name: str


@dataclass(frozen=True)
class Output:
    """A file that the app has made, and that is still at the backend."""

    url: str
    name: str = ""

    @property
    def path(self) -> str:
        """The same for every link to this file."""
        return re.sub(r"^\w+:(?://[^/]*)?|\?.*", "", self.url)

    @property
    def title(self) -> str:
        return self.name or unquote(self.path.rpartition("/")[2]) or "file"


@dataclass(frozen=True)
class Choice:
    id: str
    label: str


@dataclass(frozen=True)
class Pause:
    """The run waits for a person to fill in a form and choose. `token` and `run` name it."""

    token: str
    run: str
    text: str
    fields: tuple[Field, ...]
    choices: tuple[Choice, ...]
    expires_at: float
    # For the backend, when the run goes on: the app's own text so far, if that is known, and
    # whether moderation has replaced it.
    said: str | None = None
    moderated: bool = False

    @property
    def id(self) -> str:
        """Tells one form of a run from the next. Unlike the token, it is no secret."""
        return f"{crc32(self.token.encode()):08x}"


@dataclass(frozen=True)
class Decision:
    """A person's reply to a `Pause`. `note` says who chose what, for the answer's small print."""

    user: str
    choice: str
    inputs: Mapping[str, Value]
    note: str = ""


@dataclass(frozen=True)
class Resumed:
    """The form is answered: by our decision, or `elsewhere` before it."""

    elsewhere: bool = False


@dataclass(frozen=True)
class Finished:
    usage: Usage = Usage()
    sources: tuple[str, ...] = ()
    reason: Literal["complete", "length", "filter", "stopped"] = "complete"
    # The ID of the stored reply that it was, where the backend says so.
    annotation: str = ""


Event = Queued | Started | Delta | Replace | Audio | Step | Output | Pause | Resumed | Finished
