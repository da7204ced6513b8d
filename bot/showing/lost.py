"""Finding a lost post: one that may have been made, though no reply said so."""

from collections.abc import Iterator
from contextlib import contextmanager

from bot.errors import PlatformError, Unavailable
from bot.ports.chat import Surface
from bot.records.answer import Answer


class LostPosts:
    def __init__(self, answer: Answer, surface: Surface, *, resumed: bool) -> None:
        self._answer, self._surface, self._resumed = answer, surface, resumed
        self._tried: set[str] = set()

    @contextmanager
    def in_doubt(self) -> Iterator[None]:
        """Wraps a post. `posting` stays set if neither a message nor a refusal comes back."""
        self._answer.posting = True
        try:
            yield
        except PlatformError as error:
            self._answer.posting = isinstance(error, Unavailable)
            raise
        self._answer.posting = False

    async def page(self, key: str) -> str | None:
        """The message of the page with this key, if a post that is in doubt made one."""
        if not self._answer.posting:
            return None
        found = await self._surface.find(key, self._answer.last_page)
        self._answer.posting = False
        return found

    async def file(self, name: str) -> bool:
        """Asked before each try: whether an earlier one, here or before a restart, attached it."""
        in_doubt = self._resumed or name in self._tried
        self._tried.add(name)
        return in_doubt and bool(await self._surface.find(name, self._answer.last_page))
