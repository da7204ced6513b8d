"""One run: the stand-ins, the bot, the crowd and the faults, until everything has settled."""

import asyncio
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import aiosqlite
import asyncpg

from askrelay.sandbox.discord import Discord
from askrelay.sandbox.slack import Slack
from benchmarks.soak.crowd import Crowd
from benchmarks.soak.dify import ScriptedDify
from benchmarks.soak.faults import Faults
from benchmarks.soak.history import History, Reaction
from benchmarks.soak.lost_replies import note_lost_replies
from benchmarks.soak.people import People
from benchmarks.soak.plan import ODDS, SERVERS, Plan
from benchmarks.soak.replica import Replica
from benchmarks.soak.settings import settings
from benchmarks.soak.tally import needs_catching_up
from benchmarks.soak.words import question_in

LATENCY = 0.06  # Long enough for kills to land in the middle of calls.
SETTLE_SECONDS = 600.0  # On a busy host, catching up on a backlog takes over three minutes.
QUIET_SECONDS = 2.0


class Soak:
    def __init__(self, plan: Plan, folder: Path, postgres: str | None = None) -> None:
        self._plan, self._folder, self._postgres = plan, folder, postgres
        self._history = History()
        self._slack = Slack(latency=LATENCY)
        self._discord = Discord(latency=LATENCY, guilds=SERVERS)
        self._dify = ScriptedDify(plan, self._history, LATENCY)
        self._services = (self._slack, self._discord, self._dify)
        self._people = People(self._slack, self._discord, plan.replicas)
        self._faults: Counter[str] = Counter()
        self._slack.subscribe("message.channels")
        self._discord.message_content = True
        for chat in (self._slack, self._discord):
            note_lost_replies(chat, self._history)

    async def run(self) -> History:
        (self._folder / "askrelay.toml").write_text(settings(self._people))
        async with self._slack, self._discord, self._dify:
            env = self._slack.env | self._discord.env | self._dify.env
            env |= {name.upper(): key for name, key in self._dify.keys.items()}
            env |= {"ASKRELAY_DATABASE": self._postgres} if self._postgres else {}
            replicas = [Replica(self._folder, f"bot-{n}", env) for n in range(self._plan.replicas)]
            try:
                await self._drive(replicas)
            finally:
                # Not SIGTERM, which would let the bot tidy away what is about to be counted.
                for replica in replicas:
                    replica.kill()
            await self._collect(replicas)
        return self._history

    async def _drive(self, replicas: list[Replica]) -> None:
        async with asyncio.TaskGroup() as group:
            crowd = Crowd(self._plan, self._people, self._history, group)
            faults = Faults(self._plan, self._people, self._history, replicas, crowd)
            chores = [group.create_task(replica.supervise()) for replica in replicas]
            await faults.start(replicas)
            for place, service in enumerate(self._services):
                service.misbehave(ODDS, self._plan.seed * len(self._services) + place)
            for chat in (self._slack, self._discord):
                chores.append(group.create_task(crowd.watch(chat.messages)))
                chores.append(group.create_task(crowd.watch_forms(chat.messages)))
            measuring = group.create_task(_measure(replicas))
            inflicting = group.create_task(faults.inflict())
            await crowd.ask_all()
            measuring.cancel()
            await inflicting
            await self._settle(crowd)
            for task in (*chores, *crowd.acting):
                task.cancel()
        self._faults = faults.done + Counter(redeliveries=crowd.redeliveries)

    async def _settle(self, crowd: Crowd) -> None:
        """Wait for the bot to have nothing left to do. Calls go on failing meanwhile.

        The store does not show what the bot has yet to catch up on, so the tally is asked too.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(SETTLE_SECONDS):
                while True:
                    await self._until_quiet(crowd)
                    await self._observe()
                    if not needs_catching_up(self._history):
                        return

    async def _until_quiet(self, crowd: Crowd) -> None:
        pending = (
            "SELECT id FROM answers WHERE NOT closed UNION SELECT answer FROM outbox"
            " UNION SELECT answer FROM corrections WHERE due_at IS NOT NULL"
        )
        quiet_since = time.monotonic()
        while time.monotonic() < quiet_since + QUIET_SECONDS:
            await asyncio.sleep(0.2)
            if crowd.acting or not self._slack.connections or await self._rows(pending):
                quiet_since = time.monotonic()

    async def _observe(self) -> None:
        """Note what the stand-ins and the store hold now."""
        history, dify = self._history, self._dify
        # A correction is stored as an answer too, but to no question.
        answers = await self._rows(
            "SELECT id, question, task, state FROM answers WHERE outcome <> 'correction'"
        )
        history.stored = {id: _number(question) for id, question, _, _ in answers}
        history.states = {history.stored[id]: state for id, _, _, state in answers}
        history.tasks = {task for _, _, task, _ in answers}
        marks = await self._rows("SELECT voter, message, rating, standing, at FROM marks")
        history.marks = [Reaction(*mark) for mark in marks]
        history.handovers = list(self._discord.sessions_closed_at)
        history.messages = [*self._slack.messages, *self._discord.messages]
        history.ratings = {id: feedback.rating for id, feedback in dify.feedback.items()}
        taught = dify.apps[dify.keys["desk"]].annotations
        history.annotations = [(annotation.question, annotation.answer) for annotation in taught]

    async def _collect(self, replicas: list[Replica]) -> None:
        await self._observe()
        history = self._history
        history.log = "".join(replica.log.read_text() for replica in replicas)
        history.memory = [life for replica in replicas for life in replica.memory]
        history.crashes = sum(replica.crashes for replica in replicas)
        statuses = Counter(call.status for service in self._services for call in service.calls)
        history.faults = {"kills": 0, **self._faults} | {
            "exits of the bot's own": sum(replica.exits for replica in replicas),
            "calls": statuses.total(),
            "429s": statuses[429],
            "5xx": statuses[500] + statuses[503],
            "dropped calls": statuses[599],
        }

    async def _rows(self, query: str) -> Sequence[Sequence[Any]]:
        if not self._postgres:
            async with aiosqlite.connect(self._folder / "askrelay.db") as file:
                return list(await file.execute_fetchall(query))
        server = await asyncpg.connect(self._postgres)
        try:
            return list(await server.fetch(query))
        finally:
            await server.close()


async def _measure(replicas: list[Replica]) -> None:
    while True:
        for replica in replicas:
            replica.measure()
        await asyncio.sleep(0.5)


def _number(text: str) -> int:
    if (number := question_in(text)) is None:
        raise ValueError(f"Nobody asked this: {text}")
    return number
