"""One run: the stand-ins, the bot, the crowd and the faults, until everything has settled."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import aiosqlite
import asyncpg

from askrelay.sandbox.discord import Discord
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from benchmarks.soak.crowd import Crowd
from benchmarks.soak.dify import ScriptedDify
from benchmarks.soak.history import History, Reaction
from benchmarks.soak.people import People
from benchmarks.soak.plan import APPROVERS, ODDS, SERVERS, Plan
from benchmarks.soak.replica import Replica
from benchmarks.soak.words import question_in

LATENCY = 0.06  # Long enough for kills to land in the middle of calls.
START_SECONDS = 90.0
SETTLE_SECONDS = 180.0
QUIET_SECONDS = 2.0
OUTAGE_SECONDS = 20.0  # How long a replica stays dead. After the last kill it does for good.
# The one limit that differs from the defaults: a stalled stream would take two minutes.
SETTINGS = """\
default_app = "ask"
limits.stall_seconds = 5
discord.shards = {shards}
apps.ask.api_key_env = "ASK"
apps.chat.api_key_env = "CHAT"
apps.flow.api_key_env = "FLOW"
apps.review.api_key_env = "REVIEW"
apps.review.approvers = {approvers}
"""


class Soak:
    def __init__(self, plan: Plan, folder: Path, postgres: str | None = None) -> None:
        self._plan, self._folder, self._postgres = plan, folder, postgres
        self._history = History()
        self._slack = Slack(latency=LATENCY)
        self._discord = Discord(latency=LATENCY, guilds=SERVERS)
        self._dify = ScriptedDify(plan, self._history, LATENCY)
        self._services = (self._slack, self._discord, self._dify)
        self._faults: Counter[str] = Counter()

    async def run(self) -> History:
        approvers = [*APPROVERS, *(self._discord.user(name).id for name in APPROVERS)]
        settings = SETTINGS.format(shards=self._plan.replicas, approvers=json.dumps(approvers))
        (self._folder / "askrelay.toml").write_text(settings)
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
            people = People(self._slack, self._discord, self._plan.replicas)
            crowd = Crowd(self._plan, people, self._history, group)
            chores = [group.create_task(replica.supervise()) for replica in replicas]
            for replica in replicas:
                replica.start()
            await self._until_connected(len(replicas))
            for place, service in enumerate(self._services):
                service.misbehave(ODDS, self._plan.seed * len(self._services) + place)
            for chat in (self._slack, self._discord):
                chores.append(group.create_task(crowd.watch(chat.messages)))
                chores.append(group.create_task(crowd.watch_forms(chat.messages)))
                group.create_task(self._drop_sockets(chat))
            measuring = group.create_task(_measure(replicas))
            killing = group.create_task(self._kill(replicas[-1], crowd))
            await crowd.ask_all()
            measuring.cancel()
            await killing
            await self._settle(crowd)
            for task in (*chores, *crowd.acting):
                task.cancel()
        self._faults["redeliveries"] = crowd.redeliveries

    async def _until_connected(self, replicas: int) -> None:
        def ready() -> bool:
            on_discord = self._discord.commands and len(self._discord.shards) == self._plan.replicas
            return bool(on_discord) and self._slack.connections >= replicas

        try:
            await until(ready, START_SECONDS)
        except TimeoutError:
            logs = "\n".join(log.read_text()[-2000:] for log in self._folder.glob("*.log"))
            raise RuntimeError(f"The bot did not connect. Its log ends:\n{logs}") from None

    async def _kill(self, victim: Replica, crowd: Crowd) -> None:
        began, times, alive = time.monotonic(), self._plan.kill_times(), self._plan.replicas
        for at in times:
            await asyncio.sleep(began + at - time.monotonic())
            victim.kill()
            self._history.kills.append(time.monotonic())
            recent = self._history.asked[-10:]
            await asyncio.sleep(0.2)  # For the stand-ins to notice that its sockets have closed.
            if alive > 1 and at == times[-1]:
                alive -= 1
            else:
                if alive > 1:
                    await asyncio.sleep(min(OUTAGE_SECONDS, times[0] / 2))
                victim.start()
            await self._until_connected(alive)
            crowd.repeat(recent)

    async def _drop_sockets(self, chat: Slack | Discord) -> None:
        began, dice = time.monotonic(), self._plan.dice("sockets", type(chat).__name__)
        drops = int(self._plan.seconds / 40) + 1
        for at in sorted(dice.uniform(0, self._plan.seconds) for _ in range(drops)):
            await asyncio.sleep(began + at - time.monotonic())
            self._faults["dropped sockets"] += chat.connections
            await chat.drop_sockets()

    async def _settle(self, crowd: Crowd) -> None:
        """Wait for the bot to have nothing left to do. The faults go on meanwhile."""
        pending = "SELECT id FROM answers WHERE NOT closed UNION SELECT answer FROM outbox"
        with suppress(TimeoutError):
            async with asyncio.timeout(SETTLE_SECONDS):
                quiet_since = time.monotonic()
                while time.monotonic() < quiet_since + QUIET_SECONDS:
                    await asyncio.sleep(0.2)
                    if crowd.acting or not self._slack.connections or await self._rows(pending):
                        quiet_since = time.monotonic()

    async def _collect(self, replicas: list[Replica]) -> None:
        history = self._history
        history.messages = [*self._slack.messages, *self._discord.messages]
        history.ratings = {id: feedback.rating for id, feedback in self._dify.feedback.items()}
        answers = await self._rows("SELECT id, question, task FROM answers")
        history.stored = {id: _number(question) for id, question, _ in answers}
        history.tasks = {task for _, _, task in answers}
        marks = await self._rows("SELECT voter, message, rating, standing, at FROM marks")
        history.marks = [Reaction(*mark) for mark in marks]
        history.log = "".join(replica.log.read_text() for replica in replicas)
        history.memory = [life for replica in replicas for life in replica.memory]
        statuses = Counter(call.status for service in self._services for call in service.calls)
        history.faults = {"kills": len(history.kills), **self._faults}
        history.faults |= {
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
