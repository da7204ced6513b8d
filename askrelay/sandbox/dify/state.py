"""How a Dify server is set up, and all that it remembers."""

import asyncio
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify.apps import App
from askrelay.sandbox.dify.events import PING, Broadcast, Listener
from askrelay.sandbox.dify.files import Upload
from askrelay.sandbox.dify.forms import Form
from askrelay.sandbox.dify.outputs import Output
from askrelay.sandbox.dify.report import Report
from askrelay.sandbox.dify.workers import FlowWorkers, Limited
from askrelay.sandbox.dify.workflows import Workflow
from askrelay.sandbox.model import Run, Stream, new_id

Release = Literal["1.15.0", "1.13.2"]


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")


@dataclass
class Feedback:
    rating: str
    user: str
    content: str | None = None
    id: str = field(default_factory=new_id, compare=False, repr=False)
    created_at: str = field(default_factory=_now, compare=False, repr=False)
    updated_at: str = field(default_factory=_now, compare=False, repr=False)


@dataclass
class Conversation:
    user: str
    app: App = field(repr=False)
    name: str = ""
    runs: list[Run] = field(default_factory=list, repr=False)
    id: str = field(default_factory=new_id)
    # When its first turn began, and its last.
    created: float = field(default_factory=time.time)
    updated: float = field(default_factory=time.time)


class State(Limited):
    def __init__(
        self, *, latency: float, old: bool, ping_every: float, release: Release, workers: int | None
    ) -> None:
        super().__init__(latency=latency, workers=workers)
        self.flow_workers = FlowWorkers(None)
        self.old, self.release, self.ping_every = old, release, ping_every
        # Seconds for which deltas keep coming after a stop. A real server takes up to one.
        self.stop_lag = 0.05
        # 1.15 usually reports a stopped workflow as failed, and now and then as stopped.
        self.clean_stops = False
        # Dify's FILES_URL and FILES_ACCESS_TIMEOUT.
        self.files_url = ""
        self.file_seconds: float = 300
        # URLs that Dify fails to fetch when a run is given them as files.
        self.unreachable: set[str] = set()

        self.uploads: list[Upload] = []
        self.feedback: dict[str, Feedback] = {}
        # How often two first ratings overlapped, which leaves a real server with two rows.
        self.doubled_feedback = 0
        self.conversations: dict[str, Conversation] = {}
        # Turns whose history a real server may garble: begun during another, or in its second.
        self.disordered = 0
        self.titles_generated = 0
        # By token.
        self.forms: dict[str, Form] = {}

        self.owned: defaultdict[tuple[App, str], dict[str, Upload]] = defaultdict(dict)
        # By the ID in their links.
        self.downloads: dict[str, File] = {}
        self.by_task: dict[tuple[App, str], Run] = {}
        self.by_message: dict[str, Report] = {}
        self.by_flow: dict[tuple[App, str], tuple[Workflow, Broadcast]] = {}
        self.active: Counter[App] = Counter()

    @property
    def version(self) -> str:
        return "0.15.3" if self.old else self.release

    @property
    def latest(self) -> bool:
        return self.version == "1.15.0"

    def sign(self, file: File) -> str:
        """Serve a file as a tool's, and return a newly signed link to it."""
        output = Output(file, self.files_url)
        self.downloads[output.id] = file
        return output.link()

    def message(self, app: App, message: str) -> Report | None:
        """One of an app's messages, unless it went with its conversation."""
        report = self.by_message.get(message)
        if not report or report.app is not app:
            return None
        conversation = report.run.conversation
        return None if conversation and conversation not in self.conversations else report

    def listen(self, broadcast: Broadcast, stream: Stream, *, patient: bool = False) -> None:
        broadcast.listeners.append(Listener(stream, self.spawn(self._ping(stream)), patient))

    async def _ping(self, stream: Stream) -> None:
        while not stream.over:
            await asyncio.sleep(self.ping_every)
            stream.send(PING)
