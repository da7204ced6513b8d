"""The ports to a chat platform. Their methods raise `PlatformError`."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Protocol

from bot.backend import File, Rating
from bot.budget import Rate
from bot.markdown.dialect import Dialect
from bot.questions import Attachment, Question

if TYPE_CHECKING:
    from bot.apps import App


class Action(StrEnum):
    STOP = "stop"
    RETRY = "retry"
    RETRY_PRIVATELY = "retry-privately"
    LISTEN = "listen"
    COMMENT = "comment"
    LIKE = "like"
    DISLIKE = "dislike"
    PUBLISH = "publish"
    FORM = "form"


_LABELS = {
    Action.STOP: "Stop",
    Action.RETRY: "Try again",
    Action.RETRY_PRIVATELY: "Try again",
    Action.LISTEN: "Listen",
    Action.COMMENT: "Tell us why",
    Action.LIKE: "👍",
    Action.DISLIKE: "👎",
    Action.PUBLISH: "Post",
    Action.FORM: "Fill in the form",
}


@dataclass(frozen=True)
class Button:
    """All that a press needs is in `id`, so buttons outlive the process that made them."""

    action: Action
    # An answer's ID or, for FORM, a draft's.
    target: str

    @property
    def id(self) -> str:
        return f"{self.action}:{self.target}"

    @property
    def label(self) -> str:
        return _LABELS[self.action]

    @classmethod
    def parse(cls, id: str) -> "Button | None":
        action, _, target = id.partition(":")
        return cls(Action(action), target) if action in _LABELS else None


@dataclass(frozen=True)
class Frame:
    """One message, ready to send: its text is already in the platform's dialect."""

    # Names this page of this answer, so that a post can be recognised later.
    key: str
    body: str
    header: str = ""
    footer: tuple[str, ...] = ()
    buttons: tuple[Button, ...] = ()
    finished: bool = True


@dataclass(frozen=True)
class Rates:
    """The limits that a surface's calls count against. `None` means that it cannot do that."""

    post: Rate
    edit: Rate | None
    react: Rate | None
    promise: Rate


@dataclass(frozen=True)
class Draft:
    """A question that waits for its form to be filled in."""

    id: str
    question: Question
    app: "App"
    # The apps to choose from. Empty once the choice is made.
    choices: Sequence["App"] = ()


class Surface(Protocol):
    """Where one answer is shown. Message IDs are unique across channels."""

    dialect: Dialect

    @property
    def rates(self) -> Rates: ...

    @property
    def address(self) -> str:
        """What `Platform.reopen` needs beside the question."""

    async def post(self, frame: Frame, after: str | None) -> str:
        """Post the page that follows the message `after`, and return its ID."""

    async def find(self, key: str, after: str | None) -> str | None:
        """The page with this key, or the file of this name, if a post made one unbeknown to us."""

    async def edit(self, message: str, frame: Frame) -> None: ...

    async def delete(self, message: str) -> None: ...

    async def hint(self, message: str, rating: Rating) -> None: ...

    async def attach(self, file: File) -> None: ...

    async def promise(self, stop: Button) -> None:
        """Let the asker know that the answer is coming, though none of it can be shown yet."""

    def link(self, message: str) -> str: ...


class Dialog(Protocol):
    """The private exchange with the person behind one event."""

    async def tell(self, text: str, *buttons: Button) -> None:
        """Say plain text that only this person sees."""

    async def show_form(self, draft: Draft) -> bool:
        """Open the form. False if this kind of event cannot open one."""

    async def ask_why(self, answer: str) -> bool:
        """Open the form for a comment. False if it cannot be opened."""

    def surface(self, question: Question) -> Surface: ...


class Platform(Protocol):
    async def download(self, address: str, attachment: Attachment, limit: int) -> bytes:
        """For the surface at `address`. `Refusal` if the file cannot be had or is over `limit`."""

    def reopen(self, question: Question, address: str) -> Surface:
        """The surface of an answer that another process began."""
