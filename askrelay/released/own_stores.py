"""A program's own `AnswerStore`, written for an earlier port, with what the core now calls.

What is one transaction in the bot's own store takes several calls here.
"""

from typing import Any


def completed(store: Any, corrections: Any) -> Any:
    if hasattr(store, "claimed_since"):
        return store
    if hasattr(store, "admit_correction"):
        return _WithSingleClaims(store)
    return _WithoutCorrections(store, corrections)


class _WithSingleClaims:
    """The store claims and releases one key at a time, and cannot list its claims."""

    def __init__(self, store: Any) -> None:
        self._store = store

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store, name)

    async def claim(self, key: str, *marks: str) -> bool:
        if is_first := bool(await self._store.claim(key)):
            for mark in marks:
                await self._store.claim(mark)
        return is_first

    async def release(self, key: str, *others: str) -> bool:
        if was_claimed := not await self._store.claim(key):
            for other in others:
                await self._store.release(other)
        await self._store.release(key)
        return was_claimed

    async def claimed_since(self, since: float, prefix: str, most: int) -> list[str]:
        return []


class _WithoutCorrections(_WithSingleClaims):
    """The store also lacks the three methods below."""

    def __init__(self, store: Any, corrections: Any) -> None:
        super().__init__(store)
        self._corrections = corrections

    async def admit_correction(self, shown: Any, correction: Any) -> bool:
        if is_new := bool(await self._store.admit(shown, lambda _: None)):
            await self._corrections.keep(correction)
        return is_new

    async def set_aside(self, id: str, why: str) -> None:
        if answer := await self._store.load(id):
            answer.closed, answer.pause = True, None
            await self._store.save(answer)

    async def under_way_in(self, channel: str) -> list[Any]:
        found = [await self._store.load(id) for id in await self._store.unfinished()]
        return [it for it in found if it and it.question.place.channel == channel]
