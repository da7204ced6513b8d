"""Catching up on Slack, in every workspace at once: each has rate limits of its own."""

from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from functools import partial

from slack_sdk.web.async_client import AsyncWebClient

from adapters.catching_up import merged
from adapters.slack.agent import Agent
from adapters.slack.api import Api, Workspace, Workspaces
from adapters.slack.events import Incoming
from adapters.slack.history import Json, Reader
from adapters.slack.missed import MissedMessages
from adapters.slack.people import People
from adapters.slack.settings import SlackSettings
from adapters.slack.standing_votes import StandingVotes
from bot.records.answer import Answer
from bot.records.question import Person, Question
from bot.records.rating import PageVotes
from bot.records.thread import Missed
from bot.relay import Relay

SOURCE = "slack"
ADVICE = (
    "If this goes on, Slack has turned the app's events off, as it does after an hour of failures. "
    "Turn Enable Events back on at https://api.slack.com/apps, under Event Subscriptions."
)
MOST_WORKSPACES = 500
WORKSPACES_AT_ONCE = 8

# An installation's enterprise and team, either of which may be empty.
Key = tuple[str, str]


class SlackCatchUp:
    def __init__(
        self,
        settings: SlackSettings,
        relay: Relay,
        client: AsyncWebClient,
        workspaces: Workspaces,
        people: People,
        agent: Agent | None = None,
    ) -> None:
        self._settings, self._relay, self._client = settings, relay, client
        self._workspaces, self._people, self._agent = workspaces, people, agent

    def read_votes(self, answers: Sequence[Answer]) -> AsyncIterator[PageVotes]:
        grouped: defaultdict[Key, list[Answer]] = defaultdict(list)
        for answer in answers:
            grouped[_key(answer.question.asker)].append(answer)
        return merged((self._votes_in(*each) for each in grouped.items()), WORKSPACES_AT_ONCE)

    async def read_missed(self, since: float, known: Sequence[Question]) -> AsyncIterator[Missed]:
        """Workspaces with recent questions come first."""
        grouped: defaultdict[Key, list[Question]] = defaultdict(list)
        for question in known:
            if us := await self._workspaces.find(*_key(question.asker)):
                grouped[us.enterprise, us.team].append(question)
        keys = list(dict.fromkeys([*grouped, *await self._workspaces.installed()]))
        streams = (self._missed_in(key, since, grouped[key]) for key in keys[:MOST_WORKSPACES])
        async for missed in merged(streams, WORKSPACES_AT_ONCE):
            yield missed

    async def _votes_in(self, key: Key, answers: list[Answer]) -> AsyncIterator[PageVotes]:
        if us := await self._workspaces.find(*key):
            reactions = self._relay.catalog.policy.reactions
            async for votes in StandingVotes(self._reader(us), reactions, answers).read():
                yield votes

    async def _missed_in(
        self, key: Key, since: float, known: list[Question]
    ) -> AsyncIterator[Missed]:
        if us := await self._workspaces.find(*key):
            reader, watched = self._reader(us), self._relay.catalog.policy.watch
            handle = partial(self._handle, reader)
            messages = MissedMessages(
                reader, self._people, handle, since=since, watched=watched, known=known
            )
            async for missed in messages.read():
                yield missed

    async def _handle(self, reader: Reader, body: Json) -> None:
        incoming = Incoming(
            self._relay,
            self._people,
            reader.api,
            reader.us,
            native=self._settings.native,
            agent=self._agent,
        )
        await incoming.handle(body)

    def _reader(self, us: Workspace) -> Reader:
        api = Api(self._client, self._workspaces, us.enterprise, us.team)
        return Reader(api, us, self._relay.budget, distributed=bool(self._settings.client_id))


def _key(asker: Person) -> Key:
    in_grid = asker.team or asker.workspace.startswith("E")
    return (asker.workspace, asker.team) if in_grid else ("", asker.workspace)
