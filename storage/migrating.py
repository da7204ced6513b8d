"""Which format a store has, and bringing it up to date without harm to an older askrelay."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from bot.errors import ConfigError, StoreError
from storage import sqlite_file

log = logging.getLogger(__name__)

_FOLDER = Path(__file__).with_name("migrations")
_FORMATS = {script.name[:4] for script in _FOLDER.glob("versions/[0-9]*.py")}
LATEST = int(max(_FORMATS))

# Each replica on PostgreSQL holds an advisory lock of this class for as long as it lives.
REPLICA_LOCK = 0x61736B72
LIVE_REPLICAS = f"""
    SELECT objid::int FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND classid = {REPLICA_LOCK} AND objsubid = 2
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


def format_of(connection: Connection, name: str) -> int:
    """0 if there is no store yet. Raises for another program's tables, or a newer format."""
    schema = inspect(connection)
    if not schema.has_table("alembic_version"):
        return 0
    if not (found := connection.scalar(text("SELECT version_num FROM alembic_version"))):
        return 0
    if found not in _FORMATS:
        raise ConfigError(
            f"The database {name} has format {found}, which this askrelay does not know. "
            "Upgrade askrelay, or point ASKRELAY_DATABASE at another database."
        )
    columns = schema.get_columns("answers") if schema.has_table("answers") else []
    if not any(column["name"] == sqlite_file.TELLTALE for column in columns):
        raise foreign(name)
    return int(found)


def foreign(name: str) -> ConfigError:
    return ConfigError(
        f"{name} is not askrelay's database, and is left as it was. "
        "Point ASKRELAY_DATABASE at askrelay's own, or at a new one."
    )


@contextmanager
def no_older_bot(connection: Connection, name: str, path: Path | None) -> Iterator[None]:
    """It would misread the new rows, private ones included, and could not start again."""
    refusal = ConfigError(
        f"Another askrelay is running on {name}, which this version has to migrate. "
        "Stop it first. The store is left as it was."
    )
    if path:
        with sqlite_file.locked(path, refusal):
            yield
    elif connection.scalar(text(LIVE_REPLICAS)):
        raise refusal
    else:
        yield


def back_up(path: Path, format: int) -> None:
    backup = sqlite_file.backup_path(path, format)
    try:
        sqlite_file.copy_privately(path, backup)
    except (sqlite3.Error, OSError) as error:
        raise StoreError(
            f"{path} is not migrated, because its backup {backup.name} cannot be written: {error}. "
            "The folder needs room for a copy of the store."
        ) from None
    log.info(
        "Migrating the store. Its backup, %s, holds people's questions: delete it when you no "
        "longer need to go back to the earlier version.",
        backup,
    )


def migrate(connection: Connection) -> None:
    # It is large, and needed once for each release.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    if connection.dialect.name == "sqlite":
        # Python's driver would run each CREATE on its own, and a crash could leave half.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    command.upgrade(config, "head")
    connection.commit()
