"""Measure askrelay beside its peers. A full run rewrites the figures in docs/performance.md."""

import argparse
import asyncio
import gc
from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import page
from benchmarks.contenders import PYTHON_PEERS, install_chat_sdk
from benchmarks.rows import ROWS, Peers, Result

WITH_PEERS = {"one", "five", "twenty", "minute"}
# `length` takes minutes and is nearly idle, so these run beside it. Every other row runs alone.
LIGHT = ("discord", "one", "five", "twenty")


async def measure(chosen: Collection[str], peers: Peers) -> list[Result]:
    results: dict[str, list[Result]] = {}

    async def in_turn(*names: str) -> None:
        for name in names:
            if name in chosen:
                results[name] = await ROWS[name](peers)
                print(*map(page.describe, results[name]), sep="\n", flush=True)
                gc.collect()

    gc.disable()  # A collection in mid-row would stall the stand-ins, and count against a bot.
    await asyncio.gather(in_turn("length"), in_turn(*LIGHT))
    await in_turn(*(name for name in ROWS if name not in results))
    return [result for name in ROWS for result in results.get(name, ())]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only", action="extend", nargs="+", choices=ROWS, help="run these rows, and write nothing"
    )
    only = parser.parse_args().only
    chosen, chat_sdk, caveat = set(only or ROWS), [], ""
    with TemporaryDirectory() as folder:
        if chosen & WITH_PEERS and not (chat_sdk := install_chat_sdk(Path(folder))):
            print(caveat := "The Chat SDK was left out, because it needs Node and npm.")
        results = asyncio.run(measure(chosen, [*chat_sdk, *PYTHON_PEERS]))
    targets = [target.met for result in results for target in result.targets]
    print(f"{sum(targets)} of {len(targets)} targets met.")
    if not only:
        page.publish(results, caveat)


if __name__ == "__main__":
    main()
