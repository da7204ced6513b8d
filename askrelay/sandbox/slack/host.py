"""The server on which each part runs, with the app's settings and what Slack remembers."""

import secrets
from collections.abc import Iterable
from typing import Literal

from askrelay.sandbox.server import StandIn
from askrelay.sandbox.slack.state import State
from askrelay.sandbox.slack.wire import Refusal


class Host(StandIn):
    """Settings change while the server runs, so a part reads them here at each use."""

    def __init__(self, *, latency: float, scopes: Iterable[str]) -> None:
        super().__init__(latency=latency)
        self.scopes = set(scopes)
        # Seconds to acknowledge a payload or to use a trigger.
        self.deadline = 3.0
        # Set to a loopback URL to get signed requests there in place of Socket Mode.
        self.request_url: str | None = None
        self.file_shape: Literal["hosted", "connect", "external", "canvas", "voice"] = "hosted"
        # The limit on reading messages that binds distributed apps outside the Marketplace.
        self.history_limited = False
        # How many of the next socket URLs have lapsed by the time they are tried.
        self.dead_urls = 0
        # False once Slack has turned the app's events off, or has run out of retries for them.
        self.sends_events = True
        # Whether the app's manifest declares an agent, and whether workspaces have that feature.
        self.agent, self.agents_enabled = False, True
        self.state = State()
        self.client_id = "1000.2000"
        self.client_secret, self.signing_secret = secrets.token_hex(16), secrets.token_hex(16)

    def require_scope(self, scope: str) -> None:
        if scope not in self.scopes:
            raise Refusal("missing_scope", needed=scope, provided=",".join(sorted(self.scopes)))
