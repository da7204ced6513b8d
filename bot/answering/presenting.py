"""Where an answer is shown, if at all: in its own place, or first as a draft for the helpers."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from bot.answer import Answer
from bot.answering import judging
from bot.apps import Catalog
from bot.budget import Budget
from bot.chat import Confides, Platform, Reviews, Surface, Threads
from bot.desk import Desk, Outcome
from bot.errors import PlatformError
from bot.showing.layout import Layout
from bot.showing.writer import Writer
from bot.store import AnswerStore
from bot.tasks import Tasks

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Presenting:
    catalog: Catalog
    store: AnswerStore
    budget: Budget
    platform: Callable[[str], Platform]
    errands: Tasks

    async def present(
        self, answer: Answer, surface: Surface, working: asyncio.Task[None], *, resumed: bool
    ) -> bool:
        """Returns once `working` is done. False if this has to be taken up again later."""
        if answer.desk and answer.outcome is Outcome.PENDING:
            await asyncio.wait([working])
            surface = self._judge(answer, answer.desk, surface)
        if answer.outcome is Outcome.HELD:
            await asyncio.wait([working])
            return True
        shown = await self._write(answer, surface, working, resumed)
        if shown and answer.desk and answer.outcome is Outcome.APPROVED:
            question = answer.question
            home = self.platform(question.asker.platform).reopen(question, answer.desk.home)
            answer.outcome, answer.pages, answer.posted = Outcome.OPEN, [], []
            answer.address = home.address
            return await self._write(answer, home, working, resumed=False)
        return shown

    def _judge(self, answer: Answer, desk: Desk, surface: Surface) -> Surface:
        platform = self.platform(answer.question.asker.platform)
        if doubt := judging.doubt(answer, desk):
            log.info("It is held back, because %s", doubt)
            judging.hold(answer)
        elif desk.review_channel and isinstance(platform, Reviews):
            answer.outcome, desk.home = Outcome.DRAFT, surface.address
            surface = platform.apart(answer.question, desk.home, desk.review_channel)
            answer.address = surface.address
        else:
            answer.outcome = Outcome.OPEN
        return surface

    async def _write(
        self, answer: Answer, surface: Surface, working: asyncio.Task[None], resumed: bool
    ) -> bool:
        policy, app = self.catalog.policy, self.catalog.find(answer.question.app)
        layout = Layout(
            answer,
            surface.dialect,
            policy.answers.max_pages,
            speaks=bool(app and app.known and app.known.speaks),
            hears_replies=lambda: not isinstance(surface, Threads) or surface.hears_replies(),
        )
        writer = Writer(answer, surface, layout, self.budget, self.store, resumed=resumed)
        shown, revision = await writer.run(), answer.revision
        rated = answer.has_content and answer.outcome in (Outcome.NONE, Outcome.OPEN)
        if shown and rated and not answer.pause and policy.reactions.hints:
            self.errands.spawn(writer.hint())
        await asyncio.wait([working])
        if answer.revision != revision:
            shown = await writer.run()
        if answer.rejection and isinstance(surface, Confides):
            with suppress(PlatformError):
                await surface.confide(answer.rejection)
        return shown
