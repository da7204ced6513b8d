"""The core, put together: what a platform adapter is handed."""

import asyncio

from bot.answering.runner import Runner
from bot.apps import Catalog
from bot.asking.controls import Controls
from bot.asking.intake import Intake
from bot.budget import Budget
from bot.policy import Policy
from bot.rating.votes import Votes
from bot.store import AnswerStore, Peers, VoteStore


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
    ) -> None:
        self.catalog, self.policy, self.budget = catalog, policy, budget
        self.runner = Runner(catalog, policy, answers, peers, budget)
        self.intake = Intake(catalog, policy, answers, self.runner, pseudonym_key)
        self.votes = Votes(votes, catalog)
        self.controls = Controls(catalog, answers, self.intake, self.runner, self.votes)

    async def run(self) -> None:
        """The work that goes on between events, until cancelled."""
        async with asyncio.TaskGroup() as group:
            group.create_task(self.budget.watch())
            group.create_task(self.catalog.watch())
            group.create_task(self.runner.repair())
            group.create_task(self.runner.queue.explore(self.catalog))
            group.create_task(self.votes.deliver())
