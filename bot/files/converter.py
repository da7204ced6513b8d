"""Converting a file in a separate process, which can hang or crash without harming the bot."""

import asyncio
import json
import os
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bot.errors import Refusal
from bot.files.memory import MEGABYTE, PASSING
from bot.language.phrases import Phrase, say
from bot.language.text import duration
from bot.records.backend import File

SECONDS = 40.0
# Enough to decode an image of 64 megapixels, at four bytes each.
BASE_MEMORY, BYTES_PER_PIXEL = 70 * MEGABYTE, 4


@dataclass(frozen=True)
class Job:
    kind: str  # "image", or one of `documents.READERS`.
    name: str
    megapixels: float = 64
    # For an image: how large each picture may be, and how many it may become.
    max_bytes: int = 0
    room: int = 1
    # For a document.
    characters: int = 0
    # Whether a GIF may stay one.
    gif: bool = True

    @property
    def memory(self) -> int:
        return BASE_MEMORY + int(max(self.megapixels, 64) * 1e6) * BYTES_PER_PIXEL


@dataclass(frozen=True)
class Converted:
    """Neither files nor text, if it was to be an image and is none."""

    files: tuple[File, ...] = ()
    text: str = ""
    note: str = ""


def too_large(name: str) -> Refusal:
    return Refusal(
        say("{file} takes more memory to read than the bot allows. Send a smaller copy.", file=name)
    )


def damaged(name: str) -> Refusal:
    return Refusal(say("{file} is damaged and cannot be read. Send it again.", file=name))


async def convert(job: Job, source: Path) -> Converted:
    """Its pictures are written beside `source`, so that belongs in a folder of its own."""
    # It parses what strangers send, so it gets none of the bot's secrets.
    env = {name: os.environ[name] for name in ("PATH", "SYSTEMROOT") if name in os.environ}
    env |= {
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    }
    async with PASSING.room_for(job.memory - 10 * MEGABYTE):
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "bot.files.worker", json.dumps(vars(job)), str(source)),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
            env=env,
        )
        try:
            said, _ = await asyncio.wait_for(process.communicate(), SECONDS)
        except TimeoutError:
            raise Refusal(
                say(
                    "{file} was not read within {time}. Send a smaller or simpler copy.",
                    file=job.name,
                    time=duration(SECONDS),
                )
            ) from None
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    if process.returncode:
        # A library that cannot allocate aborts, and a system that cannot kills.
        starved = -process.returncode in (signal.SIGABRT, getattr(signal, "SIGKILL", None))
        raise too_large(job.name) if starved else damaged(job.name)
    result = json.loads(said)
    if "refusal" in result:
        raise Refusal(Phrase.of(result["refusal"]))
    files = (
        File(name, source.with_name(f"picture-{number}").read_bytes(), mime)
        for number, (name, mime) in enumerate(result["files"])
    )
    return Converted(tuple(files), result["text"], Phrase.of(result["note"]))
