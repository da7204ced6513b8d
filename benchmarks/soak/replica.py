"""The bot as a child process, kept running the way that a service manager would."""

import asyncio
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import psutil  # type: ignore[import-untyped, unused-ignore]

import askrelay


class Replica:
    def __init__(self, folder: Path, name: str, env: Mapping[str, str]) -> None:
        self.log = folder / f"{name}.log"
        # Nothing is inherited: an operator's own tokens or proxy must not reach this bot.
        self._env = {**env, "PYTHONPATH": str(Path(askrelay.__file__).parents[1])}
        self._process: subprocess.Popen[bytes] | None = None
        self.memory: list[list[int]] = []
        # How often the process ended without being killed.
        self.exits = 0

    def start(self) -> None:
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

    def measure(self) -> None:
        if self._process:
            with suppress(psutil.Error):
                self.memory[-1].append(psutil.Process(self._process.pid).memory_info().rss)

    async def supervise(self) -> None:
        while True:
            await asyncio.sleep(0.1)
            if self._process and (status := self._process.poll()) is not None:
                self.exits += 1
                self._note(f"ended by itself with status {status}")
                self.start()

    def _note(self, event: str) -> None:
        with self.log.open("a") as log:
            print(f"\n---- {event} ----", file=log)
