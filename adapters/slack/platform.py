"""The connection to Slack: Bolt receives, checks signatures and acknowledges."""

import asyncio
import json
import logging
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, Self

import httpx
from aiohttp import web
from slack_bolt.adapter.aiohttp import to_aiohttp_response, to_bolt_request
from slack_bolt.async_app import AsyncAck, AsyncApp, AsyncBoltContext
from slack_bolt.authorization import AuthorizeResult
from slack_bolt.error import BoltUnhandledRequestError
from slack_bolt.response import BoltResponse
from slack_sdk.signature import SignatureVerifier
from slack_sdk.web.async_client import AsyncWebClient
from sqlalchemy.ext.asyncio import AsyncEngine

from adapters.bad_events import SHAPE_ERRORS, is_misreading, skipping_unreadable
from adapters.slack import files, modals, shapes, threads
from adapters.slack.agent import Agent, AgentSurface
from adapters.slack.api import Api, Workspaces, web_client
from adapters.slack.catching_up import ADVICE, SOURCE, SlackCatchUp
from adapters.slack.credentials import check_app_token, check_bot_token
from adapters.slack.dialog import SlackDialog
from adapters.slack.events import Incoming
from adapters.slack.manifest import EVENTS_PATH, OPTIONAL_SCOPES
from adapters.slack.people import People
from adapters.slack.settings import SlackSettings
from adapters.slack.socket import Socket
from adapters.slack.surface import SlackSurface
from bot.errors import RelayError
from bot.language.phrases import say
from bot.ports.store import Peers
from bot.records.answer import Answer
from bot.records.question import Attachment, Person, Place, Question, Remark
from bot.records.rating import PageVotes
from bot.records.thread import History, Missed
from bot.relay import Relay
from bot.rules.access import allows_workspace
from bot.tasks import Tasks

log = logging.getLogger(__name__)

# Slack is acknowledged once the question is stored. If we die before that, it sends an event again,
# and tells the person that a command failed. Only events can afford to miss its deadline of 3 s.
ACK_SECONDS, PRESS_ACK_SECONDS = 2.0, 0.5
_UNINSTALLED = say("The bot is not installed in this workspace. Ask its operator to install it.")

# Bolt sees SLACK_BOT_TOKEN in the environment, and warns that it is not the one to use it.
logging.getLogger("slack_bolt.AsyncApp").addFilter(lambda r: "will be unused" not in str(r.msg))


class SlackPlatform:
    name = "slack"
    redelivers = True

    def __init__(
        self,
        settings: SlackSettings,
        relay: Relay,
        http: httpx.AsyncClient,
        client: AsyncWebClient,
        workspaces: Workspaces,
    ) -> None:
        self._settings, self._relay, self._http = settings, relay, http
        self._client, self._workspaces = client, workspaces
        self._people, self._tasks = People(relay.catalog.pseudonyms), Tasks()
        self._agent = Agent(settings.native_in_dms) if settings.agent else None
        self._catch_up = SlackCatchUp(
            settings, relay, client, workspaces, self._people, self._agent
        )
        self._socket: Socket | None = None
        self.redelivers = not settings.signing_secret
        self._socket_url: str | None = None
        self._listening = False
        self.routes = [web.post(EVENTS_PATH, self._receive)] if settings.signing_secret else []
        self._bolt = AsyncApp(
            raise_error_for_unhandled_request=True,
            name="askrelay",
            client=client,
            authorize=_authorizer(workspaces),
            signing_secret=settings.signing_secret or "unused in Socket Mode",
            process_before_response=True,
            user_facing_authorize_error_message=relay.catalog.languages.of("")(_UNINSTALLED),
        )
        bolt, anything = self._bolt, re.compile(".*")
        bolt.use(_declining(relay))
        bolt.error(_on_error(relay))
        # Everything gets a listener, because Slack keeps sending what is never acknowledged.
        for listen_for in (bolt.command, bolt.event, bolt.action, bolt.view, bolt.shortcut):
            listen_for(anything)(self._take)

    @classmethod
    @asynccontextmanager
    async def open(
        cls,
        settings: SlackSettings,
        relay: Relay,
        http: httpx.AsyncClient,
        engine: AsyncEngine,
        peers: Peers,
    ) -> AsyncIterator[Self]:
        async with web_client(settings.api_url) as client:
            if settings.client_id:
                from adapters.slack.installs import Installs

                def allows(workspace: str) -> bool:
                    return allows_workspace(relay.catalog.policy.access, workspace)

                installs = Installs(settings, client, engine, peers, allows)
                await installs.create_tables()
                platform = cls(settings, relay, http, client, installs)
                platform.routes += installs.routes
            else:
                one = await check_bot_token(client, settings.bot_token)
                if lacking := [s for s in one.missing_scopes if s not in OPTIONAL_SCOPES]:
                    log.warning("The Slack app lacks the scopes %s", ", ".join(lacking))
                platform = cls(settings, relay, http, client, one)
            if not settings.signing_secret:
                platform._socket_url = await check_app_token(client, settings.app_token)
            try:
                yield platform
            finally:
                await platform._tasks.close(1.0)
                await platform._people.tasks.close()

    @property
    def connected(self) -> bool:
        return self._socket.connected if self._socket else self._listening

    async def listen(self) -> None:
        """Until cancelled."""
        for app in self._relay.catalog:
            if app.known and len(app.known.form.asked) > modals.MOST_ROWS - 3:
                log.warning(
                    "%s has more inputs than a Slack modal holds. Required ones are shown first, "
                    "and the rest can be given as name=value.",
                    app.name,
                )
        await self._relay.supervisor.keep_running("listening to Slack", self._listen)

    async def _listen(self) -> None:
        try:
            if self._socket_url:
                self._socket = Socket(
                    self._bolt,
                    self._settings.app_token,
                    self._client,
                    supervisor=self._relay.supervisor,
                    on_change=self._on_change,
                )
                self._socket.client.wss_uri = self._socket_url
                await self._socket.connect_async()  # type: ignore[no-untyped-call]
            else:
                self._on_change(True)
            self._listening = True
            log.info("Slack is connected")
            await asyncio.Event().wait()
        finally:
            self._listening = False
            self._on_change(False)
            if self._socket:
                await self._socket.close_async()  # type: ignore[no-untyped-call]

    def _on_change(self, listening: bool) -> None:
        if listening:
            self._relay.catching_up.connected(SOURCE, ADVICE)
        else:
            self._relay.catching_up.disconnected(SOURCE)

    def read_votes(self, source: str, answers: Sequence[Answer]) -> AsyncIterator[PageVotes]:
        return self._catch_up.read_votes(answers)

    def read_missed(
        self, source: str, since: float, known: Sequence[Question]
    ) -> AsyncIterator[Missed]:
        return self._catch_up.read_missed(since, known)

    async def download(self, address: str, attachment: Attachment, limit: int) -> bytes:
        return await files.download(self._api_at(address), self._http, attachment, limit)

    async def read_thread(self, address: str, place: Place, since: float) -> History:
        return await threads.read_thread(self._api_at(address), self._people, place, since)

    async def read_message(self, address: str, message: str) -> Remark | None:
        return await threads.read_remark(self._api_at(address), self._people, message)

    async def locate(self, address: str, place: Place) -> Place:
        return await self._people.locate(self._api_at(address), place)

    async def identify(self, address: str, person: Person) -> Person:
        needed = any(app.wants_identity for app in self._relay.catalog)
        return await self._people.identify(self._api_at(address), person, needed=needed)

    def reopen(self, question: Question, address: str) -> SlackSurface:
        api, reactions = self._api_at(address), self._relay.catalog.policy.reactions
        language = partial(self._relay.catalog.languages.of, question.asker.locale)
        dialog = SlackDialog(
            api, reactions, question.asker.id, question.place.channel, language=language
        )
        if self._agent:
            return AgentSurface(api, question, reactions, dialog.tell, address, agent=self._agent)
        return SlackSurface(api, question, reactions, dialog.tell, address)

    def review_surface(self, question: Question, address: str, channel: str) -> SlackSurface:
        elsewhere = {"channel": channel, "thread": None}
        return self.reopen(question, json.dumps(json.loads(address) | elsewhere))

    def _api_at(self, address: str) -> Api:
        stored = json.loads(address)
        return Api(self._client, self._workspaces, stored["enterprise"], stored["team"])

    async def _take(
        self, body: Mapping[str, Any], context: AsyncBoltContext, ack: AsyncAck
    ) -> None:
        workspace = await self._workspaces.find(context.enterprise_id or "", context.team_id or "")
        if not workspace:
            await ack()
            return
        api = Api(self._client, self._workspaces, workspace.enterprise, workspace.team)
        incoming = Incoming(
            self._relay,
            self._people,
            api,
            workspace,
            native=self._settings.native,
            agent=self._agent,
        )
        patience = PRESS_ACK_SECONDS if body.get("type") == "block_actions" else ACK_SECONDS
        work = self._tasks.spawn(self._handle(incoming, body))
        timeout = None if "event" in body else patience
        await asyncio.wait([work, incoming.settled], timeout=timeout, return_when="FIRST_COMPLETED")
        incoming.acknowledged = True
        if "command" in body and not (work.done() or incoming.settled.done()):
            incoming.warn_of_delay(body["user_id"])
        await ack(**(incoming.reply or {}))

    async def _handle(self, incoming: Incoming, body: Mapping[str, Any]) -> None:
        with skipping_unreadable(self._relay.supervisor, self.name, shapes.kind_of(body)):
            await incoming.handle(body)

    async def _receive(self, request: web.Request) -> web.Response:
        """Bolt reads a request before it checks the signature, and trips over a malformed one."""
        if not self._listening:
            return web.Response(status=503)
        signed = False
        with suppress(ValueError, TypeError, OverflowError, OSError, web.RequestPayloadError):
            body = await request.read()
            if b"ssl_check=1" in body.split(b"&"):
                return web.Response()
            verifier = SignatureVerifier(self._settings.signing_secret)
            signed = verifier.is_valid_request(body, dict(request.headers))
        if not signed:
            return web.Response(status=401)
        try:
            asked = await to_bolt_request(request)
            shapes.check(asked.body)
        except SHAPE_ERRORS as error:
            self._relay.supervisor.skipped(self.name, "unknown", error)
            return web.Response(status=400)
        return await to_aiohttp_response(await self._bolt.async_dispatch(asked))


def _declining(relay: Relay) -> Callable[..., Any]:
    """A process that is ending leaves messages unacknowledged, so the next one is sent them."""

    async def decline(body: Mapping[str, Any], next: Callable[[], Awaitable[None]]) -> Any:
        asks = body.get("event", {}).get("type") in ("app_mention", "message")
        return BoltResponse(status=503) if asks and relay.runner.closing else await next()

    return decline


def _on_error(relay: Relay) -> Callable[..., Any]:
    """For an error inside Bolt. Unless the payload is at fault, Slack is left to send it again."""

    async def on_error(error: Exception, body: Mapping[str, Any]) -> BoltResponse:
        if isinstance(error, BoltUnhandledRequestError) or is_misreading(error):
            relay.supervisor.skipped("slack", shapes.kind_of(body), error)
            return BoltResponse(status=200)
        trace = None if isinstance(error, RelayError) else error
        log.error("A payload from Slack was not handled: %s", error, exc_info=trace)
        return BoltResponse(status=500)

    return on_error


def _authorizer(workspaces: Workspaces) -> Callable[..., Any]:
    """A plain function, because Bolt fills in arguments by name and would trip over `self`."""

    async def authorize(enterprise_id: str | None, team_id: str | None) -> AuthorizeResult | None:
        if not (found := await workspaces.find(enterprise_id or "", team_id or "")):
            return None
        return AuthorizeResult(
            enterprise_id=found.enterprise or None,
            team_id=found.team or None,
            bot_user_id=found.bot_user,
            bot_id=found.bot_id,
            bot_token=found.token,
        )

    return authorize
