"""Results as lines for the terminal, and as the tables and the plot of docs/performance.md."""

import math
import os
import platform
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from textwrap import fill

import psutil  # type: ignore[import-untyped]

from benchmarks.contenders import ASKRELAY, ROOT
from benchmarks.rows import Result, Target
from benchmarks.traces import percentile
from benchmarks.trials import Outcome

PAGE = ROOT / "docs/performance.md"
PLOT = PAGE.with_suffix(".svg")
_FIGURES = ("first, p95", "final, p95", "staleness", "429s", "not whole", "CPU", "memory", "slip")


def describe(result: Result) -> str:
    lines = [result.load]
    for outcome in result.outcomes:
        figures = "; ".join(map(" ".join, zip(_FIGURES, _figures(outcome), strict=True)))
        lines.append(f"  {outcome.contender.name}: {figures}")
        if outcome.limited:
            lines.append(f"    429s from {', '.join(outcome.limited)}")
        if outcome.contender is ASKRELAY:
            complaints = re.findall(r"(?:WARNING|ERROR) .*", outcome.log)
            lines += [f"    its log: {line}" for line in complaints[:3]]
    if result.limit:
        lines.append(f"  the limit: staleness {result.limit:.2f} s")
    if result.note:
        lines.append(f"  {result.note}")
    for what, measured, most, verdict in map(_judged, result.targets):
        lines.append(f"  {verdict:6} {what}: {measured}, target {most}")
    return "\n".join(lines) + "\n"


def publish(results: Sequence[Result], caveat: str) -> None:
    targets, figures = [], []
    for result in results:
        targets += _under(result.load, map(_judged, result.targets))
        bots = [(outcome.contender.name, *_figures(outcome)) for outcome in result.outcomes]
        if result.limit:
            bots.append(("*the limit*", "", "", _amount(result.limit, "s"), "", "", "", "", ""))
        figures += _under(result.load, bots)
    parts = [
        f"Measured on {datetime.now(UTC):%Y-%m-%d}: {_machine()}. {caveat}".strip(),
        _table(("load", "figure", "askrelay", "target", ""), targets).replace(
            "MISSED", "**MISSED**"
        ),
        "\n".join(f"- {result.load}: {result.note}" for result in results if result.note),
        _table(("load", "bot", *_FIGURES), figures),
    ]
    before, start, _, end, after = re.split(r"(<!-- /?results -->)", PAGE.read_text("utf-8"))
    PAGE.write_text("\n\n".join((before + start, *parts, end + after)), "utf-8")
    _plot([result for result in results if len(result.outcomes) > 1])


def _plot(results: Sequence[Result]) -> None:
    # Only a full run needs it.
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 2.7), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for panel, result in zip(panels, results, strict=True):
        names = [outcome.contender.name for outcome in result.outcomes]
        values = [outcome.staleness for outcome in result.outcomes]
        bars = panel.barh(names, values, color=["#1f6feb"] + ["#aab2bb"] * (len(names) - 1))
        labels = [f"{'> ' * bool(o.lost)}{o.staleness:.2f}" for o in result.outcomes]
        panel.bar_label(bars, labels, padding=3, fontsize=9)
        if result.limit:
            panel.axvline(result.limit, color="black", linestyle=":", linewidth=1)
        panel.set_title(fill(result.load.removeprefix("Slack, "), 20), fontsize=9)
        panel.margins(x=0.4)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    figure.supxlabel("Staleness on Slack in seconds. The dotted line is the limit.", fontsize=10)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "askrelay"}):
        figure.savefig(PLOT, metadata={"Date": None, "Creator": None})


def _judged(target: Target) -> tuple[str, ...]:
    close = int(0 < abs(target.measured - target.most) < 0.01)
    most = f"≤ {_amount(target.most, target.unit, close)}" if target.most else "0"
    most += f" ({target.basis})" if target.basis else ""
    verdict = "met" if target.met else "MISSED"
    return target.what, _amount(target.measured, target.unit, close), most, verdict


def _figures(outcome: Outcome) -> tuple[str, ...]:
    return (
        _amount(percentile(outcome.firsts, 95), "s"),
        _amount(percentile(outcome.finals, 95), "s"),
        "> " * bool(outcome.lost) + _amount(outcome.staleness, "s"),
        str(outcome.limited.total()),
        str(outcome.lost),
        _amount(outcome.cpu, "s"),
        _amount(outcome.megabytes, "MB"),
        _amount(outcome.slip, "s"),
    )


def _amount(value: float, unit: str, finer: int = 0) -> str:
    decimals = {"s": 2, "×": 1}.get(unit, 0) + finer
    return f"{value:.{decimals}f} {unit}".strip() if math.isfinite(value) else "not seen"


def _under(load: str, rows: Iterable[Sequence[str]]) -> list[Sequence[str]]:
    return [("" if n else load, *row) for n, row in enumerate(rows)]


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.+)", info.read_text()) if info.exists() else []
    return (
        f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )
