"""The concurrency caps, and the bounded queue in front of them. People take turns in it."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from bot.apps import App
from bot.errors import Overloaded
from bot.language.phrases import say
from bot.pacing.capacity import Capacity
from bot.rules.policy import Limits

MOST_FOR_ONE_PERSON = 100  # Of the questions that wait.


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
        # Those that wait for an earlier turn of their conversation, and cannot be called yet.
        self._parked: set[Ticket] = set()

    @property
    def running(self) -> int:
        return self._running.total()

    @property
    def waiting(self) -> int:
        return sum(map(len, self._waiting.values())) + len(self._parked)

    def join(self, person: str, app: App) -> Ticket:
        # A question that has room may still have to be parked, so it counts against those.
        ahead = len(self._parked) if self._has_room(app) else self.waiting
        theirs = len(self._waiting.get(person, ())) + sum(t.person == person for t in self._parked)
        # The places that the caps leave empty, as when a server is full, are room to wait in.
        room = self._limits().queued_questions + self._allowed(app)
        if ahead >= room or theirs >= MOST_FOR_ONE_PERSON:
            raise Overloaded(say("Too many questions are waiting already. Try again in a minute."))
        self._enter(ticket := Ticket(person, app))
        return ticket

    def park(self, ticket: Ticket) -> None:
        """Give its place to the others, while it still counts as waiting."""
        self.leave(ticket)
        ticket.called.clear()
        self._parked.add(ticket)

    def unpark(self, ticket: Ticket) -> None:
        self._parked.remove(ticket)
        self._enter(ticket)

    def leave(self, ticket: Ticket) -> None:
        if ticket in self._parked:
            self._parked.remove(ticket)
        elif not ticket.called.is_set():
            self._remove(ticket)
        else:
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

    def _enter(self, ticket: Ticket) -> None:
        if self._has_room(ticket.app):
            return self._call(ticket)
        self._waiting.setdefault(ticket.person, []).append(ticket)
        if ticket.app.capacity:
            ticket.app.capacity.want_more()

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
