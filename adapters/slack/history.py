"""The calls that catching up makes to one installation, at a pace that leaves room for others."""

import time
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any

from adapters.catching_up import TRIES
from adapters.slack.api import Api, Workspace
from adapters.slack.threads import LIMITED_PAGE
from bot.errors import Forbidden, RateLimited
from bot.pacing.budget import Budget
from bot.pacing.rates import Rate
from bot.tasks import retry_briefly

Json = dict[str, Any]

HISTORY, REPLIES = "conversations.history", "conversations.replies"
PAGE = 200
# At most half of each method's limit, because the last process may have used as many just now.
CALLS_A_MINUTE = {
    HISTORY: 25,
    REPLIES: 20,
    "reactions.get": 25,
    "reactions.list": 10,
    "users.conversations": 25,
}
LONG_WAIT, MOST_LONG_WAITS = 30.0, 2
# Live questions use the same rate limits, and a failure would start catching up all over again.
MOST_WAITS = 50


class Reader:
    """Some apps may read history once a minute. A `distributed` one is taken to be among them.

    Such an app makes one call for history, and more only if that call shows that it may.
    """

    def __init__(self, api: Api, us: Workspace, budget: Budget, *, distributed: bool) -> None:
        self.api, self.us, self._budget = api, us, budget
        self.limited, self._has_read = distributed, False
        self._long_waits: Counter[str] = Counter()

    def team_id(self, team: str) -> Json:
        """The argument by which an organisation's token says which workspace a list is about."""
        return {} if self.us.team else {"team_id": team}

    async def call(self, method: str, **params: Any) -> tuple[Json, float]:
        """The reply, and the time just before it was asked for."""

        async def once() -> tuple[Json, float]:
            if self.limited and (method == REPLIES or (method == HISTORY and self._has_read)):
                raise Forbidden("The app's one call a minute is kept for live questions.")
            try:
                async with self._budget.bucket(self._rate(method)).call():
                    at = time.time()
                    return await self.api.query(method, **params), at
            except RateLimited as limited:
                if method in (HISTORY, REPLIES) and limited.seconds > LONG_WAIT:
                    self._long_waits[method] += 1
                    if self._long_waits[method] == MOST_LONG_WAITS:
                        self.limited = self._has_read = True
                        raise Forbidden("Slack limits how often the app reads history.") from None
                raise

        reply, at = await retry_briefly(once, tries=TRIES, waits=MOST_WAITS)
        if method == HISTORY:
            self._learn_limit(reply)
        return reply, at

    async def pages(
        self, method: str, most: int, **params: Any
    ) -> AsyncIterator[tuple[Json, float]]:
        cursor = None
        for _ in range(most):
            page, at = await self.call(method, cursor=cursor, limit=PAGE, **params)
            yield page, at
            if not (cursor := page.get("response_metadata", {}).get("next_cursor")):
                return

    def _learn_limit(self, page: Json) -> None:
        self._has_read, given = True, len(page["messages"])
        if given > LIMITED_PAGE:
            self.limited = False
        elif given == LIMITED_PAGE and page.get("has_more"):
            self.limited = True

    def _rate(self, method: str) -> Rate:
        key = f"slack:{self.us.team or self.us.enterprise}:catching-up:{method}"
        return Rate(key, CALLS_A_MINUTE[method], 60, shared=True)
