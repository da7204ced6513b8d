"""What a load showed of askrelay, and the targets that it is held to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.trials import Outcome

FREEZE, STALENESS, FIRST, FINAL = "freeze", "staleness", "first text", "final text"
LIMITED, LOST = "429s", "not whole"


@dataclass(frozen=True)
class Figure:
    what: str
    measured: float
    # The target, if it has one.
    most: float | None = None
    unit: str = "s"

    @property
    def missed(self) -> bool:
        return self.most is not None and (math.isinf(self.measured) or self.measured > self.most)

    def __str__(self) -> str:
        if not self.most:
            return amount(self.measured, self.unit)
        close = int(0 < abs(self.measured - self.most) < 0.01)
        most = amount(self.most, self.unit, close)
        return f"{amount(self.measured, self.unit, close)} (≤ {most})"


@dataclass(frozen=True)
class Result:
    load: str
    figures: Sequence[Figure]
    # Every bot that took the load. Where two results share a load, the first has them.
    outcomes: Sequence[Outcome] = ()
    # The least staleness that edits allow.
    limit: float | None = None
    note: str = ""


def soundness(limited: int, lost: int) -> list[Figure]:
    return [Figure(LIMITED, limited, 0, ""), Figure(LOST, lost, 0, "")]


def score(results: Sequence[Result]) -> str:
    targets = [f for result in results for f in result.figures if f.most is not None]
    return f"{sum(not target.missed for target in targets)} of {len(targets)} targets met."


def amount(value: float, unit: str, finer: int = 0) -> str:
    decimals = (2 if unit in ("s", "×") else 0) + finer
    return f"{value:.{decimals}f} {unit}".strip() if math.isfinite(value) else "not seen"
