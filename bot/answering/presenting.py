"""Showing an answer while the work behind it goes on."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from bot.answering.work import Work
from bot.apps import Catalog
from bot.errors import PlatformError
from bot.pacing.budget import Budget
from bot.ports.chat import Platform, SendsPrivately, Surface, Threads
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.lifecycle import Outcome
from bot.showing.layout import Layout
from bot.showing.session import Sessions
from bot.showing.writer import Writer
from bot.tasks import Tasks


@dataclass(frozen=True)
class Presenter:
    catalog: Catalog
    store: AnswerStore
    budget: Budget
    platform: Callable[[str], Platform]
    background: Tasks
    work: Work

    async def present(
        self, answer: Answer, surface: Surface, working: asyncio.Task[None], *, resumed: bool
    ) -> bool:
        """Returns once `working` is done. False if this has to be taken up again later."""
        tasks = [working]
        if not answer.ended:
            tasks.append(identifying := self.background.spawn(self.work.identify_asker(answer)))
            # A private message may be uneditable, so its status waits for the asker's language.
            while answer.question.private and not (identifying.done() or answer.length):
                await asyncio.wait([identifying], timeout=0.02)
        return await self.show(answer, surface, tasks, resumed)

    async def show(
        self, answer: Answer, surface: Surface, tasks: list[asyncio.Task[None]], resumed: bool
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
        sessions = Sessions(self.store, self.budget, self.background)
        async with sessions.showing(answer, surface, resumed=resumed):
            shown, revision = await writer.run(), answer.revision
        rated = answer.has_content and answer.outcome in (Outcome.NONE, Outcome.OPEN)
        if shown and rated and not answer.pause and policy.reactions.hints:
            self.background.spawn(writer.hint())
        await asyncio.wait(tasks)
        if answer.rejection and isinstance(surface, SendsPrivately):
            with suppress(PlatformError):
                await surface.send_private(answer.rejection)
        # Last, because a press can change the answer during any wait.
        return await writer.run() if answer.revision != revision else shown
