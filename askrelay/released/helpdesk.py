"""The classes that the help desk was released as. Whatever they do passes today's gate."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, cast

from askrelay.released.core import gate_of
from bot.answering.runner import Runner
from bot.answering.work import Work
from bot.apps import App, Catalog
from bot.asking.intake import Intake
from bot.asking.press import Press, Services
from bot.buttons import approvals
from bot.buttons.table import ACTIONS, Handler
from bot.errors import Refusal
from bot.helpdesk import corrections, drafts
from bot.helpdesk.review import ReviewingPresenter
from bot.helpdesk.triggers import Triggers
from bot.helpdesk.watching import Watching
from bot.language.phrases import say
from bot.pacing.budget import Budget
from bot.ports.chat import Dialog, Platform, Surface
from bot.ports.store import AnswerStore
from bot.rating.corrections import CorrectionOutbox
from bot.rating.votes import Votes
from bot.records.answer import Answer
from bot.records.backend import Choice, Pause
from bot.records.button import Action, Button
from bot.records.form import Value
from bot.records.question import Content, Person, Question
from bot.rules.access import helps, is_denied
from bot.rules.policy import Trigger
from bot.tasks import Tasks


@dataclass(frozen=True)
class Helping:
    catalog: Catalog
    runner: Runner

    def check(self, app: App, person: Person) -> None:
        rules = self.catalog.rules(app)
        if is_denied(rules, person) or not helps(rules, person):
            raise Refusal(say("Only a helper can do that. The bot's operator lists them."))

    async def review(self, action: Action, answer: Answer, app: App, person: Person) -> None:
        handler = drafts.approve if action is Action.APPROVE else drafts.discard
        await _press(self, handler, Action.APPROVE, answer, app, person)

    async def offer_edit(
        self, button: Button, answer: Answer, app: App, person: Person, dialog: Dialog
    ) -> None:
        await _press(
            self, drafts.offer_edit, Action.EDIT, answer, app, person, dialog, button=button
        )

    async def post_edited(
        self, answer: Answer, app: App, person: Person, given: Mapping[str, Value]
    ) -> None:
        await _press(self, drafts.approve_edited, Action.EDIT, answer, app, person, given=given)

    async def settle(self, action: Action, answer: Answer, app: App, person: Person) -> None:
        handler = drafts.solve if action is Action.SOLVE else drafts.call_a_person
        await _press(self, handler, Action.SOLVE, answer, app, person)


@dataclass(frozen=True)
class Correcting:
    store: AnswerStore
    helping: Helping
    teaching: CorrectionOutbox

    async def offer(
        self, answer: Answer, app: App, person: Person, dialog: Dialog, right: str = ""
    ) -> None:
        await _press(
            self.helping,
            corrections.offer_correction,
            Action.CORRECT,
            answer,
            app,
            person,
            dialog,
            given={corrections.REPLY: right},
            outbox=self.teaching,
        )

    async def answer_above(self, reply: Question, at: float) -> Answer:
        found = await corrections.answer_above(self.store, reply, at)
        if found.question.private:
            raise Refusal(say("Pick a reply in the thread of a question that the bot has taken."))
        return found

    async def take(
        self, wrong: Answer, app: App, helper: Question, given: Mapping[str, Value], dialog: Dialog
    ) -> None:
        """`helper` holds the person, the event of their form, and the correction's place."""
        placed = SimpleNamespace(
            tell=dialog.tell, surface=dialog.surface, follow_up_place=lambda _: helper.place
        )
        await _press(
            self.helping,
            corrections.take_correction,
            Action.CORRECT,
            wrong,
            app,
            helper.asker,
            placed,
            event=helper.event,
            given=given,
            outbox=self.teaching,
        )


async def _press(
    helping: Helping,
    handler: Handler,
    action: Action,
    answer: Answer,
    app: App,
    person: Person,
    dialog: Any = None,
    *,
    button: Button | None = None,
    event: str = "",
    given: Mapping[str, Value] | None = None,
    outbox: CorrectionOutbox | None = None,
) -> None:
    """Run the handler, if the person may press `action`. What is left as None, it does not use."""
    catalog, runner, store = helping.catalog, helping.runner, helping.runner._store
    intake = Intake(catalog, store=store, runner=runner)
    person = await intake.gate.as_member(person, answer.question.asker)
    intake.gate.admit_press(person, answer.question, app, ACTIONS[action].may)
    services = Services(catalog, store, intake, runner, cast(Votes, None), outbox)
    button = button or Button(action, answer.id)
    await handler(Press(button, event, person, dialog, answer, app, services, given or {}))


@dataclass(frozen=True)
class Approval:
    pause: Pause
    choice: Choice
    person: Person

    @classmethod
    def of(
        cls, button: Button, answer: Answer, app: App, person: Person, catalog: Catalog
    ) -> "Approval":
        pause, choice = approvals._chosen(button, answer)
        gate_of(catalog).admit_press(person, answer.question, app, ACTIONS[Action.DECIDE].may)
        return cls(pause, choice, person)

    def inputs(self, given: Mapping[str, Value]) -> dict[str, Value]:
        return approvals.decided_inputs(self.pause, given)

    def note(self, given: Mapping[str, Value]) -> str:
        return approvals.decision_note(self.pause, self.choice, self.person, given)


class Unasked:
    def __init__(self, catalog: Catalog, store: AnswerStore, intake: Intake) -> None:
        self._watching, self._triggers = Watching(catalog, intake), Triggers(catalog, store, intake)

    def watches(self, channel: str) -> bool:
        return self._watching.watches(channel)

    async def watch(self, question: Question, dialog: Dialog) -> None:
        await self._watching.take(question, dialog)

    def triggers(self, emoji: str) -> list[Trigger]:
        return self._triggers.for_emoji(emoji)

    async def pull(
        self,
        trigger: Trigger,
        reaction: Question,
        read: Callable[[], Awaitable[Content]],
        dialog: Dialog,
    ) -> None:
        await self._triggers.run_trigger(trigger, reaction, read, dialog)


@dataclass(frozen=True)
class Presenting:
    catalog: Catalog
    store: AnswerStore
    budget: Budget
    platform: Callable[[str], Platform]
    errands: Tasks
    fetch_again: Callable[[Answer], Awaitable[None]]
    meet_asker: Callable[[Answer], Coroutine[Any, Any, None]] | None = None

    async def present(
        self, answer: Answer, surface: Surface, working: asyncio.Task[None], *, resumed: bool
    ) -> bool:
        identify = self.meet_asker or (lambda _: asyncio.sleep(0))
        work = cast(Work, SimpleNamespace(fetch_again=self.fetch_again, identify_asker=identify))
        presenter = ReviewingPresenter(
            self.catalog, self.store, self.budget, self.platform, self.errands, work
        )
        return await presenter.present(answer, surface, working, resumed=resumed)
