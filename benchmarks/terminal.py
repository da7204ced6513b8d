"""A result in full, with every bot's figures, as lines for the terminal."""

import re

from benchmarks.contenders import ASKRELAY
from benchmarks.results import FINAL, FIRST, FREEZE, LIMITED, LOST, STALENESS, Result, amount
from benchmarks.trials import Outcome


def describe(result: Result) -> str:
    lines = [result.load]
    for outcome in result.outcomes:
        lines.append(f"  {outcome.contender.name}: {_figures(outcome)}")
        if outcome.limited:
            lines.append(f"    429s from {', '.join(outcome.limited)}")
        if outcome.contender.command == ASKRELAY.command:
            complaints = re.findall(r"(?:WARNING|ERROR) .*", outcome.log)
            lines += [f"    its log: {line}" for line in complaints[:3]]
    if result.note:
        lines.append(f"  {result.note}")
    for figure in result.figures:
        verdict = "" if figure.most is None else "MISSED" if figure.missed else "met"
        lines.append(f"  {verdict:6} {figure.what}: {figure}")
    return "\n".join(lines) + "\n"


def _figures(outcome: Outcome) -> str:
    at_least = "> " * bool(outcome.lost)
    figures = {
        FREEZE: at_least + amount(outcome.freeze, "s"),
        STALENESS: at_least + amount(outcome.staleness, "s"),
        FIRST: amount(outcome.first, "s"),
        FINAL: amount(outcome.final, "s"),
        LIMITED: outcome.limited.total(),
        LOST: outcome.lost,
        "CPU": amount(outcome.cpu, "s"),
        "memory": amount(outcome.megabytes, "MB"),
        "slip": amount(outcome.slip, "s"),
    }
    return "; ".join(f"{what} {value}" for what, value in figures.items())
