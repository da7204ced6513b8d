"""Where each correction stands, and how often Dify has answered with it."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from adapters.dify.backend import DifyBackend
from adapters.http import new_client
from askrelay.backends import build_app
from askrelay.config.config import Config
from askrelay.report.reconciliation import SECONDS
from bot.errors import BackendError, ConfigError
from bot.pacing.capacity import SPARE
from storage.desk_reports import Corrected

STATUSES = {
    "at_dify": "At Dify",
    "to_be_sent": "Still to be sent",
    "kept": "Kept for the author",
    "deleted_at_dify": "Deleted at Dify",
}


@dataclass(frozen=True)
class Hits:
    # By app, then by annotation. An app that could not be asked has a reason instead.
    counts: dict[str, Mapping[str, int]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def of(self, correction: Corrected) -> int | None:
        return self.counts.get(correction.app, {}).get(correction.annotation)

    def status(self, correction: Corrected) -> str:
        """A key of `STATUSES`."""
        if correction.due:
            return "to_be_sent"
        if not correction.annotation:
            return "kept"
        gone = correction.app in self.counts and self.of(correction) is None
        return "deleted_at_dify" if gone else "at_dify"

    @property
    def notes(self) -> dict[str, str]:
        return {app: f"Hits are not known. {why}" for app, why in sorted(self.reasons.items())}


async def count_hits(config: Config, apps: Sequence[str], *, offline: bool) -> Hits:
    if offline or not apps:
        return Hits(reasons=dict.fromkeys(apps, "With --offline, Dify is not asked."))
    hits, few = Hits(), asyncio.Semaphore(SPARE)

    async def ask(name: str) -> None:
        try:
            backend = build_app(name, config, http).backend if name in config.apps else None
            if not isinstance(backend, DifyBackend):
                raise ConfigError("It is no longer a Dify app in the configuration.")
            async with few, asyncio.timeout(SECONDS):
                hits.counts[name] = await backend.hits()
        except TimeoutError:
            hits.reasons[name] = f"Dify took more than {SECONDS} seconds."
        except (ConfigError, BackendError) as error:
            hits.reasons[name] = str(error)

    async with new_client() as http:
        await asyncio.gather(*map(ask, apps))
    return hits
