"""Many workspaces: the OAuth install flow, and the tokens that it yields."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aiohttp import web
from slack_bolt.adapter.aiohttp import to_aiohttp_response, to_bolt_request
from slack_bolt.oauth.async_oauth_flow import AsyncOAuthFlow
from slack_bolt.oauth.async_oauth_settings import AsyncOAuthSettings
from slack_bolt.request.async_request import AsyncBoltRequest
from slack_sdk.oauth.installation_store import Bot, Installation
from slack_sdk.oauth.installation_store.sqlalchemy import AsyncSQLAlchemyInstallationStore
from slack_sdk.oauth.state_store.sqlalchemy import AsyncSQLAlchemyOAuthStateStore
from slack_sdk.oauth.token_rotation.async_rotator import AsyncTokenRotator
from slack_sdk.web.async_client import AsyncWebClient
from sqlalchemy import Table, select
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.ext.asyncio import AsyncEngine

from adapters.slack.api import Workspace, translated
from adapters.slack.manifest import INSTALL_PATH, REDIRECT_PATH, scopes
from adapters.slack.settings import SlackSettings
from bot.errors import Forbidden, Unavailable
from bot.ports.store import Peers
from bot.tasks import uninterrupted

log = logging.getLogger(__name__)

REMEMBER_SECONDS = 30.0
ROTATE_MINUTES = 120
STATE_SECONDS = 600


def tables(engine: AsyncEngine) -> list[Table]:
    """slack_sdk's own tables, which live beside ours."""
    store = AsyncSQLAlchemyInstallationStore("", engine)
    states = AsyncSQLAlchemyOAuthStateStore(STATE_SECONDS, engine)
    return [store.bots, store.installations, states.oauth_states]


@contextmanager
def _storing() -> Iterator[None]:
    try:
        yield
    except (SQLAlchemyError, OSError) as error:
        raise Unavailable(f"Slack's tokens cannot be read ({type(error).__name__}).") from None


class _Flow(AsyncOAuthFlow):
    allows: Callable[[str], bool]

    async def store_installation(
        self, request: AsyncBoltRequest, installation: Installation
    ) -> None:
        workspace = installation.enterprise_id or installation.team_id or ""
        if not self.allows(workspace):
            await self.client.auth_revoke(token=installation.bot_token)
            raise Forbidden(
                f"The operator of this bot has not allowed {workspace}, so nothing was installed."
            )
        await super().store_installation(request, installation)


class Installs:
    """The `Workspaces` of an app that any allowed workspace can install."""

    def __init__(
        self,
        settings: SlackSettings,
        client: AsyncWebClient,
        engine: AsyncEngine,
        peers: Peers,
        allows: Callable[[str], bool],
    ) -> None:
        self._engine, self._peers = engine, peers
        self._store = AsyncSQLAlchemyInstallationStore(settings.client_id, engine)
        self._rotator = AsyncTokenRotator(
            client_id=settings.client_id, client_secret=settings.client_secret, client=client
        )
        self._rotating = asyncio.Lock()
        self._known: dict[tuple[str, str], tuple[Workspace, float]] = {}
        oauth = AsyncOAuthSettings(
            client_id=settings.client_id,
            client_secret=settings.client_secret,
            scopes=scopes(agent=settings.agent),
            redirect_uri=settings.public_url + REDIRECT_PATH,
            authorization_url=settings.api_url.removesuffix("api/") + "oauth/v2/authorize",
            install_page_rendering_enabled=False,
            installation_store=self._store,
            state_store=AsyncSQLAlchemyOAuthStateStore(STATE_SECONDS, engine),
        )
        self._flow = _Flow(client=client, settings=oauth)
        self._flow.allows = allows
        self.routes = [web.get(INSTALL_PATH, self._begin), web.get(REDIRECT_PATH, self._complete)]
        peers.subscribe("installs", lambda *_: self._known.clear())

    async def create_tables(self) -> None:
        await self._hold("slack-tables")
        try:
            async with self._engine.begin() as connection:
                for table in tables(self._engine):
                    await connection.run_sync(table.create, checkfirst=True)
        finally:
            await self._peers.drop("slack-tables")

    async def find(self, enterprise: str, team: str) -> Workspace | None:
        if (known := self._known.get((enterprise, team))) and known[1] > time.monotonic():
            return known[0]
        with _storing():
            bot = await self._bot(enterprise, team)
            if (
                bot
                and (bot.bot_token_expires_at or float("inf")) < time.time() + 60 * ROTATE_MINUTES
            ):
                bot = await self._rotate(enterprise, team, bot.bot_token)
        if not bot:
            return None
        team_id = "" if bot.is_enterprise_install else bot.team_id or ""
        scopes = frozenset(bot.bot_scopes or ())
        found = Workspace(
            bot.enterprise_id or "", team_id, bot.bot_user_id, bot.bot_id, bot.bot_token, scopes
        )
        self._known[enterprise, team] = found, time.monotonic() + REMEMBER_SECONDS
        return found

    async def remove(self, enterprise: str, team: str) -> None:
        with _storing():
            await self._store.async_delete_all(
                enterprise_id=enterprise or None, team_id=team or None
            )
        self._forget()
        log.info("Slack workspace %s has uninstalled the app", team or enterprise)

    @uninterrupted
    async def installed(self) -> list[tuple[str, str]]:
        bots = self._store.bots.c
        ours = select(bots.enterprise_id, bots.team_id, bots.is_enterprise_install).distinct()
        with _storing():
            async with self._engine.connect() as connection:
                rows = await connection.execute(ours.where(bots.client_id == self._store.client_id))
        return [(grid or "", "" if whole else team or "") for grid, team, whole in rows]

    def _forget(self) -> None:
        self._known.clear()
        self._peers.publish("installs", "")

    @uninterrupted
    async def _bot(self, enterprise: str, team: str) -> Bot | None:
        """The workspace's own installation, or else its organisation's."""
        find = self._store.async_find_bot
        own = await find(enterprise_id=enterprise or None, team_id=team) if team else None
        return own or (await find(enterprise_id=enterprise, team_id=None) if enterprise else None)

    @uninterrupted
    async def _rotate(self, enterprise: str, team: str, expiring: str) -> Bot | None:
        """A refresh token works once, so one task of one replica uses it, having read it anew."""
        name = f"slack-rotation:{enterprise or team}"
        async with self._rotating:
            await self._hold(name)
            try:
                bot = await self._bot(enterprise, team)
                if bot and bot.bot_token == expiring and (fresh := await self._refreshed(bot)):
                    await self._store.async_save_bot(fresh)
                    return fresh
                return bot
            finally:
                await self._peers.drop(name)

    async def _refreshed(self, bot: Bot) -> Bot | None:
        try:
            with translated():
                return await self._rotator.perform_bot_token_rotation(
                    bot=bot, minutes_before_expiration=ROTATE_MINUTES
                )
        except Exception as error:  # The token in hand may be good for two more hours.
            log.warning("The token of %s was not rotated (%s)", bot.team_id, type(error).__name__)
            return None

    async def _hold(self, name: str) -> None:
        while not await self._peers.hold(name):
            await asyncio.sleep(0.1)

    async def _begin(self, request: web.Request) -> web.Response:
        response = await self._flow.handle_installation(await to_bolt_request(request))
        return await to_aiohttp_response(response)

    async def _complete(self, request: web.Request) -> web.Response:
        try:
            response = await self._flow.handle_callback(await to_bolt_request(request))
        except Forbidden as refusal:
            log.warning("%s", refusal)
            return web.Response(status=403, text=str(refusal))
        self._forget()
        return await to_aiohttp_response(response)
