"""An answer in a thread, through Slack's streaming methods."""

from typing import Any

from adapters.slack import blocks
from adapters.slack.surface import SlackSurface
from bot.pacing.rates import Rate, StreamLimits
from bot.records.frame import Frame
from bot.showing.layout import WRITING

# Slack ends a stream after about five minutes, or 12,000 characters.
SECONDS, CHARACTERS = 240.0, 11_000

Chunk = dict[str, Any]


class StreamingSurface(SlackSurface):
    _writing: str = WRITING

    @property
    def lane(self) -> StreamLimits | None:
        if not self._thread or self._private or self._outsider:
            return None
        start, append, finish = (
            Rate(f"{self._team}:{method}", calls, 60, shared=True)
            for method, calls in (("start", 20), ("append", 100), ("stop", 20))
        )
        return StreamLimits(start, append, finish, SECONDS, CHARACTERS)

    async def start(self, frame: Frame, text: str, status: str) -> str:
        """Nothing can be put below text that is still to come, so the Stop button goes above it."""
        self._writing = frame.language(WRITING)
        above = {"type": "blocks", "blocks": blocks.controls(frame)}
        started = await self._api.send(
            "chat.startStream",
            channel=self._channel,
            thread_ts=self._thread,
            recipient_user_id=self._user,
            recipient_team_id=self._api.team or self._api.enterprise,
            chunks=[above, *self._chunks(text, status or None)],
        )
        return f"{started['channel']}/{started['ts']}"

    async def append(self, message: str, text: str, status: str | None) -> None:
        channel, ts = message.split("/")
        await self._api.send(
            "chat.appendStream", channel=channel, ts=ts, chunks=self._chunks(text, status)
        )

    async def finish(self, message: str, text: str) -> None:
        channel, ts = message.split("/")
        await self._api.send(
            "chat.stopStream", channel=channel, ts=ts, chunks=self._chunks(text, None) or None
        )

    def _chunks(self, text: str, status: str | None) -> list[Chunk]:
        """The status is a task, the one thing in a stream that can change."""
        state, title = ("in_progress", status) if status else ("complete", self._writing)
        task = {"type": "task_update", "id": "status", "title": title, "status": state}
        words = [{"type": "markdown_text", "text": text}] if text else []
        return words if status is None else [task, *words]
