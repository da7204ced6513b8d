"""A bot with too little CPU: `python -m benchmarks.overload`. Exits 1 if it misses a target.

The bot's process is stopped and continued in cycles of 50 ms, while commands come at a
steady rate. Each finished answer gets three votes.
"""

import argparse
import asyncio
import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from askrelay.sandbox.chat import Delivery, Message
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from benchmarks.contenders import ROOT

CYCLE, SETTLE_SECONDS, VOTES, VOTE_SECONDS = 0.05, 20.0, 3, 120.0
BUSY = "too busy"


@contextmanager
def throttled(pid: int, share: float) -> Iterator[None]:
    def cycle() -> None:
        while not done.is_set():
            os.kill(pid, signal.SIGSTOP)
            time.sleep(CYCLE * (1 - share))
            os.kill(pid, signal.SIGCONT)
            time.sleep(CYCLE * share)

    done = threading.Event()
    (thread := threading.Thread(target=cycle)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@dataclass
class Crowd:
    chat: Slack | Discord
    commands: list[Delivery] = field(default_factory=list)
    votes: int = 0

    def said(self, *, whole: bool) -> list[Message]:
        ours = (m for m in self.chat.messages if m.from_bot and not m.deleted)
        if whole:
            return [m for m in ours if "Try again" in m.buttons and m.text.startswith("echo:")]
        return [m for m in ours if BUSY in m.text and "Fill in the form" in m.buttons]

    async def ask(self, number: int) -> None:
        if isinstance(chat := self.chat, Slack):
            sent = chat.user(f"U{number}", channel=f"C{number}").command("/ask", f"q{number}")
        else:
            sent = chat.user(f"U{number}").command("ask", query=f"q{number}")
        self.commands.append(await sent)

    async def keep_voting(self, group: asyncio.TaskGroup) -> None:
        rated: set[str] = set()
        while True:
            for answer in self.said(whole=True):
                if answer.id not in rated:
                    rated.add(answer.id)
                    for voter in range(VOTES):
                        self.votes += 1
                        person = self.chat.user(f"U90000{voter}", channel=answer.channel)
                        like = "+1" if isinstance(self.chat, Slack) else "👍"
                        group.create_task(person.react(answer, like))
            await asyncio.sleep(0.1)


def count(folder: Path, table: str) -> int:
    with closing(sqlite3.connect(folder / "askrelay.db")) as store:
        return int(store.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


async def measure(
    crowd: Crowd, folder: Path, pid: int, rate: float, seconds: float, share: float
) -> bool:
    questions, began = round(rate * seconds), time.monotonic()
    async with asyncio.TaskGroup() as group:
        voting = group.create_task(crowd.keep_voting(group))
        with throttled(pid, share):
            used = -sum(psutil.Process(pid).cpu_times()[:2])
            for number in range(1, questions + 1):
                await asyncio.sleep(began + number / rate - time.monotonic())
                group.create_task(crowd.ask(number))
            used += sum(psutil.Process(pid).cpu_times()[:2])
            await asyncio.sleep(SETTLE_SECONDS)
            whole, refused = (len(crowd.said(whole=it)) for it in (True, False))
            accepted, sent = count(folder, "answers"), list(crowd.commands)
            await crowd.ask(questions + 1)
            await asyncio.sleep(5)
            recovered = len(crowd.said(whole=True)) > whole
        voting.cancel()
    deadline = time.monotonic() + VOTE_SECONDS
    while count(folder, "marks") < crowd.votes and time.monotonic() < deadline:
        await asyncio.sleep(0.5)
    lost = crowd.votes - count(folder, "marks")
    prompt = sum(bool(it.acked_at and it.acked_at - it.sent_at <= 3) for it in sent) / questions
    print(
        f"{questions} commands at {rate:g} a second, with {share:.0%} of a core "
        f"(it used {used / seconds:.0%})\n"
        f"acknowledged in 3 s: {prompt:.1%} (at least 99%)\n"
        f"accepted: {accepted}, of which whole {SETTLE_SECONDS:.0f} s after the last: {whole}\n"
        f"refused, with the question kept: {refused}\n"
        f"votes lost: {lost} of {crowd.votes}\n"
        f"answers again afterwards: {'yes' if recovered else 'NO'}"
    )
    return prompt >= 0.99 and whole == accepted == questions - refused and recovered and not lost


async def run(platform: str, rate: float, seconds: float, share: float) -> bool:
    # The platform's rate limits are not the subject.
    chat = Slack(rates=False) if platform == "slack" else Discord(rates=False)
    with tempfile.TemporaryDirectory() as folder:
        async with chat, Dify() as dify:
            env = chat.env | dify.env | {"PYTHONPATH": str(ROOT)}
            command = [sys.executable, "-m", "askrelay", "run"]
            with subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL) as bot:
                try:
                    await until(lambda: chat.connections and getattr(chat, "commands", True), 60)
                    return await measure(Crowd(chat), Path(folder), bot.pid, rate, seconds, share)
                finally:
                    bot.kill()


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.overload", description=__doc__)
    parser.add_argument("--platform", choices=("slack", "discord"), default="slack")
    parser.add_argument("--rate", type=float, default=8, help="commands a second")
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--share", type=float, default=0.12, help="of one core")
    sys.exit(not asyncio.run(run(**vars(parser.parse_args()))))
