"""The core's `Peers`: none beside a SQLite file, and any number around PostgreSQL.

A replica is alive for as long as its connection holds an advisory lock, and replicas talk through
LISTEN and NOTIFY. PostgreSQL frees a dead one's locks by itself, so nothing has to coordinate.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from bot.errors import ConfigError, StoreError
from storage import sqlite_file
from storage.database import Database
from storage.migrating import LIVE_REPLICAS, REPLICA_LOCK

_NAMES = 0x61736B73  # The class of the advisory locks that `hold` takes.
# The server gives up on a vanished host after about 25 s. We give up on the server sooner, so
# that a replica has stopped writing before its peers take its answers over.
_KEEPALIVE = "SET tcp_keepalives_idle=10; SET tcp_keepalives_interval=5; SET tcp_keepalives_count=3"
_PATIENCE = 10.0


def _new_id() -> int:
    return secrets.randbelow(2**31 - 1) + 1


class Alone:
    def __init__(self) -> None:
        self.id = _new_id()

    async def alive(self) -> set[int]:
        return {self.id}

    async def hold(self, name: str) -> bool:
        return True

    async def drop(self, name: str) -> None:
        pass

    def publish(self, topic: str, payload: str) -> None:
        pass

    def subscribe(self, topic: str, listener: Callable[[int, str], None]) -> None:
        pass

    async def run(self) -> None:
        await asyncio.Event().wait()


class Replicas:
    def __init__(self, connection: Any) -> None:
        self.id = _new_id()
        self._connection = connection
        self._turn = asyncio.Lock()
        self._listeners: dict[str, Callable[[int, str], None]] = {}
        self._news: list[str] = []
        self._has_news = asyncio.Event()

    async def join(self) -> None:
        await self._connection.execute(_KEEPALIVE)
        await self._connection.add_listener("askrelay", self._hear)
        await self._fetch("SELECT pg_advisory_lock($1, $2)", REPLICA_LOCK, self.id)

    async def alive(self) -> set[int]:
        return {row[0] for row in await self._fetch(LIVE_REPLICAS)}

    async def hold(self, name: str) -> bool:
        rows = await self._fetch("SELECT pg_try_advisory_lock($1, hashtext($2))", _NAMES, name)
        return bool(rows[0][0])

    async def drop(self, name: str) -> None:
        await self._fetch("SELECT pg_advisory_unlock($1, hashtext($2))", _NAMES, name)

    def publish(self, topic: str, payload: str) -> None:
        # Numbered, because PostgreSQL folds equal notifications of one transaction into one.
        self._news.append(f"{self.id} {len(self._news)} {topic} {payload}")
        self._has_news.set()

    def subscribe(self, topic: str, listener: Callable[[int, str], None]) -> None:
        self._listeners[topic] = listener

    async def run(self) -> None:
        """Send the news. Raises once the connection is lost, and with it this replica's place."""
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_news.wait(), 1.0)
            self._has_news.clear()
            news, self._news = self._news, []
            await self._fetch("SELECT pg_notify('askrelay', n) FROM unnest($1::text[]) n", news)

    def _hear(self, _connection: Any, _pid: int, _channel: str, news: str) -> None:
        sender, _, topic, payload = news.split(" ", 3)
        if int(sender) != self.id and topic in self._listeners:
            self._listeners[topic](int(sender), payload)

    async def _fetch(self, query: str, *arguments: Any) -> list[Any]:
        try:
            async with self._turn:
                return list(await self._connection.fetch(query, *arguments, timeout=_PATIENCE))
        except Exception as error:
            raise StoreError(
                f"The connection to PostgreSQL is lost ({type(error).__name__}). "
                "Other replicas take over this one's work, so it has to be started again."
            ) from None


@asynccontextmanager
async def join(database: Database) -> AsyncIterator[Alone | Replicas]:
    """Become one of the processes that serve from this database."""
    if database.path:
        refusal = ConfigError(
            f"Another askrelay is running on {database.path}. Stop it first. "
            "To run several, set ASKRELAY_DATABASE to a postgresql:// URL."
        )
        with sqlite_file.locked(database.path, refusal):
            yield Alone()
        return
    import asyncpg

    connection = await asyncpg.connect(database.location, timeout=_PATIENCE)
    try:
        replicas = Replicas(connection)
        await replicas.join()
        yield replicas
    finally:
        connection.terminate()
