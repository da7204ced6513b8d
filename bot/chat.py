"""The ports to a chat platform. Their methods raise `PlatformError`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from bot.backend import File, Rating
from bot.budget import Rate
from bot.forms import Field
from bot.languages import ENGLISH, Language
from bot.markdown.dialect import Dialect
from bot.phrases import say
from bot.questions import Attachment, Person, Place, Question, Remark
from bot.text import shorten

if TYPE_CHECKING:
    from bot.apps import App


PRIVATELY = "privately"  # Ends the detail of a button whose question is private.
LONGEST_LABEL = 75
PATIENCE = 1.5  # Seconds to wait for a person's name and language, where those are not needed.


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
    FOLLOW_UP = "follow-up"
    SUGGESTION = "suggestion"
    AMEND = "amend"
    DECIDE = "decide"
    APPROVE = "approve"
    EDIT = "edit"
    DISCARD = "discard"
    SOLVE = "solve"
    CALL = "call"
    CORRECT = "correct"

    @property
    def has_a_form(self) -> bool:
        """Whether the values of its form come back under the button's own ID."""
        return self in (Action.DECIDE, Action.EDIT, Action.CORRECT)

    @property
    def names_the_person(self) -> bool:
        return self.has_a_form or self in (Action.APPROVE, Action.DISCARD, Action.SOLVE)

    @property
    def may_open_a_form(self) -> bool:
        opens = Action.FORM, Action.COMMENT, Action.FOLLOW_UP, Action.AMEND
        return self.has_a_form or self in opens


_LABELS = {
    Action.STOP: say("Stop"),
    Action.RETRY: say("Try again"),
    Action.RETRY_PRIVATELY: say("Try again"),
    Action.LISTEN: say("Listen"),
    Action.COMMENT: say("Tell us why"),
    Action.LIKE: "👍",
    Action.DISLIKE: "👎",
    Action.PUBLISH: say("Post"),
    Action.FORM: say("Fill in the form"),
    Action.FOLLOW_UP: say("Follow up"),
    Action.AMEND: say("Change the question"),
    Action.APPROVE: say("Post"),
    Action.EDIT: say("Edit"),
    Action.DISCARD: say("Discard"),
    Action.SOLVE: say("Solved"),
    Action.CALL: say("Ask a person"),
    # Translators: a verb. A helper presses it to give the right answer.
    Action.CORRECT: say("Correct"),
}


@dataclass(frozen=True)
class Button:
    """All that a press needs is in `id`, so buttons outlive the process that made them."""

    action: Action
    # An answer's ID or, for FORM, a draft's.
    target: str
    # Which of the answer's suggestions or choices it is, and the app's own words for that.
    detail: str = ""
    text: str = ""

    @property
    def id(self) -> str:
        return ":".join(filter(None, (self.action, self.target, self.detail)))

    @property
    def label(self) -> str:
        return self.text or _LABELS[self.action]

    def said_in(self, language: Language) -> "Button":
        label = shorten(language(self.label), LONGEST_LABEL)
        return self if label == self.label else replace(self, text=label)

    @classmethod
    def parse(cls, id: str) -> "Button | None":
        action, target, detail, *_ = *id.split(":", 2), "", ""
        return cls(Action(action), target, detail) if action in set(Action) else None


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
    # That of its small print, for any words that a platform has to add.
    language: Language = field(default=ENGLISH, compare=False)


@dataclass(frozen=True)
class Rates:
    """The limits that a surface's calls count against. `None` means that it cannot do that."""

    post: Rate
    edit: Rate | None
    react: Rate | None
    promise: Rate
    # After this long, a promise is no longer to be seen.
    promise_seconds: float = math.inf


@dataclass(frozen=True)
class Lane:
    """The limits of a platform's own streaming: its calls, and how far one stream may go."""

    start: Rate
    append: Rate
    finish: Rate
    seconds: float
    characters: int


@dataclass(frozen=True)
class Draft:
    """A question that waits for its form to be filled in."""

    id: str
    question: Question
    app: "App"
    # The apps to choose from. Empty once the choice is made.
    choices: Sequence["App"] = ()


@dataclass(frozen=True)
class History:
    """A thread's messages, oldest first. `gap` tells the asker of any that were not read."""

    remarks: Sequence[Remark] = ()
    gap: str = ""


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


@runtime_checkable
class Streams(Protocol):
    """A surface that can also grow a message by adding to it. A `status` is shown until text is."""

    @property
    def lane(self) -> Lane | None:
        """None if this answer cannot be streamed."""

    async def start(self, frame: Frame, text: str, status: str) -> str: ...

    async def append(self, message: str, text: str, status: str | None) -> None:
        """`None` leaves the status as it is."""

    async def finish(self, message: str, text: str) -> None: ...


@runtime_checkable
class Confides(Protocol):
    """A surface that can say something to the asker alone."""

    async def confide(self, text: str) -> None: ...


@runtime_checkable
class Threads(Protocol):
    """A surface whose messages are not simply followed up in a thread of their own."""

    def opened(self) -> str:
        """The root of the thread that it has opened for the answer, if it has."""

    def hears_replies(self) -> bool: ...


@runtime_checkable
class Hangs(Protocol):
    async def adrift(self) -> bool:
        """Whether the question's message is known to have been deleted."""


@runtime_checkable
class Calls(Protocol):
    async def call(self, group: str, text: str, key: str, after: str | None) -> None:
        """Post the one kind of message that pings: this group or role, and nobody else."""


@runtime_checkable
class Tags(Protocol):
    async def tag(self, name: str) -> None:
        """Add the forum's tag of this name to the post that the answer is in."""


class Dialog(Protocol):
    """The private exchange with the person behind one event."""

    async def tell(self, text: str, *buttons: Button) -> None:
        """Say plain text that only this person sees, in their language."""

    async def show_form(self, draft: Draft) -> bool:
        """Open the form. False if this kind of event cannot open one."""

    async def ask_why(self, answer: str) -> bool:
        """Open the form for a comment. False if it cannot be opened."""

    async def ask_for(self, button: Button, title: str, fields: Sequence[Field]) -> bool:
        """Open a form whose values come back with this button. False if it cannot be opened."""

    def beneath(self, place: Place) -> Place | None:
        """Where to follow up the pressed message, unless that is not in the answer's `place`."""

    def surface(self, question: Question) -> Surface: ...


class Platform(Protocol):
    async def download(self, address: str, attachment: Attachment, limit: int) -> bytes:
        """For the surface at `address`. `Refusal` if the file cannot be had or is over `limit`."""

    def reopen(self, question: Question, address: str) -> Surface:
        """The surface of an answer that another process began."""


@runtime_checkable
class Reviews(Protocol):
    def apart(self, question: Question, address: str, channel: str) -> Surface:
        """A surface in another channel of the workspace that `address` is in."""


@runtime_checkable
class ReadsThreads(Protocol):
    async def read_thread(self, address: str, place: Place, since: float) -> History:
        """At least the messages after `since`. It never waits for a rate limit."""


@runtime_checkable
class KnowsPeople(Protocol):
    """A platform whose events leave out a person's display name and locale."""

    async def identify(self, address: str, person: Person) -> Person:
        """With as much as can be learnt. It never fails."""
