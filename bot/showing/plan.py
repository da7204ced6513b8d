"""Choosing the next call: the first difference between what is shown and what should be."""

from collections.abc import Sequence
from dataclasses import dataclass

from bot.records.answer import WaitingFile
from bot.records.backend import File
from bot.records.frame import Frame


@dataclass(frozen=True)
class Write:
    """Post this page or, if it has a message, edit that."""

    index: int
    frame: Frame


@dataclass(frozen=True)
class DeleteLast:
    pass


@dataclass(frozen=True)
class Attach:
    file: File | WaitingFile


Call = Write | DeleteLast | Attach


def next_call(
    shown: Sequence[Frame | None], frames: Sequence[Frame], files: Sequence[File | WaitingFile]
) -> Call | None:
    """`files` are those still to be attached. They follow the text."""
    if len(shown) > len(frames):
        return DeleteLast()
    for index, frame in enumerate(frames):
        if index == len(shown) or shown[index] != frame:
            return Write(index, frame)
    return Attach(files[0]) if files else None
