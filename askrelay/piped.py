"""Text on standard input, which may be slow, endless, or left open and never written to."""

import asyncio
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from threading import Thread
from typing import TextIO

from bot.errors import Refusal
from bot.files.decoding import decode_text, guess_code_page, looks_like_text
from bot.language.text import clean

PATIENCE = 3.0  # Seconds for the first byte. A slow producer and an idle script look the same.
_TICK = 0.01


class Piped:
    def __init__(self, stdin: TextIO | None, characters: int) -> None:
        self._stdin, self._characters = stdin, characters
        self._most_bytes = 4 * characters + 4
        self._content = bytearray()
        self._failure = ""
        self._abandoned = False

    async def text(self, *, demanded: bool, attached: Sequence[Path], locale: str) -> str:
        """All of it. Unless it is `demanded`, a terminal is not read, nor a silent pipe awaited."""
        if not self._stdin:
            return ""
        descriptor = self._stdin.fileno()
        # As in `--file /dev/stdin`.
        taken = any(os.path.samestat(os.fstat(descriptor), file.stat()) for file in attached)
        if taken or (self._stdin.isatty() and not demanded):
            return ""
        # A daemon, because nothing can interrupt a read, and Windows cannot poll a pipe.
        reader = Thread(target=self._read, args=[descriptor], daemon=True)
        reader.start()
        if not await _ends(reader, PATIENCE):
            if not (demanded or self._content):
                self._abandoned = True
                _say(
                    f"Nothing came on stdin in {PATIENCE:g} seconds, so it is left out. "
                    "End the command with - to wait for it, or with </dev/null to skip it."
                )
                return ""
            _say(f"Waiting for stdin to end{' (Ctrl-D)' * self._stdin.isatty()}.")
            await _ends(reader, float("inf"))
        if self._failure and (demanded or self._content):
            raise Refusal(f"Stdin cannot be read: {self._failure}.")
        return clean(self._decoded(locale)).strip("\r\n").rstrip()

    @property
    def came_late(self) -> bool:
        return self._abandoned and bool(self._content)

    def _read(self, descriptor: int) -> None:
        while len(self._content) <= self._most_bytes:
            try:
                if not (piece := os.read(descriptor, 2**16)):
                    return
                self._content += piece
            except BlockingIOError:
                time.sleep(_TICK)
            except OSError as error:  # Under nohup, stdin is open only for writing.
                self._failure = error.strerror or "unknown error"
                return

    def _decoded(self, locale: str) -> str:
        content = bytes(self._content)
        if not looks_like_text(content):
            raise Refusal("What came on stdin is not text. Attach it as a file, with --file.")
        if len(content) > self._most_bytes:
            raise Refusal(
                f"A question can have up to {self._characters:,} characters, and stdin has more. "
                "Shorten it, or attach it with --file if the app takes documents."
            )
        if (text := decode_text(content)) is not None:
            return text
        if not (encoding := guess_code_page(content, locale)):
            raise Refusal("What came on stdin is not readable text. Convert it to UTF-8.")
        _say(f"Stdin was read as {encoding}. If that is wrong, convert it to UTF-8.")
        return content.decode(encoding, "replace")


async def _ends(thread: Thread, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while thread.is_alive() and time.monotonic() < deadline:
        await asyncio.sleep(_TICK)
    return not thread.is_alive()


def _say(note: str) -> None:
    print(note, file=sys.stderr, flush=True)
