"""Functions and constants that the project no longer has a use for."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bot.records.answer import Answer
    from bot.records.backend import Event, File
    from bot.records.question import Question

# How the English words of these kinds of note begin.
WARNING, NOT_POSTED, POSTED = "⚠️", "⚠️ It was not posted", "Posted by"
AT_ONCE, FIRST_PAUSE, LOOK_SECONDS, POLL_SECONDS, WINDING_DOWN = 8, 0.2, 2.0, 0.25, 5.0


def by_one_person(answer: Answer, question: Question) -> bool:
    return answer.question.is_by(question.asker)


def hold(answer: Answer) -> None:
    """Unlike `Answer.hold`, from any outcome."""
    from bot.records.lifecycle import Outcome

    vars(answer)["outcome"] = Outcome.PENDING
    answer.hold()


def fit_image(
    name: str, content: bytes, max_bytes: int, megapixels: float
) -> tuple[File, str] | None:
    """`fit` with room for one picture, in this process."""
    from bot.files.converter import Job
    from bot.files.images import fit

    done = fit(Job("image", name, megapixels, max_bytes), io.BytesIO(content))
    return (done.files[0], done.note) if done.files else None


def from_frame(frame: Mapping[str, Any]) -> Iterator[Event]:
    """Reads one of Dify's frames as if it were the run's only one."""
    from adapters.dify.events import Run
    from bot.records.backend import Started

    return (event for event in Run().read(frame) if not isinstance(event, Started))


def whole_text(message: Mapping[str, Any]) -> str:
    from adapters.slack.layouts import Reader

    return "\n\n".join(filter(None, Reader(ours=False, previews=True).message(message)))


def unnamed_users(text: str) -> list[str]:
    from adapters.slack.text import unnamed

    return unnamed("@", text)
