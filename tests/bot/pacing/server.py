"""A server like Dify, and a bot with the real queue and generation, for use in virtual time."""

import asyncio
from collections import Counter
from contextlib import nullcontext
from itertools import count

from bot.answering.generation import Generation
from bot.answering.queue import Queue
from bot.apps import App
from bot.pacing.budget import now
from bot.pacing.capacity import Capacity
from bot.records import backend
from bot.records.answer import Answer
from bot.records.backend import Delta, Finished, Profile, Request, Started
from bot.records.question import Person, Place, Question
from bot.rules.policy import Limits, Policy

UNLIMITED = 10**6


class Server:
    """A request waits for a connection, and a flow then waits for a worker."""

    def __init__(self, connections=UNLIMITED, workers=UNLIMITED, latency=0.02, start_lag=0.0):
        self.connections, self.workers = asyncio.Semaphore(connections), asyncio.Semaphore(workers)
        self.latency, self.start_lag = latency, start_lag
        self.started, self.stopped, self.lost = {}, set(), set()
        self.runs = Counter()
        self.waiting = self.most_waiting = 0
        self._tasks = []
        self.delay = lambda: 0  # Before each request, as on a busy host.

    async def ping(self):
        await asyncio.sleep(self.latency / 2 + self.delay())
        async with self.connections:
            await asyncio.sleep(0)
        await asyncio.sleep(self.latency / 2)

    async def stream(self, name, seconds, flow):
        events = asyncio.Queue()
        self._tasks.append(asyncio.create_task(self._run(name, seconds, flow, events)))
        while event := await events.get():
            yield event

    async def _run(self, name, seconds, flow, events):
        def send(event):
            asyncio.get_running_loop().call_later(self.latency / 2, events.put_nowait, event)

        await asyncio.sleep(self.latency / 2 + self.delay())
        async with self.connections:
            waits = flow and self.workers.locked()
            if waits or name in self.lost or (flow and self.start_lag):
                send(backend.Queued())
            if name in self.lost:
                await asyncio.Event().wait()
            self.waiting += waits
            self.most_waiting = max(self.most_waiting, self.waiting)
            async with self.workers if flow else nullcontext():
                self.waiting -= waits
                await asyncio.sleep(self.start_lag * flow)
                self.started[name] = now()
                self.runs[name] += 1
                send(Started(name))
                for _ in range(4):
                    await asyncio.sleep(seconds / 4)
                    send(Delta("word "))
                await asyncio.sleep(1e-6)
                send(Finished())
                await asyncio.sleep(1e-6)
                send(None)


class Backend:
    def __init__(self, server, flow):
        self._server, self._flow = server, flow

    def generate(self, request):
        return self._server.stream(request.query, request.inputs["seconds"], self._flow)

    async def stop(self, task, user):
        await self._server.ping()
        self._server.stopped.add(task)


class Bot:
    def __init__(self, server, **limits):
        self._server, self._numbers = server, count()
        self.policy = Policy(limits=Limits(**limits))
        self.queue, self.capacity = Queue(lambda: self.policy.limits), Capacity(server.ping)
        self.apps = {
            name: App(
                name,
                Backend(server, flow),
                known=Profile(needs_worker=True) if flow else Profile(),
                capacity=self.capacity,
            )
            for name, flow in (("chat", False), ("flow", True), ("other flow", True))
        }

    async def __aenter__(self):
        await self.capacity.short_call(self._server.ping, 10)  # As reading a form does.
        self._exploring = asyncio.create_task(self.queue.explore(self.apps.values()))
        return self

    async def __aexit__(self, *_):
        self._exploring.cancel()

    def ask(self, app, seconds, person=None):
        """The answer, whose text names it at the server, and the task that works on it."""
        name = f"q{next(self._numbers)}"
        answer = Answer(
            Question("", Person("test", "", person or name), Place(""), app, name), name
        )
        return answer, asyncio.create_task(self._work(answer, self.apps[app], seconds))

    async def burst(self, app, lengths):
        """Returns the answers, and how long the last one took."""
        began = now()
        answers, tasks = zip(*(self.ask(app, seconds) for seconds in lengths), strict=True)
        await asyncio.gather(*tasks)
        return answers, now() - began

    async def _work(self, answer, app, seconds):
        async def prepare():
            return Request("", {"seconds": seconds}, answer.question.text)

        ticket = self.queue.join(answer.question.asker.key, app)
        try:
            await ticket.called.wait()
            await Generation(answer, app, self.policy, lambda: None).run(prepare)
        finally:
            self.queue.leave(ticket)
