"""The loads, and the targets that askrelay is held to under each."""

import asyncio
import math
import random
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from askrelay.sandbox.dify import Dify
from askrelay.sandbox.model import Script
from benchmarks.contenders import ASKRELAY, Contender, launched, python
from benchmarks.prose import TOKEN, prose
from benchmarks.traces import limit, percentile
from benchmarks.trials import LATENCY, Ask, Load, Outcome, compete

NOISE = 0.05
SLACK_EDITS = 50
CHANNELS = 20

Peers = Sequence[Contender]


@dataclass(frozen=True)
class Target:
    what: str
    measured: float
    most: float
    unit: str = ""
    # Where `most` comes from, unless it is a constant.
    basis: str = ""

    @property
    def met(self) -> bool:
        return math.isfinite(self.measured) and self.measured <= self.most


@dataclass(frozen=True)
class Result:
    load: str
    targets: list[Target]
    # askrelay's comes first.
    outcomes: list[Outcome] = field(default_factory=list)
    limit: float | None = None
    note: str = ""


async def one(peers: Peers) -> list[Result]:
    load = Load("Slack mention", [Ask(0, 0)], 10)
    ours, *theirs = outcomes = await _beside(peers, load)
    first, final = min(o.firsts[0] for o in theirs), min(o.finals[0] for o in theirs)
    noisy = f"best peer + {NOISE} s"
    targets = [
        Target("first text", ours.firsts[0], first + NOISE, "s", noisy),
        Target("final text", ours.finals[0], final + NOISE, "s", noisy),
        Target("staleness", ours.staleness, 0.5, "s"),
        Target("staleness", ours.staleness, min(o.staleness for o in theirs), "s", "best peer"),
    ]
    return [Result("Slack, one 10 s answer", targets, outcomes, _limit(load))]


async def at_once(count: int, peers: Peers) -> list[Result]:
    load = Load("Slack mention", [Ask(0, n) for n in range(count)], 20)
    ours, *_ = outcomes = await _beside(peers, load)
    least = _limit(load)
    targets = [
        *_sound(ours),
        Target("slowest first text", max(ours.firsts), 1, "s"),
        Target("slowest final text", max(ours.finals), 1, "s"),
        Target("staleness", ours.staleness, 1.5 * least, "s", "1.5 × the limit"),
    ]
    note = f"A schedule that shows first text within 1 s can reach {_limit(load, 1):.2f} s."
    return [Result(f"Slack, {count} answers of 20 s at once", targets, outcomes, least, note)]


async def minute(peers: Peers) -> list[Result]:
    dice = random.Random(0)
    asks = [Ask(dice.uniform(0, 60), dice.randrange(CHANNELS)) for _ in range(200)]
    # Five such loads at once are too much for the stand-ins, so ours waits for the peers' to end.
    later = [Ask(ask.at + 75, ask.channel) for ask in asks]
    ours, *_ = outcomes = await compete(
        (ASKRELAY, Load("Slack mention", later, 10)),
        *((peer, Load("Slack mention", asks, 10)) for peer in peers),
    )
    targets = [*_sound(ours), Target("final text, p95", percentile(ours.finals, 95), 1, "s")]
    return [Result("Slack, 200 answers of 10 s in a minute", targets, outcomes)]


async def discord(_: Peers) -> list[Result]:
    loads = {
        f"Discord, {name} at once": Load("Discord command", [Ask(0, n) for n in range(count)], 20)
        for name, count in (("1 command", 1), ("5 commands", 5), ("20 commands", 20))
    }
    for seconds in (10, 20):  # One message an answer, and two.
        name = f"Discord, 10 mentions in one channel, 2 s apart, answers of {seconds} s"
        loads[name] = Load("Discord mention", [Ask(2 * n, 0) for n in range(10)], seconds)
    outcomes = await compete(*((ASKRELAY, load) for load in loads.values()))
    return [
        Result(name, [*_sound(o), Target("slowest final text", max(o.finals), 1.5, "s")], [o])
        for name, o in zip(loads, outcomes, strict=True)
    ]


async def scale(platform: str, _: Peers) -> list[Result]:
    asks = [Ask(n / 50, channel=n // 100, home=n % 100) for n in range(500)]
    load = Load("Slack mention" if platform == "Slack" else "Discord command", asks, 35, 10)
    [ours] = await compete((ASKRELAY, load))
    overlap = "so that all overlap for 20 s"
    targets = [
        Target("acknowledgement, p99", percentile(ours.acks, 99), 1, "s"),
        Target("answers not whole", ours.lost, 0),
        Target("peak resident memory", ours.megabytes, 250, "MB"),
        Target("first stream's start to last's", load.seconds - ours.overlap, 15, "s", overlap),
    ]
    name = f"{platform}, 500 streams over 100 {'workspaces' if platform == 'Slack' else 'servers'}"
    return [Result(name, targets, [ours])]


async def length(_: Peers) -> list[Result]:
    """Ten short answers in a row beside one long one, so that both meet the same noise."""
    ten = [Ask(21 * n, n) for n in range(10)]
    outcomes = await compete(
        (ASKRELAY, Load("Slack mention", ten, 20)),
        (ASKRELAY, Load("Slack mention", ten[:1], 200)),
        (ASKRELAY, Load("Discord command", ten, 20)),
        (ASKRELAY, Load("Discord command", ten[:1], 200)),
    )
    return [
        Result(
            f"{platform}, an answer ten times as long",
            [
                Target("CPU", long.cpu / (short.cpu / len(ten)), 12, "×"),
                Target("answers not whole", short.lost + long.lost, 0),
            ],
            note=f"{short.cpu / len(ten):.2f} s of CPU for 20 s of text, "
            f"and {long.cpu:.2f} s for 200 s in {long.pages} messages.",
        )
        for platform, (short, long) in (("Slack", outcomes[:2]), ("Discord", outcomes[2:]))
    ]


async def transport(_: Peers) -> list[Result]:
    results = []
    for streams in (100, 500):
        stock, ours = [await _cost_of_event(name, streams) for name in ("httpx", "httpx-aiohttp")]
        target = Target("CPU an event, httpx-aiohttp", ours, stock, "µs", "stock httpx")
        results.append(Result(f"Reading {streams} streams at 10 events/s", [target]))
    return results


ROWS: dict[str, Callable[[Peers], Awaitable[list[Result]]]] = {
    "one": one,
    "five": partial(at_once, 5),
    "twenty": partial(at_once, 20),
    "minute": minute,
    "discord": discord,
    "scale-slack": partial(scale, "Slack"),
    "scale-discord": partial(scale, "Discord"),
    "length": length,
    "transport": transport,
}


async def _beside(peers: Peers, load: Load) -> list[Outcome]:
    return await compete(*((contender, load) for contender in (ASKRELAY, *peers)))


def _sound(outcome: Outcome) -> list[Target]:
    return [
        Target("429s", outcome.limited.total(), 0),
        Target("answers not whole", outcome.lost, 0),
    ]


def _limit(load: Load, first: float = math.inf) -> float:
    return limit(len(load.asks), load.tokens, load.pace, SLACK_EDITS, LATENCY / 2, first)


async def _cost_of_event(name: str, streams: int) -> float:
    reader = python(name, "benchmarks.reader", name, str(streams))
    async with Dify() as dify, launched(reader, dify.env) as child:
        dify.say(Script.of(prose(0, 60), 0.1, TOKEN))
        failed = await asyncio.wait_for(child.process.wait(), 60)
        printed = child.log.read_text()
    if failed:
        raise RuntimeError(f"Reading with {name} failed:\n{printed}")
    seconds, events = map(float, printed.split())
    return seconds / events * 1e6
