"""New messages in watched channels, which the bot takes as questions without being asked."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from bot.apps import Catalog
from bot.asking.intake import Intake
from bot.errors import BackendError, Overloaded, Refusal
from bot.ports.chat import Dialog
from bot.records.question import Content, Origin, Question
from bot.rules.access import helps

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Watching:
    catalog: Catalog
    intake: Intake
    # Is given the platform of a post that the bot was too busy for, to find that post again.
    read_again: Callable[[str], None] = lambda _: None

    def watches(self, channel: str) -> bool:
        return channel in self.catalog.policy.watch

    async def take(self, question: Question, dialog: Dialog) -> None:
        """Take a new top-level message in a watched channel. Nobody is told if nothing comes."""
        if not (watch := self.catalog.watch_at(question.place)):
            return
        app = self.catalog.choose(watch.app, question.place)
        text = Content(question.text, question.enclosed).text
        staff = question.asker.bot or helps(self.catalog.rules(app), question.asker)
        if staff or not (text or question.attachments):
            return
        question = replace(question, app=app.name, text=text, enclosed="", origin=Origin.WATCHED)
        try:
            await self.intake.start(question, dialog)
        except (Refusal, BackendError) as error:
            log.info("%s is left unanswered (%s)", question.message, type(error).__name__)
            if isinstance(error, Overloaded):
                self.read_again(question.asker.platform)
