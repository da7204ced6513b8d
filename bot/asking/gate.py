"""The check that every command, message, trigger, button and form passes."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

from bot.apps import App, Catalog
from bot.errors import PlatformError, Refusal
from bot.language.phrases import say, sentences
from bot.ports.chat import KnowsMembers, Platform
from bot.records.question import Person, Place, Question
from bot.rules import audience
from bot.rules.access import Role, approves, denial_reason, helps, moderates

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gate:
    catalog: Catalog
    platforms: Callable[[str], Platform]

    def admit(self, question: Question) -> App:
        """The question's app, if its asker may use it there."""
        app = self.catalog.choose(question.app, question.place)
        self.check(app, question.asker, question.place)
        return app

    def admit_press(self, person: Person, question: Question, app: App, may: Role) -> None:
        """For a button under the question's answer, which any of the roles `may` can press."""
        held = self._roles(person, question, app) & may
        self.check(app, person, question.place, staff=bool(held & (Role.HELPER | Role.MODERATOR)))
        if not held:
            raise Refusal(_only(may, app))

    def check(self, app: App, person: Person, place: Place, *, staff: bool = False) -> None:
        rules = self.catalog.rules(app)
        if reason := denial_reason(rules, person, place, app.name, staff=staff):
            log.debug("%s (%s in %s)", reason, person.key, place.channel)
            if person.outsider is None and not denial_reason(
                rules, replace(person, outsider=False), place, staff=staff
            ):
                raise Refusal(reason)
            raise Refusal(sentences(reason, say("The bot's operator can change that.")))

    def open_to(self, person: Person, place: Place) -> list[App]:
        rules = self.catalog.rules
        return [app for app in self.catalog if not denial_reason(rules(app), person, place)]

    async def as_member(self, person: Person, asker: Person) -> Person:
        """The person as they now are in the asker's workspace.

        An answer that was sent to its asker's DM still belongs to their server, but a press there
        says nothing of their roles.
        """
        if person.workspace == asker.workspace:
            return person
        platform, member = self.platforms(person.platform), None
        if person.id == asker.id and isinstance(platform, KnowsMembers):
            try:
                member = await platform.member(asker)
            except PlatformError:
                raise Refusal(say("Your roles could not be checked. Try again.")) from None
        if not member:
            raise Refusal(say("This answer belongs to another workspace."))
        return member

    def _roles(self, person: Person, question: Question, app: App) -> Role:
        if not audience.sees_answer(question, person):
            return Role(0)
        rules = self.catalog.rules(app)
        tests = {
            Role.QUESTION_READER: audience.sees_question(question, person),
            Role.ASKER: question.is_by(person),
            Role.APPROVER: approves(app.policy.approvers, person, question.asker),
            Role.MODERATOR: moderates(rules, person),
            Role.HELPER: helps(rules, person),
        }
        return reduce(or_, (role for role, held in tests.items() if held), Role.READER)


def _only(may: Role, app: App) -> str:
    if may is Role.APPROVER and app.policy.approvers:
        return say("Only {app}'s approvers can answer this form.", app=app.name)
    return {
        Role.APPROVER: say("Only the person who asked can answer this form."),
        Role.HELPER: say("Only a helper can do that. The bot's operator lists them."),
        Role.ASKER | Role.HELPER: say("Only the person who asked, or a helper, can do that."),
        Role.ASKER | Role.MODERATOR: say(
            "Only the person who asked, or a moderator, can stop an answer."
        ),
    }.get(may, say("Only the person who asked can do that."))
