"""What the buttons under an answer do. They obey the same access rules as questions."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from bot.answering.runner import Runner
from bot.apps import App, Catalog
from bot.asking.intake import Intake
from bot.buttons.approvals import ANSWERED, Approval
from bot.errors import PlatformError, Refusal
from bot.helpdesk.corrections import Correcting
from bot.helpdesk.drafts import TOO_LATE, Helping, rewrite
from bot.language.phrases import say, sentences
from bot.ports.chat import Dialog
from bot.ports.store import AnswerStore
from bot.rating.votes import Votes
from bot.records.answer import Answer, State
from bot.records.backend import Decision, Rating
from bot.records.button import PRIVATELY, Action, Button
from bot.records.form import Value
from bot.records.question import Person, Question
from bot.records.rating import Mark
from bot.rules.access import moderates

COMMENT_LENGTH = 1000


@dataclass(frozen=True)
class Controls:
    catalog: Catalog
    store: AnswerStore
    intake: Intake
    runner: Runner
    votes: Votes
    correcting: Correcting | None = None

    @property
    def _helping(self) -> Helping:
        return Helping(self.catalog, self.runner)

    async def press(self, button: Button, event: str, person: Person, dialog: Dialog) -> None:
        async with self.intake.reporting_refusals(event, dialog):
            if button.action is Action.FORM:
                if not await dialog.show_form(await self.intake.resume(button.target, person)):
                    await dialog.tell(TOO_LATE, button)
                return
            answer, app, person = await self._load_answer(button.target, person)
            if button.action is Action.STOP:
                return self._stop(answer, app, person)
            if button.action is Action.DECIDE:
                return await self._choose(button, answer, app, person, dialog)
            match button.action:  # A helper needs no other leave, wherever the button is.
                case Action.APPROVE | Action.DISCARD:
                    return await self._helping.review(button.action, answer, app, person)
                case Action.SOLVE | Action.CALL:
                    return await self._helping.settle(button.action, answer, app, person)
                case Action.EDIT:
                    return await self._helping.offer_edit(button, answer, app, person, dialog)
                case Action.CORRECT if self.correcting:
                    return await self.correcting.offer(answer, app, person, dialog)
            self.catalog.check_access(app, person, answer.question.place)
            match button.action:
                case Action.RETRY | Action.RETRY_PRIVATELY:
                    private = button.action is Action.RETRY_PRIVATELY
                    await self._retry(
                        replace(answer.question, event=event, private=private), person, dialog
                    )
                case Action.FOLLOW_UP | Action.SUGGESTION:
                    await self._follow_up(button, answer, event, person, dialog)
                case Action.AMEND:
                    if person.id != answer.question.asker.id:
                        raise Refusal(say("Only the person who asked can change this question."))
                    # As no follow-up, so that the form shows the inputs of earlier turns too.
                    again = replace(answer.question, event=event, follow_up=False)
                    await self.intake.compose(again, dialog)
                case Action.LISTEN:
                    await self._listen(answer, app, dialog)
                case Action.PUBLISH:
                    await self._publish(answer, person, dialog)
                case Action.COMMENT:
                    if not await dialog.ask_why(answer.id):
                        raise Refusal(TOO_LATE)
                case Action.LIKE | Action.DISLIKE:
                    rating = Rating(button.action.value)
                    await self.votes.cast(answer.id, Mark(person.id, "", "", rating, time.time()))
                    await dialog.tell(say("Thank you. Your {vote} is counted.", vote=button.label))

    async def comment(self, id: str, text: str, event: str, person: Person, dialog: Dialog) -> None:
        async with self.intake.reporting_refusals(event, dialog):
            answer, app, person = await self._load_answer(id, person)
            self.catalog.check_access(app, person, answer.question.place)
            rated = await self.votes.comment(id, person.id, text[:COMMENT_LENGTH])
            more = "" if rated else say("Rate the answer too: a comment travels with a rating.")
            await dialog.tell(sentences(say("Thank you. Your comment is saved."), more))

    async def decide(
        self, button: Button, given: Mapping[str, Value], event: str, person: Person, dialog: Dialog
    ) -> None:
        """Take the values of the form that a button has opened."""
        async with self.intake.reporting_refusals(event, dialog):
            answer, app, person = await self._load_answer(button.target, person)
            match button.action:
                case Action.DECIDE:
                    await self._decide(button, answer, app, person, given)
                case Action.EDIT if answer.outcome:
                    await self._helping.post_edited(answer, app, person, given)
                case Action.EDIT:
                    self._helping.check(app, person)
                    await self._publish(answer, person, dialog, edited=given)
                case Action.CORRECT if self.correcting:
                    asked = answer.question
                    place = dialog.follow_up_place(asked.place) or asked.place
                    helper = Question(event, person, place, app.name, thread=asked.thread)
                    await self.correcting.take(answer, app, helper, given, dialog)

    async def pick(self, reply: Question, at: float, dialog: Dialog) -> None:
        """Offer a person's reply, from its menu, as the right answer."""
        async with self.intake.reporting_refusals(reply.event, dialog):
            if self.correcting:
                answer = await self.correcting.answer_above(reply, at)
                answer, app, person = await self._load_answer(answer.id, reply.asker)
                await self.correcting.offer(answer, app, person, dialog, reply.text)

    async def _choose(
        self, button: Button, answer: Answer, app: App, person: Person, dialog: Dialog
    ) -> None:
        approval = Approval.of(button, answer, app, person, self.catalog)
        if not approval.pause.fields:
            await self._decide(button, answer, app, person, {})
        elif not await dialog.ask_for(button, approval.choice.label, approval.pause.fields):
            raise Refusal(TOO_LATE)

    async def _decide(
        self, button: Button, answer: Answer, app: App, person: Person, given: Mapping[str, Value]
    ) -> None:
        if answer.state is State.PAUSED:
            answer = await self._when_closed(answer, lambda it: it.state is not State.PAUSED)
        approval = Approval.of(button, answer, app, person, self.catalog)
        user = self.intake.backend_user(person)
        decision = Decision(user, approval.choice.id, approval.inputs(given), approval.note(given))
        if not await self.runner.resume(answer, app, decision):
            raise Refusal(ANSWERED)

    async def _follow_up(
        self, button: Button, answer: Answer, event: str, person: Person, dialog: Dialog
    ) -> None:
        asked = answer.question
        # Outside the answer's own place, as in a DM that it was diverted to, nobody else listens.
        place = None if button.detail.endswith(PRIVATELY) else dialog.follow_up_place(asked.place)
        question = Question(
            event,
            person,
            place or asked.place,
            asked.app,
            private=not place,
            echo=True,
            thread=asked.thread,
            follow_up=True,
        )
        if button.action is Action.FOLLOW_UP:
            return await self.intake.compose(question, dialog)
        text = answer.suggestions[int(button.detail.partition(".")[0])]
        await self.intake.ask(replace(question, text=text), dialog)

    async def _when_closed(self, answer: Answer, moved_on: Callable[[Answer], bool]) -> Answer:
        """A button is on show a moment before the answer's own writer is done with the record."""
        for _ in range(40):
            if moved_on(answer) or (answer.closed and not self.runner.is_live(answer.id)):
                return answer
            await asyncio.sleep(0.25)
            answer = await self.store.load(answer.id) or answer
        raise Refusal(say("This answer is still being finished. Press again in a moment."))

    async def _load_answer(self, id: str, person: Person) -> tuple[Answer, App, Person]:
        if not (answer := await self.store.load(id)):
            raise Refusal(say("This answer is no longer on record. Ask the question again."))
        asker = answer.question.asker
        if person.workspace != asker.workspace:
            # An answer that was diverted to its asker's DM still belongs to their server.
            if (person.platform, person.id) != (asker.platform, asker.id):
                raise Refusal(say("This answer belongs to another workspace."))
            person = asker
        return answer, self.catalog.choose(answer.question.app, answer.question.place), person

    def _stop(self, answer: Answer, app: App, person: Person) -> None:
        if person.id != answer.question.asker.id and not moderates(self.catalog.rules(app), person):
            raise Refusal(say("Only the person who asked, or a moderator, can stop an answer."))
        if answer.closed:
            raise Refusal(say("That answer has ended already."))
        self.runner.stop(answer.id)

    async def _retry(self, question: Question, person: Person, dialog: Dialog) -> None:
        files = question.attachments
        if person.id != question.asker.id:
            # An upload belongs to the user who made it.
            files = tuple(replace(file, upload_id="") for file in files)
        again = replace(question, asker=person, attachments=files, echo=True)
        await self.intake.ask(again, dialog)

    async def _listen(self, answer: Answer, app: App, dialog: Dialog) -> None:
        once = f"listen:{answer.id}:{answer.question.private}"
        if not await self.store.claim(once):
            raise Refusal(
                say("The audio of this answer has been asked for already. Look below it.")
            )
        try:
            audio = await self.runner.speech.of(answer, app)
            await dialog.surface(answer.question).attach(audio)
        except Exception as error:
            await self.store.release(once)
            if isinstance(error, PlatformError):
                raise Refusal(sentences(say("The audio could not be posted."), error)) from error
            raise

    async def _publish(
        self,
        answer: Answer,
        person: Person,
        dialog: Dialog,
        edited: Mapping[str, Value] | None = None,
    ) -> None:
        if person.id != answer.question.asker.id:
            raise Refusal(say("Only the person who asked can post this answer."))
        answer = await self._when_closed(answer, lambda it: not it.question.private)
        if edited and answer.desk and answer.question.private:
            rewrite(answer, answer.desk, person, edited)
        if not answer.question.private or not await self.store.claim(f"publish:{answer.id}"):
            raise Refusal(say("This answer has been posted already."))
        answer.question = replace(answer.question, private=False, echo=True)
        await self.runner.publish(answer, dialog.surface(answer.question))
