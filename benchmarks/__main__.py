"""Measure askrelay beside its peers. A full run rewrites the figures in docs/performance.md."""

import argparse
import asyncio
import gc
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import page, rows
from benchmarks.contenders import PYTHON_PEERS, install_chat_sdk
from benchmarks.costs import BASELINE, costs
from benchmarks.release import export_release
from benchmarks.results import FINAL, FIRST, FREEZE, STALENESS, Figure, Result, score, soundness
from benchmarks.startup import startup
from benchmarks.terminal import describe
from benchmarks.trials import compete

SHORT = {"short-slack": "Slack", "short-discord": "Discord"}
WITH_PEERS = ("one", "three", "five", "twenty", "minute")
ROWS = (
    *WITH_PEERS,
    "virtual",
    "discord",
    "scale-slack",
    "scale-discord",
    "cost-slack",
    *SHORT,
    "startup",
)
# The rows of a heat share the machine, each from the second given. Peers spend most of a row
# waiting out their 429s, and a full run would take too long if nothing else ran meanwhile.
HEATS: tuple[Mapping[str, float], ...] = (
    {"twenty": 0, "five": 25, "three": 29, "discord": 34, "one": 76},
    {"minute": 0},
    {"scale-slack": 0},
    {"scale-discord": 0},
    {"cost-slack": 0},
)
APART = 0.7  # So that no two bots' first or last tokens coincide.


def in_virtual_time() -> list[Result]:
    # It imports the product, which every other row keeps out of the stand-ins' process.
    from benchmarks import virtual

    return [
        Result(
            f"Slack in virtual time, {row.load}{', native' * row.native}",
            [
                Figure(FREEZE, row.freeze, row.most_freeze),
                Figure(STALENESS, row.staleness, row.most_staleness),
                Figure(FIRST, row.first, 1),
                Figure(FINAL, row.final, 1),
                *soundness(row.limited, row.lost),
            ],
        )
        for row in virtual.rows()
    ]


def run_heat(
    starts: Mapping[str, float], contests: Mapping[str, rows.Contest]
) -> dict[str, list[Result]]:
    earliest = min(starts[name] for name in contests)
    entries = [
        replace(entry, after=entry.after + starts[name] - earliest + APART * n)
        for name, contest in contests.items()
        for n, entry in enumerate(contest.entries)
    ]
    gc.collect()
    gc.disable()  # A collection in mid-row would stall the stand-ins, and count against a bot.
    outcomes = iter(asyncio.run(compete(entries)) if entries else ())
    gc.enable()
    return {name: c.judge(*islice(outcomes, len(c.entries))) for name, c in contests.items()}


def measure(
    chosen: Collection[str], peers: rows.Peers, folder: Path
) -> Iterator[tuple[str, list[Result]]]:
    contests: dict[str, Callable[[], rows.Contest]] = {
        "one": partial(rows.one, peers),
        "three": partial(rows.three, peers),
        "five": partial(rows.at_once, 5, peers),
        "twenty": partial(rows.at_once, 20, peers),
        "minute": partial(rows.minute, peers),
        "discord": rows.discord,
        "scale-slack": partial(rows.scale, "Slack"),
        "scale-discord": partial(rows.scale, "Discord"),
        "cost-slack": lambda: rows.cost(export_release(folder)),
    }
    for name, row in (("startup", startup), ("virtual", in_virtual_time)):
        if name in chosen:
            yield name, row()
    for name, platform in SHORT.items():
        if name in chosen:
            yield name, costs(platform, export_release(folder, BASELINE))
    for starts in HEATS:
        if heat := {name: contests[name]() for name in starts if name in chosen}:
            yield from run_heat(starts, heat).items()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only", action="extend", nargs="+", choices=ROWS, help="run these rows, and write nothing"
    )
    only = parser.parse_args().only
    chosen, chat_sdk, caveat, measured = set(only or ROWS), [], "", {}
    with TemporaryDirectory() as folder:
        if chosen.intersection(WITH_PEERS) and not (chat_sdk := install_chat_sdk(Path(folder))):
            print(caveat := "The Chat SDK was left out, because it needs Node and npm.")
        for name, results in measure(chosen, [*chat_sdk, *PYTHON_PEERS], Path(folder)):
            measured[name] = results
            print(*map(describe, results), sep="\n", flush=True)
    results = [result for name in ROWS for result in measured.get(name, ())]
    print(score(results))
    if not only:
        page.publish(results, caveat)


if __name__ == "__main__":
    main()
