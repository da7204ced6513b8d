"""The routes of Dify's Service API, and the state behind them."""

import asyncio
import json
import re
import secrets
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import files, inputs
from askrelay.sandbox.dify.apps import App, uploads
from askrelay.sandbox.dify.errors import invalid, malformed, no_route, plain, unavailable
from askrelay.sandbox.dify.events import PING, Completion, Report, Workflow
from askrelay.sandbox.model import (
    Backend,
    Json,
    Outcome,
    Refusal,
    Run,
    Stream,
    connected,
    hang_up,
    new_id,
    read_json,
)
from askrelay.sandbox.server import Call

UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
EVENT_STREAM = "text/event-stream; charset=utf-8"
# Seconds between looking for a message's rating and storing its first one.
RATING_GAP = 0.02


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")


@dataclass
class Feedback:
    rating: str
    user: str
    content: str | None = None
    id: str = field(default_factory=new_id, compare=False, repr=False)
    created_at: str = field(default_factory=_now, compare=False, repr=False)
    updated_at: str = field(default_factory=_now, compare=False, repr=False)


@dataclass
class Visit:
    """A request whose key was accepted."""

    request: web.Request
    call: Call
    app: App
    body: Json
    files: list[File]

    def user(self, default: str = "") -> str:
        user = str(self.body.get("user") or default)
        if not user:
            raise invalid("Arg user must be provided.")
        if len(user) > 255:
            raise Refusal(500, "unknown", "Internal Server Error")
        return user

    def require(self, mode: str) -> None:
        if mode == "workflow" and self.app.mode != mode:
            hint = "Please check if your app mode matches the right API route."
            raise Refusal(400, "not_workflow_app", hint)
        if self.app.mode != mode:
            raise unavailable()


class Dify(Backend):
    """Dify 1.13.2, or with `old` 0.15.3. Uploads follow the later rule: only for their owner."""

    def __init__(
        self, *, latency: float = 0.0, old: bool = False, ping_every: float = 10.0
    ) -> None:
        super().__init__(latency=latency)
        self.old, self.ping_every = old, ping_every
        # Seconds for which deltas keep coming after a stop. A real server takes up to one.
        self.stop_lag = 0.05
        self.apps: dict[str, App] = {}
        self.default = App(description="Answers questions.", file_upload=uploads("image", limit=2))
        self.key = self.add(self.default)
        self.uploads: list[files.Upload] = []
        self.feedback: dict[str, Feedback] = {}
        # How often two first ratings overlapped, which leaves a real server with two rows.
        self.doubled_feedback = 0
        self._owned: defaultdict[tuple[App, str], dict[str, files.Upload]] = defaultdict(dict)
        self._by_task: dict[tuple[App, str], Run] = {}
        self._by_message: dict[tuple[App, str], Run] = {}
        self._saved: dict[str, str] = {}
        self._active: Counter[App] = Counter()

        self._route("POST", "completion-messages", "completion", self._completion)
        self._route("POST", "completion-messages/{task}/stop", "stop", self._stop)
        self._route("POST", "workflows/run", "workflow", self._workflow)
        self._route("POST", "workflows/tasks/{task}/stop", "workflow_stop", self._stop)
        self._route("POST", "files/upload", "upload", self._upload)
        self._route("POST", "messages/{message}/feedbacks", "feedback", self._rate)
        self._route("GET", "app/feedbacks", "feedbacks", self._ratings)
        self._route("POST", "text-to-audio", "speech", self._speech)
        self._route("GET", "info", "info", self._info)
        self._route("GET", "parameters", "parameters", self._parameters)
        self._route("GET", "site", "site", self._site)
        self.app.router.add_route("*", "/{path:.*}", self._unknown)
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
        return _reply(body, refusal.status)

    def _route(
        self,
        method: str,
        path: str,
        name: str,
        handle: Callable[[Visit], Awaitable[web.StreamResponse]],
    ) -> None:
        async def handler(request: web.Request) -> web.StreamResponse:
            body: Json
            parts: list[File] = []
            if name == "upload":
                body, parts = await files.read_form(request)
            else:
                body = dict(request.query) if method == "GET" else await read_json(request)

            async def act(call: Call) -> web.StreamResponse:
                if self.old and name in ("site", "feedbacks"):
                    return no_route()
                if name == "feedback" and not UUID.fullmatch(request.match_info["message"]):
                    return no_route()
                return await handle(Visit(request, call, self._authorise(request), body, parts))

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

    async def _unknown(self, _: web.Request) -> web.Response:
        return no_route()

    async def _stamp(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers["X-Version"] = "0.15.3" if self.old else "1.13.2"

    async def _completion(self, visit: Visit) -> web.StreamResponse:
        self._admit(visit, "completion")
        query = visit.body.get("query", "")
        if not isinstance(query, str):
            raise malformed("CompletionRequestPayload", "query", "Input should be a valid string")
        report = self._prepare(visit, Completion, query)
        self._by_message[visit.app, report.run.id] = report.run
        return await self._generate(visit, report)

    async def _workflow(self, visit: Visit) -> web.StreamResponse:
        self._admit(visit, "workflow")
        # A worker runs a streamed workflow, after the reply has opened with a ping.
        queued = visit.body.get("response_mode") == "streaming" and not self.old
        try:
            report = self._prepare(visit, Workflow)
        except Refusal as refusal:
            if not queued:
                raise
            # The worker's refusal reaches nobody, and the stream stays open.
            visit.call.error = refusal.code
            silence = Stream(EVENT_STREAM)
            silence.send(PING)
            return silence
        return await self._generate(visit, report, PING if queued else b"")

    def _admit(self, visit: Visit, mode: str) -> None:
        app, body, payload = visit.app, visit.body, f"{mode.title()}RequestPayload"
        visit.user()
        visit.require(mode)
        if not app.published:
            raise unavailable()
        if not isinstance(body.get("inputs"), dict):
            raise malformed(payload, "inputs", "Field required")
        if not isinstance(body.get("files"), list | None):
            raise malformed(payload, "files", "Input should be a valid list")
        if body.get("response_mode") not in (None, "blocking", "streaming"):
            raise malformed(payload, "response_mode", "Input should be 'blocking' or 'streaming'")
        if 0 < app.max_active <= self._active[app]:
            raise invalid(
                "Too many requests. Please try again later. The current maximum "
                f"concurrent requests allowed for {app.id} is {app.max_active}."
            )

    def _prepare(self, visit: Visit, kind: type[Report], query: str = "") -> Report:
        app, body, user = visit.app, visit.body, visit.user()
        values, own = inputs.check(app, body["inputs"]), self._owned[app, user]
        attached = []
        # Only the top-level switch counts. Without it, files are dropped without a word.
        if app.file_upload.get("enabled"):
            rules = {"number_limits": 3} | app.file_upload
            attached = files.attach(body.get("files") or [], rules, own)
        listed = [attachment.listing(self.url) for attachment in attached]
        for control, spec in app.variables:
            if control in inputs.FILE_KINDS and (value := values[spec["variable"]]):
                attached += files.attach([value] if control == "file" else value, spec, own)
        run = Run(
            prompt="\n".join(filter(None, (inputs.render(app, values), query))),
            body=body,
            headers=visit.request.headers,
            user=user,
            inputs=values,
            query=query,
            files=[attachment.file for attachment in attached],
        )
        self._by_task[app, run.task] = run
        return kind(app, run, self.begin(run), self.old, listed)

    async def _generate(
        self, visit: Visit, report: Report, lead: bytes = b""
    ) -> web.StreamResponse:
        self._active[visit.app] += 1
        if visit.body.get("response_mode") == "streaming":
            stream = Stream(EVENT_STREAM)
            if opening := lead + report.frames(report.opening()):
                stream.send(opening)
            self.spawn(self._stream(visit, report, stream))
            return stream
        outcome = await self.play(report.run, report.script)
        self._settle(visit, report.run, outcome)
        return hang_up() if outcome in ("cut", "drop") else web.json_response(report.whole(outcome))

    async def _stream(self, visit: Visit, report: Report, stream: Stream) -> None:
        pings = self.spawn(self._ping(stream))
        outcome = await self.play(
            report.run,
            report.script,
            lambda chunk: stream.send(report.frames(report.progress(chunk))),
        )
        pings.cancel()
        self._settle(visit, report.run, outcome)
        if outcome not in ("cut", "drop"):
            stream.send(report.frames(report.closing(outcome)))
        stream.end(broken=outcome == "drop")

    async def _ping(self, stream: Stream) -> None:
        while True:
            await asyncio.sleep(self.ping_every)
            stream.send(PING)

    def _settle(self, visit: Visit, run: Run, outcome: Outcome) -> None:
        """Dify saves an answer as it sends the end of it, so only if someone still listens."""
        self._active[visit.app] -= 1
        if outcome not in ("error", "cut", "drop") and connected(visit.request):
            self._saved[run.id] = run.text

    async def _stop(self, visit: Visit) -> web.Response:
        user = visit.user()
        visit.require("completion" if visit.call.name == "stop" else "workflow")
        run = self._by_task.get((visit.app, visit.request.match_info["task"]))
        if run and run.user == user:
            self.stop(run, after=self.stop_lag)
        return _reply({"result": "success"})

    async def _upload(self, visit: Visit) -> web.Response:
        upload = files.accept(visit.app, visit.user("DEFAULT-USER"), visit.files, old=self.old)
        self.uploads.append(upload)
        self._owned[upload.app, upload.user][upload.id] = upload
        return _reply(upload.receipt(self.url), 201)

    async def _rate(self, visit: Visit) -> web.Response:
        user, message = visit.user(), visit.request.match_info["message"]
        rating, content = visit.body.get("rating"), visit.body.get("content")
        if rating not in ("like", "dislike", None):
            raise malformed("MessageFeedbackPayload", "rating", "Input should be like or dislike")
        if not isinstance(content, str | None):
            raise malformed("MessageFeedbackPayload", "content", "Input should be a valid string")
        run = self._by_message.get((visit.app, message))
        if not run or run.user != user:
            raise Refusal(404, "not_found", "Message Not Exists.")
        if rating is None:
            if not self.feedback.pop(message, None):
                raise invalid("rating cannot be None when feedback not exists")
        elif content and "\0" in content:
            raise invalid("A string literal cannot contain NUL (0x00) characters.")
        elif first := self.feedback.get(message):
            self.feedback[message] = Feedback(rating, user, content, first.id, first.created_at)
        else:
            await asyncio.sleep(RATING_GAP)
            self.doubled_feedback += message in self.feedback
            self.feedback[message] = Feedback(rating, user, content)
        return _reply({"result": "success"})

    async def _ratings(self, visit: Visit) -> web.Response:
        page, limit = _count(visit.body, "page", 1, 2**31), _count(visit.body, "limit", 20, 101)
        app = visit.app
        newest = [
            row for row in reversed(self.feedback.items()) if (app, row[0]) in self._by_message
        ]
        rows = [
            {
                "id": feedback.id,
                "app_id": app.id,
                "conversation_id": self._by_message[app, message].task,
                "message_id": message,
                "rating": feedback.rating,
                "content": feedback.content,
                "from_source": "user",
                "from_end_user_id": app.end_user(feedback.user),
                "from_account_id": None,
                "created_at": feedback.created_at,
                "updated_at": feedback.updated_at,
            }
            for message, feedback in newest[(page - 1) * limit : page * limit]
        ]
        return _reply({"data": rows})

    async def _speech(self, visit: Visit) -> web.StreamResponse:
        text = visit.body.get("text")
        if message := visit.body.get("message_id"):
            text = self._saved.get(str(message))
            if not text:
                return _reply(None)
        if not text or not isinstance(text, str):
            raise invalid("Text is required")
        if not visit.app.tts and not visit.body.get("voice"):
            raise invalid("TTS is not enabled")
        # The label is the same whatever the provider's format.
        stream = Stream("audio/mpeg")
        stream.send(files.speech(text))
        stream.end()
        return stream

    async def _info(self, visit: Visit) -> web.Response:
        return _reply(visit.app.info(old=self.old))

    async def _parameters(self, visit: Visit) -> web.Response:
        if not visit.app.published:
            raise unavailable()
        return _reply(visit.app.parameters())

    async def _site(self, visit: Visit) -> web.Response:
        return _reply(visit.app.site())


def _reply(body: object, status: int = 200) -> web.Response:
    data = f"{json.dumps(body)}\n".encode()
    return web.Response(status=status, body=data, content_type="application/json")


def _count(query: Json, name: str, default: int, most: int) -> int:
    value = str(query.get(name, default))
    if not value.isdecimal() or not 1 <= int(value) <= most:
        raise malformed("FeedbackListQuery", name, f"Input should be from 1 to {most}")
    return int(value)
