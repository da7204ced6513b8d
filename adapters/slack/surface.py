"""An answer's messages in Slack."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from adapters.slack import blocks
from adapters.slack.api import Api, Refused
from adapters.slack.text import DIALECT
from bot.errors import Forbidden, PlatformError, QuestionDeleted, RateLimited, Uneditable
from bot.language.phrases import say, sentences
from bot.pacing.rates import Rate, Rates
from bot.rating.emoji import choices
from bot.records.backend import File, Rating
from bot.records.button import Button
from bot.records.frame import Frame
from bot.records.question import Question
from bot.rules.policy import Reactions
from bot.tasks import retry_briefly

NO_PREVIEWS = {"unfurl_links": False, "unfurl_media": False}
_DIVERTED = say(
    "I cannot post in that conversation, so the answer is in your direct messages with me."
)
_HISTORY_PAGES = 5
# Some apps may read 15 messages a minute. After one such wait, a double is better than no answer.
_HISTORY_PATIENCE = 65.0

Tell = Callable[..., Awaitable[None]]


def aside(thread: str | None) -> dict[str, Any]:
    """What makes a post to a response URL a new message that only its person sees."""
    how = {"response_type": "ephemeral", "replace_original": False}
    return how | ({"thread_ts": thread} if thread else {})


def permalink(api: Api, message: str, thread: str | None = None) -> str:
    channel, ts = message.split("/")
    host = "slack-gov.com" if "slack-gov.com" in api.client.base_url else "slack.com"
    within = f"?thread_ts={thread}&cid={channel}" if thread else ""
    return f"https://{host}/archives/{channel}/p{ts.replace('.', '')}{within}"


class SlackSurface:
    dialect = DIALECT

    def __init__(
        self,
        api: Api,
        question: Question,
        reactions: Reactions,
        tell: Tell,
        address: str = "",
        *,
        response_url: str = "",
    ) -> None:
        self._api, self._reactions, self._tell = api, reactions, tell
        self._user, self._private = question.asker.id, question.private
        self._unasked = question.watched
        self._team, self._outsider = f"slack:{api.team or api.enterprise}", question.asker.outsider
        stored = json.loads(address or "{}")
        self._channel: str = stored.get("channel", question.place.channel)
        # Slack shows nothing ephemeral in a thread that has no replies yet.
        hidden = question.private and not question.place.parent
        self._thread: str | None = stored.get(
            "thread", None if hidden else question.place.anchor or None
        )
        self._since: float = stored.get("since", time.time())
        self._response_url: str = stored.get("response_url", response_url * question.private)
        self._diverted: bool = stored.get("diverted", False)

    @property
    def address(self) -> str:
        install = {"enterprise": self._api.enterprise, "team": self._api.team}
        place = {"channel": self._channel, "thread": self._thread, "diverted": self._diverted}
        return json.dumps(
            install | place | {"since": self._since, "response_url": self._response_url}
        )

    @property
    def rates(self) -> Rates:
        return _rates(self._team, self._channel, self._ephemeral)

    async def post(self, frame: Frame, after: str | None) -> str:
        content = blocks.page(frame)
        if self._ephemeral:
            with suppress(Refused):
                await self._in_place("chat.postEphemeral", content | {"user": self._user})
                return f"{self._channel}/{frame.key}"
            with suppress(Refused):
                if self._response_url:  # It works where the bot is absent, five times.
                    await self._api.respond(self._response_url, content | aside(self._thread))
                    return f"{self._channel}/{frame.key}"
            await self._divert()
        try:
            posted = await self._in_place("chat.postMessage", content | NO_PREVIEWS)
        except Refused:
            if self._diverted or self._unasked:
                raise
            await self._divert()
            posted = await self._in_place("chat.postMessage", content | NO_PREVIEWS)
        message = f"{posted['channel']}/{posted['ts']}"
        # Under a message that has been deleted, Slack posts in the channel and says nothing.
        if self._thread and "message" in posted and not posted["message"].get("thread_ts"):
            with suppress(PlatformError):
                await retry_briefly(partial(self.delete, message))
            raise QuestionDeleted
        return message

    async def find(self, key: str, after: str | None) -> str | None:
        if not self._ephemeral:
            with suppress(Forbidden):  # Without a history scope, a double is better than a loss.
                async for message in self._recent():
                    keys = [block.get("block_id") for block in message.get("blocks", ())]
                    # An earlier answer may have made a file of the same name.
                    if not after or float(message["ts"]) > float(after.partition("/")[2]):
                        keys += [file.get("name") for file in message.get("files", ())]
                    if key in keys:
                        return f"{self._channel}/{message['ts']}"
        return None

    async def edit(self, message: str, frame: Frame) -> None:
        channel, ts = message.split("/")
        update = partial(
            self._api.send, "chat.update", channel=channel, ts=ts, **blocks.page(frame)
        )
        try:
            try:
                await update()
            except Refused as error:
                if error.code != "streaming_state_conflict":
                    raise
                # A stream was left open, by a crash or a lost reply.
                with suppress(Refused):
                    await self._api.send("chat.stopStream", channel=channel, ts=ts)
                await update()
        except Refused as error:  # Archived, or the bot was removed. A new post finds a way.
            raise Uneditable(str(error)) from None

    async def delete(self, message: str) -> None:
        channel, ts = message.split("/")
        if not self._ephemeral:
            await self._api.send("chat.delete", channel=channel, ts=ts)

    async def hint(self, message: str, rating: Rating) -> None:
        channel, ts = message.split("/")
        names = [name for name in choices(rating, self._reactions) if name.isascii()]
        if name := next((name for name in names if ":" not in name), None):
            await self._api.query("reactions.add", channel=channel, timestamp=ts, name=name)

    async def attach(self, file: File) -> None:
        if not self._ephemeral:
            try:
                return await self._api.upload(self._channel, self._thread, file.name, file.content)
            except Refused as error:
                if self._unasked or error.code not in ("not_in_channel", "channel_not_found"):
                    raise
        # A file cannot be ephemeral.
        await self._api.upload(await self._open_dm(), None, file.name, file.content)
        with suppress(PlatformError):
            await self._tell(say("{file} is in your direct messages with me.", file=file.name))

    async def promise(self, stop: Button) -> None:
        await self._tell(say("Your answer is being written, and will be posted whole."), stop)

    async def send_private(self, text: str) -> None:
        await self._tell(text)

    async def question_was_deleted(self) -> bool:
        where = {"channel": self._channel, "ts": self._thread, "limit": 1}
        try:
            found = await self._api.query("conversations.replies", **where)
        except PlatformError as error:
            return isinstance(error, Refused) and error.code == "thread_not_found"
        return any(message.get("subtype") == "tombstone" for message in found["messages"])

    async def call(self, group: str, text: str, key: str, after: str | None) -> None:
        await self._in_place("chat.postMessage", blocks.call(group, text, key) | NO_PREVIEWS)

    def link(self, message: str) -> str:
        return "" if self._ephemeral else permalink(self._api, message, self._thread)

    @property
    def _ephemeral(self) -> bool:
        return self._private and not self._diverted

    async def _in_place(self, method: str, body: dict[str, Any]) -> Any:
        body = body | {"channel": self._channel, "thread_ts": self._thread}
        try:
            return await self._api.send(method, **body)
        except Refused as error:
            if error.code != "not_in_channel" or self._private:
                raise
        # Posting without joining is possible, but then no reactions would reach us.
        await self._api.query("conversations.join", channel=self._channel)
        return await self._api.send(method, **body)

    async def _divert(self) -> None:
        try:
            self._channel, self._thread, self._diverted = await self._open_dm(), None, True
        except Refused as error:
            with suppress(PlatformError):
                nowhere = say("I can post neither here nor in your direct messages.")
                await self._tell(sentences(nowhere, error))
            raise
        with suppress(PlatformError):
            await self._tell(_DIVERTED)

    async def _open_dm(self) -> str:
        opened = await self._api.query("conversations.open", users=self._user)
        return str(opened["channel"]["id"])

    async def _recent(self) -> AsyncIterator[dict[str, Any]]:
        """The messages since the question. A post into a deleted thread lands in the channel."""
        scope = {"channel": self._channel, "oldest": f"{self._since - 60:.6f}", "limit": 200}
        methods = [("conversations.replies", {"ts": self._thread})] if self._thread else []
        patience = _HISTORY_PATIENCE
        for method, extra in [*methods, ("conversations.history", {})]:
            cursor, pages = None, 0
            while pages < _HISTORY_PAGES:
                try:
                    found = await self._api.query(method, cursor=cursor, **scope, **extra)
                except RateLimited as limited:
                    if (patience := patience - max(1, limited.seconds)) < 0:
                        return
                    await asyncio.sleep(limited.seconds)
                    continue
                except Refused as error:
                    if error.code == "thread_not_found":
                        break
                    raise
                pages += 1
                for message in found["messages"]:
                    yield message
                if not (cursor := found.get("response_metadata", {}).get("next_cursor")):
                    return


@lru_cache(maxsize=2048)  # A writer asks several times for each edit.
def _rates(team: str, channel: str, is_ephemeral: bool) -> Rates:
    ephemeral = Rate(f"{team}:ephemeral", 100, 60, shared=True)
    if is_ephemeral:
        return Rates(post=ephemeral, edit=None, react=None, promise=ephemeral)
    posts = Rate(f"{team}:post", 300, 60, shared=True)
    return Rates(
        post=Rate(f"{team}:post:{channel}", 1, 1, within=posts, shared=True),
        edit=Rate(f"{team}:update", 50, 60, shared=True),
        react=Rate(f"{team}:react", 50, 60, divided=True),
        promise=ephemeral,
    )
