"""The counts. They come from what people would see, and share no code with the bot."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from statistics import median

from askrelay.sandbox.chat import Message
from benchmarks.soak.history import Asked, Generation, History, Reaction
from benchmarks.soak.plan import Word, question_in, words

STOP_SECONDS = 3.0  # How long a generation may go on after the bot has given up on it.


@dataclass
class Tally:
    """Lists name the culprits: questions by number, messages and votes by where they are."""

    lost: list[int] = field(default_factory=list)
    doubled: list[int] = field(default_factory=list)
    hanging: list[str] = field(default_factory=list)
    differing: list[int] = field(default_factory=list)

    whole: list[int] = field(default_factory=list)
    explained: list[int] = field(default_factory=list)
    asked_while_down: list[int] = field(default_factory=list)
    unheard: list[int] = field(default_factory=list)
    taken_back: list[int] = field(default_factory=list)
    left_running: list[int] = field(default_factory=list)
    unstoppable: list[int] = field(default_factory=list)
    unstored_votes: list[str] = field(default_factory=list)
    standing_promises: int = 0
    tracebacks: int = 0
    # Bytes early and late in the life of the longest-lived process.
    memory: tuple[float, float] | None = None

    @property
    def passed(self) -> bool:
        return not (self.lost or self.doubled or self.hanging or self.differing)


def count(history: History) -> Tally:
    tally = Tally(
        differing=_differing(history),
        unstored_votes=_unstored(history),
        tracebacks=history.log.count("Traceback (most recent call last)"),
        memory=_memory(history),
    )
    for message in history.messages:
        if message.from_bot and not message.deleted and _looks_busy(message):
            if _is_promise(message):
                tally.standing_promises += 1
            else:
                tally.hanging.append(_address(message))
    replies, stored = replies_by_question(history), set(history.stored.values())
    for asked in history.asked:
        number = asked.number
        generations = history.generations.get(number, [])
        if asked.delivery.acked_at or number in stored or replies[number] or generations:
            _judge(tally, number, replies[number], generations)
        else:
            (tally.unheard if asked.connected else tally.asked_while_down).append(number)
    return tally


def replies_by_question(history: History) -> defaultdict[int, list[Message]]:
    """The bot's messages, deleted ones too, by the first clue that each gives to its question."""
    clues: dict[str | None, int] = {}
    for asked in history.asked:
        clues |= dict.fromkeys(_clues(asked), asked.number)
    replies: defaultdict[int, list[Message]] = defaultdict(list)
    for message in (message for message in history.messages if message.from_bot):
        buttons = " ".join(message.buttons.values()).replace(":", " ").split()
        guesses = (
            *(word.question for word in (words(message.text) or _filed(message))[:1]),
            question_in(" ".join(message.small_print)),
            *map(clues.get, (message.parent, message.only_for, message.channel)),
            *map(history.stored.get, buttons),
        )
        if (number := next((guess for guess in guesses if guess is not None), None)) is not None:
            replies[number].append(message)
            clues[message.id] = number
    return replies


def _clues(asked: Asked) -> list[str]:
    own = asked.delivery.message
    return [asked.asker, asked.direct_channel, *([own.id] if own else [])]


def _judge(tally: Tally, number: int, replies: list[Message], runs: list[Generation]) -> None:
    shown = [message for message in replies if not message.deleted]
    paged = [word for message in shown for word in words(message.text)]
    filed = [word for message in shown for word in _filed(message)]
    reasons = [message for message in shown if _gives_reason(message)]
    endings = sum("Try again" in message.buttons or _gives_reason(message) for message in shown)
    repeats = len(set(paged)) < len(paged) or len(set(filed)) < len(filed)
    if repeats or endings > 1 or len({word.run for word in paged + filed}) > 1:
        tally.doubled.append(number)

    read = list(dict.fromkeys(paged + filed))
    first = [word.place for word in read if word.run == read[0].run]
    unbroken = first == list(range(len(first)))
    if unbroken and read and len(first) == runs[read[0].run].whole:
        tally.whole.append(number)
    elif unbroken and reasons:
        tally.explained.append(number)
    else:
        tally.lost.append(number)

    once = {word for reply in replies for version in reply.versions for word in words(version.text)}
    if once - set(read):
        tally.taken_back.append(number)
    # The bot has given up on a generation once it starts another, or says why there is no answer.
    told = [reason.versions[-1].at for reason in reasons]
    for place, generation in enumerate(runs):
        run, later = generation.run, runs[place + 1 :]
        gave_up = min(told + [at for g in later for at, _ in g.run.emitted[:1]], default=None)
        overran = gave_up and run.emitted and run.emitted[-1][0] > gave_up + STOP_SECONDS
        if not run.stopped and (overran or not run.finished):
            (tally.unstoppable if generation.nameless else tally.left_running).append(number)


def _filed(message: Message) -> list[Word]:
    return [word for file in message.files for word in words(file.content.decode())]


def _looks_busy(message: Message) -> bool:
    signs = ("Thinking…", "Writing…", "Still writing…", "Waiting for a turn…")
    return "Stop" in message.buttons or any(
        sign in line for sign in signs for line in message.small_print
    )


def _is_promise(message: Message) -> bool:
    """Slack's private note that an answer is coming. No API method can edit or delete it."""
    return bool(message.only_for) and "will be posted whole" in message.text


def _gives_reason(message: Message) -> bool:
    """A warning under an answer, or a refusal. A note of where or when it will come is neither."""
    notice = message.text and not words(message.text) and not _looks_busy(message)
    refusal = notice and "in your direct messages" not in message.text
    return bool(refusal) or any("⚠️" in line for line in message.small_print)


def _address(message: Message) -> str:
    return f"{message.channel}/{message.id}"


def _differing(history: History) -> list[int]:
    """A mark counts for the generation whose words its message shows, whatever the store says."""
    pages = {_address(message): message for message in history.messages}
    askers = {asked.number: asked.asker for asked in history.asked}
    votes: defaultdict[tuple[int, int], dict[str, str]] = defaultdict(dict)
    for mark in sorted(history.marks, key=lambda mark: mark.at):
        if mark.standing:
            word = next(w for version in pages[mark.message].versions for w in words(version.text))
            votes[word.question, word.run][mark.voter] = mark.rating
    return [
        number
        for number, generations in history.generations.items()
        for place, generation in enumerate(generations)
        if history.ratings.get(generation.run.id)
        != _verdict(votes[number, place], askers.get(number, ""))
    ]


def _verdict(votes: dict[str, str], asker: str) -> str | None:
    cast = Counter(votes.values())
    return votes.get(asker) if cast["like"] == cast["dislike"] else cast.most_common(1)[0][0]


def _unstored(history: History) -> list[str]:
    """Reactions whose last change the bot was sent, and which the store has otherwise."""

    def key(reaction: Reaction) -> str:
        return f"{reaction.message} {reaction.voter} {reaction.rating}"

    standing = {key(mark) for mark in history.marks if mark.standing}
    last = {key(vote.reaction): vote for vote in history.votes}
    return [
        name
        for name, vote in last.items()
        if (vote.connected or vote.delivery.acked_at)
        and vote.reaction.standing != (name in standing)
    ]


def _memory(history: History) -> tuple[float, float] | None:
    """The medians of the second and the last fifth. The first is spent warming up."""
    samples = max(history.memory, key=len, default=[])
    fifth = len(samples) // 5
    return (median(samples[fifth : 2 * fifth]), median(samples[-fifth:])) if fifth else None
