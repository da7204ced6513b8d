"""Every bot's staleness and freeze, under each load that has peers."""

import math
from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.contenders import ASKRELAY, NATIVE
from benchmarks.results import FREEZE, STALENESS, Result

_COLORS = {ASKRELAY: "#1f6feb", NATIVE: "#79b8ff"}


def plot(results: Sequence[Result], path: Path) -> None:
    contested = [r for r in results if any(o.contender is NATIVE for o in r.outcomes)]
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    panels = figure.subplots(2, len(contested), sharey=True, squeeze=False)
    for result, (upper, lower) in zip(contested, panels.T, strict=True):
        outcomes = result.outcomes
        names = [outcome.contender.name for outcome in outcomes]
        colors = [_COLORS.get(outcome.contender, "#aab2bb") for outcome in outcomes]
        for panel, what, values in (
            (upper, STALENESS, [outcome.staleness for outcome in outcomes]),
            (lower, FREEZE, [outcome.freeze for outcome in outcomes]),
        ):
            bars = panel.barh(names, [v if math.isfinite(v) else 0 for v in values], color=colors)
            labels = [
                f"{'> ' * bool(outcome.lost)}{value:.2f}" if math.isfinite(value) else "not seen"
                for outcome, value in zip(outcomes, values, strict=True)
            ]
            panel.bar_label(bars, labels, padding=3, fontsize=9)
            panel.set_xlabel(f"{what}, s", fontsize=9)
            panel.margins(x=0.45)
            panel.spines[["top", "right"]].set_visible(False)
        if result.limit:
            upper.axvline(result.limit, color="black", linestyle=":", linewidth=1)
        upper.set_title(fill(result.load.removeprefix("Slack, "), 20), fontsize=9)
    panels[0][0].invert_yaxis()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "askrelay"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
