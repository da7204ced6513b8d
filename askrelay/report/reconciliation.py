"""Whether Dify holds the ratings that the store says it should."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC

import httpx

from adapters.dify.backend import DifyBackend
from adapters.dify.client import DifyClient
from adapters.http import new_client
from askrelay.backends import build_app
from askrelay.config.config import Config
from bot.errors import BackendError, ConfigError
from bot.pacing.capacity import SPARE
from storage.reports import Reports

MOST_RATINGS = 10_000  # A hundred requests for each app.
SECONDS = 60
OUTCOMES = {
    "agree": "Agree",
    "differ": "Differ",
    "missing_at_dify": "Missing at Dify",
    "only_at_dify": "Only at Dify",
    "in_outbox": "In the outbox",
}


@dataclass(frozen=True)
class Reconciliation:
    app: str
    # By the keys of `OUTCOMES`. Empty if there was no comparison, and then the note says why.
    counts: dict[str, int] = field(default_factory=dict)
    note: str = ""


async def reconcile(config: Config, reports: Reports) -> list[Reconciliation]:
    names = [
        name
        for name, spec in config.apps.items()
        if spec.backend == "dify" and reports.app in (None, name)
    ]
    few = asyncio.Semaphore(SPARE)  # Many at once can jam a server that is writing answers.

    async def compare(name: str) -> Reconciliation:
        async with few:
            return await _compare(name, config, http, reports)

    async with new_client() as http:
        return await asyncio.gather(*map(compare, names))


async def _compare(
    name: str, config: Config, http: httpx.AsyncClient, reports: Reports
) -> Reconciliation:
    try:
        backend = build_app(name, config, http).backend
        assert isinstance(backend, DifyBackend)
        async with asyncio.timeout(SECONDS):
            theirs, since = await _ratings(backend.client, reports.since)
    except TimeoutError:
        return Reconciliation(name, note=f"Not compared. Dify took more than {SECONDS} seconds.")
    except (ConfigError, BackendError) as error:
        no_route = isinstance(error, BackendError) and error.detail.startswith("HTTP 404")
        reason = "The server lists no ratings. Dify does from 1.4 on." if no_route else error
        return Reconciliation(name, note=f"Not compared. {reason}")

    counts: Counter[str] = Counter()
    async for batch in reports.verdicts(name):
        for message, asked_at, ours, queued in batch:
            rating = theirs.pop(message, None)
            if asked_at >= since:
                counts[_outcome(ours, rating, queued)] += 1
    counts["only_at_dify"] = len(theirs)
    partial = f"Compared only as far back as Dify's latest {MOST_RATINGS:,} ratings."
    note = partial if since > reports.since else ""
    return Reconciliation(name, {outcome: counts[outcome] for outcome in OUTCOMES}, note)


async def _ratings(client: DifyClient, since: float) -> tuple[dict[str, str], float]:
    """Users' ratings by message, and the time from which none is left out.

    A rating is younger than its answer, so every answer asked since that time can be compared.
    """
    ratings: dict[str, str] = {}
    read, at = 0, since
    async for feedback in client.feedbacks(MOST_RATINGS):
        read += 1
        if created := feedback.created_at:
            at = created.replace(tzinfo=created.tzinfo or UTC).timestamp()
        if at < since:
            return ratings, since
        if feedback.from_source == "user":
            ratings.setdefault(feedback.message_id, feedback.rating)
    # Dify's times are whole seconds, and the last of them may have been read only in part.
    return ratings, at + 1 if read >= MOST_RATINGS else since


def _outcome(ours: str | None, theirs: str | None, queued: bool) -> str:
    if queued:
        return "in_outbox"
    if theirs is None:
        return "missing_at_dify"
    return "agree" if ours == theirs else "differ"
