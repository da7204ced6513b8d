"""What people write in watched channels. The bot takes new questions, and lets people go first."""

import logging
import time
from collections.abc import Collection
from dataclasses import dataclass, replace

from bot.apps import Catalog
from bot.asking.intake import Intake
from bot.errors import BackendError, Refusal
from bot.helpdesk.settling import Settling, asks_something
from bot.ports.chat import Dialog
from bot.records.question import Content, Origin, Place, Question
from bot.rules.access import helps

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Watching:
    catalog: Catalog
    intake: Intake
    # Without it, each message is a question of its own, at once.
    settling: Settling | None = None

    def watches(self, channel: str) -> bool:
        return channel in self.catalog.policy.watch

    def listens_in(self, place: Place) -> bool:
        return bool(self.settling and self.catalog.watch_at(place))

    async def take(self, question: Question, dialog: Dialog, sent_at: float | None = None) -> None:
        """Take a new top-level message in a watched channel. Nobody is told if nothing comes."""
        if not (watch := self.catalog.watch_at(question.place)):
            return
        app = self.catalog.choose(watch.app, question.place)
        question = replace(_as_watched(question), app=app.name)
        staff = question.asker.bot or helps(self.catalog.rules(app), question.asker)
        if staff or not (question.text or question.attachments):
            return
        try:
            if self.settling:
                self.intake.gate.admit(question)
                address = dialog.surface(question).address
                await self.settling.keep(question, address, sent_at or time.time())
            elif asks_something(question):
                await self.intake.start(question, dialog)
        except (Refusal, BackendError) as error:
            log.info("%s is left unanswered (%s)", question.message, type(error).__name__)

    async def hear(
        self, said: Question, mentioned: Collection[str], sent_at: float, *, to_bot: bool
    ) -> None:
        """Take a reply, or a message that mentions someone, in a channel that it `listens_in`.

        If it answers a question that the bot has yet to answer, the bot keeps quiet. So it does if
        it calls the bot to that question's thread, or has that message as one of its own parts,
        since it is then answered in its own right.
        """
        said, settling = _as_watched(said), self.settling
        if (
            not settling
            or said.asker.bot
            or not (to_bot or asks_something(said, may_be_a_reply=True))
        ):
            return

        def is_about(question: Question) -> bool:
            under = said.place.root and said.place.root in (*question.messages, question.place.root)
            here = question.place.channel in (said.place.channel, said.place.parent)
            taken_along = not set(said.parts).isdisjoint(question.messages)
            return bool(here and (under or taken_along or question.asker.id in mentioned))

        def silences(question: Question) -> bool:
            return is_about(question) and (to_bot or not question.is_by(said.asker))

        waiting = [part for part in await settling.store.waiting() if is_about(part.question)]
        if answered := [part.question for part in waiting if silences(part.question)]:
            # In this order, so that a question which settles meanwhile is found one way or another.
            await settling.drop_with_their_parts(answered)
        elif waiting and not mentioned:  # The asker goes on, under their own message.
            first = waiting[0]
            more = replace(said, app=first.question.app, place=first.question.place)
            await settling.keep(more, first.address, sent_at)
        for answer in await settling.store.undecided_in({said.place.channel, said.place.parent}):
            if silences(answer.question):
                log.info("Answer %s is stopped, because a person has replied", answer.id)
                settling.runner.stop(answer.id)


def _as_watched(question: Question) -> Question:
    text = Content(question.text, question.enclosed).text
    return replace(question, text=text, enclosed="", origin=Origin.WATCHED)
