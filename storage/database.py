"""Opening a database, to write or only to read, and saying plainly when it fails."""

import asyncio
import json
import os
import sqlite3
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from operator import methodcaller
from pathlib import Path
from typing import Any, Self, TypeVar

from sqlalchemy import URL, Connection, Executable, Row, Table, event, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from bot.errors import ConfigError, StoreError
from bot.tasks import uninterrupted
from storage import migrating, sqlite_file
from storage.location import is_postgres
from storage.sqlite_thread import SqliteThread

T = TypeVar("T")
INSERTS: dict[str, Callable[[Table], sqlite.Insert | postgresql.Insert]] = {
    "sqlite": sqlite.insert,
    "postgresql": postgresql.insert,
}

_PRAGMAS = ("journal_mode=WAL", "synchronous=NORMAL", "foreign_keys=ON", "secure_delete=ON")
_LOCK = text(
    "SELECT pg_advisory_xact_lock(hashtextextended(n, 0)) FROM unnest(CAST(:names AS text[])) n"
)
_UPDATE_NOTHING = text("UPDATE alembic_version SET version_num = version_num WHERE false")
_MAY_CREATE = text(
    "SELECT has_schema_privilege(current_schema(), 'CREATE') "
    "AND current_setting('transaction_read_only') = 'off'"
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
    def __init__(self, location: str, *, read_only: bool = False) -> None:
        self.location = location
        # None for PostgreSQL.
        self.path = None if is_postgres(location) else Path(location).expanduser().resolve()
        self.engine = _sqlite(self.path, read_only) if self.path else _postgres(location)
        options = {} if self.path else {"isolation_level": "AUTOCOMMIT"}
        self._autocommit = self.engine.execution_options(**options)
        self._thread = SqliteThread(self.engine, _SQLITE_OPTIONS) if self.path else None
        self.name = str(self.path or make_url(location).set(query={}))
        self.format = 0  # Of the store, once it is open. 0 if there is none.
        self._closed, self._transactions = False, 0
        self._failures: tuple[type[Exception], ...] = (SQLAlchemyError, OSError)
        if not self.path:
            import asyncpg

            self._failures += (asyncpg.PostgresError, asyncpg.InterfaceError)

    @classmethod
    @asynccontextmanager
    async def open(
        cls,
        location: str,
        *,
        create: bool = True,
        oldest: int = migrating.LATEST,
        back_up: bool = True,
    ) -> AsyncIterator[Self]:
        """The database at a path or a `postgresql://` URL, created and migrated as needed.

        Only a format below `oldest` is migrated, and a SQLite file is backed up first.
        """
        if not is_postgres(location):
            _require_usable(Path(location).expanduser().resolve(), create=create)
        database = cls(location)
        try:
            async with database.transaction() as connection:
                await database.lock(connection, "migration")
                await connection.run_sync(database._read_format, create)
                if database.format < oldest:
                    await connection.run_sync(database._migrate, back_up)
            yield database
        finally:
            await database._close()

    @classmethod
    @asynccontextmanager
    async def read(cls, location: str, *, required: bool = True) -> AsyncIterator[Self]:
        """The database as it is, in whatever `format`. Nothing is created, changed or locked.

        Unless it is `required`, there may be no store, as long as one could be created.
        """
        database = cls(location, read_only=True)
        try:
            path = database.path
            if not path or _require_usable(path, create=not required):
                async with database.transaction() as connection:
                    await connection.run_sync(database._read_format, not required)
            before = path and sqlite_file.unguarded_state(path)
            yield database
            if path and before and before != sqlite_file.state(path):
                raise StoreError(f"{path} was changed while it was read. Run this again.")
        finally:
            await database._close()

    @asynccontextmanager
    async def transaction(self, *, atomic: bool = True) -> AsyncIterator[AsyncConnection]:
        """Use it in `uninterrupted` work: a cancelled query costs its connection, uncleanly.

        Unless it is `atomic`, PostgreSQL commits each statement by itself. That saves two of a
        query's three round trips, and each of them waits for a busy event loop.
        """
        if self._closed:
            raise StoreError(f"The database {self.name} is closed.")
        self._transactions += 1
        try:
            async with (self.engine if atomic else self._autocommit).begin() as connection:
                yield connection
        except self._failures as error:
            raise _failure(self.name, self.path, error) from None
        finally:
            self._transactions -= 1

    async def run(self, work: Callable[[Connection], T], *, atomic: bool = True) -> T:
        """One transaction, which cancelling does not stop. It costs less than `transaction`.

        `work` may run in another thread, so it must leave alone what the event loop is changing.
        """
        if self._closed or not (self._thread and self._thread.idle):
            return await self._run_in_turn(work, atomic)
        return await self._run_in(self._thread, work)

    async def rows(self, query: Executable, **values: object) -> Sequence[Row[Any]]:
        return await self.run(lambda it: it.execute(query, values).all(), atomic=False)

    @uninterrupted
    async def _run_in_turn(self, work: Callable[[Connection], T], atomic: bool) -> T:
        if self._thread:
            # Taking the connection instead would make all later work wait its turn too, for good.
            await self._thread.until_returned()
            if self._thread.idle and not self._closed:
                return await self._run_in(self._thread, work)
        async with self.transaction(atomic=atomic) as connection:
            return await (self._thread.run(work) if self._thread else connection.run_sync(work))

    async def _run_in(self, thread: SqliteThread, work: Callable[[Connection], T]) -> T:
        try:
            return await thread.run(work)
        except self._failures as error:
            raise _failure(self.name, self.path, error) from None

    def keep_others_out(self, connection: Connection, *names: str) -> None:
        """Keep other replicas out until the transaction ends. SQLite has one writer anyway."""
        if not self.path:
            connection.execute(_LOCK, {"names": sorted(names)})

    async def lock(self, connection: AsyncConnection, *names: str) -> None:
        """`keep_others_out`, for a `transaction`."""
        await connection.run_sync(self.keep_others_out, *names)

    async def check_writable(self) -> None:
        """Raises if this user could not write to the store, or create it. It writes nothing."""
        if self.path:
            if cause := sqlite_file.why_read_only(self.path):
                raise _unwritable(self.name, cause)
            return
        async with self.transaction() as connection:
            if self.format:
                await connection.execute(_UPDATE_NOTHING)
            elif not await connection.scalar(_MAY_CREATE):
                cause = (
                    "Use one that takes writes, and in whose schema this user may create tables."
                )
                raise _unwritable(self.name, cause)

    def insert(self, table: Table) -> sqlite.Insert | postgresql.Insert:
        """An INSERT that can be given an ON CONFLICT clause."""
        return INSERTS[self.engine.dialect.name](table)

    def _read_format(self, connection: Connection, may_be_empty: bool) -> None:
        self.format = migrating.format_of(connection, self.name)
        if not (self.format or may_be_empty):
            raise ConfigError(f"There is no store in {self.name}. Check ASKRELAY_DATABASE.")

    def _migrate(self, connection: Connection, back_up: bool) -> None:
        if not self.format:
            migrating.migrate(connection)
        elif self.path and (cause := sqlite_file.why_read_only(self.path)):
            raise _unwritable(self.name, cause)
        else:
            with migrating.no_older_bot(connection, self.name, self.path):
                if self.path and back_up:
                    migrating.back_up(self.path, self.format)
                migrating.migrate(connection)
        self.format = migrating.LATEST

    async def _close(self) -> None:
        self._closed = True
        while self._transactions:
            await asyncio.sleep(0.01)
        await self.engine.dispose()


def _failure(name: str, path: Path | None, error: Exception) -> StoreError:
    # Only the first line: PostgreSQL's DETAIL line can quote a row.
    cause = str(getattr(error, "orig", error)).partition("\n")[0] or type(error).__name__
    advice = next((fix for sign, fix in _ADVICE.items() if sign in cause), "")
    advice = (path and sqlite_file.why_read_only(path)) or advice
    return StoreError(f"The database {name} failed: {cause}. {advice}".strip())


def _unwritable(name: str, cause: str) -> ConfigError:
    return ConfigError(f"The database {name} cannot be written. {cause}")


def _require_usable(path: Path, *, create: bool) -> bool:
    """Returns whether it holds a store. For before connecting, which changes its journal mode."""
    try:
        found = sqlite_file.contents(path)
    except (sqlite3.Error, OSError) as error:
        raise _failure(str(path), path, error) from None
    if found == "other data":
        raise migrating.foreign(str(path))
    if found == "nothing" and not create:
        raise ConfigError(f"There is no database at {path}. Check ASKRELAY_DATABASE.")
    if create and (cause := sqlite_file.why_read_only(path)):
        raise _unwritable(str(path), cause)
    return found == "a store"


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


def _json_or_text(stored: str) -> Any:
    """SQLite takes anything for JSON. Raising here would fail every row of the query."""
    try:
        return json.loads(stored)
    except ValueError:
        return stored


_decode = methodcaller("decode", "utf-8", "replace")


def _without_blobs(_: object, row: tuple[object, ...]) -> tuple[object, ...]:
    """No column holds bytes, but SQLite takes them, as from a script that repairs a row."""
    if bytes not in map(type, row):
        return row
    return tuple(_decode(value) if isinstance(value, bytes) else value for value in row)


_SQLITE_OPTIONS: dict[str, Any] = {"hide_parameters": True, "json_deserializer": _json_or_text}


def _sqlite(path: Path, read_only: bool) -> AsyncEngine:
    engine = create_async_engine(
        _read_only(path) if read_only or sqlite_file.why_read_only(path) else _private(path),
        pool_size=1,
        max_overflow=0,
        pool_timeout=None,  # A long queue is load, not failure: what is in it must still be stored.
        **_SQLITE_OPTIONS,
    )

    @event.listens_for(engine.sync_engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        # By default, one value that is not UTF-8 would fail every row of its query.
        connection.driver_connection.text_factory = _decode
        connection.driver_connection.row_factory = _without_blobs
        cursor = connection.cursor()
        for pragma in () if read_only else _PRAGMAS:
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
        # More would be opened, and prepare each statement anew, just when the bot is short of CPU.
        pool_size=10,
        max_overflow=0,
        pool_timeout=None,
        hide_parameters=True,
    )
