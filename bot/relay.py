"""The core, put together: what a platform adapter is handed."""

import asyncio
from collections.abc import Sequence

from bot.answering.runner import REPAIR_SECONDS, Runner
from bot.apps import App, Catalog
from bot.asking.intake import Intake
from bot.asking.press import Services
from bot.buttons.controls import Controls
from bot.catching_up import CatchingUp
from bot.helpdesk.review import ReviewingPresenter
from bot.helpdesk.settling import Settling
from bot.helpdesk.triggers import Triggers
from bot.helpdesk.watching import Watching
from bot.language.languages import Languages
from bot.pacing.budget import Budget
from bot.ports.store import AnswerStore, CatchUpStore, CorrectionStore, PartStore, Peers, VoteStore
from bot.rating.corrections import CorrectionOutbox
from bot.rating.votes import Votes
from bot.rules.policy import Policy
from bot.supervisor import Supervisor
from bot.tasks import cancel_and_wait


class Relay:
    def __init__(
        self,
        catalog: Catalog,
        *,
        answers: AnswerStore,
        votes: VoteStore,
        corrections: CorrectionStore | None,
        peers: Peers,
        budget: Budget,
        catch_up: CatchUpStore | None = None,
        parts: PartStore | None = None,
    ) -> None:
        self.catalog, self.budget, self.supervisor = catalog, budget, Supervisor()
        self.runner = Runner(
            catalog, store=answers, peers=peers, budget=budget, presenter=ReviewingPresenter
        )
        self.intake = Intake(catalog, store=answers, runner=self.runner, peers=peers)
        self.votes = Votes(votes, catalog)
        self._settling = (
            Settling(catalog, parts, self.intake, self.runner, peers) if parts else None
        )
        self.watching = Watching(catalog, self.intake, self._settling)
        self.triggers = Triggers(catalog, answers, self.intake)
        self._corrections = CorrectionOutbox(corrections, catalog) if corrections else None
        services = Services(
            catalog, answers, self.intake, self.runner, self.votes, self._corrections
        )
        self.controls = Controls(services=services)
        self.catching_up = CatchingUp(services, catch_up, peers, self.supervisor)
        self._reconfigured = asyncio.Event()

    def reconfigure(
        self, apps: Sequence[App], policy: Policy, languages: Languages | None = None
    ) -> None:
        """Answers that are under way end with the app that they began with."""
        self.catalog.change(apps, policy, languages)
        self._reconfigured.set()

    async def message_deleted(self, message: str) -> None:
        """If it is a question that has no answer yet, it gets none."""
        if self._settling and self.catalog.policy.watch:
            await self._settling.store.drop([message])
        self.runner.drop_answers_to(message)

    async def run(self) -> None:
        """The work that goes on between events, until cancelled."""
        supervisor, eased = self.supervisor, self.runner.load.eased
        async with asyncio.TaskGroup() as group:
            group.create_task(supervisor.keep_running("pacing", self.budget.watch))
            group.create_task(supervisor.keep_running("apps", self._watch_apps))
            group.create_task(supervisor.repeat("repair", self.runner.repair_once, REPAIR_SECONDS))
            group.create_task(self.catching_up.run())
            group.create_task(self.votes.run(supervisor, eased))
            if self._settling:
                group.create_task(self._settling.run(supervisor))
            if self._corrections:
                group.create_task(self._corrections.run(supervisor, eased))

    async def _watch_apps(self) -> None:
        while True:
            async with asyncio.TaskGroup() as group:
                chores = self.catalog.watch(), self.runner.queue.explore(self.catalog)
                tasks = [group.create_task(chore) for chore in chores]
                await self._reconfigured.wait()
                self._reconfigured.clear()
                await cancel_and_wait(*tasks)
