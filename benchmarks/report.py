"""Time and peak memory of each output of `askrelay report`, on a small store and a large one.

With `--grouping`, the CPU time that grouping adds instead, for a few apps and for many.
"""

import argparse
import asyncio
import json
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any
from uuid import UUID

from sqlalchemy import Table

from askrelay.report.topics import Topics
from benchmarks import grouping
from bot.records.question import Person, Place, Question
from bot.rules.quotas import DAY
from storage.database import Database
from storage.reports import Reports
from storage.tables import answers, comments, marks
from storage.troubles import newest_troubles

OUTPUTS = {
    "terminal": [],
    "--json": ["--json"],
    "--html": ["--html", "report.html"],
    "--csv": ["--csv", "report.csv"],
}
DAYS = 90
BATCH = 5000
# Each app's currency, usual seconds to its first text, and share of likes.
APPS = {"ask": ("USD", 0.9, 0.85), "translate": ("USD", 0.5, 0.93), "summary": ("RUB", 1.8, 0.7)}
ERRORS = ("Unreachable", "Unreachable", "Unreachable", "Busy", "Busy", "GenerationFailed")
TOPICS = ("the travel policy", "last week's incident", "the release notes", "our refund terms")
REMARKS = ("It quotes last year's version.", "Too long to be of use.", "It left out the dates.")

Rows = defaultdict[Table, list[dict[str, Any]]]


async def fill(location: str, count: int, days: int = DAYS) -> None:
    """A made-up store, with a person for every 20 answers and a workspace for every 100."""
    dice, start = random.Random(0), time.time() - days * DAY
    question = asdict(Question("event", Person("slack", "T", "U", "Sam", "en-GB"), Place("C")))
    async with Database.open(location) as database:
        for first in range(0, count, BATCH):
            rows: Rows = defaultdict(list)
            for number in range(first, min(first + BATCH, count)):
                # The bot grows busier as time passes.
                at = start + days * DAY * ((number + dice.random()) / count) ** 0.7
                _add_answer(rows, dice, at, int(count / 20 * dice.random() ** 3), question)
            async with database.transaction() as connection:
                for table, new in rows.items():
                    await connection.execute(table.insert(), new)


def _add_answer(
    rows: Rows, dice: random.Random, at: float, person: int, question: dict[str, Any]
) -> None:
    id, app = dice.randbytes(10).hex(), dice.choices(list(APPS), (5, 3, 2))[0]
    currency, usual, liked = APPS[app]
    workspace, asker = f"slack:T{person // 5:08}", f"U{person:08}"
    error = dice.choice(ERRORS) if dice.random() < 0.02 else ""
    first, tokens = usual * dice.lognormvariate(0, 0.5), 0 if error else dice.randint(100, 1500)
    rating = None if dice.random() > 0.2 else "like" if dice.random() < liked else "dislike"
    text = f"What should a new colleague know about {dice.choice(TOPICS)}?"
    rows[answers].append(
        dict.fromkeys(("task", "address", "text"), "")
        | {"id": id, "app": app, "workspace": workspace, "channel": "C00000001", "asker": asker}
        | {"backend_user": f"{workspace}:{asker}", "asked_at": at, "closed": True, "owner": 1}
        | {"state": "failed" if error else "done", "error": error, "rating": rating}
        | {"tokens": tokens, "cost": tokens * 2000, "currency": currency}
        | {"first_text_seconds": None if error else first, "seconds": first + tokens / 120}
        | {"message": str(UUID(bytes=dice.randbytes(16))), "pages": [f"C00000001/{at:.6f}"]}
        | {"link": f"https://slack.com/archives/C00000001/p{at * 1e6:.0f}", "notes": []}
        | {"question": json.dumps(question | {"text": text, "private": dice.random() < 0.1})}
    )
    for voter in range(dice.choice((1, 1, 1, 2, 3)) if rating else 0):
        vote = {"answer": id, "voter": f"U{person + voter:08}", "at": at + 60}
        mark = {"message": id, "emoji": rating, "rating": rating, "standing": True}
        rows[marks].append(vote | mark)
        if rating == "dislike" and dice.random() < 0.4:
            rows[comments].append(vote | {"text": REMARKS[voter]})


def _prepare(folder: Path, count: int) -> None:
    asyncio.run(fill(str(folder / "askrelay.db"), count))


def measure(folder: Path, options: list[str]) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak megabytes of the whole command, start-up included."""
    command = [sys.executable, "-m", "askrelay", "report", "--offline", *options]
    env = {"PYTHONPATH": str(Path(__file__).parents[1])}
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"askrelay report {' '.join(options)} failed.")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit


def time_grouping(location: Path, texts: list[str]) -> None:
    """Gives the disliked answers real questions, and spreads them over ever more apps."""
    dice = random.Random(0)
    print("| apps | went badly | read | CPU time |\n|---|---|---|---|")
    for apps in (3, 10, 100, 1000):
        with closing(sqlite3.connect(location)) as store, store:
            ids = store.execute("SELECT id FROM answers WHERE rating = 'dislike'").fetchall()
            store.executemany(
                "UPDATE answers SET app = ?, question = json_set(question, '$.text', ?) "
                "WHERE id = ?",
                [(f"app{dice.randrange(apps)}", dice.choice(texts), id) for (id,) in ids],
            )
        seconds, topics = asyncio.run(_group(location))
        read = sum(troubles.read for troubles in topics.troubles.values())
        print(f"| {apps:,} | {len(ids):,} | {read:,} | {seconds:.1f} s |")


async def _group(location: Path) -> tuple[float, Topics]:
    async with Database.read(str(location)) as database:
        began = time.process_time()
        topics = Topics(await newest_troubles(Reports(database)), 10)
        return time.process_time() - began, topics


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--answers", type=int, default=1_000_000, help="in the large store")
    parser.add_argument("--grouping", type=Path, metavar="CSV", help="with questions to group")
    arguments = parser.parse_args()
    large = arguments.answers
    if arguments.grouping:
        texts = [text for text, _ in grouping.read(arguments.grouping)]
        with tempfile.TemporaryDirectory() as folder:
            _prepare(Path(folder), large)
            return time_grouping(Path(folder, "askrelay.db"), texts)
    results = []
    for count in (large // 10, large):
        with tempfile.TemporaryDirectory() as folder:
            # In another process, because a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(_prepare, Path(folder), count).result()
            results.append([measure(Path(folder), options) for options in OUTPUTS.values()])
    print(f"| output | {large // 10:,} answers | {large:,} answers | CPU ratio | memory ratio |")
    print("|---|---|---|---|---|")
    for name, few, many in zip(OUTPUTS, *results, strict=True):
        cells = ["{:.1f} s ({:.1f} s CPU), {:.0f} MB".format(*figures) for figures in (few, many)]
        ratios = [f"{many[1] / few[1]:.1f}", f"{many[2] / few[2]:.2f}"]
        print("|", " | ".join([name, *cells, *ratios]), "|")


if __name__ == "__main__":
    main()
