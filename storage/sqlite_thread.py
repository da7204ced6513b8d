"""A whole transaction in one trip to aiosqlite's thread.

Driven from the event loop, each statement takes four trips, and each trip costs more CPU than most
of our statements do.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from sqlalchemy import Connection, StaticPool, create_engine, event
from sqlalchemy.ext.asyncio import AsyncEngine

T = TypeVar("T")


class SqliteThread:
    """Shares the one connection of `engine`. `options` are those that it was made with."""

    def __init__(self, engine: AsyncEngine, options: dict[str, Any]) -> None:
        self._options = options
        self._driver: Any = None
        self._connection: Connection | None = None
        self._lent = False
        for name, listener in (
            ("connect", self._connected),
            ("close", self._closed),
            ("checkout", self._checked_out),
            ("checkin", self._checked_in),
        ):
            event.listen(engine.sync_engine, name, listener)

    @property
    def idle(self) -> bool:
        """Whether the connection is open, and nobody can be halfway through a transaction."""
        return self._driver is not None and not self._lent

    async def run(self, work: Callable[[Connection], T]) -> T:
        """Call it while `idle`, or while holding the connection. The thread keeps the order."""
        # aiosqlite has no public way to run a function in its thread.
        outcome: T = await self._driver._execute(self._transact, self._driver._conn, work)
        return outcome

    def _transact(self, file: Any, work: Callable[[Connection], T]) -> T:
        if not self._connection or self._connection.connection.dbapi_connection is not file:
            self._connection = create_engine(
                "sqlite://",
                creator=lambda: file,
                poolclass=StaticPool,
                pool_reset_on_return=None,  # The connection is the other engine's to end.
                **self._options,
            ).connect()
        try:
            with self._connection.begin():
                return work(self._connection)
        finally:
            file.rollback()  # A commit that fails can leave its transaction open.

    def _connected(self, connection: Any, _: object) -> None:
        self._driver = connection.driver_connection

    def _closed(self, *_: object) -> None:
        self._driver = None

    def _checked_out(self, *_: object) -> None:
        self._lent = True

    def _checked_in(self, *_: object) -> None:
        self._lent = False
