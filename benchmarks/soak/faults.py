"""What is done to the bot: kills, downtime, too little CPU, dropped sockets and broken events."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from askrelay.sandbox.discord import Discord
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from benchmarks.soak.crowd import Crowd
from benchmarks.soak.history import NOTICE_SECONDS, History
from benchmarks.soak.people import People
from benchmarks.soak.plan import SERVERS, Plan
from benchmarks.soak.replica import Replica, starve

START_SECONDS = 90.0
OUTAGE_SECONDS = 20.0  # How long a replica stays dead. After the last kill it does for good.


class Faults:
    def __init__(
        self,
        plan: Plan,
        people: People,
        history: History,
        replicas: Sequence[Replica],
        crowd: Crowd,
    ) -> None:
        self._plan, self._history, self._replicas, self._crowd = plan, history, replicas, crowd
        self._slack, self._discord = people.slack, people.discord
        self.done: Counter[str] = Counter()

    async def start(self, replicas: Sequence[Replica]) -> None:
        """Returns once every running replica is connected."""
        for replica in replicas:
            replica.start()
        running = [replica for replica in self._replicas if replica.running]

        def ready() -> bool:
            on_discord = self._discord.commands and len(self._discord.shards) == self._plan.replicas
            return bool(on_discord) and self._slack.connections >= len(running)

        try:
            await until(ready, START_SECONDS)
        except TimeoutError:
            logs = "\n".join(replica.log.read_text()[-2000:] for replica in self._replicas)
            raise RuntimeError(f"The bot did not connect. Its log ends:\n{logs}") from None
        for replica in running:
            replica.has_connected = True

    async def inflict(self) -> None:
        plan, kills = self._plan, self._plan.kill_times()
        on_processes: list[tuple[float, Callable[[], Awaitable[None]]]] = [
            *((at, partial(self._kill, last=at == kills[-1])) for at in kills),
            *([(plan.downtime.start, self._go_away)] if kills else []),
            (plan.starvation.start, self._starve),
        ]
        async with asyncio.TaskGroup() as group:
            group.create_task(_one_by_one(on_processes))
            for name, act in (
                ("slack sockets", partial(self._drop_sockets, "slack", self._slack)),
                ("discord sockets", partial(self._drop_sockets, "discord", self._discord)),
                ("unparsable events", self._send_unparsable_events),
            ):
                group.create_task(_one_by_one([(at, act) for at in plan.now_and_then(name)]))

    async def _kill(self, *, last: bool) -> None:
        self.done["kills"] += 1
        victims, recent = self._replicas[-1:], self._history.asked[-10:]
        await self._end(victims)
        if self._plan.replicas > 1 and last:
            victims = []
        elif self._plan.replicas > 1:
            await asyncio.sleep(min(OUTAGE_SECONDS, self._plan.kill_times()[0] / 2))
        await self.start(victims)
        self._crowd.repeat(recent)

    async def _go_away(self) -> None:
        seconds = self._plan.downtime.seconds
        self.done["seconds of downtime"] += round(seconds)
        await self._end(self._replicas)
        self._crowd.vote_again()
        await asyncio.sleep(seconds)
        await self.start(self._replicas)

    async def _end(self, replicas: Sequence[Replica]) -> None:
        for replica in replicas:
            replica.kill()
        self._history.kills.append(time.monotonic())
        await asyncio.sleep(NOTICE_SECONDS)

    async def _starve(self) -> None:
        seconds = self._plan.starvation.seconds
        self.done["seconds short of CPU"] += round(seconds)
        self._history.starved = time.monotonic(), time.monotonic() + seconds
        await starve(self._replicas, seconds)

    async def _drop_sockets(self, platform: str, chat: Slack | Discord) -> None:
        self.done["dropped sockets"] += chat.connections
        self._history.drops.setdefault(platform, []).append(time.monotonic())
        await chat.drop_sockets()

    async def _send_unparsable_events(self) -> None:
        """A voice channel with no bitrate and a reaction with no type, to a shard that listens.

        The channel stays in its server, so every later session is told of it too.
        """
        discord = self._discord
        await until(lambda: len(discord.shards) == self._plan.replicas, START_SECONDS)
        server = self._plan.dice("server", self.done["unparsable events"]).randrange(SERVERS)
        discord.add_raw_channel({"type": 2, "name": "voice", "position": 0}, server)
        ids = {"user_id": "1", "channel_id": "1", "message_id": "1"}
        reaction = ids | {"guild_id": discord.guilds[server], "emoji": {"id": None, "name": "🎉"}}
        discord.send_event("MESSAGE_REACTION_ADD", reaction, server)
        self.done["unparsable events"] += 2


async def _one_by_one(acts: list[tuple[float, Callable[[], Awaitable[None]]]]) -> None:
    """Each that many seconds from now, or as soon as the one before it is over."""
    began = time.monotonic()
    for at, act in sorted(acts, key=lambda entry: entry[0]):
        await asyncio.sleep(began + at - time.monotonic())
        await act()
