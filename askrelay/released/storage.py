"""The store's functions that took an async connection."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from types import ModuleType
from typing import Any


@asynccontextmanager
async def recounting(database: Any, connection: Any, answer: str) -> AsyncIterator[None]:
    from storage.votes import changing_votes

    stack = ExitStack()
    await connection.run_sync(
        lambda sync: stack.enter_context(changing_votes(database, sync, answer))
    )
    yield
    await connection.run_sync(lambda _: stack.close())


def spending(module: ModuleType) -> None:
    async def read(self: Any, connection: Any, batch: Any, *, workspaces: bool) -> None:
        await connection.run_sync(self.load, batch, workspaces=workspaces)

    module.Ledger.read = read
