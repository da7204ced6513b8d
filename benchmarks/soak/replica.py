"""The bot as a child process, kept running the way that a service manager would."""

import asyncio
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil  # type: ignore[import-untyped, unused-ignore]

import askrelay
from benchmarks.soak.plan import CPU_SHARE

CYCLE_SECONDS = 0.05  # For a bot that is short of CPU.


class Replica:
    def __init__(self, folder: Path, name: str, env: Mapping[str, str]) -> None:
        self.log = folder / f"{name}.log"
        # Nothing is inherited: an operator's own tokens or proxy must not reach this bot.
        self._env = {**env, "PYTHONPATH": str(Path(askrelay.__file__).parents[1])}
        self._process: subprocess.Popen[bytes] | None = None
        self.memory: list[list[int]] = []
        # How often the process ended without being killed.
        self.exits = 0
        # How often it did so after it had connected. Before, it may find no platform to serve.
        self.crashes = 0
        self.has_connected = False

    @property
    def running(self) -> bool:
        return self._process is not None

    def start(self) -> None:
        self.has_connected = False
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "askrelay", "run"],
                cwd=self.log.parent,
                env=self._env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self.memory.append([])

    def kill(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            self._note("killed")

    def send(self, number: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(number)

    def measure(self) -> None:
        if self._process:
            with suppress(psutil.Error):
                self.memory[-1].append(psutil.Process(self._process.pid).memory_info().rss)

    async def supervise(self) -> None:
        while True:
            await asyncio.sleep(0.1)
            if self._process and (status := self._process.poll()) is not None:
                self.exits += 1
                self.crashes += self.has_connected
                self._note(f"ended by itself with status {status}")
                self.start()

    def _note(self, event: str) -> None:
        with self.log.open("a") as log:
            print(f"\n---- {event} ----", file=log)


async def starve(replicas: Sequence[Replica], seconds: float) -> None:
    """Let them run for only a small part of each cycle. They are never left stopped."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        try:
            for replica in replicas:
                replica.send(signal.SIGSTOP)
            await asyncio.sleep(CYCLE_SECONDS * (1 - CPU_SHARE))
        finally:
            for replica in replicas:
                replica.send(signal.SIGCONT)
        await asyncio.sleep(CYCLE_SECONDS * CPU_SHARE)
