"""The parts of the core, with the constructors and members that they were released with."""

from __future__ import annotations

from operator import attrgetter
from types import ModuleType
from typing import TYPE_CHECKING, Any

from askrelay.released.arguments import required
from askrelay.released.own_stores import completed

if TYPE_CHECKING:
    from bot.answering.context import Context
    from bot.apps import App, Catalog
    from bot.asking.gate import Gate
    from bot.ports.chat import Dialog
    from bot.records.answer import Answer
    from bot.records.question import Person, Place
    from bot.rules.policy import Policy

# What was read from a part's own policy. The rest, access included, was always the catalog's.
_OWN_SETTINGS = {"answers", "conversations", "limits", "reactions"}


def _take_over(catalog: Catalog, policy: Policy | None, pseudonym_key: bytes | None = None) -> None:
    """Put what a part was given into the catalog, which holds the only copy today."""
    if pseudonym_key:
        from bot.rules.pseudonyms import Pseudonyms

        catalog.pseudonyms = Pseudonyms(pseudonym_key)
    if policy and policy is not catalog.policy:
        own = {name: getattr(policy, name) for name in _OWN_SETTINGS & policy.model_fields_set}
        catalog.change(list(catalog), catalog.policy.model_copy(update=own), catalog.languages)


def _policy_in(attribute: str) -> property:
    return property(
        attrgetter(f"{attribute}.policy"),
        lambda self, policy: _take_over(getattr(self, attribute), policy),
    )


def gate_of(catalog: Catalog) -> Gate:
    """For the checks that ask no platform."""
    from bot.asking.gate import Gate

    platforms: dict[str, Any] = {}
    return Gate(catalog, platforms.__getitem__)


def relay(module: ModuleType) -> None:
    cls, init = module.Relay, module.Relay.__init__

    def __init__(
        self: Any,
        catalog: Catalog,
        policy: Policy | None = None,
        answers: Any = None,
        votes: Any = None,
        peers: Any = None,
        budget: Any = None,
        pseudonym_key: bytes | None = None,
        corrections: Any = None,
        **newer: Any,
    ) -> None:
        parts = {"answers": answers, "votes": votes, "peers": peers, "budget": budget}
        required(**parts)
        _take_over(catalog, policy, pseudonym_key)
        parts["answers"] = completed(answers, corrections)
        init(self, catalog, corrections=corrections, **parts, **newer)

    def unasked(self: Any) -> object:
        from askrelay.released.helpdesk import Unasked

        return Unasked(self.catalog, self.triggers.store, self.intake)

    cls.__init__, cls.policy, cls.unasked = __init__, _policy_in("catalog"), property(unasked)


def runner(module: ModuleType) -> None:
    cls, init = module.Runner, module.Runner.__init__

    def __init__(
        self: Any,
        catalog: Catalog,
        policy: Policy | None = None,
        store: Any = None,
        peers: Any = None,
        budget: Any = None,
        **newer: Any,
    ) -> None:
        required(store=store, peers=peers, budget=budget)
        _take_over(catalog, policy)
        if "presenter" not in newer:
            from bot.helpdesk.review import ReviewingPresenter

            newer["presenter"] = ReviewingPresenter
        init(self, catalog, store=store, peers=peers, budget=budget, **newer)

    async def repair(self: Any) -> None:
        from bot.supervisor import Supervisor

        await Supervisor().repeat("repair", self.repair_once, module.REPAIR_SECONDS)

    cls.__init__, cls.policy, cls.repair = __init__, _policy_in("_catalog"), repair
    cls.line = property(attrgetter("queue"))


def outbox(module: ModuleType) -> None:
    async def deliver(self: Any) -> None:
        from bot.pacing.load import Load
        from bot.supervisor import Supervisor

        await self.run(Supervisor(), Load().eased)

    module.Outbox.deliver = deliver


def intake(module: ModuleType) -> None:
    cls, init = module.Intake, module.Intake.__init__

    def __init__(
        self: Any,
        catalog: Catalog,
        policy: Policy | None = None,
        store: Any = None,
        runner: Any = None,
        pseudonym_key: bytes | None = None,
        **newer: Any,
    ) -> None:
        required(store=store, runner=runner)
        _take_over(catalog, policy, pseudonym_key)
        init(self, catalog, store=store, runner=runner, **newer)

    def backend_user(self: Any, person: Person) -> str:
        return str(self._catalog.pseudonyms.user(person))

    cls.__init__, cls.policy, cls.backend_user = __init__, _policy_in("_catalog"), backend_user


def controls(module: ModuleType) -> None:
    from bot.asking.press import Services
    from bot.buttons.handlers import COMMENT
    from bot.records.button import Action, Button

    cls, init = module.Controls, module.Controls.__init__

    def __init__(
        self: Any,
        catalog: Any = None,
        store: Any = None,
        intake: Any = None,
        runner: Any = None,
        votes: Any = None,
        correcting: Any = None,
        **newer: Any,
    ) -> None:
        if "services" not in newer:
            required(catalog=catalog, store=store, intake=intake, runner=runner, votes=votes)
            outbox = correcting.teaching if correcting else None
            newer["services"] = Services(catalog, store, intake, runner, votes, outbox)
        init(self, **newer)

    def correcting(self: Any) -> object:
        from askrelay.released.helpdesk import Correcting, Helping

        outbox = self._services.corrections
        return outbox and Correcting(self.store, Helping(self.catalog, self.runner), outbox)

    async def comment(
        self: Any, id: str, text: str, event: str, person: Person, dialog: Dialog
    ) -> None:
        await self.submit(Button(Action.COMMENT, id), {COMMENT: text}, event, person, dialog)

    cls.__init__, cls.correcting, cls.comment = __init__, property(correcting), comment
    for name in ("catalog", "store", "intake", "runner", "votes"):
        setattr(cls, name, property(attrgetter(f"_services.{name}")))


def catalog(module: ModuleType) -> None:
    def check_access(self: Catalog, app: App, person: Person, place: Place) -> None:
        gate_of(self).check(app, person, place)

    def open_to(self: Catalog, person: Person, place: Place) -> list[App]:
        return gate_of(self).open_to(person, place)

    module.Catalog.check_access, module.Catalog.open_to = check_access, open_to


def conversations(module: ModuleType) -> None:
    cls, init = module.Conversations, module.Conversations.__init__

    def __init__(self: Any, catalog: Catalog, store: Any, platform: Any = None) -> None:
        init(self, catalog, store)
        self._platform = platform

    async def context(self: Any, answer: Answer, app: App) -> Context:
        from bot.answering.history import ThreadReader

        platform = self._platform(answer.question.asker.platform)
        return await ThreadReader(answer, app, self.catalog, self.store, platform).context()

    cls.__init__, cls.context = __init__, context
