"""The concurrency caps, and the bounded queue in front of them. People take turns in it."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field

from bot.apps import App
from bot.errors import Refusal
from bot.policy import Limits


@dataclass(eq=False)
class Ticket:
    person: str
    app: App
    called: asyncio.Event = field(default_factory=asyncio.Event)


class Queue:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._running: Counter[str] = Counter()
        # In the order of whose turn is next.
        self._waiting: dict[str, list[Ticket]] = {}

    @property
    def running(self) -> int:
        return self._running.total()

    @property
    def waiting(self) -> int:
        return sum(map(len, self._waiting.values()))

    def join(self, person: str, app: App) -> Ticket:
        ticket = Ticket(person, app)
        if self._has_room(app):
            self._call(ticket)
        elif self.waiting < self._limits.queued_questions:
            self._waiting.setdefault(person, []).append(ticket)
        else:
            raise Refusal("Too many questions are waiting already. Try again in a minute.")
        return ticket

    def leave(self, ticket: Ticket) -> None:
        if not ticket.called.is_set():
            self._remove(ticket)
            return
        self._running[ticket.app.name] -= 1
        everyone = (waiting for tickets in self._waiting.values() for waiting in tickets)
        if following := next((t for t in everyone if self._has_room(t.app)), None):
            self._remove(following)
            self._call(following)
            if rest := self._waiting.pop(following.person, None):
                self._waiting[following.person] = rest

    def _has_room(self, app: App) -> bool:
        cap = app.policy.concurrent_answers or self._limits.concurrent_answers
        return self._running[app.name] < cap and self.running < self._limits.concurrent_answers

    def _call(self, ticket: Ticket) -> None:
        self._running[ticket.app.name] += 1
        ticket.called.set()

    def _remove(self, ticket: Ticket) -> None:
        self._waiting[ticket.person].remove(ticket)
        if not self._waiting[ticket.person]:
            del self._waiting[ticket.person]


Line = Queue  # Kept because it was released under this name.
