"""The work behind an answer: its turn, its request, and its generation."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial

from bot.answering.conversations import Conversations
from bot.answering.generation import Generation, stop
from bot.answering.history import ThreadReader
from bot.answering.inline_files import InlineFiles
from bot.answering.outputs import Outputs
from bot.answering.preparation import Preparation
from bot.answering.queue import Queue, Ticket
from bot.answering.speech import Speech
from bot.apps import App, Catalog
from bot.errors import Refusal, StoreError, TimedOut
from bot.files.memory import COPIES, INLINE
from bot.language.phrases import say
from bot.language.text import listing
from bot.ports.chat import PATIENCE, KnowsGroupDms, KnowsPeople, Platform
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.backend import Decision, Request
from bot.records.lifecycle import State
from bot.records.note import NoteKind, note
from bot.tasks import wait_for_any

FILES_AT_ONCE = 4  # Questions whose attachments are in memory together.
QUIET_WAIT = 0.7  # A shorter wait is not worth a message.
_NO_STORE = say("The bot cannot use its database. Try again in a minute.")


class Work:
    def __init__(
        self,
        catalog: Catalog,
        store: AnswerStore,
        platform: Callable[[str], Platform],
        save: Callable[[Answer], object],
    ) -> None:
        self._catalog, self._store = catalog, store
        self._platform, self._save = platform, save
        self.conversations = Conversations(catalog, store)
        self._files = asyncio.Semaphore(FILES_AT_ONCE)
        self.queue = Queue(lambda: catalog.policy.limits)
        catalog.on_change.append(self.queue.advance)
        self.speech = Speech()

    async def answer(
        self, answer: Answer, ticket: Ticket, decision: Decision | None = None
    ) -> None:
        """Ask the app or, with a decision, go on from where it paused. Gives the ticket back."""
        app = ticket.app
        generation = Generation(answer, app, self._catalog.policy, partial(self._save, answer))
        async with self._turn(answer, ticket), AsyncExitStack() as held:
            if answer.ended:
                return
            held.callback(generation.audio.clear)
            if decision:
                await generation.resume(decision)
            else:
                await generation.run(partial(self._prepare, answer, app, held))
            if answer.state is State.DONE:
                self.speech.remember(answer.id, bytes(generation.audio))

    async def identify_asker(self, answer: Answer) -> None:
        """Learn their name and language, if a new answer shows either, and their kind of place."""
        named = answer.question.origin.needs_heading or (answer.desk and answer.desk.review_channel)
        wanted = [self._identify] if named or self._catalog.languages.follow_people else []
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE):
                await asyncio.gather(*(learn(answer) for learn in (*wanted, self._locate)))

    async def clear_up(self, answer: Answer) -> None:
        """After another process: stop what it left running, and fetch what it did not post."""
        app = self._catalog.find(answer.question.app)
        if app and answer.state not in (State.DONE, State.PAUSED):
            await stop(app, answer)
        await self.conversations.release(answer)
        await self.fetch_again(answer)

    async def fetch_again(self, answer: Answer) -> None:
        """Files are not stored, but their links are good for a few minutes."""
        app = self._catalog.find(answer.question.app)
        if answer.outputs and app:
            files = InlineFiles(answer, app.backend)
            await Outputs(answer, files, self._catalog.policy.limits.attachment_bytes).collect()

    @asynccontextmanager
    async def _turn(self, answer: Answer, ticket: Ticket) -> AsyncIterator[None]:
        try:
            try:
                if not await self.conversations.claim(answer):
                    # The earlier turn may be waiting for this very place in the queue.
                    self.queue.park(ticket)
                    await self.conversations.wait(answer)
                    self.queue.unpark(ticket)
                await self._wait_in_queue(answer, ticket)
            except StoreError:
                answer.fail(StoreError(_NO_STORE))
            yield
        finally:
            self.queue.leave(ticket)
        await self.conversations.release(answer)

    async def _wait_in_queue(self, answer: Answer, ticket: Ticket) -> None:
        seconds = self._catalog.policy.limits.queue_seconds
        if not ticket.called.is_set():
            await wait_for_any(min(QUIET_WAIT, seconds), ticket.called, answer.over)
        if not (ticket.called.is_set() or answer.ended):
            answer.wait_for(say("Many people are asking. Waiting for a turn…"))
            await wait_for_any(seconds - QUIET_WAIT, ticket.called, answer.over)
            answer.wait_for("")
        if not ticket.called.is_set():
            answer.fail(TimedOut(say("No turn came free in time. Try again in a few minutes.")))

    async def _identify(self, answer: Answer) -> None:
        platform = self._platform(answer.question.asker.platform)
        if isinstance(platform, KnowsPeople):
            asker = await platform.identify(answer.address, answer.question.asker)
            # A private message that is finished may be one that cannot be edited.
            final = answer.ended and answer.question.private and answer.length
            if asker != answer.question.asker and not final:
                answer.question = replace(answer.question, asker=asker)
                answer.changed.set()

    async def _locate(self, answer: Answer) -> None:
        platform = self._platform(answer.question.asker.platform)
        if answer.question.place.group_dm is None and isinstance(platform, KnowsGroupDms):
            place = await platform.locate(answer.address, answer.question.place)
            answer.question = replace(answer.question, place=place)

    async def _locale(self, answer: Answer) -> str:
        await self._identify(answer)
        return answer.question.asker.locale

    async def _prepare(self, answer: Answer, app: App, held: AsyncExitStack) -> Request:
        if app.wants_identity:
            await self._identify(answer)
        if answer.question.place.parent and (
            answer.turn or answer.question.origin.reads_the_thread
        ):
            await self._locate(answer)  # What the app may be told of the thread depends on it.
        platform = self._platform(answer.question.asker.platform)
        reader = ThreadReader(answer, app, self._catalog, self._store, platform)
        try:
            context = await reader.context()
            pictures = await reader.replied_pictures(context)
        except StoreError:
            raise Refusal(_NO_STORE) from None
        if answer.question.attachments or pictures:
            answer.question = replace(answer.question, heading=answer.question.gist)
        elif answer.question.origin.reads_the_thread:
            files = context.take_files(app.profile.slots)
            answer.question = replace(answer.question, attachments=files)
        if answer.question.replied:
            most = self._catalog.policy.limits.attachment_bytes
            files = context.with_pictures(answer.question, pictures, app.profile.slots, most)
            answer.question = replace(answer.question, attachments=files)
        if unread := answer.question.unread:
            missed = say("The bot could not read {things}.", things=listing(unread))
            answer.add_note(note(NoteKind.INPUT, missed))
        preparation = Preparation(app, answer.question, answer.user, self._catalog.policy.limits)
        download = partial(platform.download, answer.address)
        try:
            if not answer.question.attachments:
                return await preparation.request(download, context)
            async with self._files:
                request = await preparation.request(
                    download, context, partial(self._locale, answer)
                )
                if inline := sum(len(u.file.content) for u in request.files if u.file):
                    await held.enter_async_context(INLINE.room_for((1 + COPIES) * inline))
            done = preparation.question
            answer.question = replace(answer.question, text=done.text, attachments=done.attachments)
            for text in preparation.notes:
                answer.add_note(note(NoteKind.INPUT, text))
            return request
        finally:
            for text in context.notes:
                answer.add_note(text)
