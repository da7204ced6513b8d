"""Who sent a payload, from where, and how to reply to them alone."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from adapters.slack.agent import Agent
from adapters.slack.api import Api, Workspace
from adapters.slack.dialog import SlackDialog, place_of
from adapters.slack.files import described
from adapters.slack.people import People
from adapters.slack.reading import read
from bot.pacing.budget import now
from bot.ports.chat import PATIENCE
from bot.records.question import Content, Person, Place
from bot.relay import Relay

Payload = Mapping[str, Any]


class Sender:
    """Of one payload, in the installation that it was sent to."""

    def __init__(
        self,
        relay: Relay,
        people: People,
        api: Api,
        workspace: Workspace,
        *,
        native: bool,
        agent: Agent | None,
    ) -> None:
        self.relay, self.people, self.api, self.workspace = relay, people, api, workspace
        self._native, self.agent = native, agent
        # Set once a private reply is sent, or is all that is left to do. The ack need not wait.
        self.settled: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        # On Grid: the workspace that the payload is from, and the one that its sender belongs to.
        self._team = self._home_team = ""
        # Whether people from other organisations are in the conversation.
        self._shared = False
        self._patience = 0.0

    def learn_from(self, body: Payload) -> None:
        self._shared = bool(body.get("is_ext_shared_channel"))
        if self.workspace.enterprise:
            where = body.get("team_id") or (body.get("team") or {}).get("id")
            self._team = where or self.workspace.team
        learn = partial(self.people.learn_kind, self.api)
        match body:
            case {"channel_id": id, "channel_name": name} | {"channel": {"id": id, "name": name}}:
                learn(id, name=name)
            case {"event": {"channel": str(id), "channel_type": type}}:
                learn(id, type=type)

    async def place(self, channel: str, thread: str | None = None, message: str = "") -> Place:
        """Look up whether it is a group DM if access depends on that. Else the core asks later."""
        catalog, place = self.relay.catalog, place_of(channel, thread, message)
        rules = (rule for app in catalog for rule in catalog.rules(app))
        if any(
            r.direct_messages is False or (r.direct_messages and r.allow_channels) for r in rules
        ):
            with suppress(TimeoutError):
                await asyncio.wait_for(self.people.locate(self.api, place), PATIENCE)
        return self.people.known_kind(self.api, place)

    async def person(self, user: str, name: str, team: str) -> Person:
        """`team` is the one that they belong to, or empty if Slack has to be asked for it."""
        home, locale = self.workspace, self.people.last_locale(user)
        person = Person("slack", home.id, user, name, locale, team=self._team)
        self._home_team = team
        if team and team in (home.team, home.enterprise):
            return person
        if team and not home.enterprise:
            return replace(person, outsider=True)
        member = await self.people.look_up(self.api, user)
        if member.unavailable:
            return replace(person, outsider=None)
        self._home_team = member.team or team
        ours = member.enterprise == home.enterprise if home.enterprise else member.team == home.team
        return replace(person, name=member.name or name, locale=member.locale, outsider=not ours)

    async def author_of(self, event: Payload) -> Person:
        """A message with files names no team. Only a shared channel has outsiders, though."""
        user, team = event.get("user", ""), event.get("user_team") or event.get("team", "")
        if not (team or self._shared):
            team = (await self.people.look_up(self.api, user)).team or self.workspace.id
        return await self.person(user, "", team)

    async def bot(self, event: Payload) -> Person:
        home, user = self.workspace, event.get("user", "")
        foreign = (event.get("team") or home.team) not in (home.team, home.enterprise)
        if foreign and home.enterprise:
            member = await self.people.look_up(self.api, user) if user else None
            known = member and member.enterprise
            foreign = known != home.enterprise if known else self._shared
        return Person(
            "slack",
            home.id,
            user or event["bot_id"],
            event.get("username") or event.get("bot_profile", {}).get("name", ""),
            roles=tuple(filter(None, (event.get("bot_id"), event.get("app_id")))),
            outsider=foreign,
            bot=True,
            team=self._team,
        )

    async def identify(self, person: Person) -> Person:
        """All of a payload's waits together leave time to open a form, which has three seconds."""
        self._patience = self._patience or now() + PATIENCE
        with suppress(TimeoutError):
            async with asyncio.timeout_at(self._patience):
                return await self.people.identify(self.api, person)
        return person

    def dialog(self, user: str, channel: str, thread: str | None, body: Payload) -> SlackDialog:
        languages = self.relay.catalog.languages
        return SlackDialog(
            self.api,
            self.relay.catalog.policy.reactions,
            user,
            channel,
            thread,
            response_url=body.get("response_url", ""),
            trigger=body.get("trigger_id", ""),
            message=body.get("message", {}).get("ts", ""),
            native=self._native,
            language=lambda: languages.of(self.people.last_locale(user)),
            learn_language=partial(self._learn_locale, user) if languages.follow_people else None,
            # Slack may name a person's whole organisation in place of their team.
            team="" if self._home_team == self.workspace.enterprise else self._home_team,
            agent=self.agent,
            on_told=self._settle,
        )

    async def read(self, message: Payload, *, asks: bool = False) -> Content:
        [content] = await read(self.api, self.people, [message], asks=asks)
        return replace(content, files=await described(self.api, content.files))

    async def _learn_locale(self, user: str) -> None:
        if self.people.knows(user) or self.relay.runner.load.overloaded:
            return
        self._settle()
        await self.identify(Person("slack", self.workspace.id, user))

    def _settle(self) -> None:
        if not self.settled.done():
            self.settled.set_result(None)


def thread_of(message: Payload) -> str | None:
    """The thread that a message is inside. A thread's parent is seen in the channel."""
    thread: str | None = message.get("thread_ts")
    return None if thread == message.get("ts", message.get("message_ts")) else thread
