"""The counts. They come from what people would see, and share no code with the bot."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from statistics import median

from askrelay.sandbox.chat import Message
from benchmarks.soak import approvals, outputs, turns
from benchmarks.soak.history import History, Reaction
from benchmarks.soak.plan import MODES
from benchmarks.soak.screens import (
    Replies,
    filed,
    gives_reason,
    is_promise,
    looks_busy,
    offers_form,
    replies_by_question,
    standing,
)
from benchmarks.soak.words import words

STOP_SECONDS = 3.0  # How long a generation may go on after the bot has given up on it.


@dataclass
class Tally:
    """Lists name the culprits: questions by number, files by name, the rest by place."""

    lost: list[int] = field(default_factory=list)
    doubled: list[int] = field(default_factory=list)
    hanging: list[str] = field(default_factory=list)
    differing: list[int] = field(default_factory=list)
    misplaced: list[int] = field(default_factory=list)
    overlapping: list[int] = field(default_factory=list)
    lost_files: list[str] = field(default_factory=list)
    doubled_files: list[str] = field(default_factory=list)
    decided_twice: list[int] = field(default_factory=list)
    hanging_forms: list[int] = field(default_factory=list)

    whole: list[int] = field(default_factory=list)
    explained: list[int] = field(default_factory=list)
    undecided: list[int] = field(default_factory=list)
    asked_while_down: list[int] = field(default_factory=list)
    unheard: list[int] = field(default_factory=list)
    taken_back: list[int] = field(default_factory=list)
    left_running: list[int] = field(default_factory=list)
    unstoppable: list[int] = field(default_factory=list)
    overlapping_lost: list[int] = field(default_factory=list)
    overlapping_mute: list[int] = field(default_factory=list)
    posted_files: list[str] = field(default_factory=list)
    named_files: list[str] = field(default_factory=list)
    unreached_files: list[str] = field(default_factory=list)
    decided_again_blindly: list[int] = field(default_factory=list)
    unstored_votes: list[str] = field(default_factory=list)
    standing_promises: int = 0
    tracebacks: int = 0
    # Bytes early and late in the life of the longest-lived process.
    memory: tuple[float, float] | None = None

    @property
    def passed(self) -> bool:
        answers = self.lost, self.doubled, self.hanging, self.differing
        conversations = self.misplaced, self.overlapping
        files, forms = (
            (self.lost_files, self.doubled_files),
            (self.decided_twice, self.hanging_forms),
        )
        return not any((*answers, *conversations, *files, *forms, self.left_running))


def count(history: History) -> Tally:
    tally = Tally(
        differing=_differing(history),
        unstored_votes=_unstored(history),
        tracebacks=history.log.count("Traceback (most recent call last)"),
        memory=_memory(history),
    )
    for message in history.messages:
        if message.from_bot and not message.deleted and looks_busy(message):
            if is_promise(message):
                tally.standing_promises += 1
            else:
                tally.hanging.append(_address(message))
    replies, stored = replies_by_question(history), set(history.stored.values())
    for asked in history.asked:
        number = asked.number
        generations = history.generations.get(number, [])
        if asked.delivery.acked_at or number in stored or replies[number] or generations:
            _judge(tally, number, replies[number], history)
        else:
            (tally.unheard if asked.connected else tally.asked_while_down).append(number)
    tally.misplaced = turns.misplaced(history, replies)
    tally.overlapping, tally.overlapping_lost, tally.overlapping_mute = turns.overlaps(history)
    _count_files(tally, history, replies)
    _count_forms(tally, history, replies)
    return tally


def _count_files(tally: Tally, history: History, replies: Replies) -> None:
    counts: dict[outputs.Fate, list[str]] = {
        "posted": tally.posted_files,
        "named": tally.named_files,
        "unreached": tally.unreached_files,
        "lost": tally.lost_files,
        "doubled": tally.doubled_files,
    }
    for name, fate in outputs.fates(history, replies):
        counts[fate].append(name)


def _count_forms(tally: Tally, history: History, replies: Replies) -> None:
    for number, generations in history.generations.items():
        for generation in (generation for generation in generations if generation.has_form):
            knowingly, blindly = approvals.repeats(history, generation)
            if knowingly:
                tally.decided_twice.append(number)
            if blindly:
                tally.decided_again_blindly.append(number)
            shown, tries = standing(replies[number]), history.tries.get(number, [])
            if approvals.hangs(shown, whole=number in tally.whole, tries=tries):
                tally.hanging_forms.append(number)


def _judge(tally: Tally, number: int, replies: list[Message], history: History) -> None:
    shown, runs = standing(replies), history.generations.get(number, [])
    paged = [word for message in shown for word in words(message.text)]
    attached = [word for message in shown for word in filed(message)]
    reasons = [message for message in shown if gives_reason(message)]
    endings = sum("Try again" in m.buttons or offers_form(m) or gives_reason(m) for m in shown)
    repeats = len(set(paged)) < len(paged) or len(set(attached)) < len(attached)
    if repeats or endings > 1 or len({word.run for word in paged + attached}) > 1:
        tally.doubled.append(number)

    read = list(dict.fromkeys(paged + attached))
    first = [word.place for word in read if word.run == read[0].run]
    unbroken = first == list(range(len(first)))
    if unbroken and read and len(first) == runs[read[0].run].whole:
        tally.whole.append(number)
    elif unbroken and any(map(offers_form, shown)):
        tally.undecided.append(number)
    elif unbroken and reasons:
        tally.explained.append(number)
    else:
        tally.lost.append(number)

    once = {word for reply in replies for version in reply.versions for word in words(version.text)}
    if once - set(read):
        tally.taken_back.append(number)
    # The bot has given up on a generation once it starts another, or says why there is no answer.
    told = [reason.versions[-1].at for reason in reasons if not offers_form(reason)]
    for place, generation in enumerate(runs):
        run, later = generation.run, runs[place + 1 :]
        gave_up = min(told + [at for g in later for at, _ in g.run.emitted[:1]], default=None)
        overran = gave_up and run.emitted and run.emitted[-1][0] > gave_up + STOP_SECONDS
        if not run.stopped and (overran or not (run.finished or run.paused)):
            (tally.unstoppable if history.lost_id_of(generation) else tally.left_running).append(
                number
            )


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
        # A workflow has no message that Dify could rate.
        if MODES[generation.app] != "workflow"
        and history.ratings.get(generation.run.id)
        != _verdict(votes[number, place], askers.get(number, ""))
    ]


def _verdict(votes: dict[str, str], asker: str) -> str | None:
    cast = Counter(votes.values())
    return votes.get(asker) if cast["like"] == cast["dislike"] else cast.most_common(1)[0][0]


def _unstored(history: History) -> list[str]:
    """Reactions whose last change the bot was sent, and which the store has otherwise."""

    def key(reaction: Reaction) -> str:
        return f"{reaction.message} {reaction.voter} {reaction.rating}"

    kept = {key(mark) for mark in history.marks if mark.standing}
    last = {key(vote.reaction): vote for vote in history.votes}
    return [
        name
        for name, vote in last.items()
        if (vote.connected or vote.delivery.acked_at) and vote.reaction.standing != (name in kept)
    ]


def _memory(history: History) -> tuple[float, float] | None:
    """The medians of the second and the last fifth. The first is spent warming up."""
    samples = max(history.memory, key=len, default=[])
    fifth = len(samples) // 5
    return (median(samples[fifth : 2 * fifth]), median(samples[-fifth:])) if fifth else None
