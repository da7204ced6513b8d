"""What happened in a run: what people did, what the stand-ins saw, and what the store holds."""

import math
from dataclasses import dataclass, field

from askrelay.sandbox.chat import Delivery, File, Message
from askrelay.sandbox.dify.apps import FLOW_MODES
from askrelay.sandbox.model import Run
from benchmarks.soak.plan import CPU_SHARE, MODES

STORING_SECONDS = 0.5  # How long the bot may run before it has stored what it has learnt.
NOTICE_SECONDS = 0.2  # How long a stand-in may take to notice that a socket has closed.
ACK_SECONDS = 3.0  # How long both platforms wait for a command or a press to be acknowledged.


@dataclass
class Asked:
    number: int
    how: str
    asker: str  # Nobody asks in two topics.
    direct_channel: str
    delivery: Delivery
    # Whether a bot was listening at that moment.
    connected: bool
    app: str
    # The question that began its thread, reply chain or DM.
    thread: int
    # For a post in a watched channel whose answers go to the helpers first.
    review_channel: str = ""

    @property
    def platform(self) -> str:
        return self.how.split()[0]

    @property
    def watched(self) -> bool:
        return self.how.endswith("post")


@dataclass
class MadeFile:
    file: File
    # Dify's ID for it, which is all that a chat app gives of its name.
    id: str
    after_words: int

    def is_named_in(self, text: str) -> bool:
        return self.file.name in text or self.id in text


@dataclass
class Submission:
    """A decision that reached Dify, whether or not the form was still open."""

    at: float
    reply_lost: bool = False


@dataclass
class Generation:
    run: Run
    # How many words it has, unless the script makes it fail.
    whole: int | None
    # Whether the reply, which names the task that a stop needs, was lost on its way to the bot.
    nameless: bool = False
    app: str = "ask"
    # From when to when it ran. A form divides it in two.
    spans: list[tuple[float, float]] = field(default_factory=list)
    files: list[MadeFile] = field(default_factory=list)
    has_form: bool = False
    submissions: list[Submission] = field(default_factory=list)

    @property
    def named_at(self) -> float:
        """When Dify gave its ID. A flow does so at once, and a chat app with its first word."""
        if MODES[self.app] in FLOW_MODES:
            return self.spans[0][0]
        return self.run.emitted[0][0] if self.run.emitted else math.inf


@dataclass
class Reaction:
    voter: str
    message: str  # "channel/ID", as the store has it.
    rating: str
    standing: bool
    at: float


@dataclass
class Review:
    """A helper's press on a draft."""

    label: str
    at: float
    acknowledged: bool = False


@dataclass(eq=False)
class Correction:
    """A helper's submitted form."""

    number: int
    text: str
    platform: str
    delivery: Delivery
    connected: bool
    # Whether they were told that the bot is too busy.
    refused: bool = False


@dataclass
class History:
    asked: list[Asked] = field(default_factory=list)
    # By question, in order.
    generations: dict[int, list[Generation]] = field(default_factory=dict)
    # The conversations that questions were sent to, even if Dify turned them down.
    requested: list[tuple[int, str]] = field(default_factory=list)
    # By question: when people tried to answer its form, and a bot acknowledged it.
    tries: dict[int, list[float]] = field(default_factory=dict)
    reviews: dict[int, list[Review]] = field(default_factory=dict)
    corrections: list[Correction] = field(default_factory=list)
    # How often a reaction was added or taken away.
    reactions: int = 0
    messages: list[Message] = field(default_factory=list)
    # The addresses of the messages whose call lost its reply.
    unconfirmed: set[str] = field(default_factory=set)
    # Dify's ratings, by its ID for the message.
    ratings: dict[str, str] = field(default_factory=dict)
    # Dify's annotations, each a question and its answer.
    annotations: list[tuple[str, str]] = field(default_factory=list)
    # The store's answers, from ID to the question's number, and its marks.
    stored: dict[str, int] = field(default_factory=dict)
    marks: list[Reaction] = field(default_factory=list)
    # By question: how the store says that its answer ended.
    states: dict[int, str] = field(default_factory=dict)
    # The IDs that the store has for stopping generations.
    tasks: set[str] = field(default_factory=set)
    # On the monotonic clock: when processes were killed, and each platform dropped its sockets.
    kills: list[float] = field(default_factory=list)
    drops: dict[str, list[float]] = field(default_factory=dict)
    # When a replica closed its session with Discord, to hand the shard over.
    handovers: list[float] = field(default_factory=list)
    # From when to when the processes could run for only `CPU_SHARE` of the time.
    starved: tuple[float, float] = (0.0, 0.0)
    # How often a process that had connected ended by itself.
    crashes: int = 0
    # Everything that any of the bot's processes wrote.
    log: str = ""
    # The resident bytes of each process, sampled at a steady pace while questions were coming.
    memory: list[list[int]] = field(default_factory=list)
    # What the bot was put through, by name.
    faults: dict[str, int] = field(default_factory=dict)

    def killed_before_storing(self, asked_at: float, told_at: float) -> bool:
        def ran_until(kill: float) -> float:
            starved = max(0, min(kill, self.starved[1]) - max(told_at, self.starved[0]))
            return kill - told_at - starved * (1 - CPU_SHARE)

        return any(asked_at <= kill and ran_until(kill) <= STORING_SECONDS for kill in self.kills)

    def cut_off(self, platform: str, sent_at: float) -> bool:
        """Whether the connection broke between an event and the time that its ack was due.

        A handover counts only if it crossed the event. The replica must finish what it has read.
        """
        breaks = (*self.kills, *self.drops.get(platform, ()))
        broke = any(sent_at - NOTICE_SECONDS <= at <= sent_at + ACK_SECONDS for at in breaks)
        crossed = any(sent_at <= at <= sent_at + NOTICE_SECONDS for at in self.handovers)
        return broke or (crossed and platform == "discord")

    def lost_id_of(self, generation: Generation) -> bool:
        """Whether a lost reply, or a kill before it was stored, left nothing to stop it by."""
        spans = generation.spans
        killed = bool(spans) and self.killed_before_storing(spans[0][0], generation.named_at)
        return generation.nameless or (killed and generation.run.task not in self.tasks)
