"""The core, put together: what a platform adapter is handed."""

import asyncio
from collections.abc import Sequence

from bot.answering.runner import Runner
from bot.apps import App, Catalog
from bot.asking.intake import Intake
from bot.buttons.controls import Controls
from bot.helpdesk.corrections import Correcting
from bot.helpdesk.drafts import Helping
from bot.helpdesk.watching import Unasked
from bot.language.languages import Languages
from bot.pacing.budget import Budget
from bot.ports.store import AnswerStore, CorrectionStore, Peers, VoteStore
from bot.rating.corrections import CorrectionOutbox
from bot.rating.votes import Votes
from bot.rules.policy import Policy
from bot.tasks import cancel_and_wait


class Relay:
    def __init__(
        self,
        catalog: Catalog,
        policy: Policy,
        answers: AnswerStore,
        votes: VoteStore,
        peers: Peers,
        budget: Budget,
        pseudonym_key: bytes | None = None,
        corrections: CorrectionStore | None = None,
    ) -> None:
        self.catalog, self.policy, self.budget = catalog, policy, budget
        self.runner = Runner(catalog, policy, answers, peers, budget)
        self.intake = Intake(catalog, policy, answers, self.runner, pseudonym_key)
        self.votes = Votes(votes, catalog)
        self.unasked = Unasked(catalog, answers, self.intake)
        self._teaching = CorrectionOutbox(corrections, catalog) if corrections else None
        helping = Helping(catalog, self.runner)
        correcting = Correcting(answers, helping, self._teaching) if self._teaching else None
        self.controls = Controls(catalog, answers, self.intake, self.runner, self.votes, correcting)
        self._reconfigured = asyncio.Event()

    def reconfigure(
        self, apps: Sequence[App], policy: Policy, languages: Languages | None = None
    ) -> None:
        """Answers that are under way end with the app that they began with."""
        self.policy = self.runner.policy = self.intake.policy = policy
        self.catalog.change(apps, policy, languages)
        self.runner.queue.keep_to(policy.limits)
        self._reconfigured.set()

    async def run(self) -> None:
        """The work that goes on between events, until cancelled."""
        async with asyncio.TaskGroup() as group:
            group.create_task(self.budget.watch())
            group.create_task(self._tend_apps())
            group.create_task(self.runner.repair())
            group.create_task(self.votes.deliver())
            if self._teaching:
                group.create_task(self._teaching.deliver())

    async def _tend_apps(self) -> None:
        while True:
            async with asyncio.TaskGroup() as group:
                chores = self.catalog.watch(), self.runner.queue.explore(self.catalog)
                tasks = [group.create_task(chore) for chore in chores]
                await self._reconfigured.wait()
                self._reconfigured.clear()
                await cancel_and_wait(*tasks)
