"""A request to the Service API, and the plain form of a reply."""

import json
import re
from dataclasses import dataclass

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify.apps import CHAT_MODES, App
from askrelay.sandbox.dify.errors import invalid, malformed, unavailable, wrong_route
from askrelay.sandbox.model import Json, Refusal
from askrelay.sandbox.server import Call

UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
# Who is asking, on routes that do not insist on a `user`.
NOBODY = "DEFAULT-USER"


@dataclass
class Visit:
    """A request whose key was accepted."""

    request: web.Request
    call: Call
    app: App
    body: Json
    files: list[File]

    @property
    def streaming(self) -> bool:
        return self.body.get("response_mode") == "streaming"

    def user(self, default: str = "") -> str:
        user = str(self.body.get("user") or default)
        if not user:
            raise invalid("Arg user must be provided.")
        if len(user) > 255:
            raise Refusal(500, "unknown", "Internal Server Error")
        return user

    def require(self, mode: str) -> None:
        """Refuse an app that a completion, workflow or chat route is not for."""
        if self.app.mode not in (CHAT_MODES if mode == "chat" else (mode,)):
            raise unavailable() if mode == "completion" else wrong_route(f"not_{mode}_app")

    def count(self, payload: str, name: str, default: int, most: int) -> int:
        value = str(self.body.get(name, default))
        if not value.isdecimal() or not 1 <= int(value) <= most:
            raise malformed(payload, name, f"Input should be from 1 to {most}")
        return int(value)

    def uuid(self, payload: str, name: str) -> str:
        """An optional ID."""
        value = self.body.get(name) or ""
        if not isinstance(value, str) or (value and not UUID.fullmatch(value)):
            raise malformed(payload, name, f"Value error, {name} must be a valid UUID")
        return value


def reply(body: object, status: int = 200) -> web.Response:
    data = f"{json.dumps(body)}\n".encode()
    return web.Response(status=status, body=data, content_type="application/json")
