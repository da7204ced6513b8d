"""An answer: the one thing that the stream's reader and the message's writer share."""

import asyncio
import secrets
import time
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Final, Protocol

from bot.errors import QuestionDeleted
from bot.language.phrases import say
from bot.language.text import clean
from bot.records.backend import File, Output, Pause, Usage
from bot.records.lifecycle import Outcome, State, Transition
from bot.records.note import NoteKind, kind_of, warning
from bot.records.question import Question
from bot.records.review import Desk

_ENDINGS = {t.target: t for t in Transition if t.sources == [State.WRITING]}


def new_id() -> str:
    return secrets.token_hex(10)


class WaitingFile(Protocol):
    """A file that waits outside memory until it is posted."""

    @property
    def name(self) -> str: ...

    def loaded(self) -> AbstractAsyncContextManager[File]: ...


@dataclass(kw_only=True)
class Turn:
    """What an answer keeps because it is part of a conversation."""

    # The backend's ID for the conversation, and when the backend took this turn up.
    conversation: str = ""
    began: float = 0.0
    # The platform's time of the last message in the thread that went along.
    heard: float = 0.0
    # Whether it has the conversation to itself, or is finding out if it may.
    claimed: bool = False


@dataclass(eq=False)
class Answer:
    question: Question
    # The user ID that the backend knows the asker by.
    user: str
    id: str = field(default_factory=new_id)
    asked_at: float = field(default_factory=time.time)
    # Only `apply` changes this, or the outcome.
    state: Final[State] = State.WRITING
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
    ended_at: float = 0.0
    turn: Turn | None = None
    # The form that waits for a person. It stands until the backend has taken a decision.
    pause: Pause | None = None
    outputs: list[Output] = field(default_factory=list)
    # The names of the files that are attached, or that the platform has refused.
    posted: list[str] = field(default_factory=list)
    # The follow-ups that its buttons ask.
    suggestions: list[str] = field(default_factory=list)
    desk: Desk | None = None
    outcome: Final[Outcome] = Outcome.NONE
    # The label of each suggestion that the app wrote into its text as a button.
    labels: dict[str, str] = field(default_factory=dict)
    # The files that were a part of the text, in base64 by their link, if it `may_move`.
    inline_files: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.status = self.step = ""
        # Every step that the app has begun in this process.
        self.steps: list[str] = []
        self.files: list[WaitingFile] = []
        # Why the app turned the inputs down, if the asker has yet to be told in private.
        self.rejection = ""
        self._waited = 0.0
        # The messages of its files. A reply to one follows the answer up.
        self.file_messages: list[str] = []
        self.length = 0
        self.replacements = self._amendments = 0
        self.changed, self.over = asyncio.Event(), asyncio.Event()
        self._chunks: list[str] = []
        if self.ended:
            self.over.set()

    @property
    def ended(self) -> bool:
        return self.state is not State.WRITING

    @property
    def amendable(self) -> bool:
        """Whether it keeps what it needs to be shown again, changed, after it has closed."""
        return bool(self.desk and (self.desk.corrects or self.question.watched))

    @property
    def dropped(self) -> bool:
        return self.error == QuestionDeleted.__name__

    @property
    def may_move(self) -> bool:
        """Whether it is shown in one place first, and may be posted in another later."""
        return self.question.private or bool(self.desk and self.desk.review_channel)

    @property
    def has_content(self) -> bool:
        return bool(self.length or self.outputs)

    @property
    def revision(self) -> tuple[object, ...]:
        """Changes with all that can still change after the end."""
        added = len(self.notes), len(self.files), len(self.suggestions)
        changes = self.replacements, self._amendments
        return self.state, self.length, self.question.asker, *changes, *added

    @property
    def awaits_presses(self) -> bool:
        """Whether people may see its final buttons, though it is still being shown."""
        on_show = bool(self.pages or self.posting) and not self.closed
        return on_show and self.ended and self.amendable and not self.pause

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
            self.status = self.step = ""
            if self.first_text_seconds is None and not self.ended:
                self.first_text_seconds = time.time() - self.asked_at - self._waited
            self.changed.set()

    def replace(self, text: str) -> None:
        self.replacements += not text.startswith(self.raw_text)
        self._chunks, self.length = [], 0
        self.append(text)
        self.changed.set()

    def rewrite(self, text: str) -> None:
        """The same text in a better form. Unlike a replacement, this is in no hurry to be shown."""
        self._chunks, self.length = [text], len(text)

    def amended(self) -> None:
        """Tell whatever is showing it that a press has changed it."""
        self._amendments += 1
        self.changed.set()

    def wait_for(self, status: str) -> None:
        self.status = status
        self.changed.set()

    def work_on(self, step: str) -> None:
        self.status, self.step = "", step
        self.steps.append(step)
        self.changed.set()

    def add_note(self, text: str, *, first: bool = False) -> None:
        self.notes.insert(0 if first else len(self.notes), text)

    def drop_notes(self, *kinds: NoteKind) -> None:
        self.notes = [text for text in self.notes if kind_of(text) not in kinds]

    def drop_buttons(self) -> None:
        """For when the text that they were written in is replaced."""
        self.suggestions, self.labels = [], {}

    def can(self, transition: Transition) -> bool:
        return getattr(self, transition.field) in transition.sources

    def apply(self, transition: Transition, note: str = "") -> None:
        """`note` tells people of the change, above the other small print."""
        if not self.can(transition):
            now = getattr(self, transition.field)
            raise RuntimeError(f"{transition.name} cannot start from {now!r}")
        setattr(self, transition.field, transition.target)
        if note:
            self.add_note(note, first=True)

    def end(self, state: State, note: str = "", error: str = "") -> None:
        """Only the first ending counts. While a form waits, any ending is a pause."""
        if self.ended:
            return
        if self.pause:
            state, error = State.PAUSED, ""
        self._end(_ENDINGS[state], note, error)

    def reopen(self) -> None:
        """Go on after a pause, whose length is no part of the answer's own."""
        self.apply(Transition.RESUME)
        self._waited = time.time() - self.asked_at - (self.seconds or 0)
        self.drop_notes(NoteKind.WARNING, NoteKind.STOPPED)
        self.posted, self.closed = [output.name for output in self.outputs], False
        self.over.clear()

    def expire(self) -> None:
        self.reopen()
        self.pause = None
        self.end(State.STOPPED, say("This form has expired: nobody answered it in time."))

    def fail(self, error: Exception) -> None:
        self.end(State.FAILED, warning(error), type(error).__name__)

    def withdraw(self, error: Exception) -> None:
        """Fail and take the text back, even if it was complete."""
        self._erase()
        self._end(Transition.WITHDRAW, warning(error), type(error).__name__)

    def drop(self) -> None:
        """Its question has been deleted: stop, and take every message of it away."""
        if self.can(Transition.DROP):
            self._erase()
            self._end(Transition.DROP, "", QuestionDeleted.__name__)

    def hold(self) -> None:
        """Show nothing, and keep nothing that could reach a later turn or a form's buttons."""
        self.apply(Transition.HOLD)
        self._erase()

    def interrupt(self) -> None:
        why = say("Interrupted: the bot was restarted before this was done.")
        self.end(State.INTERRUPTED, warning(why))

    def move_to(self, address: str) -> None:
        """Have it posted afresh, with its files, in another place."""
        self.pages, self.posted, self.files = [], [], []
        self.address, self.closed = address, False

    def _erase(self) -> None:
        self.pause, self.outputs, self.files, self.inline_files = None, [], [], {}
        self.drop_buttons()
        self.replace("")

    def _end(self, transition: Transition, note: str, error: str) -> None:
        self.apply(transition, note)
        self.error, self.ended_at = error, time.time()
        self.seconds = self.ended_at - self.asked_at - self._waited
        self.changed.set()
        self.over.set()
