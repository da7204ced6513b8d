"""What the buttons under an answer do. They obey the same access rules as questions."""

import asyncio
import time
from dataclasses import dataclass, replace

from bot.access import moderates
from bot.answer import Answer
from bot.answering.runner import Runner
from bot.apps import App, Catalog
from bot.asking.intake import Intake
from bot.backend import Rating
from bot.chat import Action, Button, Dialog
from bot.errors import PlatformError, Refusal
from bot.questions import Person, Question
from bot.rating.votes import Votes
from bot.store import AnswerStore, Mark

COMMENT_LENGTH = 1000
_TOO_LATE = "The form did not open in time. Press again."


@dataclass(frozen=True)
class Controls:
    catalog: Catalog
    store: AnswerStore
    intake: Intake
    runner: Runner
    votes: Votes

    async def press(self, button: Button, event: str, person: Person, dialog: Dialog) -> None:
        async with self.intake.explaining(event, dialog):
            if button.action is Action.FORM:
                if not await dialog.show_form(await self.intake.resume(button.target, person)):
                    await dialog.tell(_TOO_LATE, button)
                return
            answer, app, person = await self._behind(button.target, person)
            if button.action is Action.STOP:
                return self._stop(answer, app, person)
            self.catalog.check_access(app, person, answer.question.place)
            match button.action:
                case Action.RETRY | Action.RETRY_PRIVATELY:
                    private = button.action is Action.RETRY_PRIVATELY
                    await self._retry(
                        replace(answer.question, event=event, private=private), person, dialog
                    )
                case Action.LISTEN:
                    await self._listen(answer, app, dialog)
                case Action.PUBLISH:
                    await self._publish(answer, person, dialog)
                case Action.COMMENT:
                    if not await dialog.ask_why(answer.id):
                        raise Refusal(_TOO_LATE)
                case Action.LIKE | Action.DISLIKE:
                    rating = Rating(button.action.value)
                    await self.votes.cast(answer.id, Mark(person.id, "", "", rating, time.time()))
                    await dialog.tell(f"Thank you. Your {button.label} is counted.")

    async def comment(self, id: str, text: str, event: str, person: Person, dialog: Dialog) -> None:
        async with self.intake.explaining(event, dialog):
            answer, app, person = await self._behind(id, person)
            self.catalog.check_access(app, person, answer.question.place)
            rated = await self.votes.comment(id, person.id, text[:COMMENT_LENGTH])
            more = "" if rated else " Rate the answer too: a comment travels with a rating."
            await dialog.tell(f"Thank you. Your comment is saved.{more}")

    async def _behind(self, id: str, person: Person) -> tuple[Answer, App, Person]:
        if not (answer := await self.store.load(id)):
            raise Refusal("This answer is no longer on record. Ask the question again.")
        asker = answer.question.asker
        if person.workspace != asker.workspace:
            # An answer that was diverted to its asker's DM still belongs to their server.
            if (person.platform, person.id) != (asker.platform, asker.id):
                raise Refusal("This answer belongs to another workspace.")
            person = asker
        return answer, self.catalog.choose(answer.question.app, answer.question.place), person

    def _stop(self, answer: Answer, app: App, person: Person) -> None:
        if person.id != answer.question.asker.id and not moderates(self.catalog.rules(app), person):
            raise Refusal("Only the person who asked, or a moderator, can stop an answer.")
        if answer.closed:
            raise Refusal("That answer has ended already.")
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
            raise Refusal("The audio of this answer has been asked for already. Look below it.")
        try:
            audio = await self.runner.speech.of(answer, app)
            await dialog.surface(answer.question).attach(audio)
        except Exception as error:
            await self.store.release(once)
            if isinstance(error, PlatformError):
                raise Refusal(f"The audio could not be posted. {error}") from error
            raise

    async def _publish(self, answer: Answer, person: Person, dialog: Dialog) -> None:
        if person.id != answer.question.asker.id:
            raise Refusal("Only the person who asked can post this answer.")
        # The button is on show a moment before the preview's own writer is done with the record.
        for _ in range(40):
            if not answer.question.private or (
                answer.closed and not self.runner.is_live(answer.id)
            ):
                break
            await asyncio.sleep(0.25)
            answer = await self.store.load(answer.id) or answer
        else:
            raise Refusal("This answer is still being finished. Press again in a moment.")
        if not answer.question.private or not await self.store.claim(f"publish:{answer.id}"):
            raise Refusal("This answer has been posted already.")
        answer.question = replace(answer.question, private=False, echo=True)
        await self.runner.publish(answer, dialog.surface(answer.question))
