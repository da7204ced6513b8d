"""One bot under one load, against stand-ins of its own, and what those saw of it."""

import asyncio
import math
import re
import socket
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

import aiohttp
from yarl import URL

from askrelay.sandbox.chat import Delivery, Message
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.model import Run, Script
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from benchmarks.contenders import Child, Contender, launched
from benchmarks.prose import TOKEN, letters, prose
from benchmarks.traces import Trace, longest_gap, percentile

LATENCY = 0.1
FIRST_TOKEN = 0.5
PEOPLE = 60  # Few enough that looking up their names stays within Slack's limit.
PATIENCE = 60.0  # After the last token is due. By then every rate limit has been renewed.
SETTINGS = """
limits = { questions_per_user_per_minute = 1000, concurrent_answers = 1000 }
answers = { max_pages = 100 }
"""


@dataclass(frozen=True)
class Ask:
    at: float
    channel: int
    # The workspace or the server.
    home: int = 0


@dataclass(frozen=True)
class Load:
    style: Literal["Slack mention", "Discord mention", "Discord command"]
    asks: Sequence[Ask]
    seconds: int
    tokens_a_second: int = 40

    @property
    def tokens(self) -> int:
        return self.seconds * self.tokens_a_second

    @property
    def pace(self) -> float:
        return 1 / self.tokens_a_second

    @property
    def homes(self) -> int:
        return 1 + max(ask.home for ask in self.asks)


@dataclass(frozen=True)
class Entry:
    contender: Contender
    load: Load
    # When asking begins, in seconds from when all the bots are connected.
    after: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """What never happened took infinitely long."""

    contender: Contender
    # These are the worst answer's, or the p95 where a load has more than 20 answers.
    first: float
    final: float
    freeze: float
    # The longest that an asker saw neither typing nor text.
    silence: float
    acks: list[float]
    staleness: float
    lost: int
    # The 429s, by method.
    limited: Counter[str]
    # The tokens that the model sent.
    events: int
    # For how long all streams ran at once.
    overlap: float
    # The most that the model fell behind its own schedule, which says how busy the machine was.
    slip: float
    cpu: float
    megabytes: float
    log: str


class Trial:
    def __init__(self, contender: Contender, load: Load) -> None:
        self._contender, self._load = contender, load
        self._texts = [prose(n, load.tokens) for n in range(len(load.asks))]
        self._runs: dict[int, Run] = {}
        self._deliveries: dict[int, Delivery] = {}
        self._dify = Dify()
        self._dify.model = self._script
        self._chat: Slack | Discord = (
            Slack(latency=LATENCY)
            if load.style == "Slack mention"
            else Discord(latency=LATENCY, guilds=load.homes)
        )

    async def run(self, start: asyncio.Barrier, after: float) -> None:
        """Asking begins `after` seconds from when all bots that share `start` are connected."""
        chat = self._chat
        async with self._dify, chat:
            env, settings, site = self._dify.env | chat.env, SETTINGS, ""
            if isinstance(chat, Slack) and self._load.homes > 1:
                site = f"http://127.0.0.1:{(port := _free_port())}"
                del env["SLACK_BOT_TOKEN"]
                env.update(SLACK_CLIENT_ID=chat.client_id, SLACK_CLIENT_SECRET=chat.client_secret)
                settings += f'http = {{ port = {port}, public_url = "{site}" }}\n'
                settings += 'access = { allow_workspaces = "*" }\n'
            async with (
                launched(self._contender, env, settings) as child,
                asyncio.TaskGroup() as tasks,
            ):
                watching = tasks.create_task(child.watch())
                await until(
                    lambda: chat.connections and (isinstance(chat, Slack) or chat.commands), 120
                )
                if isinstance(chat, Slack) and site:
                    await _install(chat, site, self._load.homes)
                await start.wait()
                await asyncio.sleep(3 + after)  # discord.py waits 2 s for its servers to arrive.
                await self._play(child)
                watching.cancel()

    def outcome(self) -> Outcome:
        """Apart from `run`, so that the arithmetic does not hold up a trial that is still going."""
        pages, runs, everyone = self._pages(), self._runs, range(len(self._texts))
        # A bot that was held up may have asked the model too late for it to finish.
        finished = [n for n, run in runs.items() if run.text == self._texts[n]]
        traces = {n: Trace.of(runs[n], pages[n], self._ended) for n in finished}
        never = [math.inf] * (len(everyone) - len(traces))
        times = [[at for at, _ in run.emitted] for run in runs.values() if run.emitted]
        pace, rank = self._load.pace, 95 if len(everyone) > 20 else 100
        return Outcome(
            self._contender,
            first=percentile([trace.first for trace in traces.values()] + never, rank),
            final=percentile([trace.final for trace in traces.values()] + never, rank),
            freeze=percentile([trace.freeze for trace in traces.values()] or never, rank),
            silence=max([self._silence(n, trace) for n, trace in traces.items()] + never),
            acks=[(d.acked_at or math.inf) - d.sent_at for d in self._deliveries.values()],
            staleness=fmean([trace.staleness for trace in traces.values()] or never),
            lost=sum(not self._whole(n, pages[n]) for n in everyone),
            limited=Counter(call.name for call in self._chat.calls if call.status == 429),
            events=sum(map(len, times)),
            overlap=min(t[-1] for t in times) - max(t[0] for t in times),
            slip=max(at - t[0] - n * pace for t in times for n, at in enumerate(t)),
            cpu=self._cpu,
            megabytes=self._peak_bytes / 1e6,
            log=self._log,
        )

    async def _play(self, child: Child) -> None:
        load, cpu = self._load, child.cpu
        last_token = max(ask.at for ask in load.asks) + FIRST_TOKEN + load.seconds
        await asyncio.gather(asyncio.sleep(last_token), *map(self._ask, range(len(load.asks))))
        pending = set(self._deliveries)
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE):
                while pending:
                    await asyncio.sleep(1)
                    pages = self._pages()
                    pending = {n for n in pending if not self._whole(n, pages[n])}
        await asyncio.sleep(1)  # Calls that follow the text can still earn a 429.
        self._ended = time.monotonic()
        self._cpu, self._peak_bytes = child.cpu - cpu, child.peak_bytes
        self._log = child.log.read_text(errors="replace")

    async def _ask(self, n: int) -> None:
        ask, chat, text = self._load.asks[n], self._chat, f"What about case-{n}?"
        person = f"U{n % PEOPLE}"
        await asyncio.sleep(ask.at)
        if isinstance(chat, Slack):
            channel, workspace = f"C{ask.home}X{ask.channel}", f"T{ask.home + 1}"
            asking = chat.user(person, channel=channel, workspace=workspace).mention(text)
        else:
            user = chat.user(person, channel=chat.channel(ask.channel + 1, ask.home))
            by_command = self._load.style == "Discord command"
            asking = user.command("ask", query=text) if by_command else user.mention(text)
        self._deliveries[n] = await asking

    def _script(self, run: Run) -> Script:
        n = int(re.findall(r"case-(\d+)", run.prompt)[0])
        self._runs[n] = run
        return Script.of(self._texts[n], self._load.pace, TOKEN, wait=FIRST_TOKEN)

    def _pages(self) -> list[list[Message]]:
        """Each question's messages: the replies to a mention, or all in a command's channel."""
        chat, asks = self._chat, self._load.asks
        owners = {d.message.id: n for n, d in self._deliveries.items() if d.message}
        if isinstance(chat, Discord) and not owners:
            owners = {chat.channel(ask.channel + 1, ask.home): n for n, ask in enumerate(asks)}
        pages: list[list[Message]] = [[] for _ in asks]
        for message in chat.messages:
            if message.from_bot and not (message.only_for or message.deleted):
                owner = owners.get(message.parent or message.channel)
                if owner is not None:
                    owners[message.id] = owner
                    pages[owner].append(message)
        return pages

    def _silence(self, n: int, trace: Trace) -> float:
        """Typing counts in the question's channel, and in its thread, which shares its ID."""
        chat, delivery, typing = self._chat, self._deliveries[n], []
        if isinstance(chat, Discord) and (question := delivery.message):
            typing = chat.typing(question.channel) + chat.typing(question.id)
        return longest_gap(typing, delivery.sent_at, trace.said[0][0] + trace.first)

    def _whole(self, n: int, pages: Sequence[Message]) -> bool:
        return "".join(letters(page.text) for page in pages) == letters(self._texts[n])


async def compete(entries: Sequence[Entry]) -> list[Outcome]:
    """Every bot is started before any is asked, so that no start-up disturbs a measurement."""
    trials, start = [Trial(e.contender, e.load) for e in entries], asyncio.Barrier(len(entries))
    async with asyncio.TaskGroup() as tasks:
        for trial, entry in zip(trials, entries, strict=True):
            tasks.create_task(trial.run(start, entry.after))
    return [trial.outcome() for trial in trials]


async def _install(slack: Slack, site: str, workspaces: int) -> None:
    """Go through OAuth for each workspace, as its admin's browser would."""

    async def install(workspace: str) -> None:
        async with browser.get("/slack/install", allow_redirects=False) as begun:
            state = URL(begun.headers["Location"]).query["state"]
            cookie = {"Cookie": begun.headers["Set-Cookie"].partition(";")[0]}
        query = {"code": slack.authorize(workspace), "state": state}
        async with browser.get("/slack/oauth_redirect", params=query, headers=cookie) as done:
            await done.read()

    few, jar = aiohttp.TCPConnector(limit=10), aiohttp.DummyCookieJar()
    async with aiohttp.ClientSession(
        site, connector=few, cookie_jar=jar, raise_for_status=True
    ) as browser:
        await asyncio.gather(*(install(f"T{n}") for n in range(1, workspaces + 1)))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
