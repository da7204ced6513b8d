"""Who hears a run's events, and which type of report makes them."""

import asyncio
from dataclasses import dataclass

from askrelay.sandbox.dify.chatflows import Chatflow
from askrelay.sandbox.dify.messages import Agent, Completion
from askrelay.sandbox.dify.report import Report
from askrelay.sandbox.dify.workflows import Workflow
from askrelay.sandbox.model import Json, Outcome, Stream

EVENT_STREAM = "text/event-stream; charset=utf-8"
PING = b"event: ping\n\n"
REPORTS: dict[str, type[Report]] = {
    "completion": Completion,
    "chat": Completion,
    "agent-chat": Agent,
    "agent": Agent,
    "workflow": Workflow,
    "advanced-chat": Chatflow,
}


@dataclass
class Listener:
    stream: Stream
    pings: asyncio.Task[None]
    # Whether its stream stays open over a pause.
    patient: bool = False


class Broadcast:
    """A run's events go to whoever listens at the time. Nothing is kept for latecomers."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.listeners: list[Listener] = []

    def send(self, events: list[Json]) -> None:
        if events and self.listeners:
            frames = self.report.frames(events)
            for listener in self.listeners:
                listener.stream.send(frames)

    def close(self, outcome: Outcome) -> None:
        events = self.report.closing(outcome)
        if outcome not in ("cut", "drop"):
            self.send(events)
        listeners, self.listeners = self.listeners, []
        for listener in listeners:
            if outcome == "paused" and listener.patient:
                self.listeners.append(listener)
            else:
                listener.pings.cancel()
                listener.stream.end(broken=outcome == "drop")


def opened(frames: bytes) -> Stream:
    """An event stream that starts with these frames, if there are any."""
    stream = Stream(EVENT_STREAM)
    if frames:
        stream.send(frames)
    return stream


def finished(frames: bytes) -> Stream:
    """An event stream of these frames and no more."""
    stream = opened(frames)
    stream.end()
    return stream
