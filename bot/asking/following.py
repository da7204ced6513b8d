"""Which conversation a question belongs to, and what it need not repeat from earlier turns."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace

from bot.apps import App, Catalog
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.lifecycle import Outcome
from bot.records.question import Attachment, Question
from bot.rules import audience
from bot.rules.quotas import DAY
from bot.tasks import backoff

# How often to look for the reply to a post of ours. That is for 70 s, because the search for a lost
# post may be rate-limited for a minute, or for under 1 s after a command, which has three seconds
# in which to open a form.
_LOOKS, _LOOKS_AFTER_A_COMMAND = 74, 4


class Following:
    def __init__(self, catalog: Catalog, store: AnswerStore) -> None:
        self._catalog, self._store = catalog, store

    async def located(self, question: Question) -> Question:
        """The question with its thread and, unless it names one, the app that is in use there."""
        if question.thread:
            return question
        place = question.place
        own = place.root or (place.channel if place.direct else question.message or question.event)
        question = replace(question, thread=own)
        if not (place.root or place.direct):
            return question
        # An app that has been down since the start may have threads from before it.
        converses = any(app.converses or not app.known for app in self._catalog)
        above = await self._answer_above(question, patient=converses)
        branches = above and audience.branches_off(question, above)
        if above:
            thread = own if branches else above.question.thread or own
            question = replace(question, thread=thread, follow_up=True)
        turns = await self._turns(question, past_new=True) if converses else []
        replied = above and question.replied and question.replied.message == place.root
        likeliest = [
            *([above] if above and replied else []),
            *(turn for turn in reversed(turns) if turn.question.is_by(question.asker)),
            *reversed(turns),
            *([above] if above and branches else []),
        ]
        apps = (turn.question.app for turn in likeliest if self._catalog.find(turn.question.app))
        return replace(
            question,
            # A command that names no app means the default one, whatever the thread uses.
            app=question.app or ("" if question.origin.needs_heading else next(apps, "")),
            follow_up=question.follow_up or bool(turns),
        )

    async def with_inputs(self, question: Question, app: App) -> Question:
        """Inputs are asked for once, though the app wants them on every turn."""
        if not (question.follow_up and app.converses):
            return question
        turns = await self._turns(question)
        if not turns and question.place.direct and question.place.root:
            turns = list(filter(None, [await self._store.load_at(question.place.root)]))
        if not (own := audience.own_turns(turns, question)):
            return question
        last, main = own[-1].question, app.profile.form.main({})
        values = {name: v for name, v in last.values.items() if not main or name != main.name}
        files = _still_wanted(last.attachments, question.attachments, app)
        carried = {*question.carried, *(values.keys() - question.values.keys())}
        borrowed = (carried or files) and not last.origin.quotes_a_message
        return replace(
            question,
            values=values | question.values,
            author_id=question.author_id or (last.author_id if borrowed else ""),
            attachments=(*files, *question.attachments),
            carried=tuple(sorted(carried | {file.slot for file in files if file.slot})),
        )

    async def start_afresh(self, question: Question) -> None:
        await self._store.start_afresh(question.thread, question.asker.id)

    async def goes_on(self, question: Question, *, to_others: bool) -> bool:
        """Whether a message with no mention is the next one of the person who asked last.

        It is not, once anyone else has written in the thread or been addressed there.
        """
        if not question.follow_up:
            return False
        stored = await self._store.thread(question.thread, question.asker.id)
        turns = audience.visible_turns(stored.turns, question)
        if not turns or time.time() - turns[-1].asked_at > DAY:
            return False
        # The bot keeps out of a question that was held back, handed to a person or solved.
        if any(turn.outcome not in (Outcome.NONE, Outcome.OPEN) for turn in turns):
            return False
        if turns[-1].question.origin.quotes_a_message or (
            turns[-1].desk and turns[-1].desk.correction
        ):
            return False
        interrupted = f"talk:{turns[-1].id}"
        if to_others or not turns[-1].question.is_by(question.asker):
            await self._store.claim(interrupted)
            return False
        return not await self._store.claimed(interrupted)

    async def _answer_above(self, question: Question, *, patient: bool) -> Answer | None:
        place = question.place
        if not place.root:
            return None
        answer = await self._store.load_at(place.root)
        if patient and not answer:
            await self._let_posts_land(question)
            answer = await self._store.load_at(place.root)
        # One that was diverted to a DM must not carry what is said there into its first thread.
        here = answer and answer.question.place.channel in (place.channel, place.parent)
        return answer if here else None

    async def _let_posts_land(self, question: Question) -> None:
        """Someone quick can reply to a page before we have heard which message it became."""
        channels = [question.place.channel, question.place.parent]
        posting = await self._store.posting_in(channels)
        for looks in range(_LOOKS_AFTER_A_COMMAND if question.origin.needs_heading else _LOOKS):
            if not posting:
                return
            await asyncio.sleep(backoff(looks + 1, 1, first=0.05))
            posting &= await self._store.posting_in(channels)

    async def _turns(self, question: Question, *, past_new: bool = False) -> list[Answer]:
        stored = await self._store.thread(question.thread, question.asker.id)
        stored = replace(stored, fresh_at=0.0) if past_new else stored
        idle = self._catalog.policy.conversations.idle_seconds
        return audience.visible_turns(stored.before(question, time.time(), idle).turns, question)


def _still_wanted(
    earlier: Sequence[Attachment], new: Sequence[Attachment], app: App
) -> list[Attachment]:
    """The files of the app's own file inputs, unless new ones take their place."""
    loose_files_fit = any(not slot.name for slot in app.profile.slots)
    if not loose_files_fit and any(file.slot is None for file in new):
        return []
    return [file for file in earlier if file.slot and file.slot not in {f.slot for f in new}]
