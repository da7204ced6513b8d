"""Votes as they were counted when a reaction's channel said whether to wait for its page."""

from types import ModuleType
from typing import Any

from askrelay.released.arguments import correction_port


class _OlderStore:
    """A program's own store cannot say that nothing is being posted, so reactions wait."""

    def __init__(self, store: Any) -> None:
        self._store = store

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store, name)

    async def is_posting(self) -> bool:
        return True


def counting(module: ModuleType) -> None:
    init = module.Votes.__init__

    def __init__(self: Any, store: Any, catalog: Any) -> None:
        init(self, store if hasattr(store, "is_posting") else _OlderStore(store), catalog)

    async def react(self: Any, channel: str, mark: Any) -> None:
        await self.count(mark)

    module.Votes.__init__, module.Votes.react = __init__, react


def store(module: ModuleType) -> None:
    async def writing_in(self: Any, channel: str) -> bool:
        from storage.damage import is_set_aside

        answers = module.answers
        here = answers.select().filter_by(closed=False, channel=channel)
        return bool(await self._database.rows(here.where(~is_set_aside(answers)).limit(1)))

    module.Votes.writing_in = writing_in


def store_ports(module: ModuleType) -> None:
    async def writing_in(self: Any, channel: str) -> bool:
        raise NotImplementedError

    module.VoteStore.writing_in = writing_in
    correction_port(module)
