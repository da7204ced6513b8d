"""Messages that need no token: the body of an ack, and what is sent to a response_url."""

import secrets
import time
from dataclasses import dataclass, field

from aiohttp import web

from askrelay.sandbox.server import Call
from askrelay.sandbox.slack import blocks
from askrelay.sandbox.slack.host import Host
from askrelay.sandbox.slack.posts import Content, Post
from askrelay.sandbox.slack.state import Channel
from askrelay.sandbox.slack.wire import Json, Refusal, flag, require


@dataclass
class Responder:
    channel: Channel
    user: str
    # The message that was clicked, or else the latest response.
    original: Post | None = None
    clicked: bool = False
    uses: int = 0
    expires: float = field(default_factory=lambda: time.monotonic() + 30 * 60)


class Responses:
    def __init__(self, slack: Host) -> None:
        self._slack = slack
        self._responders: dict[str, Responder] = {}
        slack.app.router.add_post("/respond/{key}", self._receive)

    def url(self, responder: Responder) -> str:
        key = secrets.token_hex(12)
        self._responders[key] = responder
        return f"{self._slack.url}/respond/{key}"

    def respond(self, responder: Responder, body: Json) -> None:
        original = responder.original
        if flag(body.get("delete_original")):
            if original:
                original.deleted = True
            return
        content = Content.of(body)
        # After a click, a response replaces the message unless it says otherwise.
        if original and flag(body.get("replace_original"), default=responder.clicked):
            require(not original.deleted, "message_not_found")
            blocks.check_replacement(original.blocks, content.blocks)
            original.show(content)
            return
        post = self._slack.state.add(
            responder.channel,
            content,
            thread=body.get("thread_ts"),
            only_for=None if body.get("response_type") == "in_channel" else responder.user,
            unfurls=flag(body.get("unfurl_links"), True) or flag(body.get("unfurl_media"), True),
        )
        if not responder.clicked:
            responder.original = post

    async def _receive(self, request: web.Request) -> web.StreamResponse:
        try:
            body = await request.json()
        except ValueError:
            body = None

        async def act(call: Call) -> web.StreamResponse:
            responder = self._responders.get(request.match_info["key"])
            try:
                if not responder or time.monotonic() > responder.expires:
                    raise Refusal("expired_url")
                require(responder.uses < 5, "used_url")
                responder.uses += 1
                require(isinstance(body, dict), "invalid_payload")
                self.respond(responder, body)
            except Refusal as refusal:
                call.error = refusal.error
                status = 404 if refusal.error.endswith("_url") else 400
                return web.Response(status=status, text=refusal.error)
            return web.Response(text="ok")

        return await self._slack.serve(request, "response_url", body, act)
