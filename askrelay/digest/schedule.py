"""The running bot's loop, which posts each week's digest once."""

import asyncio
import logging
import time
from datetime import datetime

from askrelay.config.config import Config
from askrelay.config.digest import Digest
from askrelay.config.schema import Settings
from askrelay.digest.posting import Poster, open_channel
from bot.errors import ConfigError, PlatformError
from bot.ports.store import Peers
from bot.relay import Relay
from bot.tasks import backoff
from storage.database import Database
from storage.digests import Digests, Progress

log = logging.getLogger(__name__)

CHECK_SECONDS = 20.0
LONGEST_PAUSE = 900.0
_NAME = "digest"


class WeeklyDigest:
    def __init__(self, config: Config, relay: Relay, database: Database, peers: Peers) -> None:
        self._config, self._relay, self._database, self._peers = config, relay, database, peers
        self._store, self._reloaded = Digests(database), asyncio.Event()
        self._failures, self._retry_at = 0, 0.0
        relay.catalog.on_change.append(self._try_at_once)

    async def run(self) -> None:
        await self._relay.supervisor.repeat(_NAME, self._check, CHECK_SECONDS, self._reloaded)

    def _try_at_once(self) -> None:
        self._retry_at = 0.0
        self._reloaded.set()

    async def _check(self) -> None:
        """A channel that refuses the digest must neither end the bot nor make it unready."""
        settings, now = self._relay.catalog.policy, time.time()
        if not (isinstance(settings, Settings) and settings.digest) or now < self._retry_at:
            return
        if not await self._peers.hold(_NAME):
            return
        try:
            await self._post_if_due(settings.digest, settings.digest_quotes_from, now)
            self._failures = 0
        except (PlatformError, ConfigError) as error:
            self._failures += 1
            self._retry_at = time.time() + backoff(self._failures, LONGEST_PAUSE, CHECK_SECONDS / 2)
            log.error("The digest is not posted yet, and will be tried again. %s", error.explained)
        finally:
            await self._peers.drop(_NAME)

    async def _post_if_due(self, digest: Digest, quotable: set[str], now: float) -> None:
        due, progress = digest.last_due(now), await self._store.progress(digest.channel)
        if due.timestamp() <= progress.done_at:
            return
        posted = await self._post(digest, due, quotable, progress)
        await self._store.record(digest.channel, Progress(done_at=now))
        if posted:
            log.info("Posted the digest in %s", digest.channel)
        else:
            log.info("No digest for the week up to %s, in which nothing was asked", due.date())

    async def _post(
        self, digest: Digest, due: datetime, quotable: set[str], progress: Progress
    ) -> bool:
        async def on_try(at: float) -> None:
            await self._store.record(digest.channel, Progress(progress.done_at, at))

        location, language = self._database.location, self._relay.catalog.languages.of("")
        async with open_channel(self._config, digest, self._database) as chat:
            poster = Poster(chat, location, language, tried_at=progress.tried_at, on_try=on_try)
            return await poster.post(due, quotable)
