"""People ask in several messages. These wait in the store until their author pauses."""

import asyncio
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from bot.answering.runner import Runner
from bot.apps import Catalog
from bot.asking.intake import Intake
from bot.errors import BackendError, Overloaded, Refusal, StoreError
from bot.ports.store import PartStore, Peers
from bot.records.question import Part, Question
from bot.rules.small_talk import is_small_talk
from bot.supervisor import Supervisor

log = logging.getLogger(__name__)

MOST_PARTS = 10
MOST_WAITS = 5  # A question is whole after this many times `settle_seconds`, quiet or not.
LOOK_SECONDS = 5.0  # For the parts of a replica that has died, and those refused under overload.
LEAST_PATIENCE = 600.0
_LOCK = "settling"


def asks_something(question: Question, *, may_be_a_reply: bool = False) -> bool:
    files = [file for file in question.attachments if not file.name.lower().endswith(".gif")]
    return bool(files) or not is_small_talk(question.text, may_be_a_reply=may_be_a_reply)


def gathered(parts: Sequence[Part], quiet: float) -> list[list[Part]]:
    """One person's parts in one channel, as the questions that they make."""
    questions: list[list[Part]] = []
    for part in parts:
        last = questions[-1] if questions else []
        follows = last and part.sent_at - last[-1].sent_at < quiet
        if (
            follows
            and len(last) < MOST_PARTS
            and part.sent_at - last[0].sent_at < MOST_WAITS * quiet
        ):
            last.append(part)
        else:
            questions.append([part])
    return questions


def _whole(parts: Sequence[Part]) -> Question:
    first, *later = asked = [part.question for part in parts]
    return replace(
        first,
        event=f"{first.event}:settled",
        text="\n".join(filter(None, (question.text for question in asked))),
        attachments=tuple(file for question in asked for file in question.attachments),
        unread=tuple(thing for question in asked for thing in question.unread),
        parts=tuple(question.message for question in later),
    )


class Settling:
    def __init__(
        self, catalog: Catalog, store: PartStore, intake: Intake, runner: Runner, peers: Peers
    ) -> None:
        self._catalog, self._intake, self._peers = catalog, intake, peers
        self.store, self.runner = store, runner
        self._news = asyncio.Event()
        self._alarm: asyncio.TimerHandle | None = None

    async def keep(self, question: Question, address: str, sent_at: float) -> None:
        if self._intake.notes.may_claim(question.asker.key):
            await self.store.keep(Part(question, address, sent_at, time.time()))
            self._news.set()
        else:
            log.info("%s is left unanswered, because its author writes so much", question.message)

    async def drop_with_their_parts(self, questions: Sequence[Question]) -> None:
        messages = {question.message for question in questions}
        for _, parts in self._due(await self.store.waiting()):
            if messages & (theirs := {part.question.message for part in parts}):
                await self.store.drop(theirs)

    async def run(self, supervisor: Supervisor) -> None:
        await supervisor.repeat("watched channels", self._ask_settled, LOOK_SECONDS, self._news)

    async def _ask_settled(self) -> None:
        if not (self._catalog.policy.watch and await self.store.waiting()):
            return
        if not await self._peers.hold(_LOCK):
            return self._look_again_in(0.2)
        try:
            for due_at, parts in sorted(self._due(await self.store.waiting()), key=lambda d: d[0]):
                if due_at > time.time():
                    return self._look_again_in(due_at - time.time())
                with suppress(Overloaded):
                    await self._ask(parts)
        finally:
            with suppress(StoreError):
                await self._peers.drop(_LOCK)

    def _look_again_in(self, seconds: float) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._alarm = asyncio.get_running_loop().call_later(seconds, self._news.set)

    def _due(self, waiting: Sequence[Part]) -> Iterator[tuple[float, list[Part]]]:
        """Each question's parts, with the time at which it counts as whole."""
        by_author: dict[tuple[str, str], list[Part]] = {}
        for part in waiting:
            asker, place = part.question.asker, part.question.place
            if asker.platform in self.runner.platforms:
                by_author.setdefault((asker.key, place.channel), []).append(part)
        for theirs in by_author.values():
            watch = self._catalog.watch_at(theirs[0].question.place)
            quiet = watch.settle_seconds if watch else 0.0
            *earlier, last = gathered(theirs, quiet)
            yield from ((0.0, parts) for parts in earlier)
            times = [part.received_at for part in last]
            due_at = min(max(times) + quiet, min(times) + MOST_WAITS * quiet)
            yield due_at if len(last) < MOST_PARTS else 0.0, last

    async def _ask(self, parts: Sequence[Part]) -> None:
        question, answer = _whole(parts), None
        patience = max(LEAST_PATIENCE, 60 * self._catalog.policy.catch_up_minutes)
        wanted = self._catalog.watch_at(question.place) and any(
            asks_something(part.question) for part in parts
        )
        try:
            if wanted and time.time() < parts[0].received_at + patience:
                answer = await self._intake.start_at(question, parts[0].address)
        except (Overloaded, StoreError):
            raise
        except (Refusal, BackendError) as error:
            log.info("%s is left unanswered (%s)", question.message, type(error).__name__)
        except Exception as error:  # If it stayed, every later question would wait behind it.
            log.error("%s could not be asked (%s)", question.message, type(error).__name__)
        if await self.store.drop(question.messages) < len(parts) and answer:
            self.runner.stop(answer.id)  # It was answered or deleted at this very moment.
