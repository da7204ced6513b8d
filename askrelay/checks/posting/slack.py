"""A Slack channel, and the assumptions that are Slack's alone."""

import json
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from adapters.slack import files
from adapters.slack.agent import Agent, AgentSurface
from adapters.slack.api import Api, Refused, web_client
from adapters.slack.credentials import check_bot_token
from adapters.slack.settings import WHERE
from adapters.slack.streams import StreamingSurface
from adapters.slack.text import DIALECT
from askrelay.checks.posting import probes
from askrelay.checks.posting.probes import WORD, Probe, expect, table
from askrelay.checks.posting.room import Room, Stored, Unchecked, patiently
from askrelay.config.config import Config
from bot.errors import ConfigError, MessageGone, PlatformError
from bot.records.lifecycle import State
from bot.records.progress import Activity, Progress
from bot.records.question import Person, Place, Question
from bot.rules.policy import Reactions

NAME, SDKS = "Slack", ("slack-bolt", "slack-sdk")
BEYOND_CALLS = (
    "how line breaks in notices, and Markdown in private answers, are drawn",
    "what commands and forms send, and private replies to them in threads",
    "which command names Slack allows, and how long a link to create the app may be",
    "whether links to answers open, and the thumbnails of HEIC photos",
    "a socket URL's lifetime, Grid and Connect payloads, and Socket Mode in a distributed app",
)
_DENIALS = (
    *("missing_scope", "not_in_channel", "channel_not_found", "is_archived", "restricted_action"),
    *("invalid_auth", "token_", "account_inactive", "ekm_access_denied"),
)


class SlackRoom(Room):
    def __init__(self, api: Api, bot_user: str, channel: str, reactions: Reactions) -> None:
        self._api, self._reactions = api, reactions
        self._question = Question("", Person("slack", api.team, bot_user), Place(channel))
        super().__init__(self.surface_in(None), bot_user)

    def surface_in(self, thread: str | None) -> StreamingSurface:
        # A surface that has been diverted once does not turn to a DM when it is refused.
        address = json.dumps({"thread": thread, "diverted": True})
        return StreamingSurface(self._api, self._question, self._reactions, _tell_nobody, address)

    def as_agent(self) -> AgentSurface:
        """In the thread of the message that the probes edit."""
        thread = self.page.partition("/")[2]
        place = replace(self._question.place, anchor=thread)
        asker = replace(self._question.asker, bot=True)
        question = replace(self._question, asker=asker, place=place, text="askrelay doctor")
        address = json.dumps({"diverted": True})
        return AgentSurface(
            self._api, question, self._reactions, _tell_nobody, address, agent=Agent(), native=True
        )

    async def stored(self, message: str) -> Stored:
        found = await self._fetch(message)
        parts = list(_parts(found.get("blocks", [])))
        return Stored(
            text="".join(part["text"] for part in parts if isinstance(part.get("text"), str)),
            mentions_someone=any(part.get("type") == "user" for part in parts),
            reactions=[reaction["name"] for reaction in found.get("reactions", ())],
            files=files.attachments(found.get("files", ())),
        )

    async def delete(self, message: str, *, has_file: bool) -> None:
        if has_file:  # It would outlive its message.
            for file in (await patiently(partial(self._fetch, message))).get("files", ()):
                await patiently(partial(self._api.query, "files.delete", file=file["id"]))
        await patiently(partial(self.surface.delete, message))

    def is_denial(self, error: PlatformError) -> bool:
        return isinstance(error, Refused) and error.code.startswith(_DENIALS)

    async def _fetch(self, message: str) -> Any:
        channel, ts = message.split("/")
        thread = await self._api.query("conversations.replies", channel=channel, ts=ts)
        for found in thread["messages"]:
            if found["ts"] == ts:
                return found
        raise MessageGone("The message was deleted.")


@asynccontextmanager
async def enter(config: Config, channel: str) -> AsyncIterator[tuple[Room, list[Probe]]]:
    settings, reactions = config.slack(), config.settings.reactions
    if not settings or not settings.bot_token:
        lack = "Posting in a Slack channel needs SLACK_BOT_TOKEN."
        raise ConfigError(f"{lack} {WHERE['SLACK_BOT_TOKEN']}")
    async with web_client(settings.api_url) as client:
        one = await check_bot_token(client, settings.bot_token)
        api = Api(client, one, one.workspace.enterprise, one.workspace.team)
        room = SlackRoom(api, one.workspace.bot_user, channel, reactions)
        agents = _for_agents(room) if settings.agent else []
        yield room, [*probes.shared(room, reactions), *_own(room), *agents]


def _own(room: SlackRoom) -> list[Probe]:
    assert DIALECT.tables and DIALECT.max_blocks
    page, limits, blocks = partial(probes.page, room), DIALECT.tables, DIALECT.max_blocks
    long_cell = WORD.ljust(limits.characters // 10 - 3, "x")
    in_code = DIALECT.render(f"`{room.mention}`\n\n```\n{room.mention}\n```")
    # A header is the third block that the limit leaves room for.
    crowded = replace(room.frame(DIALECT.render(f"## {WORD}\n" * blocks)), header="Headings")
    inert = partial(partial, _inert, room)
    return [
        Probe(f"{blocks} headings fit in one message", partial(probes.kept, room, crowded)),
        page(f"A table of {limits.rows} rows fits", table(limits.rows, 2)),
        page(f"A table of {limits.columns} columns fits", table(2, limits.columns)),
        page(f"A table of nearly {limits.characters:,} characters fits", table(10, 1, long_cell)),
        Probe("An escaped mention is inert", inert(DIALECT.render(room.mention))),
        Probe("A mention inside code is inert", inert(in_code)),
        Probe(
            "A zero-width space makes a mention inert",
            inert(DIALECT.appendable(room.mention, finished=True)),
        ),
        Probe(
            "A native stream can be started, added to, stopped and then edited",
            partial(_plain_stream, room),
            'Set slack.streaming = "edits".',
        ),
    ]


def _for_agents(room: SlackRoom) -> list[Probe]:
    return [
        Probe(
            "A session can be set to processing, suspended and active",
            partial(_session, room),
            "Apply the manifest again and reinstall the app, or set slack.agent = false.",
        ),
        Probe(
            "A stream takes task cards, and can leave its session processing",
            partial(_agent_stream, room),
            'Set slack.streaming = "edits".',
        ),
    ]


async def _session(room: SlackRoom) -> None:
    set_activity = room.as_agent().set_activity
    await patiently(partial(set_activity, Activity.WORKING))
    try:
        await patiently(partial(set_activity, Activity.WAITING))
    finally:
        await patiently(partial(set_activity, Activity.IDLE))


async def _agent_stream(room: SlackRoom) -> None:
    surface = room.as_agent()
    surface.note_progress(Progress(["First step", "Second step"], True, State.WRITING))
    try:
        await _stream(room, surface, f"{room.key}-cards")
    finally:
        with suppress(PlatformError):  # The probe before this one reports on that call.
            await patiently(partial(surface.set_activity, Activity.IDLE))


async def _inert(room: Room, body: str) -> None:
    if not (await room.show(room.frame(room.mention))).mentions_someone:
        raise Unchecked("Even a real mention is not marked as one in what Slack gives back.")
    await probes.inert(room, body)


async def _plain_stream(room: SlackRoom) -> None:
    await _stream(room, room.surface_in(room.page.partition("/")[2]), f"{room.key}-stream")


async def _stream(room: SlackRoom, surface: StreamingSurface, key: str) -> None:
    start = partial(
        surface.start, replace(room.frame("", finished=False), key=key), "", "Thinking…"
    )
    try:
        message = await room.make(key, surface, start)
    except Refused as error:
        if error.code == "user_not_found" or "recipient" in error.code:
            raise Unchecked(f"The bot cannot stream to itself. {error}") from None
        raise
    try:
        await patiently(partial(surface.append, message, f"{WORD} ", ""))
    finally:
        await patiently(partial(surface.finish, message, WORD))
    expect(
        (await room.read(message)).text.count(WORD) == 2, "Not all that was streamed was stored."
    )
    await patiently(partial(surface.edit, message, replace(room.frame(WORD), key=key)))


async def _tell_nobody(*_: object) -> None:
    pass


def _parts(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _parts(child)
