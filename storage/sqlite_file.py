"""A SQLite file from outside: looking without changing it, copying it, and its lock."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

# Other programs have an `alembic_version` too, and some an `answers`. None has this column in it.
TELLTALE = "backend_user"


def reading_uri(path: Path) -> str:
    # A reader would create the write-ahead log, and could not remove it. With no log, the file is
    # whole and nobody has it open.
    return path.as_uri() + ("?mode=ro" if _visible(f"{path}-wal") else "?immutable=1")


def state(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def unguarded_state(path: Path) -> tuple[int, int] | None:
    """A file with no log is read without locks, so a bot that starts may change it meanwhile."""
    return state(path) if _visible(path) and not _visible(f"{path}-wal") else None


def contents(path: Path) -> Literal["nothing", "a store", "other data"]:
    if not path.exists():
        return "nothing"
    if not path.is_file():
        return "other data"
    if not path.stat().st_size:
        return "nothing"
    with closing(sqlite3.connect(reading_uri(path), uri=True)) as file:
        if (TELLTALE,) in file.execute("SELECT name FROM pragma_table_info('answers')").fetchall():
            return "a store"
        signs = ("SELECT count(*) FROM sqlite_master", "PRAGMA application_id")
        used = any(file.execute(sign).fetchone()[0] for sign in signs)
    return "other data" if used else "nothing"


def copy(path: Path, to: Path) -> None:
    with (
        closing(sqlite3.connect(reading_uri(path), uri=True)) as source,
        closing(sqlite3.connect(to)) as target,
    ):
        source.backup(target)


def copy_privately(path: Path, to: Path) -> None:
    """For this user alone from its first byte, and under its name only once it is whole."""
    partial = to.with_name(f"{to.name}-partial")
    partial.unlink(missing_ok=True)
    try:
        partial.touch(0o600, exist_ok=False)
        copy(path, partial)
        partial.replace(to)
    finally:
        partial.unlink(missing_ok=True)


def backup_path(path: Path, format: int) -> Path:
    return path.with_name(f"{path.name}-backup-format-{format}")


def backups(path: Path) -> list[Path]:
    """The copies that were made before migrations, and are still beside the store."""
    prefix = f"{path.name}-backup-format-"
    return sorted(file for file in path.parent.iterdir() if file.name.startswith(prefix))


@contextmanager
def locked(path: Path, refusal: Exception) -> Iterator[None]:
    """Hold the lock that a bot of any version holds while it runs."""
    lock = FileLock(f"{path}.lock", mode=0o600, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise refusal from None
    try:
        yield
    finally:
        lock.release()


def why_read_only(path: Path) -> str:
    """What keeps this user from writing to a store at `path`, and the cure. Empty if nothing."""
    folder = next(parent for parent in path.parents if _visible(parent))
    if hasattr(os, "statvfs") and os.statvfs(folder).f_flag & os.ST_RDONLY:
        return (
            f"{folder} is on a read-only file system. "
            "Mount it for writing, or point ASKRELAY_DATABASE at one that is."
        )
    if not os.access(folder, os.W_OK | os.X_OK):
        return (
            f"This user may not write to the folder {folder}, where SQLite also keeps its log. "
            "Change the folder's owner or permissions, or run as its owner."
        )
    for file in (f"{path}{ending}" for ending in ("", "-wal", "-shm", ".lock")):
        if _visible(file) and not os.access(file, os.R_OK | os.W_OK):
            return (
                f"This user may not write to the file {file}. "
                "Change its owner or permissions, or run as its owner."
            )
    return ""


def _visible(path: Path | str) -> bool:
    """`Path.exists` raises inside a folder that this user may not enter."""
    return os.access(path, os.F_OK)
