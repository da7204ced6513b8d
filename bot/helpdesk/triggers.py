"""Emoji that run an app on the message which they are added to."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace

from bot.apps import Catalog
from bot.asking.intake import Intake
from bot.errors import Refusal, StoreError
from bot.language.phrases import say
from bot.language.text import listing
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore
from bot.rating.emoji import is_among
from bot.records.question import Content, Origin, Question
from bot.rules.policy import Trigger


@dataclass(frozen=True)
class Triggers:
    catalog: Catalog
    store: AnswerStore
    intake: Intake

    def for_emoji(self, emoji: str) -> list[Trigger]:
        return [t for t in self.catalog.policy.triggers if is_among(emoji, t.emoji)]

    async def due(self, emoji: str, message: str) -> list[Trigger]:
        """The emoji's triggers that have not yet run on the message."""
        triggers = self.for_emoji(emoji)
        try:
            return [it for it in triggers if not await self.store.claimed(_once(it, message))]
        except StoreError:
            return triggers  # Running them tells the person of the fault.

    async def run_trigger(
        self,
        trigger: Trigger,
        reaction: Question,
        read: Callable[[], Awaitable[Content]],
        dialog: Dialog,
    ) -> None:
        """Run the trigger's app on the message that was reacted to, unless anyone has before.

        A reaction that is refused does not count, so someone else's can still run it.
        """
        once = _once(trigger, reaction.message)
        async with self.intake.reporting_refusals(reaction.event, dialog, reaction.asker):
            if await self.store.claimed(once):
                return
            app = self.intake.gate.admit(replace(reaction, app=trigger.app))
            content = await read()
            if not (content.text or content.files):
                things = listing(content.unread or [say("that message")])
                why = say("I cannot read {things}. Try Ask about this, in its menu.", things=things)
                raise Refusal(why)
            question = replace(reaction, event=once, app=app.name, values=dict(trigger.inputs))
            await self.intake.start(question.about(content, Origin.MENU), dialog)


def _once(trigger: Trigger, message: str) -> str:
    return f"trigger:{message}:{trigger.id}"
