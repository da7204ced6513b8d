"""Who asked what, and where: a platform's event in the core's own terms."""

from dataclasses import KW_ONLY, dataclass, field, replace
from enum import StrEnum

from bot.language.phrases import say
from bot.language.text import shorten
from bot.records.backend import FileKind
from bot.records.form import Value

SOMEONE = say("Someone")


@dataclass(frozen=True)
class Person:
    platform: str
    # Slack's enterprise or team, Discord's server, or "dm" for a Discord DM.
    workspace: str
    id: str
    name: str = ""
    locale: str = ""
    # None if the platform did not say which roles they have.
    roles: tuple[str, ...] | None = ()
    # From another organisation, through Slack Connect. None if the platform could not be asked.
    outsider: bool | None = False
    # A workflow or another bot, which is heard only if the operator lists it.
    bot: bool = False
    # In a Slack Grid, whose organisation is the `workspace`: the team that they asked in.
    team: str = ""

    @property
    def key(self) -> str:
        """The user ID of the contract."""
        return f"{self.platform}:{self.workspace}:{self.id}"


def name_or(person: Person, nameless: str = SOMEONE) -> str:
    return shorten(person.name, 40) or nameless


@dataclass(frozen=True)
class Place:
    channel: str
    # Set inside a thread: the channel that holds it. In Slack that is `channel` itself.
    parent: str = ""
    # What the answer hangs from: a Slack thread, or a Discord message to reply to.
    anchor: str = ""
    # Whether it is a DM between two.
    direct: bool = False
    # The message that the thread or, outside one, the reply hangs from.
    root: str = ""
    # None until the platform has said whether this is a channel or a DM between several people.
    group_dm: bool | None = False

    @property
    def is_dm(self) -> bool:
        return self.direct or bool(self.group_dm)


@dataclass(frozen=True)
class Attachment:
    """A file that is still on the platform."""

    name: str
    url: str
    size: int = 0
    mime: str = ""
    # The app's input that it is meant for, if the person said.
    slot: str | None = None
    # Set once the backend has the file, so that asking again needs no second upload.
    upload_id: str = ""
    kind: FileKind | None = None
    # Set if it was taken from a message other than the question.
    author_id: str = ""


@dataclass(frozen=True)
class Content:
    """All that a person sees in a message."""

    typed: str
    # What came with that: forwards, tables, an app's cards.
    enclosed: str = ""
    files: tuple[Attachment, ...] = ()
    # What could not be read, each as the object of a sentence.
    unread: tuple[str, ...] = ()
    author_id: str = ""

    @property
    def text(self) -> str:
        return "\n\n".join(filter(None, (self.typed, self.enclosed)))


@dataclass(frozen=True)
class Remark:
    """A message in a thread, as a person sees it."""

    message: str
    author: str
    text: str
    at: float
    files: tuple[Attachment, ...] = ()
    # Whether the platform keeps its content from the bot.
    hidden: bool = False
    unread: tuple[str, ...] = ()
    # Empty for the bot's own messages.
    author_id: str = ""
    edited_at: float = 0.0
    # Whether the bot wrote it, or is mentioned in it.
    involves_bot: bool = False


class Origin(StrEnum):
    """How a question came in, which also says where its text is from."""

    MESSAGE = "message"  # A mention or a direct message.
    COMMAND = "command"  # A command, a form or a button.
    WATCHED = "watched"  # A message in a watched channel, addressed to nobody.
    REPLY = "reply"  # A mention with no text, about the message that it replies to.
    MENU = "menu"  # A message's menu or an emoji trigger, about that message.
    THREAD = "thread"  # A mention with no text, about its thread.
    THREAD_FORM = "thread-form"  # The same, sent on from a form or a button.

    @property
    def needs_heading(self) -> bool:
        """Whether the answer has to say who asked what, because no message of theirs does."""
        return self in (Origin.COMMAND, Origin.MENU, Origin.THREAD_FORM)

    @property
    def quotes_a_message(self) -> bool:
        return self in (Origin.REPLY, Origin.MENU)

    @property
    def reads_the_thread(self) -> bool:
        return self in (Origin.THREAD, Origin.THREAD_FORM)

    @property
    def resent(self) -> "Origin":
        """The origin of the same question, when a form or a button sends it."""
        if self.reads_the_thread:
            return Origin.THREAD_FORM
        return Origin.MENU if self.quotes_a_message else Origin.COMMAND


class Privacy(StrEnum):
    """How much of a question the others in its place can see."""

    OPEN = "open"
    PRIVATE = "private"
    POSTED = "posted"  # It was private, and its asker has posted the answer with its heading.


@dataclass(frozen=True)
class Question:
    # The same for every delivery of one event.
    event: str
    asker: Person
    place: Place
    app: str = ""
    text: str = ""
    values: dict[str, Value] = field(default_factory=dict)
    attachments: tuple[Attachment, ...] = ()
    _: KW_ONLY
    origin: Origin = Origin.MESSAGE
    privacy: Privacy = Privacy.OPEN
    # The person who wrote the text or inputs, if the asker took them from someone else.
    author_id: str = ""
    # The message that it was asked in or about, and the one which that replies to.
    message: str = ""
    replied: Remark | None = None
    # Names the conversation that it starts or joins. The core fills this in.
    thread: str = ""
    follow_up: bool = False
    # As in `Content`. What is enclosed joins the text once the app and inputs are read off that.
    enclosed: str = ""
    unread: tuple[str, ...] = ()
    # The inputs that come from an earlier turn.
    carried: tuple[str, ...] = ()
    # The link to its message, in a watched channel.
    link: str = ""
    # Its `gist` as it was asked, once files have been added or have become a part of the text.
    heading: str = ""
    # The other messages of a question that came in several.
    parts: tuple[str, ...] = ()

    @property
    def messages(self) -> tuple[str, ...]:
        return (self.message, *self.parts) if self.message else ()

    @property
    def private(self) -> bool:
        """Whether its answer is shown to the asker alone."""
        return self.privacy is Privacy.PRIVATE

    @property
    def watched(self) -> bool:
        return self.origin is Origin.WATCHED

    @property
    def authors(self) -> set[str]:
        """The IDs of everyone whose words or files it is made of."""
        return {self.asker.id, self.author_id, *(file.author_id for file in self.attachments)} - {
            ""
        }

    def about(self, message: Content | Remark, origin: Origin) -> "Question":
        """The question with someone's message as its text and files."""
        files = tuple(replace(file, author_id=message.author_id) for file in message.files)
        taken = replace(self, text=message.text, attachments=files, unread=message.unread)
        return replace(taken, origin=origin, author_id=message.author_id)

    def is_by(self, person: Person) -> bool:
        return self.asker.key == person.key

    @property
    def gist(self) -> str:
        """What an answer's heading shows of it."""
        values = (str(value) for name, value in self.values.items() if name not in self.carried)
        files = (file.name for file in self.attachments if file.slot not in self.carried)
        said = [self.text, *sorted(values, key=len, reverse=True), *files]
        return self.heading or shorten(" · ".join(filter(None, said)), 160)


@dataclass(frozen=True)
class Part:
    """A message in a watched channel. It waits, in case its author has more to say."""

    question: Question
    # Of the surface that an answer to it would have.
    address: str
    # By the platform's clock, and by ours. After downtime they are far apart.
    sent_at: float
    received_at: float
