"""Where an answer is shown, if at all: in its own place, or first as a draft for the helpers."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bot.answering import judging
from bot.apps import Catalog
from bot.errors import PlatformError
from bot.language.phrases import say
from bot.pacing.budget import Budget
from bot.ports.chat import ChecksQuestion, Platform, Reviews, SendsPrivately, Surface, Threads
from bot.ports.store import AnswerStore
from bot.records.answer import Answer, warning
from bot.records.review import POSTED, Desk, Outcome
from bot.showing.layout import Layout
from bot.showing.writer import Writer
from bot.tasks import Tasks

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Presenting:
    catalog: Catalog
    store: AnswerStore
    budget: Budget
    platform: Callable[[str], Platform]
    background: Tasks
    fetch_again: Callable[[Answer], Awaitable[None]]
    identify_asker: Callable[[Answer], Coroutine[Any, Any, None]] | None = None

    async def present(
        self, answer: Answer, surface: Surface, working: asyncio.Task[None], *, resumed: bool
    ) -> bool:
        """Returns once `working` is done. False if this has to be taken up again later."""
        work = [working]
        if self.identify_asker and not answer.ended:
            work.append(meeting := self.background.spawn(self.identify_asker(answer)))
            # It may never be edited, so only its text is shown before its language is known.
            while answer.question.private and not (meeting.done() or answer.length):
                await asyncio.wait([meeting], timeout=0.02)
        if answer.desk and answer.outcome is Outcome.PENDING:
            await asyncio.wait(work if answer.desk.review_channel else [working])
            surface = await self._judge(answer, answer.desk, surface)
        if answer.outcome is Outcome.HELD:
            await asyncio.wait([working])
            return True
        shown = await self._write(answer, surface, work, resumed)
        if shown and answer.desk and answer.outcome is Outcome.APPROVED:
            return await self._post_draft(answer, answer.desk, surface, work)
        return shown

    async def _judge(self, answer: Answer, desk: Desk, surface: Surface) -> Surface:
        platform = self.platform(answer.question.asker.platform)
        if (doubt := judging.doubt(answer, desk)) or await _gone(surface):
            log.info("It is held back, because %s", doubt or "the question is deleted")
            judging.hold(answer)
        elif desk.review_channel and isinstance(platform, Reviews):
            answer.outcome, desk.home = Outcome.DRAFT, surface.address
            surface = platform.review_surface(answer.question, desk.home, desk.review_channel)
            answer.address = surface.address
        else:
            answer.outcome = Outcome.OPEN
        return surface

    async def _post_draft(
        self, answer: Answer, desk: Desk, review: Surface, work: list[asyncio.Task[None]]
    ) -> bool:
        """If it cannot be posted, it is a draft again, and says why."""
        question, as_draft = answer.question, (answer.pages, answer.posted)
        home = self.platform(question.asker.platform).reopen(question, desk.home)
        if await _gone(home):
            trouble = say("It was not posted, because the question is deleted.")
        else:
            answer.pages, answer.posted, answer.files = [], [], []
            answer.outcome, answer.address = Outcome.OPEN, home.address
            await self.fetch_again(answer)
            shown = await self._write(answer, home, work, resumed=False)
            if answer.pages or not shown:
                return shown
            trouble = say("It was not posted, because the bot may not write where the question is.")
        answer.pages, answer.posted = as_draft
        answer.outcome, answer.address = Outcome.DRAFT, review.address
        edits = [note for note in answer.notes if not note.startswith(POSTED)]
        answer.notes = [warning(trouble), *edits]
        return await self._write(answer, review, work, resumed=True)

    async def _write(
        self, answer: Answer, surface: Surface, work: list[asyncio.Task[None]], resumed: bool
    ) -> bool:
        policy, app = self.catalog.policy, self.catalog.find(answer.question.app)
        layout = Layout(
            answer,
            surface.dialect,
            policy.answers.max_pages,
            speaks=bool(app and app.known and app.known.speaks),
            hears_replies=lambda: not isinstance(surface, Threads) or surface.hears_replies(),
            language_of=self.catalog.languages.of,
        )
        writer = Writer(answer, surface, layout, self.budget, self.store, resumed=resumed)
        shown, revision = await writer.run(), answer.revision
        rated = answer.has_content and answer.outcome in (Outcome.NONE, Outcome.OPEN)
        if shown and rated and not answer.pause and policy.reactions.hints:
            self.background.spawn(writer.hint())
        await asyncio.wait(work)
        if answer.revision != revision:
            shown = await writer.run()
        if answer.rejection and isinstance(surface, SendsPrivately):
            with suppress(PlatformError):
                await surface.send_private(answer.rejection)
        return shown


async def _gone(surface: Surface) -> bool:
    """A reply to a message that has been deleted would land in the channel itself."""
    return isinstance(surface, ChecksQuestion) and await surface.question_was_deleted()
