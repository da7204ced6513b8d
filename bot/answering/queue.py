"""The concurrency caps, and the bounded queue in front of them. People take turns in it."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from bot.apps import App
from bot.errors import Refusal
from bot.language.phrases import say
from bot.pacing.capacity import Capacity
from bot.rules.policy import Limits


@dataclass(eq=False)
class Ticket:
    person: str
    app: App
    called: asyncio.Event = field(default_factory=asyncio.Event)


class Queue:
    def __init__(self, limits: Callable[[], Limits]) -> None:
        self._limits = limits
        self._running: Counter[str] = Counter()
        self._by_server: Counter[Capacity | None] = Counter()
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
        # A question that waits only for its server is within the caps, so it is extra.
        elif self.waiting < self._limits().queued_questions + self._allowed(app):
            self._waiting.setdefault(person, []).append(ticket)
            if app.capacity:
                app.capacity.want_more()
        else:
            raise Refusal(say("Too many questions are waiting already. Try again in a minute."))
        return ticket

    def leave(self, ticket: Ticket) -> None:
        if not ticket.called.is_set():
            self._remove(ticket)
            return
        self._running[ticket.app.name] -= 1
        self._by_server[ticket.app.capacity] -= 1
        self.advance()

    async def explore(self, apps: Iterable[App]) -> None:
        """For ever, look for more room on each server that questions are waiting for."""

        def wanted(server: Capacity) -> bool:
            return any(t.app.capacity is server and self._allowed(t.app) for t in self._everyone())

        servers = {app.capacity for app in apps if app.capacity}
        async with asyncio.TaskGroup() as group:
            for server in servers:
                group.create_task(server.explore(partial(wanted, server), self.advance))

    def _everyone(self) -> Iterator[Ticket]:
        return (ticket for tickets in self._waiting.values() for ticket in tickets)

    def advance(self) -> None:
        """Call every waiting ticket that there is room for."""
        while following := next((t for t in self._everyone() if self._has_room(t.app)), None):
            self._remove(following)
            self._call(following)
            if rest := self._waiting.pop(following.person, None):
                self._waiting[following.person] = rest

    def _allowed(self, app: App) -> int:
        """How many more of this app's answers the operator's caps allow."""
        everywhere = self._limits().concurrent_answers
        cap = app.policy.concurrent_answers or everywhere
        return max(0, min(cap - self._running[app.name], everywhere - self.running))

    def _has_room(self, app: App) -> bool:
        full = app.capacity and self._by_server[app.capacity] >= app.capacity.limit
        return not full and self._allowed(app) > 0

    def _call(self, ticket: Ticket) -> None:
        self._running[ticket.app.name] += 1
        self._by_server[ticket.app.capacity] += 1
        ticket.called.set()

    def _remove(self, ticket: Ticket) -> None:
        self._waiting[ticket.person].remove(ticket)
        if not self._waiting[ticket.person]:
            del self._waiting[ticket.person]
