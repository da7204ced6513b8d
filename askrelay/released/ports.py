"""The chat ports whose methods were renamed, as they were released."""

from typing import Protocol, runtime_checkable

from bot.ports import chat
from bot.records.question import Place, Question


@runtime_checkable
class Confides(Protocol):
    async def confide(self, text: str) -> None: ...


@runtime_checkable
class Hangs(Protocol):
    async def adrift(self) -> bool: ...


@runtime_checkable
class Reviews(Protocol):
    def apart(self, question: Question, address: str, channel: str) -> chat.Surface: ...


class Dialog(chat.Dialog, Protocol):
    def beneath(self, place: Place) -> Place | None: ...

    def follow_up_place(self, place: Place) -> Place | None:
        return self.beneath(place)
