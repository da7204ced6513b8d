"""Who asked what, and where: a platform's event in the core's own terms."""

import hashlib
import hmac
from dataclasses import dataclass, field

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
    roles: tuple[str, ...] = ()
    # From another organisation, through Slack Connect.
    outsider: bool = False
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


def pseudonym(user: str, key: bytes | None) -> str:
    """The ID that backends know a person by. Without a key it is the contract's own."""
    return hmac.new(key, user.encode(), hashlib.sha256).hexdigest()[:32] if key else user


@dataclass(frozen=True)
class Place:
    channel: str
    # Set inside a thread: the channel that holds it. In Slack that is `channel` itself.
    parent: str = ""
    # What the answer hangs from: a Slack thread, or a Discord message to reply to.
    anchor: str = ""
    direct: bool = False
    # The message that the thread or, outside one, the reply hangs from.
    root: str = ""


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


@dataclass(frozen=True)
class Content:
    """All that a person sees in a message."""

    typed: str
    # What came with that: forwards, tables, an app's cards.
    enclosed: str = ""
    files: tuple[Attachment, ...] = ()
    # What could not be read, each as the object of a sentence.
    unread: tuple[str, ...] = ()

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
    private: bool = False
    # Whether the answer has to say who asked what, because no message of theirs does.
    echo: bool = False
    # Whether the text is someone else's message, which the asker runs the app on.
    quoted: bool = False
    # The message that it was asked in or about, and the one which that replies to.
    message: str = ""
    replied: Remark | None = None
    # Names the conversation that it starts or joins. The core fills this in.
    thread: str = ""
    follow_up: bool = False
    # Whether the thread itself is the text, because the asker gave none.
    on_thread: bool = False
    # As in `Content`. What is enclosed joins the text once the app and inputs are read off that.
    enclosed: str = ""
    unread: tuple[str, ...] = ()
    # The inputs that come from an earlier turn.
    carried: tuple[str, ...] = ()
    # Whether it is only a message in a watched channel, and the link to that message.
    unasked: bool = False
    link: str = ""

    @property
    def gist(self) -> str:
        """What an answer's heading shows of it."""
        values = (str(value) for name, value in self.values.items() if name not in self.carried)
        files = (file.name for file in self.attachments if file.slot not in self.carried)
        said = [self.text, *sorted(values, key=len, reverse=True), *files]
        return shorten(" · ".join(filter(None, said)), 160)
