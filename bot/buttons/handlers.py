"""What the buttons under an ordinary answer do."""

import time
from dataclasses import replace

from bot.asking.press import TOO_LATE, Press
from bot.errors import PlatformError, Refusal
from bot.files.memory import LISTENING
from bot.helpdesk import drafts
from bot.language.phrases import say, sentences
from bot.ports.chat import ReadsMessages
from bot.records.backend import MOST_AUDIO, Rating
from bot.records.button import PRIVATELY, Action
from bot.records.question import Origin, Privacy, Question
from bot.records.rating import Mark
from bot.rules import audience

COMMENT = "comment"
COMMENT_LENGTH = 1000


async def stop(press: Press) -> None:
    if press.answer.closed:
        raise Refusal(say("That answer has ended already."))
    press.services.runner.stop(press.answer.id)


async def retry(press: Press) -> None:
    asked, person = audience.asked_again(press.answer.question), press.person
    await _check_unchanged(press)
    # Files from the thread are taken from it anew, as it now stands.
    files = [f for f in asked.attachments if not (asked.origin.reads_the_thread and f.author_id)]
    if not asked.is_by(person):
        # An upload belongs to the user who made it.
        files = [replace(file, upload_id="") for file in files]
        asked = replace(asked, author_id=asked.author_id or asked.asker.id)
    if press.button.action is Action.RETRY_PRIVATELY:
        asked = replace(asked, privacy=Privacy.PRIVATE)
    again = replace(asked, event=press.event, asker=person, attachments=tuple(files))
    await press.services.intake.ask(again, press.dialog)


async def _check_unchanged(press: Press) -> None:
    """Someone who has deleted or edited their message has taken its words back."""
    question = press.answer.question
    platform = press.services.runner.platform(question.asker.platform)
    if not (question.message and isinstance(platform, ReadsMessages)):
        return
    address = press.dialog.surface(question).address
    try:
        messages = [await platform.read_message(address, it) for it in question.messages]
    except PlatformError:
        if question.authors == {press.person.id}:
            return
        raise Refusal(
            say("I cannot check that the message still stands. Ask in your own words.")
        ) from None
    if any(not it or (it.author_id and it.edited_at > press.answer.asked_at) for it in messages):
        raise Refusal(say("That message has been changed or deleted. Ask in your own words."))


async def change_question(press: Press) -> None:
    # A follow-up's form would hide the inputs that came from earlier turns.
    again = replace(press.answer.question, event=press.event, asker=press.person, follow_up=False)
    await press.services.intake.compose(audience.asked_again(again), press.dialog)


async def follow_up(press: Press) -> None:
    await press.services.intake.compose(_next_question(press), press.dialog)


async def ask_suggestion(press: Press) -> None:
    text = press.answer.suggestions[int(press.button.detail.partition(".")[0])]
    await press.services.intake.ask(replace(_next_question(press), text=text), press.dialog)


def _next_question(press: Press) -> Question:
    """It is private after a private answer, or outside the answer's place, as in a DM."""
    asked = press.answer.question
    private = asked.private or press.button.detail.endswith(PRIVATELY)
    place = None if private else press.dialog.follow_up_place(asked.place)
    return Question(
        press.event,
        press.person,
        place or asked.place,
        asked.app,
        origin=Origin.COMMAND,
        privacy=Privacy.OPEN if place else Privacy.PRIVATE,
        thread=asked.thread,
        follow_up=True,
    )


async def open_form(press: Press) -> None:
    form = await press.services.intake.resume(press.button.target, press.person)
    if not await press.dialog.show_form(form):
        await press.dialog.tell(TOO_LATE, press.button)


async def listen(press: Press) -> None:
    answer, store = press.answer, press.services.store
    once = f"listen:{answer.id}:{answer.question.private}"
    if not await store.claim(once):
        raise Refusal(say("The audio of this answer has been asked for already. Look below it."))
    try:
        async with LISTENING.room_for(MOST_AUDIO):
            audio = await press.services.runner.speech.of(answer, press.app)
            await press.dialog.surface(answer.question).attach(audio)
    except Exception as error:
        await store.release(once)
        if isinstance(error, PlatformError):
            raise Refusal(sentences(say("The audio could not be posted."), error)) from error
        raise


async def publish(press: Press) -> None:
    answer = await press.closed_answer(lambda it: not it.question.private)
    asked = answer.question
    if press.given and answer.desk and asked.private:
        drafts.rewrite(answer, answer.desk, press.person, press.given)
    if not asked.private or not await press.services.store.claim(f"publish:{answer.id}"):
        raise Refusal(say("This answer has been posted already."))
    answer.question = replace(asked, privacy=Privacy.POSTED, origin=asked.origin.resent)
    await press.services.runner.publish(answer, press.dialog.surface(answer.question))


async def post_edited(press: Press) -> None:
    await (drafts.approve_edited if press.answer.outcome else publish)(press)


async def vote(press: Press) -> None:
    rating = Rating(press.button.action.value)
    mark = Mark(press.person.id, "", "", rating, time.time())
    await press.services.votes.cast(press.answer.id, mark)
    emoji = "👍" if rating is Rating.LIKE else "👎"
    await press.dialog.tell(say("Thank you. Your {vote} is counted.", vote=emoji))


async def ask_why(press: Press) -> None:
    if not await press.dialog.ask_why(press.answer.id):
        raise Refusal(TOO_LATE)


async def comment(press: Press) -> None:
    text = str(press.given[COMMENT])[:COMMENT_LENGTH]
    rated = await press.services.votes.comment(press.answer.id, press.person.id, text)
    more = "" if rated else say("Rate the answer too: a comment travels with a rating.")
    await press.dialog.tell(sentences(say("Thank you. Your comment is saved."), more))
