"""Results as the table and the plot of docs/performance.md."""

import os
import platform
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import psutil  # type: ignore[import-untyped]

from benchmarks.contenders import ROOT
from benchmarks.results import FINAL, FIRST, FREEZE, LIMITED, LOST, STALENESS, Result, score

PAGE = ROOT / "docs/performance.md"
_COLUMNS = (FREEZE, STALENESS, FIRST, FINAL, LIMITED, LOST)


def publish(results: Sequence[Result], caveat: str) -> None:
    # Only a full run needs matplotlib.
    from benchmarks.plot import plot

    head = ("load", *_COLUMNS, "other")
    rows = (head, ["---"] * len(head), *(_row(result) for result in results if result.figures))
    parts = [
        f"Measured on {datetime.now(UTC):%Y-%m-%d}: {_machine()}. {score(results)} {caveat}",
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        "\n".join(f"- {result.load}: {result.note}" for result in results if result.note),
    ]
    before, start, _, end, after = re.split(r"(<!-- /?results -->)", PAGE.read_text("utf-8"))
    PAGE.write_text("\n\n".join((before + start, *map(str.strip, parts), end + after)), "utf-8")
    plot(results, PAGE.with_suffix(".svg"))


def _row(result: Result) -> list[str]:
    cells = {f.what: f"**{f}, missed**" if f.missed else str(f) for f in result.figures}
    columns = [cells.pop(what, "") for what in _COLUMNS]
    return [result.load, *columns, "; ".join(f"{what} {cell}" for what, cell in cells.items())]


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.+)", info.read_text()) if info.exists() else []
    return (
        f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )
