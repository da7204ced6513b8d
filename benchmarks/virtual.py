"""Long loads on one Slack workspace, in virtual time, through the real budget and writer.

The platform is a model of Slack's limits, with no sockets. Run `python -m benchmarks.virtual`.
"""

import asyncio
import math
import random
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

import looptime

from benchmarks.traces import Step, Trace, limit, percentile
from bot.errors import RateLimited
from bot.markdown.dialect import Dialect
from bot.pacing.budget import Budget, now
from bot.pacing.rates import Rate, Rates, StreamLimits
from bot.records.answer import Answer
from bot.records.frame import Frame
from bot.records.lifecycle import State
from bot.records.question import Person, Place, Question
from bot.showing.layout import Layout
from bot.showing.writer import Writer

LATENCY, FIRST_TOKEN, PACE = 0.1, 0.5, 0.1
WORD = "sixteen-letters "  # With PACE, as fast as the model of the rows that use sockets.
SEEDS = range(5)

# When each question is asked, and how long its answer takes.
Asks = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Row:
    load: str
    native: bool
    freeze: float
    staleness: float
    first: float
    final: float
    limited: int
    lost: int
    most_freeze: float | None
    most_staleness: float | None


class Workspace:
    def __init__(self) -> None:
        self._calls: defaultdict[str, deque[float]] = defaultdict(deque)
        self.limited = 0

    async def call(self, rate: Rate, effect: Callable[[], None]) -> None:
        await asyncio.sleep(LATENCY / 2)
        calls = self._calls[rate.key]
        while calls and calls[0] <= now() - rate.seconds:
            calls.popleft()
        if len(calls) >= rate.calls:
            self.limited += 1
            raise RateLimited(calls[0] + rate.seconds - now())
        calls.append(now())
        effect()
        await asyncio.sleep(LATENCY / 2)


class Thread:
    """The core's `Surface` and `Streams`, as far as an answer that goes well needs them."""

    dialect, address = Dialect(12_000, 13_000), ""

    def __init__(self, workspace: Workspace, channel: int, native: bool) -> None:
        self._workspace, self._words = workspace, dict[str, int]()
        self.shown: list[Step] = []
        self.rates = Rates(
            Rate(f"post {channel}", 1, 1), Rate("edit", 50, 60), None, Rate("note", 100, 60)
        )
        rates = Rate("start", 20, 60), Rate("append", 100, 60), Rate("stop", 20, 60)
        self._lane = StreamLimits(*rates, seconds=240, characters=11_000)
        self.lane = self._lane if native else None

    async def post(self, frame: Frame, after: str | None) -> str:
        await self._write(self.rates.post, frame.key, frame.body)
        return frame.key

    async def edit(self, message: str, frame: Frame) -> None:
        assert self.rates.edit
        await self._write(self.rates.edit, message, frame.body)

    async def start(self, frame: Frame, text: str, status: str) -> str:
        await self._write(self._lane.start, frame.key, text)
        return frame.key

    async def append(self, message: str, text: str, status: str | None) -> None:
        await self._write(self._lane.append, message, text, self._words[message])

    async def finish(self, message: str, text: str) -> None:
        await self._write(self._lane.finish, message, text, self._words[message])

    async def promise(self, stop: object) -> None:
        await self._workspace.call(self.rates.promise, lambda: None)

    def link(self, message: str) -> str:
        return ""

    async def _write(self, rate: Rate, message: str, text: str, before: int = 0) -> None:
        def show() -> None:
            self._words[message] = before + text.count("-")
            self.shown.append((now(), sum(self._words.values())))

        await self._workspace.call(rate, show)


class NoStore:
    async def save(self, answer: Answer) -> None:
        pass


async def answer(thread: Thread, budget: Budget, at: float, seconds: float) -> Trace:
    await asyncio.sleep(at)
    answer, said = Answer(Question("", Person("", "", ""), Place("")), ""), []
    layout = Layout(answer, thread.dialect, 100, speaks=False)
    writing = asyncio.create_task(Writer(answer, thread, layout, budget, NoStore()).run())
    for count in range(1, max(2, round(seconds / PACE)) + 1):
        await asyncio.sleep(FIRST_TOKEN if count == 1 else PACE)
        answer.append(WORD)
        said.append((now(), count))
    answer.end(State.DONE)
    await writing
    return Trace(said, thread.shown, now())


def play(asks: Asks, native: bool) -> tuple[list[Trace], int]:
    async def together() -> list[Trace]:
        threads = (Thread(workspace, number, native) for number in range(len(asks)))
        return await asyncio.gather(
            *(answer(t, budget, *a) for t, a in zip(threads, asks, strict=True))
        )

    def virtual_loop() -> asyncio.AbstractEventLoop:
        return looptime.patch_event_loop(asyncio.new_event_loop(), noop_cycles=0)

    workspace, budget = Workspace(), Budget()
    with asyncio.Runner(loop_factory=virtual_loop) as runner:
        return runner.run(together()), workspace.limited


def arrivals(per_minute: float, seed: int) -> Asks:
    dice, asks, at = random.Random(seed), [], 0.0
    while (at := at + dice.expovariate(per_minute / 60)) < 30 * 60:
        asks.append((at, dice.lognormvariate(math.log(12), 0.7)))
    return asks


def row(
    load: str,
    runs: Sequence[Asks],
    freeze: float | None,
    staleness: float | None,
    native: bool = False,
) -> Row:
    """The answers of all runs together: their mean staleness, and else their p95 or the worst."""
    played = [play(asks, native) for asks in runs]
    traces = [trace for run, _ in played for trace in run]
    rank = 95 if len(runs) > 1 else 100
    return Row(
        load,
        native,
        freeze=percentile((trace.freeze for trace in traces), rank),
        staleness=fmean(trace.staleness for trace in traces),
        first=percentile((trace.first for trace in traces), rank),
        final=percentile((trace.final for trace in traces), rank),
        limited=sum(limited for _, limited in played),
        lost=sum(trace.shown[-1][1] != trace.said[-1][1] for trace in traces),
        most_freeze=freeze,
        most_staleness=staleness,
    )


def rows(seeds: Sequence[int] = SEEDS) -> list[Row]:
    def day(per_minute: int, freeze: float, staleness: float | None, native: bool = False) -> Row:
        runs = [arrivals(per_minute, seed) for seed in seeds]
        return row(f"{per_minute} a minute for 30 minutes", runs, freeze, staleness, native)

    def at_once(count: int) -> Row:
        least = limit(count, round(20 / PACE), PACE, 50, LATENCY / 2)
        return row(f"{count} answers of 20 s at once", [[(0, 20)] * count], None, 2 * least)

    return [
        row("one answer of 45 s", [[(0, 45)]], 2.5, 0.9),
        row("one answer of 120 s", [[(0, 120)]], 2.5, 0.9),
        row("three of 15 s, 5 s apart", [[(0, 15), (20, 15), (40, 15)]], 2.5, 0.9),
        day(2, 4.5, 1.0),
        day(5, 7.5, 1.6),
        day(10, 11, 2.6),
        row("one answer of 10 s", [[(0, 10)]], None, 0.45),
        at_once(5),
        at_once(20),
        day(5, 3, None, native=True),
    ]


if __name__ == "__main__":
    print(*rows(), sep="\n")
