"""Questions that no mention or command brings: watched channels, and emoji triggers."""

import logging
from collections.abc import Awaitable, Callable
from dataclasses import replace

from bot.apps import Catalog
from bot.asking.intake import Intake
from bot.errors import BackendError, Refusal
from bot.language.phrases import say
from bot.language.text import listing
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore
from bot.rating.emoji import is_among
from bot.records.question import Content, Question
from bot.rules.access import helps
from bot.rules.policy import Trigger

log = logging.getLogger(__name__)


class Unasked:
    def __init__(self, catalog: Catalog, store: AnswerStore, intake: Intake) -> None:
        self._catalog, self._store, self._intake = catalog, store, intake

    def watches(self, channel: str) -> bool:
        return channel in self._catalog.policy.watch

    async def watch(self, question: Question, dialog: Dialog) -> None:
        """Take a new top-level message in a watched channel. Nobody is told if nothing comes."""
        if not (watch := self._catalog.watch_at(question.place)):
            return
        app = self._catalog.choose(watch.app, question.place)
        text = Content(question.text, question.enclosed).text
        if question.asker.bot or helps(self._catalog.rules(app), question.asker):
            return
        if not (text or question.attachments):
            return
        question = replace(question, app=app.name, text=text, enclosed="", unasked=True)
        try:
            await self._intake.start(question, dialog)
        except (Refusal, BackendError) as error:
            log.info("%s is left unanswered (%s)", question.message, type(error).__name__)

    def triggers(self, emoji: str) -> list[Trigger]:
        return [t for t in self._catalog.policy.triggers if is_among(emoji, t.emoji)]

    async def pull(
        self,
        trigger: Trigger,
        reaction: Question,
        read: Callable[[], Awaitable[Content]],
        dialog: Dialog,
    ) -> None:
        """Run the trigger's app on the message that was reacted to, unless anyone has before.

        A refusal counts against the reaction alone, so that it does not use up others' turn.
        """
        once = f"trigger:{reaction.message}:{trigger.id}"
        async with self._intake.reporting_refusals(reaction.event, dialog):
            if await self._store.claimed(once):
                return
            app = self._catalog.choose(trigger.app, reaction.place)
            self._catalog.check_access(app, reaction.asker, reaction.place)
            content = await read()
            if not (content.text or content.files):
                things = listing(content.unread or [say("that message")])
                raise Refusal(
                    say("I cannot read {things}. Try Ask about this, in its menu.", things=things)
                )
            question = replace(
                reaction,
                event=once,
                app=app.name,
                text=content.text,
                values=dict(trigger.inputs),
                attachments=content.files,
                unread=content.unread,
                quoted=True,
                echo=True,
            )
            await self._intake.start(question, dialog)
