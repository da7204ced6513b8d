"""Results as the table and the plot of docs/performance.md."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import psutil  # type: ignore[import-untyped]

from benchmarks.contenders import ASKRELAY, NATIVE, ROOT
from benchmarks.results import FINAL, FIRST, FREEZE, LIMITED, LOST, STALENESS, Result, amount, score

PAGE = ROOT / "docs/performance.md"
_COLUMNS = (FREEZE, STALENESS, FIRST, FINAL, LIMITED, LOST)


def publish(results: Sequence[Result], caveat: str) -> None:
    # Only a full run needs matplotlib.
    from benchmarks.plot import plot

    rows = (_row(result) for result in results if result.figures)
    parts = [
        f"Measured on {datetime.now(UTC):%Y-%m-%d}: {_machine()}. {score(results)} {caveat}",
        _table(("load", *_COLUMNS, "other"), rows),
        "\n".join(f"- {result.load}: {result.note}" for result in results if result.note),
    ]
    _fill("results", parts)
    _fill("peers", [_beside_the_peers(results)])
    plot(results, PAGE.with_suffix(".svg"))


def _fill(section: str, parts: Sequence[str]) -> None:
    before, start, _, end, after = re.split(rf"(<!-- /?{section} -->)", PAGE.read_text("utf-8"))
    PAGE.write_text("\n\n".join((before + start, *map(str.strip, parts), end + after)), "utf-8")


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


def _beside_the_peers(results: Sequence[Result]) -> str:
    """Each bot's staleness under each load that they all took. The best is in bold."""
    contested = [r for r in results if any(o.contender is NATIVE for o in r.outcomes)]

    def cell(result: Result, place: int) -> str:
        outcome, best = result.outcomes[place], min(o.staleness for o in result.outcomes)
        figure = amount(outcome.staleness, "s")
        if outcome.lost:
            return f"over {figure}, {outcome.lost} not whole"
        return f"**{figure}**" if outcome.staleness == best else figure

    bots = [outcome.contender for outcome in contested[0].outcomes]
    names = [f"{bot.name}{', with its defaults' * (bot is ASKRELAY)}" for bot in bots]
    rows = ([name, *(cell(result, n) for result in contested)] for n, name in enumerate(names))
    return _table(["bot", *(result.load.removeprefix("Slack, ") for result in contested)], rows)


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
