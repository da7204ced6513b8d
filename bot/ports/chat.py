"""The ports to a chat platform. Their methods raise `PlatformError`."""

from collections.abc import AsyncIterator, Sequence
from typing import Protocol, runtime_checkable

from bot.markdown.dialect import Dialect
from bot.pacing.rates import Rate, Rates, StreamLimits
from bot.records.answer import Answer
from bot.records.backend import File, Rating
from bot.records.button import Button
from bot.records.form import Field
from bot.records.frame import Frame
from bot.records.pending_form import PendingForm
from bot.records.progress import Activity, Progress
from bot.records.question import Attachment, Person, Place, Question, Remark
from bot.records.rating import PageVotes
from bot.records.thread import History, Missed

PATIENCE = 1.5  # Seconds to wait for a person's name and language, where those are not needed.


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
        """The page with this key, or the file of this name, from a post whose reply was lost."""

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
    def lane(self) -> StreamLimits | None:
        """None if this answer cannot be streamed."""

    async def start(self, frame: Frame, text: str, status: str) -> str: ...

    async def append(self, message: str, text: str, status: str | None) -> None:
        """`None` leaves the status as it is."""

    async def finish(self, message: str, text: str) -> None: ...


@runtime_checkable
class StreamsSteps(Protocol):
    """A surface whose stream also shows the app's steps."""

    def note_progress(self, progress: Progress) -> bool:
        """Keep this for the stream's next call. True if that is worth making for it alone."""


@runtime_checkable
class HasSession(Protocol):
    """A surface whose thread shows what the bot is doing there."""

    # Whether any call of this surface may have changed what the thread shows.
    session_begun: bool

    @property
    def session_rate(self) -> Rate: ...

    async def set_activity(self, activity: Activity) -> None: ...


@runtime_checkable
class SendsPrivately(Protocol):
    """A surface that can say something to the asker alone."""

    async def send_private(self, text: str) -> None: ...


@runtime_checkable
class Threads(Protocol):
    """A surface that may open a thread for its answer, or may not hear replies to it."""

    def opened(self) -> str:
        """The root of the thread that it has opened for the answer, if it has."""

    def hears_replies(self) -> bool: ...


@runtime_checkable
class ChecksQuestion(Protocol):
    async def question_was_deleted(self) -> bool:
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

    async def show_form(self, draft: PendingForm) -> bool:
        """Open the form. False if this kind of event cannot open one."""

    async def ask_why(self, answer: str) -> bool:
        """Open the form for a comment. False if it cannot be opened."""

    async def ask_for(self, button: Button, title: str, fields: Sequence[Field]) -> bool:
        """Open a form whose values come back with this button. False if it cannot be opened."""

    def follow_up_place(self, place: Place) -> Place | None:
        """Where a follow-up to the pressed message goes. None if that is outside `place`."""

    def surface(self, question: Question) -> Surface: ...


class Platform(Protocol):
    async def download(self, address: str, attachment: Attachment, limit: int) -> bytes:
        """For the surface at `address`. `Refusal` if the file cannot be had or is over `limit`."""

    def reopen(self, question: Question, address: str) -> Surface:
        """The surface of an answer that another process began."""


@runtime_checkable
class Reviews(Protocol):
    def review_surface(self, question: Question, address: str, channel: str) -> Surface:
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


@runtime_checkable
class ReadsMessages(Protocol):
    async def read_message(self, address: str, message: str) -> Remark | None:
        """The message as it stands now, or None if it has been deleted."""


@runtime_checkable
class KnowsMembers(Protocol):
    async def member(self, person: Person) -> Person | None:
        """With the roles that they have now, or None if they are not in the workspace."""


@runtime_checkable
class KnowsGroupDms(Protocol):
    async def locate(self, address: str, place: Place) -> Place:
        """With `group_dm` filled in, if that can be learnt. It never fails."""


@runtime_checkable
class CatchesUp(Protocol):
    """A platform that can say what happened while the bot was not listening.

    Both methods keep within the platform's rate limits, and leave room for live questions.
    """

    def read_votes(self, source: str, answers: Sequence[Answer]) -> AsyncIterator[PageVotes]:
        """The votes on each page of these answers, in about their order.

        A page that cannot be read whole is left out, and so is one outside `source`.
        """

    def read_missed(
        self, source: str, since: float, known: Sequence[Question]
    ) -> AsyncIterator[Missed]:
        """People's messages since then that the bot would have taken, in each place oldest first.

        `known` are recent questions. They name DMs and threads that the platform does not list.
        """
