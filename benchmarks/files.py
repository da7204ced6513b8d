"""The bot's memory, its converter's included, while four people send hard files at once.

Run it with `python -m benchmarks.files`. The files go to a real `askrelay run`, on stand-ins.
"""

import asyncio
import io
import os
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from tempfile import TemporaryDirectory

import psutil
from PIL import Image

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import Dify, uploads
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack

MEGABYTE = 2**20


def picture(name: str, mode: str, size: tuple[int, int], **options: object) -> File:
    encoded = io.BytesIO()
    gradient = Image.linear_gradient("L").resize(size).convert(mode)
    gradient.save(encoded, Image.registered_extensions()[f".{name.rpartition('.')[2]}"], **options)
    # Bytes after its end take a picture over the app's limit, and change nothing else.
    return File(name, encoded.getvalue().ljust(11 * MEGABYTE * name.startswith("big"), b"\0"))


def bomb() -> File:
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("word/document.xml", "w") as part,
    ):
        part.write(b"<a>")
        for _ in range(900):
            part.write(b"<b/>" * (MEGABYTE // 4))
    return File("bomb.docx", packed.getvalue())


def samples() -> Iterator[File]:
    yield picture("big-photo.jpg", "RGB", (8660, 5773))
    yield picture("big-progressive.jpg", "RGB", (8660, 5773), progressive=True)
    yield picture("big-transparent.png", "RGBA", (8000, 8000), compress_level=1)
    yield picture("scan.tiff", "RGBA", (8000, 8000), compression="tiff_deflate")
    yield picture("float.tiff", "F", (8000, 8000), compression="tiff_deflate")
    yield picture("screenshot.png", "RGB", (1170, 30_000))
    yield File("film.mp4", bytes(99 * MEGABYTE))
    yield bomb()


def resident(process: psutil.Process) -> int:
    total = 0
    for each in (process, *process.children()):
        with suppress(psutil.NoSuchProcess):
            # Between its fork and its exec, a child shows the memory of the bot as its own.
            if each is process or "bot.files.worker" in each.cmdline():
                total += each.memory_info().rss
    return total


async def send(slack: Slack, bot: psutil.Process, file: File, round: int) -> None:
    before, peak = len(slack.messages), 0
    for person in range(4):
        await slack.user(f"U{round}{person}").dm("Look", [file])
    async with asyncio.timeout(300):
        while len(done := [m for m in slack.messages[before:] if "Try again" in m.buttons]) < 4:
            peak = max(peak, resident(bot))
            await asyncio.sleep(0.01)
    print(f"{peak / MEGABYTE:4.0f} MB  {file.name}: {' '.join(done[0].small_print) or 'sent'}")


async def main() -> None:
    async with Slack() as slack, Dify() as dify:
        dify.default.file_upload = uploads("image", "video")
        env = os.environ | dify.env | slack.env | {"no_proxy": "127.0.0.1"}
        with TemporaryDirectory() as folder:
            run = (sys.executable, "-m", "askrelay", "run")
            process = await asyncio.create_subprocess_exec(
                *run, cwd=folder, env=env, stderr=asyncio.subprocess.DEVNULL
            )
            try:
                await until(lambda: slack.connections, 60)
                bot = psutil.Process(process.pid)
                print(f"{resident(bot) / MEGABYTE:4.0f} MB  idle")
                for round, file in enumerate(samples()):
                    await send(slack, bot, file, round)
            finally:
                process.terminate()
                await process.wait()


if __name__ == "__main__":
    asyncio.run(main())
