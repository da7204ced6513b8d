"""Dify's Service API: which routes there are, and who may use them."""

import secrets
from collections.abc import Awaitable, Callable

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import annotations, conversations, files, media, ratings, runs
from askrelay.sandbox.dify.apps import App, uploads
from askrelay.sandbox.dify.errors import no_route, plain, unavailable
from askrelay.sandbox.dify.state import Feedback, Release, State
from askrelay.sandbox.dify.visits import UUID, Visit, reply
from askrelay.sandbox.model import Json, Refusal, read_json
from askrelay.sandbox.server import Call

__all__ = ["Dify", "Feedback", "Visit"]

Handler = Callable[[State, Visit], Awaitable[web.StreamResponse]]


async def _info(dify: State, visit: Visit) -> web.Response:
    return reply(visit.app.info(old=dify.old))


async def _parameters(dify: State, visit: Visit) -> web.Response:
    if not visit.app.published:
        raise unavailable()
    return reply(visit.app.parameters(latest=dify.latest))


async def _site(_: State, visit: Visit) -> web.Response:
    return reply(visit.app.site())


# By the name of their calls. A path whose `{id}` is no UUID is not a route.
ROUTES: dict[str, tuple[str, str, Handler]] = {
    "completion": ("POST", "completion-messages", runs.start),
    "stop": ("POST", "completion-messages/{task}/stop", runs.stop),
    "workflow": ("POST", "workflows/run", runs.start),
    "workflow_version": ("POST", "workflows/{version}/run", runs.start),
    "workflow_stop": ("POST", "workflows/tasks/{task}/stop", runs.stop),
    "chat": ("POST", "chat-messages", runs.start),
    "chat_stop": ("POST", "chat-messages/{task}/stop", runs.stop),
    "form": ("GET", "form/human_input/{token}", runs.show_form),
    "submit_form": ("POST", "form/human_input/{token}", runs.submit_form),
    "events": ("GET", "workflow/{flow}/events", runs.follow),
    "conversations": ("GET", "conversations", conversations.listing),
    "delete_conversation": ("DELETE", "conversations/{id}", conversations.delete),
    "messages": ("GET", "messages", conversations.messages),
    "suggested": ("GET", "messages/{id}/suggested", conversations.suggested),
    "feedback": ("POST", "messages/{id}/feedbacks", ratings.rate),
    "feedbacks": ("GET", "app/feedbacks", ratings.listing),
    "annotations": ("GET", "apps/annotations", annotations.listing),
    "create_annotation": ("POST", "apps/annotations", annotations.create),
    "update_annotation": ("PUT", "apps/annotations/{id}", annotations.update),
    "delete_annotation": ("DELETE", "apps/annotations/{id}", annotations.delete),
    "upload": ("POST", "files/upload", media.upload),
    "transcribe": ("POST", "audio-to-text", media.transcribe),
    "speech": ("POST", "text-to-audio", media.speak),
    "info": ("GET", "info", _info),
    "parameters": ("GET", "parameters", _parameters),
    "site": ("GET", "site", _site),
}
NOT_IN_OLD = ("site", "feedbacks", "form", "submit_form", "events", "workflow_version")


class Dify(State):
    """Dify 1.15.0, another `release`, or with `old` 0.15.3.

    In all of them uploads follow the latest rule: only for their owner. As shipped, Dify has
    10 `workers` for requests and 4 `flow_workers` for streamed chatflows and workflows. Here
    both are unlimited unless given.
    """

    def __init__(
        self,
        *,
        latency: float = 0.0,
        old: bool = False,
        ping_every: float = 10.0,
        release: Release = "1.15.0",
        workers: int | None = None,
        flow_workers: int | None = None,
    ) -> None:
        super().__init__(
            latency=latency, old=old, ping_every=ping_every, release=release, workers=workers
        )
        self.flow_workers.count = flow_workers
        self.apps: dict[str, App] = {}
        self.default = App(description="Answers questions.", file_upload=uploads("image", limit=2))
        self.key = self.add(self.default)

        for name, (method, path, handle) in ROUTES.items():
            self._route(method, path, name, handle)
        router = self.app.router
        router.add_route("GET", "/v1/", self._index)
        router.add_route("GET", "/files/tools/{id:[^./]+}.{extension}", self._file)
        router.add_route("GET", "/files/{id}/file-preview", self._file)
        router.add_route("*", "/{path:.*}", self._unknown)
        self.app.on_response_prepare.append(self._stamp)

    @property
    def base_url(self) -> str:
        return f"{self.url}/v1"

    @property
    def env(self) -> dict[str, str]:
        return {"DIFY_API_KEY": self.key, "DIFY_BASE_URL": self.base_url}

    def add(self, app: App) -> str:
        """Serve an app, and return its API key."""
        key = f"app-{secrets.token_hex(12)}"
        self.apps[key] = app
        return key

    def failure(self, status: int) -> web.Response:
        return self.refuse(plain(status))

    def refuse(self, refusal: Refusal) -> web.Response:
        body = {"code": refusal.code, "message": refusal.message, "status": refusal.status}
        return reply(body, refusal.status)

    def _route(self, method: str, path: str, name: str, handle: Handler) -> None:
        async def handler(request: web.Request) -> web.StreamResponse:
            body: Json
            parts: list[File] = []
            if name in ("upload", "transcribe"):
                body, parts = await files.read_form(request)
            else:
                body = dict(request.query) if method == "GET" else await read_json(request)

            async def act(call: Call) -> web.StreamResponse:
                if self.old and name in NOT_IN_OLD:
                    return no_route()
                if "id" in request.match_info and not UUID.fullmatch(request.match_info["id"]):
                    return no_route()
                app = self._authorise(request)
                return await handle(self, Visit(request, call, app, body, parts))

            return await self.answer(request, name, body, act)

        self.app.router.add_route(method, f"/v1/{path}", handler)

    def _authorise(self, request: web.Request) -> App:
        scheme, _, key = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            problem = "Authorization header must be provided and start with 'Bearer'"
            raise Refusal(401, "unauthorized", problem)
        if key not in self.apps:
            raise Refusal(401, "unauthorized", "Access token is invalid")
        if not self.apps[key].api_enabled:
            raise Refusal(403, "forbidden", "The app's API service has been disabled.")
        return self.apps[key]

    async def _index(self, request: web.Request) -> web.StreamResponse:
        """1.13.2 was seen to give the framework's 404 here, and no other release was recorded."""

        async def act(_: Call) -> web.Response:
            return no_route()

        return await self.answer(request, "index", _keyless(request), act)

    async def _file(self, request: web.Request) -> web.StreamResponse:
        async def act(_: Call) -> web.Response:
            return media.download(self, request)

        return await self.answer(request, "file", _keyless(request), act)

    async def _unknown(self, _: web.Request) -> web.Response:
        async with self.worker():
            return no_route()

    async def _stamp(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers["X-Version"] = self.version


def _keyless(request: web.Request) -> Json:
    """What is recorded of a call that needs no key, and so should carry none."""
    return {"path": request.path, "authorization": request.headers.get("Authorization")}
