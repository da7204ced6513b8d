"""`askrelay move`: from a SQLite file to PostgreSQL."""

import os
import sqlite3
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

from adapters.slack import installs
from askrelay.config.config import Config
from bot.errors import ConfigError, StoreError
from bot.language.text import counted
from storage import sqlite_file
from storage.database import Database
from storage.location import is_postgres
from storage.transfer import transfer


async def move(config: Config, file: Path) -> None:
    if not is_postgres(config.database):
        raise ConfigError("Set ASKRELAY_DATABASE to the postgresql:// URL to move to.")
    # Opening a store brings it up to date, and the file should still suit the version that made it.
    with _no_bot_on(file.resolve()), TemporaryDirectory(prefix="askrelay-") as folder:
        _copy(file.resolve(), copy := Path(folder, "store.db"))
        async with (
            Database.open(str(copy), back_up=False) as source,
            Database.open(config.database, oldest=1) as target,
        ):
            if target.format != source.format:
                raise ConfigError(
                    f"{target.name} holds an earlier version's store. Move to an empty database."
                )
            copied = await transfer(source, target, installs.tables(source.engine))
    for table, rows in copied.items():
        typer.echo(f"{table}: {counted(rows, 'row')}")
    typer.echo(f"Moved. {file} is left as it was.")


def _no_bot_on(file: Path) -> AbstractContextManager[None]:
    """A bot that runs has made its lock. Where there is none, none is left behind."""
    if not os.access(f"{file}.lock", os.W_OK):
        return nullcontext()
    refusal = ConfigError(f"Another askrelay is running on {file}. Stop it first.")
    return sqlite_file.locked(file, refusal)


def _copy(file: Path, to: Path) -> None:
    try:
        found = sqlite_file.contents(file)
    except (sqlite3.Error, OSError) as error:
        raise ConfigError(f"{file} cannot be read as a store: {error}.") from None
    if found != "a store":
        raise ConfigError(f"{file} is not an askrelay store. Nothing was moved or changed.")
    try:
        sqlite_file.copy(file, to)
    except sqlite3.Error as error:
        raise StoreError(f"{file} cannot be copied to {to.parent}: {error}.") from None
