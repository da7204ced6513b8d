"""The port to a backend.

Every backend describes itself and generates. What else it can do, it declares by having the
methods of a further protocol, and the core offers only that.
"""

from collections.abc import AsyncGenerator, Collection, Mapping, Sequence
from typing import IO, Protocol, runtime_checkable

from bot.records.backend import Decision, Event, File, Pause, Profile, Rating, Request, Started


class Backend(Protocol):
    async def describe(self) -> Profile: ...

    def generate(self, request: Request) -> AsyncGenerator[Event]:
        """Yields one `Finished` or `Pause`, or raises `BackendError`. Only `Audio` may follow."""


@runtime_checkable
class TakesUploads(Protocol):
    async def upload(self, file: File, user: str) -> str: ...


@runtime_checkable
class Stops(Protocol):
    async def stop(self, task: str, user: str) -> None: ...


@runtime_checkable
class TakesFeedback(Protocol):
    async def rate(self, message: str, user: str, rating: Rating | None, content: str) -> None:
        """Replace the message's rating. `None` revokes it, whether or not there is one."""


@runtime_checkable
class Speaks(Protocol):
    async def speak(self, message: str, user: str) -> bytes: ...


@runtime_checkable
class Transcribes(Protocol):
    async def transcribe(self, sound: File, user: str) -> str: ...


@runtime_checkable
class Suggests(Protocol):
    async def suggest(self, message: str, user: str) -> Sequence[str]:
        """Questions that might follow this answer."""


@runtime_checkable
class MakesFiles(Protocol):
    def links_in(self, text: str) -> Sequence[tuple[int, int]]:
        """Where each URL of one of the app's own files starts and ends."""

    async def fetch(self, url: str, limit: int, into: IO[bytes]) -> None:
        """Raises for any URL that is not one of the app's own files."""


@runtime_checkable
class Pauses(Protocol):
    def resume(
        self, pause: Pause, decision: Decision, user: str, run: Started
    ) -> AsyncGenerator[Event]:
        """`Resumed`, and then the rest of `user`'s run. `NotFound` if the form has expired."""


@runtime_checkable
class Forgets(Protocol):
    async def forget(self, user: str) -> int:
        """Delete all of this person's conversations, and return how many there were."""


@runtime_checkable
class Learns(Protocol):
    async def learn(self, question: str, answer: str, id: str, tried: Sequence[str]) -> str:
        """Change the stored reply with this ID or one of the questions `tried`, or else add one."""

    async def hits(self) -> Mapping[str, int]:
        """How often each stored reply has been given, by its ID."""


@runtime_checkable
class Withdraws(Protocol):
    async def withdraw(self, id: str, tried: Sequence[str]) -> None:
        """Delete the stored reply that `learn` would change, if there is one."""


@runtime_checkable
class Unlearns(Protocol):
    async def unlearn(self, questions: Collection[str]) -> int:
        """Delete the stored replies to exactly these questions, and return how many there were."""
