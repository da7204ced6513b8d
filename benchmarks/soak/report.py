"""A run's result as text."""

from collections import Counter
from collections.abc import Sequence
from statistics import median

from benchmarks.soak.history import History
from benchmarks.soak.screens import replies_by_question
from benchmarks.soak.tally import Tally


def report(history: History, tally: Tally) -> str:
    faults = ", ".join(f"{name} {times:,}" for name, times in history.faults.items())
    lines = [
        f"{len(history.asked):,} questions, {history.reactions:,} reactions, "
        f"{len(history.ratings):,} ratings at Dify",
        *_coverage(history),
        faults,
        "",
        _line("whole answers", len(tally.whole)),
        _line("ended with a visible reason", len(tally.explained)),
        _line("still offer their form", len(tally.undecided)),
        _line("refused as too busy", len(tally.too_busy)),
        _line("commands and presses that reached no bot", len(tally.asked_while_down)),
        _line("first Discord DMs that reached no bot", len(tally.unlisted_dms)),
        _line("watched posts left alone after a fault", len(tally.held)),
        _line("drafts discarded or still in review", len(tally.unposted_drafts)),
        _line("corrections shown once and taught once", len(tally.taken_corrections)),
        _line("corrections that reached no bot, or were refused", len(tally.unheard_corrections)),
        _line("files posted once, with the right bytes", len(tally.posted_files)),
        _line("files named as missing", tally.named_files),
        _line("files from beyond where their answer broke off", len(tally.unreached_files)),
        "",
        _line("LOST", tally.lost),
        _line("DOUBLED", tally.doubled),
        _line("HANGING", tally.hanging),
        _line("QUESTIONS MISSED", tally.missed),
        _line("VOTES THAT DIFFER from the standing reactions", tally.unstored_votes),
        _line("RATINGS THAT DIFFER from the stored votes", tally.differing),
        _line("TURNS IN THE WRONG CONVERSATION", tally.misplaced),
        _line("TURNS THAT OVERLAPPED", tally.overlapping),
        _line("FILES LOST", tally.lost_files),
        _line("FILES DOUBLED", tally.doubled_files),
        _line("DECISIONS THAT REACHED DIFY TWICE", tally.decided_twice),
        _line("FORMS LEFT HANGING", tally.hanging_forms),
        _line("GENERATIONS LEFT RUNNING", tally.left_running),
        _line("DRAFTS LOST", tally.lost_drafts),
        _line("DRAFTS DOUBLED", tally.doubled_drafts),
        _line("DRAFTS SHOWN BEFORE APPROVAL", tally.unapproved_drafts),
        _line("CORRECTIONS LOST", tally.lost_corrections),
        _line("CORRECTIONS DOUBLED", tally.doubled_corrections),
        _line("CRASHES", tally.crashes),
        "",
        _line("turns that overlapped one whose task ID was lost", tally.overlapping_lost),
        _line("turns that overlapped one that stalled before any ID", tally.overlapping_mute),
        _line("decisions sent again after a lost reply or a kill", tally.decided_again_blindly),
        _line("private notes sent again after a lost reply", tally.told_again_blindly),
        _line("messages refused just before a kill, then answered", tally.answered_after_refusal),
        _line("commands that a kill took, after a warning to ask again", tally.warned),
        _line("answers that took back text", tally.taken_back),
        _line("generations left running whose task ID was lost", tally.unstoppable),
        _line("private Slack notes that keep their Stop button", tally.standing_promises),
        _line("tracebacks", tally.tracebacks),
    ]
    lines += (_by_tenths(life) for life in history.memory if len(life) >= 200)
    if tally.memory:
        early, late = (size / 2**20 for size in tally.memory)
        lines.append(
            f"memory: {early:.1f} MiB early, {late:.1f} MiB late, ratio {late / early:.3f}"
        )
    culprits = (
        *(tally.lost, tally.doubled, tally.misplaced, tally.overlapping),
        *(tally.decided_twice, tally.hanging_forms, tally.left_running),
        *(tally.missed, tally.lost_drafts, tally.doubled_drafts, tally.unapproved_drafts),
    )
    return "\n".join(lines + _screens(history, [n for numbers in culprits for n in numbers[:5]]))


def _coverage(history: History) -> list[str]:
    """Zeros say nothing of what never happened."""
    ways = Counter(asked.how for asked in history.asked if asked.thread != asked.number)
    forms = [g for generations in history.generations.values() for g in generations if g.has_form]
    decided = sum(bool(form.run.decisions) for form in forms)
    posts = [asked for asked in history.asked if asked.watched]
    drafts = sum(bool(post.review_channel) for post in posts)
    return [
        f"{ways.total():,} follow-ups: "
        + ", ".join(f"{how} {times:,}" for how, times in sorted(ways.items())),
        f"{len(forms):,} forms, {decided:,} decided at Dify",
        f"{len(posts):,} watched posts, {drafts:,} of them in a reviewed channel",
    ]


def _line(name: str, found: int | Sequence[object]) -> str:
    if isinstance(found, int):
        return f"{found:>6,}  {name}"
    return f"{len(found):>6,}  {name}  {', '.join(map(str, found[:6]))}".rstrip()


def _screens(history: History, numbers: list[int]) -> list[str]:
    """What the people who asked these questions are left looking at."""
    replies, lines = replies_by_question(history), []
    for asked in (asked for asked in history.asked if asked.number in numbers):
        ids = [id for id, number in history.stored.items() if number == asked.number]
        lines += ["", f"question {asked.number}, by {asked.how}, stored as {ids}"]
        for reply in (reply for reply in replies[asked.number] if not reply.deleted):
            text = reply.text if len(reply.text) < 70 else f"{reply.text[:30]}…{reply.text[-30:]}"
            files = [file.name for file in reply.files]
            lines.append(f"  {reply.id} {text!r} {reply.small_print} {[*reply.buttons, *files]}")
    return lines


def _by_tenths(samples: Sequence[int]) -> str:
    tenth = len(samples) // 10
    sizes = (median(samples[n * tenth : (n + 1) * tenth]) / 2**20 for n in range(10))
    return f"MiB in each tenth of a process's life: {' '.join(f'{size:.1f}' for size in sizes)}"
