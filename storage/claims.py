"""Claims: keys that only the first caller gets, in any process."""

import time
from collections.abc import Collection
from functools import partial

from sqlalchemy import Connection, Text, bindparam, select

from storage.batches import Batches
from storage.database import Database
from storage.tables import claims

_CLAIMED = select(claims.c.key).where(claims.c.key == bindparam("key"))
_RELEASE = (
    claims.delete()
    .where(claims.c.key.in_(bindparam("keys", type_=Text, expanding=True)))
    .returning(claims.c.key)
)


class Claims:
    """An overloaded bot does little else but claim and release, so both go in batches."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._claim = database.insert(claims).on_conflict_do_nothing().returning(claims.c.key)
        self._claims, self._releases = Batches(self._claim_all), Batches(self._release_all)

    async def claim(self, key: str, *marks: str) -> bool:
        return _first_to_get(key, await self._claims.add((key, marks)))

    async def release(self, key: str, *others: str) -> bool:
        def write(connection: Connection) -> bool:
            if was_claimed := bool(_release({key}, connection)):
                _release(others, connection)
            return was_claimed

        if others:
            return await self._database.run(write)
        return _first_to_get(key, await self._releases.add(key))

    async def claimed(self, key: str) -> bool:
        return bool(await self._database.rows(_CLAIMED, key=key))

    async def claimed_since(self, since: float, prefix: str, most: int) -> list[str]:
        found = claims.c.at > since, claims.c.key.startswith(prefix, autoescape=True)
        newest = select(claims.c.key).where(*found).order_by(claims.c.at.desc()).limit(most)
        return [row.key for row in await self._database.rows(newest)]

    def take(self, keys: Collection[str], connection: Connection) -> set[str]:
        """Those that were free, as part of the caller's transaction."""
        rows = [{"key": key, "at": time.time()} for key in sorted(keys)]
        return set(connection.scalars(self._claim, rows))

    async def _claim_all(self, batch: list[tuple[str, tuple[str, ...]]]) -> set[str]:
        wanted = dict(reversed(batch))  # The marks of each key's first caller.

        def write(connection: Connection) -> set[str]:
            new = self.take(wanted, connection)
            if marks := {mark for key in new for mark in wanted[key]}:
                self.take(marks, connection)
            return new

        return await self._database.run(write, atomic=any(wanted.values()))

    async def _release_all(self, keys: list[str]) -> set[str]:
        return await self._database.run(partial(_release, keys), atomic=False)


def _release(keys: Collection[str], connection: Connection) -> set[str]:
    return set(connection.scalars(_RELEASE, {"keys": sorted(keys)}))


def _first_to_get(key: str, granted: set[str]) -> bool:
    """The callers in a batch share its outcome, and wake in the order in which they came."""
    found = key in granted
    granted.discard(key)
    return found
