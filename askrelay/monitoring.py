"""The optional HTTP port: health, readiness, metrics, and whatever the platforms serve."""

import logging
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from typing import Protocol, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from askrelay.config.schema import Http
from bot.errors import ConfigError
from bot.records.answer import Answer
from bot.relay import Relay
from bot.supervisor import Supervisor
from storage.database import Database
from storage.health import takes_writes

_SECONDS = (0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 300, 600)

_JUNK = HttpProcessingError, web.RequestPayloadError
# Whatever is sent to an open port is no fault of ours, and no matter for the log.
logging.getLogger("aiohttp.server").addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], _JUNK))
)


class Monitored(Protocol):
    name: str

    @property
    def connected(self) -> bool: ...

    @property
    def routes(self) -> Sequence[web.RouteDef]: ...


@dataclass(eq=False)
class _Supervised(Collector):
    supervisor: Supervisor

    def collect(self) -> Iterator[Metric]:
        about = "A background loop's failures in a row: 0 while it works"
        loops = GaugeMetricFamily("askrelay_loop_failures", about, labels=["loop"])
        for name, failures in self.supervisor.failures.items():
            loops.add_metric([name], failures)
        about = "Events that could not be read"
        events = CounterMetricFamily("askrelay_events_skipped", about, labels=["platform"])
        for platform, count in self.supervisor.skipped_events.items():
            events.add_metric([platform], count)
        yield from (loops, events)


def _metrics(relay: Relay, platforms: Sequence[Monitored]) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    counter = partial(Counter, namespace="askrelay", registry=registry)
    gauge = partial(Gauge, namespace="askrelay", registry=registry)
    histogram = partial(Histogram, namespace="askrelay", registry=registry, buckets=_SECONDS)
    answers = counter("answers", "Answers closed", ["app", "platform", "state"])
    tokens = counter("tokens", "Tokens used", ["app"])
    first = histogram("first_text_seconds", "From a question to its first text", ["app"])
    whole = histogram("answer_seconds", "From a question to the end of its text", ["app"])

    def count(answer: Answer) -> None:
        app = answer.question.app
        answers.labels(app, answer.question.asker.platform, answer.state.value).inc()
        tokens.labels(app).inc(answer.usage.tokens)
        whole.labels(app).observe(answer.seconds or 0)
        if answer.first_text_seconds is not None:
            first.labels(app).observe(answer.first_text_seconds)

    relay.runner.on_close.append(count)
    queue = relay.runner.queue
    gauge("answers_running", "Answers being generated").set_function(lambda: queue.running)
    gauge("answers_queued", "Questions waiting for a turn").set_function(lambda: queue.waiting)
    gauge("strain", "How many times edits are slowed for lack of CPU").set_function(
        lambda: relay.budget.strain
    )
    connected = gauge("platform_connected", "1 while connected", ["platform"])
    for platform in platforms:
        connected.labels(platform.name).set_function(partial(getattr, platform, "connected"))
    up = gauge("app_up", "1 if the app last answered when asked for its form", ["app"])

    gauge("overloaded", "1 while new questions are refused for lack of CPU").set_function(
        lambda: relay.runner.load.overloaded
    )
    registry.register(_Supervised(relay.supervisor))

    def list_apps() -> None:
        up.clear()
        for app in relay.catalog:
            up.labels(app.name).set_function(partial(lambda app: not app.trouble, app))

    list_apps()
    relay.catalog.on_change.append(list_apps)
    return registry


@asynccontextmanager
async def serving(
    http: Http, relay: Relay, platforms: Sequence[Monitored], database: Database | None = None
) -> AsyncIterator[None]:
    registry = _metrics(relay, platforms)

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        states = {platform.name: platform.connected for platform in platforms}
        if relay.runner.closing:
            states["running"] = False
        elif database and not await takes_writes(database):
            states["database"] = False
        states |= dict.fromkeys(relay.supervisor.failing, False)
        return web.json_response(states, status=200 if all(states.values()) else 503)

    async def for_a_platform(request: web.Request) -> web.StreamResponse:
        """A platform has its routes only once it has been reached."""
        for route in (route for platform in platforms for route in platform.routes):
            if (route.method, route.path) == (request.method, request.path):
                return await cast(Handler, route.handler)(request)
        return web.Response(status=404 if all(p.connected for p in platforms) else 503)

    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(registry), headers=headers)

    app = web.Application()
    app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness)])
    app.add_routes([web.get("/metrics", metrics), web.route("*", "/{path:.*}", for_a_platform)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, http.host, http.port).start()
        except OSError as error:
            raise ConfigError(
                f"Cannot listen on {http.host}:{http.port}: {error.strerror}. "
                "Change ASKRELAY_HTTP_PORT, or `port` under [http]."
            ) from None
        yield
    finally:
        await runner.cleanup()
