"""The loads that run over sockets, and the targets that askrelay is held to under each."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benchmarks.contenders import ASKRELAY, NATIVE, RELEASE, THREADS, Contender
from benchmarks.results import FINAL, FIRST, FREEZE, STALENESS, Figure, Result, soundness
from benchmarks.traces import limit, percentile
from benchmarks.trials import LATENCY, PATIENCE, Ask, Entry, Load, Outcome

NOISE = 0.05
SLACK_EDITS = 50
CHANNELS = 20

Peers = Sequence[Contender]


@dataclass(frozen=True)
class Contest:
    entries: Sequence[Entry]
    # Takes an outcome for each entry.
    judge: Callable[..., list[Result]]


def one(peers: Peers) -> Contest:
    load = Load("Slack mention", [Ask(0, 0)], 10)

    def judge(ours: Outcome, native: Outcome, *theirs: Outcome) -> list[Result]:
        first, final = min(o.first for o in theirs), min(o.final for o in theirs)
        figures = _judged(ours, staleness=0.45, first=first + NOISE, final=final + NOISE)
        outcomes = [ours, native, *theirs]
        return _with_native(Result("Slack, one answer of 10 s", figures, outcomes, _limit(load)))

    return Contest(_beside(peers, load), judge)


def three(peers: Peers) -> Contest:
    load = Load("Slack mention", [Ask(20 * n, n) for n in range(3)], 15)

    def judge(*outcomes: Outcome) -> list[Result]:
        figures = _judged(outcomes[0], freeze=2.5, staleness=0.9, first=1, final=1)
        return _with_native(Result("Slack, three of 15 s, 5 s apart", figures, outcomes))

    return Contest(_beside(peers, load), judge)


def at_once(count: int, peers: Peers) -> Contest:
    load = Load("Slack mention", [Ask(0, n) for n in range(count)], 20)

    def judge(*outcomes: Outcome) -> list[Result]:
        name, least = f"Slack, {count} answers of 20 s at once", _limit(load)
        figures = _judged(outcomes[0], staleness=2 * least, first=1, final=1)
        note = f"The limit is {least:.2f} s, or {_limit(load, 1):.2f} s with first text due in 1 s."
        return _with_native(Result(name, figures, outcomes, least, note))

    return Contest(_beside(peers, load), judge)


def minute(peers: Peers) -> Contest:
    dice = random.Random(0)
    asks = [Ask(dice.uniform(0, 60), dice.randrange(CHANNELS)) for _ in range(200)]
    load = Load("Slack mention", asks, 10)

    def judge(*outcomes: Outcome) -> list[Result]:
        figures = _judged(outcomes[0], final=1)
        return _with_native(Result("Slack, 200 answers of 10 s in a minute", figures, outcomes))

    # Six such loads at once are too much for the stand-ins, so ours wait for the peers' to end.
    ours = [Entry(contender, load, after=75 + PATIENCE) for contender in (ASKRELAY, NATIVE)]
    return Contest([*ours, *(Entry(peer, load) for peer in peers)], judge)


def discord() -> Contest:
    mentions = Load("Discord mention", [Ask(2 * n, 0) for n in range(10)], 20)
    commands = Load("Discord command", [Ask(0, n) for n in range(20)], 20)

    def silence(outcome: Outcome) -> Figure:
        return Figure("silence", outcome.silence, 1)

    def judge(shared: Outcome, threaded: Outcome, commanded: Outcome) -> list[Result]:
        name = "Discord, 10 mentions in one channel"
        return [
            Result(name, [*_judged(shared, final=1.5), silence(shared)], [shared]),
            Result(
                f"{name}, threads",
                [*_judged(threaded, first=1, final=1.5), silence(threaded)],
                [threaded],
            ),
            Result("Discord, 20 commands at once", _judged(commanded, final=1.5), [commanded]),
        ]

    entries = [Entry(ASKRELAY, mentions), Entry(THREADS, mentions), Entry(ASKRELAY, commands)]
    return Contest(entries, judge)


def scale(platform: str) -> Contest:
    load = _crowd(platform, 1000)

    def judge(ours: Outcome) -> list[Result]:
        figures = [
            *_judged(ours),
            Figure("acknowledgement, p99", percentile(ours.acks, 99), 1),
            Figure("memory", ours.megabytes, 250, "MB"),
            # A bot that queued its questions would never carry all the streams at once.
            Figure("all begun in", load.seconds - ours.overlap, 25),
        ]
        return [Result(f"{platform}, 1,000 streams", figures, [ours])]

    return Contest([Entry(ASKRELAY, load)], judge)


def cost(release: Contender | None) -> Contest:
    name, load = "Slack, 500 streams", _crowd("Slack", 500)
    if not release:
        note = f"Skipped, because it needs git and the commit {RELEASE}."
        return Contest([], lambda: [Result(name, [], note=note)])

    def judge(ours: Outcome, released: Outcome) -> list[Result]:
        now, then = (1e6 * outcome.cpu / outcome.events for outcome in (ours, released))
        figures = [*_judged(ours), Figure("CPU an event over the release's", now / then, 0.6, "×")]
        note = f"{now:.0f} µs of CPU an event, and {then:.0f} µs for the release."
        return [Result(name, figures, [ours, released], note=note)]

    return Contest([Entry(ASKRELAY, load), Entry(release, load)], judge)


def _crowd(platform: str, streams: int) -> Load:
    homes = streams // 5
    asks = [Ask(n / 50, channel=n // homes, home=n % homes) for n in range(streams)]
    return Load("Slack mention" if platform == "Slack" else "Discord command", asks, 35, 10)


def _beside(peers: Peers, load: Load) -> list[Entry]:
    return [Entry(contender, load) for contender in (ASKRELAY, NATIVE, *peers)]


def _with_native(edits: Result) -> list[Result]:
    """Native streaming has to beat the freshest peer, with first and final text as for edits."""
    _, native, *theirs = edits.outcomes
    most = {figure.what: figure.most for figure in edits.figures}
    best = min(outcome.staleness for outcome in theirs)
    figures = _judged(native, staleness=best, first=most[FIRST], final=most[FINAL])
    return [edits, Result(f"{edits.load}, native", figures)]


def _judged(
    outcome: Outcome,
    *,
    freeze: float | None = None,
    staleness: float | None = None,
    first: float | None = None,
    final: float | None = None,
) -> list[Figure]:
    return [
        Figure(FREEZE, outcome.freeze, freeze),
        Figure(STALENESS, outcome.staleness, staleness),
        Figure(FIRST, outcome.first, first),
        Figure(FINAL, outcome.final, final),
        *soundness(outcome.limited.total(), outcome.lost),
    ]


def _limit(load: Load, first: float = math.inf) -> float:
    return limit(len(load.asks), load.tokens, load.pace, SLACK_EDITS, LATENCY / 2, first)
