"""The bots under test, each a child process that knows only the stand-ins' addresses."""

import asyncio
import os
import shutil
import subprocess
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil  # type: ignore[import-untyped]

ROOT = Path(__file__).parent.parent
RELEASE = "d1a8c40"
CHAT_SDK = "4.41.1"
_PACKAGES = (
    f"chat@{CHAT_SDK}",
    f"@chat-adapter/slack@{CHAT_SDK}",
    "@chat-adapter/state-memory@4.41.0",
)


@dataclass(frozen=True)
class Contender:
    name: str
    command: tuple[str, ...]
    # Lines for its askrelay.toml.
    settings: str = ""
    # Where its Python packages are.
    source: Path = ROOT


def python(name: str, module: str, *arguments: str) -> Contender:
    return Contender(name, (sys.executable, "-m", module, *arguments))


ASKRELAY = python("askrelay", "askrelay", "run")
NATIVE = replace(ASKRELAY, name="askrelay, native", settings='slack = { streaming = "native" }')
THREADS = replace(ASKRELAY, name="askrelay, threads", settings="discord = { threads = true }")
PYTHON_PEERS = (
    python(f"slack_sdk {version('slack_sdk')} chat_stream", "benchmarks.peers.slack", "stream"),
    python("one-second editor (a model)", "benchmarks.peers.slack", "edit"),
)


def install_chat_sdk(folder: Path) -> list[Contender]:
    """Both of its ways of streaming, or neither on a machine that has no Node."""
    node, npm = shutil.which("node"), shutil.which("npm")
    if not (node and npm):
        return []
    quiet = ("--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error")
    subprocess.run([npm, "install", f"--prefix={folder}", *quiet, *_PACKAGES], check=True)
    script = str(shutil.copy(ROOT / "benchmarks/peers/chat_sdk.mjs", folder))
    return [
        Contender(f"Chat SDK {CHAT_SDK}, {way}", (node, script, way)) for way in ("native", "edits")
    ]


class Child:
    def __init__(self, process: asyncio.subprocess.Process, log: Path) -> None:
        self.process, self.log = process, log
        self.peak_bytes = 0
        self._meter = psutil.Process(process.pid)

    @property
    def cpu(self) -> float:
        times = self._meter.cpu_times()
        return float(times.user + times.system)

    async def watch(self) -> None:
        """Sample memory, and fail the trial if the process dies."""
        with suppress(psutil.NoSuchProcess):
            while self.process.returncode is None:
                self.peak_bytes = max(self.peak_bytes, self._meter.memory_info().rss)
                await asyncio.sleep(0.1)
        raise RuntimeError(f"A bot ended early:\n{self.log.read_text(errors='replace')[-2000:]}")


def environment(contender: Contender) -> dict[str, str]:
    """Bare, so that no real token or proxy is picked up."""
    bare = {name: os.environ[name] for name in ("PATH", "SYSTEMROOT") if name in os.environ}
    return {**bare, "PYTHONPATH": str(contender.source), "no_proxy": "127.0.0.1"}


@asynccontextmanager
async def launched(
    contender: Contender, env: Mapping[str, str], settings: str
) -> AsyncIterator[Child]:
    """In an empty folder, so that no real settings are picked up."""
    with TemporaryDirectory() as folder, (log := Path(folder, "log")).open("wb") as output:
        Path(folder, "askrelay.toml").write_text(settings + contender.settings)
        process = await asyncio.create_subprocess_exec(
            *contender.command,
            cwd=folder,
            env={**environment(contender), **env},
            stdout=output,
            stderr=output,
        )
        try:
            yield Child(process, log)
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
