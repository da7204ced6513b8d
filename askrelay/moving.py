"""`askrelay move`: from a SQLite file to PostgreSQL."""

from pathlib import Path

import typer

from adapters.slack import installs
from askrelay.config.config import Config
from bot.errors import ConfigError
from bot.text import counted
from storage.database import Database
from storage.location import is_postgres
from storage.peers import join
from storage.transfer import transfer


async def move(config: Config, file: Path) -> None:
    if not is_postgres(config.database):
        raise ConfigError("Set ASKRELAY_DATABASE to the postgresql:// URL to move to.")
    async with (
        Database.open(str(file)) as source,
        join(source),  # Refused while a bot is writing to it.
        Database.open(config.database) as target,
    ):
        copied = await transfer(source, target, installs.tables(source.engine))
    for table, rows in copied.items():
        typer.echo(f"{table}: {counted(rows, 'row')}")
    typer.echo(f"Moved. {file} is left as it was.")
