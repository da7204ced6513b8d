"""An answer of an app that is a Slack agent: its thread is a session, and its steps are cards."""

import logging
from dataclasses import dataclass, field
from typing import Any

from adapters.slack.api import Api, Refused
from adapters.slack.streams import Chunk, StreamingSurface, words
from adapters.slack.surface import Tell
from adapters.slack.text import DIALECT
from bot.language.text import shorten
from bot.pacing.rates import Rate, StreamLimits
from bot.records.frame import Frame
from bot.records.lifecycle import State
from bot.records.progress import Activity, Progress
from bot.records.question import Question
from bot.rules.policy import Reactions

log = logging.getLogger(__name__)

MOST_CARDS = 20  # Further steps take turns on the last one.
STATUSES = {Activity.WORKING: "processing", Activity.WAITING: "suspended", Activity.IDLE: "active"}
_ADVICE = {
    "feature_disabled": "The workspace does not have Slack's agent feature.",
    "not_authorized": "Apply `askrelay manifest slack` again, and reinstall the app.",
    "missing_scope": "Apply `askrelay manifest slack` again, and reinstall the app.",
}


@dataclass
class Agent:
    """What all answers share while `[slack] agent` is on."""

    streams_in_dms: bool = False
    _logged: set[str] = field(default_factory=set)

    def warn_once(self, code: str) -> None:
        if code not in self._logged:
            self._logged.add(code)
            log.warning("Slack refused a session's status (%s). %s", code, _ADVICE[code])


class AgentSurface(StreamingSurface):
    def __init__(
        self,
        api: Api,
        question: Question,
        reactions: Reactions,
        tell: Tell,
        address: str = "",
        *,
        agent: Agent,
        native: bool = False,
        response_url: str = "",
        team: str = "",
    ) -> None:
        super().__init__(
            api, question, reactions, tell, address, response_url=response_url, team=team
        )
        self._agent, self._question = agent, question
        self._streams = native or (agent.streams_in_dms and question.place.direct)
        self.session_begun = False
        # Whether Slack has said that the app is no agent here, and so would draw no cards.
        self._refused = False
        self._progress = Progress()
        # The title and status of each card that has been sent, by its ID.
        self._cards: dict[str, tuple[str, str]] = {}

    @property
    def session_rate(self) -> Rate:
        return Rate(f"{self._team}:session", 50, 60, shared=True)

    async def set_activity(self, activity: Activity) -> None:
        """The session is the question's thread, even if the answer had to go elsewhere."""
        question, self.session_begun = self._question, True
        # These count only for a new session. Everyone in the channel sees the title.
        opening = {
            "title": shorten(DIALECT.small_print(question.gist), 200) or None,
            "initiator_user_id": None if question.asker.bot else question.asker.id or None,
        }
        try:
            await self._api.send(
                "agents.sessions.setStatus",
                channel_id=question.place.channel,
                thread_ts=question.place.anchor,
                status=STATUSES[activity],
                **opening,
            )
        except Refused as error:
            if error.code in _ADVICE:
                self._refused = True
                self._agent.warn_once(error.code)
            raise

    @property
    def lane(self) -> StreamLimits | None:
        return super().lane if self._streams else None

    def note_progress(self, progress: Progress) -> bool:
        self._progress = progress
        return not self._refused and not self._step_cards().items() <= self._cards.items()

    async def start(self, frame: Frame, text: str, status: str) -> str:
        self.session_begun = True  # Starting a stream sets the session to `processing`.
        return await super().start(frame, text, status)

    def _ending(self, text: str) -> dict[str, Any]:
        """Stopping a stream sets the session to `active`, unless the call says otherwise."""
        state = self._progress.state
        unfinished = [(id, card[0]) for id, card in self._cards.items() if card[1] == "in_progress"]
        status = "error" if state is State.FAILED else "complete"
        chunks = [*(_card(id, title, status) for id, title in unfinished), *words(text)]
        going_on = {State.WRITING: Activity.WORKING, State.PAUSED: Activity.WAITING}.get(state)
        session = STATUSES[going_on] if going_on and not self._refused else None
        return {"chunks": chunks or None, "session_status": session}

    def _status_chunks(self, status: str | None) -> list[Chunk]:
        if self._refused:
            return super()._status_chunks(status)
        cards = self._step_cards()
        if status and not cards:
            cards = {"status": (status, "in_progress")}
        elif "status" in self._cards and (cards or status is not None):
            cards = {"status": (self._cards["status"][0], "complete")} | cards
        changed = {id: card for id, card in cards.items() if self._cards.get(id) != card}
        self._cards |= changed
        return [_card(id, *card) for id, card in changed.items()]

    def _step_cards(self) -> dict[str, tuple[str, str]]:
        steps = self._progress.steps
        shown = [*steps[:-1][: MOST_CARDS - 1], *steps[-1:]]
        return {
            f"step{number}": (
                DIALECT.small_print(shorten(step, 80)) or "…",
                "in_progress" if self._progress.in_step and number == len(shown) else "complete",
            )
            for number, step in enumerate(shown, 1)
        }


def _card(id: str, title: str, status: str) -> Chunk:
    return {"type": "task_update", "id": id, "title": title, "status": status}
