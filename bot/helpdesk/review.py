"""Where an answer in a watched channel goes: nowhere, to its thread, or first to the helpers."""

import asyncio
import logging

from bot.answering.presenting import Presenter
from bot.language.phrases import say
from bot.markdown.reasoning import hide_reasoning
from bot.ports.chat import ChecksQuestion, Reviews, Surface
from bot.records.answer import Answer
from bot.records.lifecycle import Outcome, State, Transition
from bot.records.note import NoteKind, kind_of, note, warning
from bot.records.review import Desk
from bot.rules.silence import is_silence

log = logging.getLogger(__name__)


def doubt(answer: Answer, desk: Desk) -> str:
    """Why an answer that nobody asked for should be held back. Empty if it is fit to be shown."""
    text = hide_reasoning(answer.text, finished=True)[0].strip()
    if answer.state is not State.DONE:
        return f"it is {answer.state}"
    if not (text or answer.outputs):
        return "it is empty"
    if is_silence(text, desk.silence):
        return "the app has no answer"
    if NoteKind.WARNING in map(kind_of, answer.notes):
        return "it is not whole"
    return "it has no source" if desk.needs_sources and not desk.sourced else ""


class ReviewingPresenter(Presenter):
    async def show(
        self, answer: Answer, surface: Surface, tasks: list[asyncio.Task[None]], resumed: bool
    ) -> bool:
        desk = answer.desk
        if answer.outcome is Outcome.PENDING:
            # A draft's heading names the asker, so it also waits for that look-up.
            await asyncio.wait(tasks if desk and desk.review_channel else tasks[:1])
            surface = await self._judge(answer, surface)
        elif desk and _is_unoffered(answer) and not answer.posting:
            surface = self._review_surface(answer, desk) or surface
        if answer.outcome is Outcome.HELD:
            await asyncio.wait(tasks[:1])
            return True
        shown = await super().show(answer, surface, tasks, resumed)
        # A draft that could not be posted may be approved again while it is saying so.
        while shown and desk and answer.outcome is Outcome.APPROVED:
            shown = await self._post_draft(answer, desk, surface, tasks)
        # If the review channel is closed to the bot, the draft stays open and is offered again.
        return shown and not _is_unoffered(answer)

    def _review_surface(self, answer: Answer, desk: Desk) -> Surface | None:
        """By today's settings, in which the operator may have mended a wrong channel."""
        question = answer.question
        platform, watch = (
            self.platform(question.asker.platform),
            self.catalog.watch_at(question.place),
        )
        if not isinstance(platform, Reviews):
            return None
        desk.review_channel = (watch and watch.review_channel) or desk.review_channel
        surface = platform.review_surface(question, desk.home, desk.review_channel)
        answer.address = surface.address
        return surface

    async def _judge(self, answer: Answer, surface: Surface) -> Surface:
        desk = answer.desk
        why = doubt(answer, desk) if desk else "its channel is no longer watched"
        if not desk or why or await _question_was_deleted(surface):
            log.info("It is held back, because %s", why or "the question is deleted")
            answer.hold()
        elif not desk.review_channel:
            answer.apply(Transition.SHOW)
        else:
            desk.home = surface.address
            if review := self._review_surface(answer, desk):
                answer.apply(Transition.SEND_TO_REVIEW)
                return review
            log.warning("It is held back, because its platform cannot show drafts for review")
            answer.hold()
        return surface

    async def _post_draft(
        self, answer: Answer, desk: Desk, review: Surface, tasks: list[asyncio.Task[None]]
    ) -> bool:
        """If it cannot be posted, it is a draft again, and says why."""
        question, as_draft = answer.question, (answer.pages, answer.posted)
        home = self.platform(question.asker.platform).reopen(question, desk.home)
        if await _question_was_deleted(home):
            trouble = say("It was not posted, because the question is deleted.")
        else:
            answer.apply(Transition.POST)
            answer.move_to(home.address)
            await self.work.fetch_again(answer)
            shown = await super().show(answer, home, tasks, resumed=False)
            if answer.pages or not shown:
                return shown
            trouble = say("It was not posted, because the bot may not write where the question is.")
        (answer.pages, answer.posted), answer.address = as_draft, review.address
        answer.drop_notes(NoteKind.POSTED_BY)
        answer.apply(Transition.RETURN_TO_REVIEW, note(NoteKind.NOT_POSTED, warning(trouble)))
        return await super().show(answer, review, tasks, resumed=True)


def _is_unoffered(answer: Answer) -> bool:
    return answer.outcome is Outcome.DRAFT and not answer.pages


async def _question_was_deleted(surface: Surface) -> bool:
    """A reply to a message that has been deleted would land in the channel itself."""
    return isinstance(surface, ChecksQuestion) and await surface.question_was_deleted()
