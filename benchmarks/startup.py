"""The CPU of `askrelay --help`, beside the least that a Typer program can take."""

import resource
import subprocess
import sys
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.contenders import ASKRELAY, environment
from benchmarks.results import Figure, Result

RUNS = 7
COMMANDS = (("-m", "askrelay", "--help"), ("-c", "import typer"))


def startup() -> list[Result]:
    with TemporaryDirectory() as folder:
        # In turns, so that both meet the same noise. The first turn may have to compile.
        _, *turns = [[_cpu(command, folder) for command in COMMANDS] for _ in range(RUNS + 1)]
    ours, typer = map(median, zip(*turns, strict=True))
    figure = Figure("CPU over importing typer", ours / typer, 4, "×")
    note = f"{ours:.3f} s of CPU, and {typer:.3f} s to import typer."
    return [Result("`askrelay --help`", [figure], note=note)]


def _cpu(arguments: tuple[str, ...], folder: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.check_output([sys.executable, *arguments], cwd=folder, env=environment(ASKRELAY))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
