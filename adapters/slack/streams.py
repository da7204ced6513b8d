"""An answer in a thread, through Slack's streaming methods."""

from typing import Any

from adapters.slack import blocks
from adapters.slack.api import Api
from adapters.slack.surface import SlackSurface, Tell
from bot.pacing.rates import Rate, StreamLimits
from bot.records.frame import Frame
from bot.records.question import Question
from bot.rules.policy import Reactions

# Slack ends a stream after about five minutes, or 12,000 characters.
SECONDS, CHARACTERS = 240.0, 11_000
MOST_STATUS_LINES = 8

Chunk = dict[str, Any]


class StreamingSurface(SlackSurface):
    def __init__(
        self,
        api: Api,
        question: Question,
        reactions: Reactions,
        tell: Tell,
        address: str = "",
        *,
        response_url: str = "",
        team: str = "",
    ) -> None:
        """`team` is the one that the asker belongs to, if that is known."""
        super().__init__(api, question, reactions, tell, address, response_url=response_url)
        self._recipient_team = team or question.asker.team or api.team or api.enterprise
        self._status_lines = 0

    @property
    def lane(self) -> StreamLimits | None:
        if not self._thread or self._private or self._outsider is not False:
            return None
        start, append, finish = (
            Rate(f"{self._team}:{method}", calls, 60, shared=True)
            for method, calls in (("start", 20), ("append", 100), ("stop", 20))
        )
        return StreamLimits(start, append, finish, SECONDS, CHARACTERS)

    async def start(self, frame: Frame, text: str, status: str) -> str:
        """Nothing can be put below text that is still to come, so the Stop button goes above it."""
        above = {"type": "blocks", "blocks": blocks.controls(frame)}
        started = await self._api.send(
            "chat.startStream",
            channel=self._channel,
            thread_ts=self._thread,
            recipient_user_id=self._user,
            recipient_team_id=self._recipient_team,
            chunks=[above, *self._status_chunks(status), *words(text)],
        )
        return f"{started['channel']}/{started['ts']}"

    async def append(self, message: str, text: str, status: str | None) -> None:
        channel, ts = message.split("/")
        if chunks := [*self._status_chunks(status), *words(text)]:
            await self._api.send("chat.appendStream", channel=channel, ts=ts, chunks=chunks)

    async def finish(self, message: str, text: str) -> None:
        channel, ts = message.split("/")
        await self._api.send("chat.stopStream", channel=channel, ts=ts, **self._ending(text))

    def _ending(self, text: str) -> dict[str, Any]:
        return {"chunks": words(text) or None}

    def _status_chunks(self, status: str | None) -> list[Chunk]:
        """Slack draws task cards only for an agent, so each status is a line of small print."""
        if not status or self._status_lines == MOST_STATUS_LINES:
            return []
        self._status_lines += 1
        return [{"type": "blocks", "blocks": [blocks.context([status])]}]


def words(text: str) -> list[Chunk]:
    return [{"type": "markdown_text", "text": text}] if text else []
