"""What happened in a run: what people did, what the stand-ins saw, and what the store holds."""

from dataclasses import dataclass, field

from askrelay.sandbox.chat import Delivery, Message
from askrelay.sandbox.model import Run


@dataclass
class Asked:
    number: int
    how: str
    asker: str  # Nobody asks twice.
    direct_channel: str
    delivery: Delivery
    # Whether a bot was listening at that moment.
    connected: bool


@dataclass
class Generation:
    run: Run
    # How many words it has, unless the script makes it fail.
    whole: int | None
    # Whether the reply, which names the task that a stop needs, was lost on its way to the bot.
    nameless: bool = False


@dataclass
class Reaction:
    voter: str
    message: str  # "channel/ID", as the store has it.
    rating: str
    standing: bool
    at: float


@dataclass
class Vote:
    reaction: Reaction
    delivery: Delivery
    connected: bool


@dataclass
class History:
    asked: list[Asked] = field(default_factory=list)
    # By question, in order.
    generations: dict[int, list[Generation]] = field(default_factory=dict)
    votes: list[Vote] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    # Dify's ratings, by its ID for the message.
    ratings: dict[str, str] = field(default_factory=dict)
    # The store's answers, from ID to the question's number, and its marks.
    stored: dict[str, int] = field(default_factory=dict)
    marks: list[Reaction] = field(default_factory=list)
    # Everything that any of the bot's processes wrote.
    log: str = ""
    # The resident bytes of each process, sampled at a steady pace while questions were coming.
    memory: list[list[int]] = field(default_factory=list)
    # What the bot was put through, by name.
    faults: dict[str, int] = field(default_factory=dict)
