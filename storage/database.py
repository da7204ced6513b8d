"""Opening a database, bringing it up to date, and saying plainly when it fails."""

import asyncio
import os
import sqlite3
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Table, event, inspect, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from bot.errors import ConfigError, StoreError
from storage import sqlite_file
from storage.location import is_postgres

_PRAGMAS = ("journal_mode=WAL", "synchronous=NORMAL", "foreign_keys=ON", "secure_delete=ON")
_LOCK = text(
    "SELECT pg_advisory_xact_lock(hashtextextended(n, 0)) FROM unnest(CAST(:names AS text[])) n"
)
_ADVICE = {
    "disk is full": "Free some space on its disk.",
    "No space left": "Free some space on its disk.",
    "is locked": "Another program is writing to it. Close that program.",
    "not a database": "Point ASKRELAY_DATABASE at askrelay's own file, or at a new one.",
    "readonly": "Let this user write to the file and its folder, then start askrelay again.",
    "read-only transaction": "It is a standby, or is set to read only. Use one that takes writes.",
}


class Database:
    def __init__(self, location: str) -> None:
        self.location = location
        # None for PostgreSQL.
        self.path = None if is_postgres(location) else Path(location).expanduser().resolve()
        self.engine = _sqlite(self.path) if self.path else _postgres(location)
        self.name = str(self.path or make_url(location).set(query={}))
        self._closed, self._transactions = False, 0
        self._failures: tuple[type[Exception], ...] = (SQLAlchemyError, OSError)
        if not self.path:
            import asyncpg

            self._failures += (asyncpg.PostgresError, asyncpg.InterfaceError)

    @classmethod
    @asynccontextmanager
    async def open(cls, location: str, *, create: bool = True) -> AsyncIterator[Self]:
        """The database at a path or a `postgresql://` URL, created and migrated as needed."""
        if not is_postgres(location):
            _require_usable(Path(location).expanduser().resolve(), create=create)
        database = cls(location)
        try:
            async with database.transaction() as connection:
                await database.lock(connection, "migration")
                await connection.run_sync(database._migrate, create)
            yield database
        finally:
            database._closed = True
            while database._transactions:
                await asyncio.sleep(0.01)
            await database.engine.dispose()

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[AsyncConnection]:
        """Use it in `uninterrupted` work: a cancelled query costs its connection, uncleanly."""
        if self._closed:
            raise StoreError(f"The database {self.name} is closed.")
        self._transactions += 1
        try:
            async with self.engine.begin() as connection:
                yield connection
        except self._failures as error:
            raise _failure(self.name, self.path, error) from None
        finally:
            self._transactions -= 1

    async def lock(self, connection: AsyncConnection, *names: str) -> None:
        """Keep other replicas out until the transaction ends. SQLite has one writer anyway."""
        if not self.path:
            await connection.execute(_LOCK, {"names": sorted(names)})

    async def check_writable(self) -> None:
        async with self.transaction() as connection:
            await connection.exec_driver_sql("UPDATE alembic_version SET version_num = version_num")

    def insert(self, table: Table) -> sqlite.Insert | postgresql.Insert:
        """An INSERT that can be given an ON CONFLICT clause."""
        return sqlite.insert(table) if self.path else postgresql.insert(table)

    def _migrate(self, connection: Connection, create: bool) -> None:
        folder = Path(__file__).with_name("migrations")
        formats = sorted(script.name[:4] for script in folder.glob("versions/[0-9]*.py"))
        found = None
        if inspect(connection).has_table("alembic_version"):
            found = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if found in formats and not _has_our_tables(connection):
            raise _foreign(self.name)
        if not (found or create):
            raise ConfigError(f"There is no store in {self.name}. Check ASKRELAY_DATABASE.")
        if found == formats[-1]:
            return
        if found and found not in formats:
            raise ConfigError(
                f"The database {self.name} has format {found}, which this askrelay does not know. "
                "Upgrade askrelay, or point ASKRELAY_DATABASE at another database."
            )
        # It is large, and needed once for each release.
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(folder).replace("%", "%%"))
        if self.path:
            # Python's driver would run each CREATE on its own, and a crash could leave half.
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        command.upgrade(config, "head")


def _failure(name: str, path: Path | None, error: Exception) -> StoreError:
    # Only the first line: PostgreSQL's DETAIL line can quote a row.
    cause = str(getattr(error, "orig", error)).partition("\n")[0] or type(error).__name__
    advice = next((fix for sign, fix in _ADVICE.items() if sign in cause), "")
    advice = (path and sqlite_file.why_read_only(path)) or advice
    return StoreError(f"The database {name} failed: {cause}. {advice}".strip())


def _foreign(name: str) -> ConfigError:
    return ConfigError(
        f"{name} is not askrelay's database, and is left as it was. "
        "Point ASKRELAY_DATABASE at askrelay's own, or at a new one."
    )


def _has_our_tables(connection: Connection) -> bool:
    schema = inspect(connection)
    columns = schema.get_columns("answers") if schema.has_table("answers") else []
    return any(column["name"] == sqlite_file.TELLTALE for column in columns)


def _require_usable(path: Path, *, create: bool) -> None:
    """Before connecting, which alone would change a file's journal mode."""
    try:
        found = sqlite_file.contents(path)
    except (sqlite3.Error, OSError) as error:
        raise _failure(str(path), path, error) from None
    if found == "other data":
        raise _foreign(str(path))
    if found == "nothing" and not create:
        raise ConfigError(f"There is no database at {path}. Check ASKRELAY_DATABASE.")
    if create and (cause := sqlite_file.why_read_only(path)):
        raise ConfigError(f"The database {path} cannot be written. {cause}")


def _private(path: Path) -> URL:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        elif path.stat().st_mode & 0o077:
            path.chmod(0o600)
    except OSError as error:
        raise ConfigError(
            f"ASKRELAY_DATABASE: cannot make {path} a file for this user alone: {error.strerror}."
        ) from None
    return URL.create("sqlite+aiosqlite", database=str(path))


def _read_only(path: Path) -> URL:
    uri = sqlite_file.reading_uri(path)
    return URL.create("sqlite+aiosqlite", database=uri, query={"uri": "true"})


def _sqlite(path: Path) -> AsyncEngine:
    engine = create_async_engine(
        _read_only(path) if sqlite_file.why_read_only(path) else _private(path),
        pool_size=1,
        max_overflow=0,
        pool_timeout=None,  # A long queue is load, not failure: what is in it must still be stored.
        hide_parameters=True,
    )

    @event.listens_for(engine.sync_engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        cursor = connection.cursor()
        for pragma in _PRAGMAS:
            cursor.execute(f"PRAGMA {pragma}")
        cursor.close()

    return engine


def _postgres(location: str) -> AsyncEngine:
    try:
        import asyncpg

        make_url(location)
    except ImportError:
        raise ConfigError(
            "ASKRELAY_DATABASE names PostgreSQL. Install askrelay with its `postgres` extra."
        ) from None
    except (ArgumentError, ValueError):
        raise ConfigError(
            "ASKRELAY_DATABASE is not a URL of the form postgresql://user:password@host/name."
        ) from None
    # asyncpg reads the URL itself, so that libpq's options such as sslmode keep their meaning.
    return create_async_engine(
        "postgresql+asyncpg://",
        async_creator=lambda: asyncpg.connect(location, timeout=10),
        pool_timeout=None,
        hide_parameters=True,
    )
