"""The replies of an unfinished comparison, kept so that none is paid for twice."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from askrelay.compare.asking import Reply
from bot.errors import RelayError
from bot.rules.quotas import DAY

FOLDER = ".askrelay-compare"
# An app may change at its server unseen, so old answers are not built on.
KEPT_SECONDS = DAY
# A line of the file: the run's key, when it ended, and its reply.
_LINE = TypeAdapter(tuple[str, float, Reply])


class SavedReplies:
    def __init__(self, folder: Path, name: str, *, fresh: bool) -> None:
        self.path = folder / FOLDER / f"{name}.jsonl"
        self.replies: dict[str, Reply] = {}
        # When the oldest of those that were found here was given.
        self.since: float | None = None
        with self._explained():
            for file in self.path.parent.glob("*.jsonl"):
                if file.stat().st_mtime < time.time() - KEPT_SECONDS:
                    file.unlink(missing_ok=True)
            lines = self.path.read_bytes().splitlines() if self.path.exists() and not fresh else []
        for line in lines:
            with suppress(ValidationError):  # A crash may have cut the line short.
                key, at, reply = _LINE.validate_json(line)
                if at >= time.time() - KEPT_SECONDS:
                    self.replies[key], self.since = reply, self.since or at

    def begin(self) -> None:
        """Make the file before anything is paid for, readable by its owner alone."""
        with self._explained():
            self.path.parent.mkdir(mode=0o700, exist_ok=True)
            (self.path.parent / ".gitignore").write_text("*\n", encoding="utf-8")
            if not self.replies:
                self.path.unlink(missing_ok=True)
            self._append(b"")

    def add(self, key: str, reply: Reply) -> None:
        self.replies[key] = reply
        with self._explained():
            self._append(b"\n" + _LINE.dump_json((key, time.time(), reply)))

    def discard(self) -> None:
        with self._explained():
            self.path.unlink(missing_ok=True)
            if not any(self.path.parent.glob("*.jsonl")):
                (self.path.parent / ".gitignore").unlink(missing_ok=True)
        with suppress(OSError):  # Another comparison is using it.
            self.path.parent.rmdir()

    def _append(self, line: bytes) -> None:
        with open(self.path, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(line)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RelayError(
                f"Cannot keep progress in {self.path.parent.resolve()}: {error.strerror}. "
                "Run this in a folder that you can write to."
            ) from None
