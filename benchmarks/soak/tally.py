"""The counts. They come from what people would see, and share no code with the bot."""

from dataclasses import dataclass, field
from statistics import median

from askrelay.sandbox.chat import Message
from benchmarks.soak import approvals, desk, outputs, ratings, turns
from benchmarks.soak.history import Asked, History
from benchmarks.soak.screens import (
    Replies,
    address,
    filed,
    gives_reason,
    is_busy_refusal,
    is_promise,
    looks_busy,
    offers_form,
    refused_blindly,
    repeated_blindly,
    replies_by_question,
    responds_to,
    standing,
    warns_of_delay,
)
from benchmarks.soak.words import words

STOP_SECONDS = 3.0  # How long a generation may go on after the bot has given up on it.


@dataclass
class Tally:
    """Lists name the culprits: questions by number, files by name, the rest by place."""

    lost: list[int] = field(default_factory=list)
    doubled: list[int] = field(default_factory=list)
    hanging: list[str] = field(default_factory=list)
    missed: list[int] = field(default_factory=list)
    unstored_votes: list[str] = field(default_factory=list)
    differing: list[int] = field(default_factory=list)
    misplaced: list[int] = field(default_factory=list)
    overlapping: list[int] = field(default_factory=list)
    lost_files: list[str] = field(default_factory=list)
    doubled_files: list[str] = field(default_factory=list)
    decided_twice: list[int] = field(default_factory=list)
    hanging_forms: list[int] = field(default_factory=list)
    left_running: list[int] = field(default_factory=list)
    lost_drafts: list[int] = field(default_factory=list)
    doubled_drafts: list[int] = field(default_factory=list)
    unapproved_drafts: list[int] = field(default_factory=list)
    lost_corrections: list[str] = field(default_factory=list)
    doubled_corrections: list[str] = field(default_factory=list)
    crashes: int = 0

    whole: list[int] = field(default_factory=list)
    explained: list[int] = field(default_factory=list)
    undecided: list[int] = field(default_factory=list)
    asked_while_down: list[int] = field(default_factory=list)
    unlisted_dms: list[int] = field(default_factory=list)
    too_busy: list[int] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    unposted_drafts: list[int] = field(default_factory=list)
    taken_corrections: list[str] = field(default_factory=list)
    unheard_corrections: list[str] = field(default_factory=list)
    taken_back: list[int] = field(default_factory=list)
    unstoppable: list[int] = field(default_factory=list)
    overlapping_lost: list[int] = field(default_factory=list)
    overlapping_mute: list[int] = field(default_factory=list)
    posted_files: list[str] = field(default_factory=list)
    named_files: list[str] = field(default_factory=list)
    unreached_files: list[str] = field(default_factory=list)
    decided_again_blindly: list[int] = field(default_factory=list)
    told_again_blindly: list[int] = field(default_factory=list)
    answered_after_refusal: list[int] = field(default_factory=list)
    warned: list[int] = field(default_factory=list)
    standing_promises: int = 0
    tracebacks: int = 0
    # Bytes early and late in the life of the longest-lived process.
    memory: tuple[float, float] | None = None

    @property
    def passed(self) -> bool:
        answers = self.lost, self.doubled, self.hanging, self.missed, self.left_running
        votes = self.unstored_votes, self.differing
        conversations = self.misplaced, self.overlapping
        files = self.lost_files, self.doubled_files
        forms = self.decided_twice, self.hanging_forms
        drafts = self.lost_drafts, self.doubled_drafts, self.unapproved_drafts
        corrections = self.lost_corrections, self.doubled_corrections
        counts = *answers, *votes, *conversations, *files, *forms, *drafts, *corrections
        return not (any(counts) or self.crashes)


def needs_catching_up(history: History) -> bool:
    """Whether a message or a vote has yet to be found. This is far quicker than a full count."""
    tally, replies, stored = Tally(), replies_by_question(history), set(history.stored.values())
    for asked in history.asked:
        if asked.delivery.message and not (asked.number in stored or replies[asked.number]):
            _count_unaccepted(tally, asked, history)
    return bool(tally.missed or ratings.unstored(history))


def count(history: History) -> Tally:
    tally = Tally(
        differing=ratings.differing(history),
        unstored_votes=ratings.unstored(history),
        crashes=history.crashes,
        tracebacks=history.log.count("Traceback (most recent call last)"),
        memory=_memory(history),
    )
    for message in history.messages:
        if message.from_bot and not message.deleted and looks_busy(message):
            if is_promise(message):
                tally.standing_promises += 1
            else:
                tally.hanging.append(address(message))
    replies, stored = replies_by_question(history), set(history.stored.values())
    warnings = [message for message in standing(history.messages) if warns_of_delay(message)]
    for asked in history.asked:
        number = asked.number
        generations = history.generations.get(number, [])
        if asked.delivery.message and (told := refused_blindly(history, number, replies[number])):
            tally.answered_after_refusal.append(number)
            del replies[number][: len(told)]
        if not (asked.delivery.acked_at or number in stored or replies[number] or generations):
            _count_unaccepted(tally, asked, history)
        elif asked.watched:
            _count_watched(tally, asked, replies[number], history)
        elif not (number in stored or replies[number]) and (
            warning := _warning_before_a_kill(asked, warnings, history)
        ):
            tally.warned.append(number)
            warnings.remove(warning)
        else:
            _judge(tally, number, replies[number], history)
        _count_generations(tally, number, replies[number], history)
    # On Discord it is a placeholder, which an answer or a refusal should have replaced.
    tally.hanging += [address(warning) for warning in warnings if not warning.text]
    tally.misplaced = turns.misplaced(history, replies)
    tally.overlapping, tally.overlapping_lost, tally.overlapping_mute = turns.overlaps(history)
    _count_files(tally, history, replies)
    _count_forms(tally, history, replies)
    _count_corrections(tally, history)
    return tally


def _warning_before_a_kill(
    asked: Asked, warnings: list[Message], history: History
) -> Message | None:
    """The one that acknowledged it, if a kill came before the bot could store or refuse it."""
    sent_at, acked_at = asked.delivery.sent_at, asked.delivery.acked_at
    if not (acked_at and history.killed_before_storing(sent_at, acked_at)):
        return None
    return next((it for it in warnings if responds_to(asked, it)), None)


def _count_unaccepted(tally: Tally, asked: Asked, history: History) -> None:
    """A message can be read later. A command or a press is gone if no bot was there to take it."""
    reached = asked.connected and not history.cut_off(asked.platform, asked.delivery.sent_at)
    if not reached and asked.how.endswith(("command", "button")):
        tally.asked_while_down.append(asked.number)
    elif not reached and asked.how == "discord dm" and not _has_written_before(asked, history):
        tally.unlisted_dms.append(asked.number)
    else:
        tally.missed.append(asked.number)


def _has_written_before(asked: Asked, history: History) -> bool:
    """Discord lists no DMs for a bot, which can only read those that it has had a question in."""
    stored = set(history.stored.values())
    return any(
        other.asker == asked.asker and other.number < asked.number and other.number in stored
        for other in history.asked
    )


def _count_watched(tally: Tally, asked: Asked, replies: list[Message], history: History) -> None:
    counts: dict[desk.Fate, list[int]] = {
        "whole": tally.whole,
        "held": tally.held,
        "unposted": tally.unposted_drafts,
        "lost": tally.lost_drafts if asked.review_channel else tally.lost,
        "doubled": tally.doubled_drafts if asked.review_channel else tally.doubled,
        "unapproved": tally.unapproved_drafts,
    }
    counts[desk.fate(history, asked, replies)].append(asked.number)


def _count_corrections(tally: Tally, history: History) -> None:
    counts: dict[desk.CorrectionFate, list[str]] = {
        "taken": tally.taken_corrections,
        "unheard": tally.unheard_corrections,
        "lost": tally.lost_corrections,
        "doubled": tally.doubled_corrections,
    }
    for text, fate in desk.correction_fates(history):
        counts[fate].append(text)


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
    if repeated := repeated_blindly(history, replies):
        tally.told_again_blindly.append(number)
    shown = [message for message in standing(replies) if message not in repeated]
    runs = history.generations.get(number, [])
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
    elif not read and any(map(is_busy_refusal, reasons)):
        tally.too_busy.append(number)
    elif unbroken and reasons:
        tally.explained.append(number)
    else:
        tally.lost.append(number)

    once = {word for reply in replies for version in reply.versions for word in words(version.text)}
    if once - set(read):
        tally.taken_back.append(number)


def _count_generations(tally: Tally, number: int, replies: list[Message], history: History) -> None:
    """The bot has given up on one once it starts another, or says why there is no answer."""
    runs = history.generations.get(number, [])
    told = [m.versions[-1].at for m in standing(replies) if gives_reason(m) and not offers_form(m)]
    for place, generation in enumerate(runs):
        run, later = generation.run, runs[place + 1 :]
        gave_up = min(told + [at for g in later for at, _ in g.run.emitted[:1]], default=None)
        overran = gave_up and run.emitted and run.emitted[-1][0] > gave_up + STOP_SECONDS
        if not run.stopped and (overran or not (run.finished or run.paused)):
            (tally.unstoppable if history.lost_id_of(generation) else tally.left_running).append(
                number
            )


def _memory(history: History) -> tuple[float, float] | None:
    """The medians of the second and the last fifth. The first is spent warming up."""
    samples = max(history.memory, key=len, default=[])
    fifth = len(samples) // 5
    return (median(samples[fifth : 2 * fifth]), median(samples[-fifth:])) if fifth else None
