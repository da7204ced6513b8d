"""How far a reader was behind the model, and the least that any schedule could make that."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Self

from askrelay.sandbox.chat import Message
from askrelay.sandbox.model import Run
from benchmarks.prose import letter_counts, letters

# A time, and a number of letters from the start of the answer.
Step = tuple[float, int]


@dataclass(frozen=True)
class Trace:
    """One answer: how much had been said and how much was on show, each time either changed."""

    said: Sequence[Step]
    shown: Sequence[Step]
    # When watching ended.
    until: float

    @classmethod
    def of(cls, run: Run, pages: Sequence[Message], until: float) -> Self:
        counts, whole = letter_counts(run.text), letters(run.text)
        # A token of marks alone adds nothing to read.
        firsts = {counts[length]: at for at, length in reversed(run.emitted) if counts[length]}
        versions = sorted((v.at, n, v.text) for n, page in enumerate(pages) for v in page.versions)
        texts, shown = [""] * len(pages), []
        for at, n, text in versions:
            texts[n] = letters(text)
            shown.append((at, _agreement("".join(texts), whole)))
        return cls([(at, count) for count, at in sorted(firsts.items())], shown, until)

    @property
    def first(self) -> float:
        return self._reached(1) - self.said[0][0]

    @property
    def final(self) -> float:
        return self._reached(self.said[-1][1]) - self.said[-1][0]

    @property
    def staleness(self) -> float:
        """The age of the oldest unseen token, averaged from the first token until all are seen."""
        start, end = self.said[0][0], min(self._reached(self.said[-1][1]), self.until)
        area, since, visible = 0.0, start, 0
        for at, count in [*(step for step in self.shown if step[0] < end), (end, 0)]:
            oldest = self.said[bisect_right(self.said, visible, key=lambda step: step[1])][0]
            area += (max(0.0, at - oldest) ** 2 - max(0.0, since - oldest) ** 2) / 2
            since, visible = at, count
        return area / (end - start)

    @property
    def freeze(self) -> float:
        """The longest wait for more text to show, counted while some was said and not shown."""
        whole = self.said[-1][1]
        end = min(self._reached(whole), self.until)
        longest, since, visible = 0.0, -math.inf, 0
        for at, count in [*(step for step in self.shown if step[0] < end), (end, whole)]:
            if count > visible:
                oldest = self.said[bisect_right(self.said, visible, key=lambda step: step[1])][0]
                longest = max(longest, at - max(since, oldest))
                since, visible = at, count
        return longest

    def _reached(self, count: int) -> float:
        return next((at for at, visible in self.shown if visible >= count), math.inf)


def limit(
    answers: int, tokens: int, pace: float, edits: int, transit: float, first: float = math.inf
) -> float:
    """The least mean staleness of equal answers that begin together and share `edits`.

    A gap between writes costs its square, so each answer's writes are evenly spaced, and no answer
    has two more than another. The post is a write that costs no edit, and may be due by `first`.
    """
    said = [(n * pace, n + 1) for n in range(tokens)]

    def best(own: int) -> float:
        posted = int(min(tokens / (own + 1), (first - transit) / pace + 1))
        counts = [posted + round((tokens - posted) * n / own) for n in range(own + 1)]
        return Trace(said, [(said[c - 1][0] + transit, c) for c in counts], math.inf).staleness

    return fmean(best(edits // answers + (n < edits % answers)) for n in range(answers))


def longest_gap(spans: Iterable[tuple[float, float]], start: float, end: float) -> float:
    """The longest stretch from `start` to `end` that none of the spans covers."""
    longest, covered = 0.0, start
    for since, until in sorted([*spans, (end, end)]):
        longest = max(longest, min(since, end) - covered)
        covered = max(covered, until)
    return longest


def percentile(values: Iterable[float], rank: float) -> float:
    """By nearest rank, so the result is a value that was measured."""
    ordered = sorted(values)
    return ordered[math.ceil(len(ordered) * rank / 100) - 1]


def _agreement(shown: str, whole: str) -> int:
    """How many letters are right before the first wrong one."""
    return bisect_right(range(1, len(shown) + 1), False, key=lambda n: shown[:n] != whole[:n])
