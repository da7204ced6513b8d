"""Looking at a SQLite file without changing it, or leaving anything beside it."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Literal

# Other programs have an `alembic_version` too, and some an `answers`. None has this column in it.
TELLTALE = "backend_user"


def reading_uri(path: Path) -> str:
    # A reader would create the write-ahead log, and could not remove it. With no log, the file is
    # whole and nobody has it open.
    return path.as_uri() + ("?mode=ro" if _visible(f"{path}-wal") else "?immutable=1")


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
