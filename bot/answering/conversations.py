"""A turn in a conversation: waiting for the one before, and gathering what was said since."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bot.answering.context import Context, OwnTurn
from bot.apps import App, Catalog
from bot.errors import PlatformError, TimedOut
from bot.language.phrases import say, say_n
from bot.markdown.reasoning import hide_reasoning
from bot.pacing.budget import now
from bot.ports.chat import KnowsPeople, Platform, ReadsThreads
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.question import Question, Remark
from bot.records.thread import History, Thread
from bot.rules.silence import without_silence
from bot.tasks import wait_up_to

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25
WINDING_DOWN = 5.0  # After its end, a turn may still be being stopped at the backend.
APART = 1.0  # Dify orders a conversation by whole seconds.
READ_SECONDS = 4.0
UNREAD = say("The bot could not read this thread, so the app got only what the bot had on record.")


class Conversations:
    def __init__(
        self,
        catalog: Catalog,
        store: AnswerStore,
        platform: Callable[[str], Platform],
    ) -> None:
        self._catalog, self._store = catalog, store
        self._platform = platform

    async def claim(self, answer: Answer) -> bool:
        """Take the conversation, unless another turn goes first, on any replica.

        The claim is stored before the look, so of two turns at least one sees the other's.
        """
        if not answer.turn:
            return True
        answer.turn.claimed = True
        await self._store.save(answer)
        if await self._busy(answer):
            answer.turn.claimed = False
            await self._store.save(answer)
        return answer.turn.claimed

    async def wait(self, answer: Answer) -> None:
        """Until it has claimed the conversation, or has ended."""
        answer.wait_for(say("Waiting for the answer before this one…"))
        limits = self._catalog.policy.limits
        deadline = now() + limits.queue_seconds + limits.answer_seconds
        while not answer.ended and (await self._busy(answer) or not await self.claim(answer)):
            if now() > deadline:
                answer.fail(TimedOut(say("The answers before this one took too long. Try again.")))
            await wait_up_to(POLL_SECONDS, unless=answer.over)
        answer.wait_for("")

    async def context(self, answer: Answer, app: App) -> Context:
        question, settings = answer.question, self._catalog.policy.conversations
        # Then the thread is the input, and the asker's own turns are a part of it like any other.
        whole = question.on_thread or app.wants_thread
        if not (answer.turn or whole):
            return Context()
        stored = await self._store.thread(question.thread, question.asker.id)
        thread = stored.before(question, answer.asked_at, settings.idle_seconds)
        own = thread.conversation(question) if answer.turn else []
        context = Context(settings.context_characters)
        known = [turn for turn in own if turn.turn and turn.turn.conversation]
        if known and (last := known[-1].turn):
            context.conversation = last.conversation
            await asyncio.sleep(min(APART, max(0, last.began + APART - time.time())))
        told = [] if whole else known
        remembered = not whole and (app.profile.remembers or app.profile.takes_history)
        others = [t for t in thread.turns if t not in own or (t.length and not remembered)]
        since = told[-1].asked_at if told else 0.0
        remarks = [
            remark
            for turn in others
            for remark in await self._remarks_of(turn, answer)
            if since < remark.at <= answer.asked_at
        ]
        remarks += await self._unrecorded(answer, thread, told, context.notes)
        remarks.sort(key=lambda remark: remark.at)
        if remembered and app.profile.takes_history:
            context.turns, remarks = self._between(own, remarks)
        context.remarks = _with_replied(remarks, question, own if remembered else [], context.notes)
        return context

    async def _busy(self, answer: Answer) -> bool:
        question = replace(answer.question, private=bool(answer.turn and answer.turn.private))
        turns = Thread(await self._store.open_turns(question.thread)).conversation(question)
        return any(other.id != answer.id and _goes_first(other, answer) for other in turns)

    async def _remarks_of(self, turn: Answer, answer: Answer) -> list[Remark]:
        asked, remarks = turn.question, []
        text = self._said(asked)
        if turn.turn and turn.turn.private and not asked.private:
            text = asked.gist  # Posting a preview shows no more of its question than this.
        if text and not asked.quoted:
            platform = self._platform(asked.asker.platform)
            name = asked.asker.name
            if isinstance(platform, KnowsPeople):
                name = (await platform.identify(answer.address, asked.asker)).name
            remarks.append(Remark(asked.message, name or "Someone", text, turn.asked_at))
        if turn.ended_at and (text := _shown(turn)):
            remarks.append(Remark(turn.last_page or "", f"{asked.app} (bot)", text, turn.ended_at))
        return remarks

    async def _unrecorded(
        self, answer: Answer, thread: Thread, told: Sequence[Answer], notes: list[str]
    ) -> list[Remark]:
        """What only the platform knows: the thread's messages that are no stored turn."""
        question = answer.question
        here = (t.turn for t in told if t.turn and t.question.place.root == question.place.root)
        since = max([thread.fresh_at, *(turn.heard for turn in here)])
        history = await self._read(answer, since)
        remarks = list(history.remarks)
        if question.message in (messages := [remark.message for remark in remarks]):
            del remarks[messages.index(question.message) :]
        if answer.turn:
            answer.turn.heard = max([since, *(remark.at for remark in remarks)])
        recorded = {*_messages(thread.turns), *answer.pages}
        remarks = [r for r in remarks if r.at > since and r.message not in recorded]
        notes += filter(None, [history.gap])
        if hidden := sum(remark.hidden for remark in remarks):
            notes.append(
                say_n(
                    "The bot may not read {n} message here, so the app went without.",
                    "The bot may not read {n} messages here, so the app went without.",
                    hidden,
                )
            )
        return [remark for remark in remarks if remark.text or remark.files]

    async def _read(self, answer: Answer, since: float) -> History:
        question = answer.question
        platform = self._platform(question.asker.platform)
        if question.unasked or not (question.place.parent and isinstance(platform, ReadsThreads)):
            return History()
        try:
            async with asyncio.timeout(READ_SECONDS):
                return await platform.read_thread(answer.address, question.place, since)
        except (PlatformError, TimeoutError) as error:
            log.warning("The thread was not read: %s", str(error) or "it took too long.")
            return History(gap=UNREAD)

    def _between(
        self, own: Sequence[Answer], remarks: list[Remark]
    ) -> tuple[list[OwnTurn], list[Remark]]:
        """Each answered turn with the remarks that led up to it, and those that came after."""
        turns = []
        for turn in own:
            if (asked := self._said(turn.question)) and (text := _shown(turn)):
                turns.append(OwnTurn([r for r in remarks if r.at <= turn.asked_at], asked, text))
                remarks = [r for r in remarks if r.at > turn.asked_at]
        return turns, remarks

    def _said(self, question: Question) -> str:
        app = self._catalog.find(question.app)
        text = app.said_in(question) if app else question.text
        files = (f"[file: {file.name}]" for file in question.attachments if not file.slot)
        return "\n".join(filter(None, (text or "[the thread]" * question.on_thread, *files)))


def _goes_first(other: Answer, answer: Answer) -> bool:
    if other.ended:
        return not other.pause and time.time() < other.ended_at + WINDING_DOWN
    # A later turn can be under way already when one that was paused goes on.
    return bool(other.turn and other.turn.claimed) or other.asked_at < answer.asked_at


def _shown(turn: Answer) -> str:
    text = "" if turn.outcome.unseen else hide_reasoning(turn.text, finished=True)[0].strip()
    return without_silence(text, turn.desk.silence, finished=True) if turn.desk else text


def _messages(turns: Sequence[Answer]) -> Iterator[str]:
    for turn in turns:
        yield from turn.pages
        if not turn.question.quoted:
            yield turn.question.message


def _with_replied(
    remarks: list[Remark], question: Question, own: Sequence[Answer], notes: list[str]
) -> list[Remark]:
    """The message that a question replies to belongs to its context, however old it is."""
    replied = question.replied
    if not replied or replied.message in {*_messages(own), *(r.message for r in remarks)}:
        return remarks
    if replied.hidden and not question.place.parent:
        notes.append(say("The bot may not read the message that this replies to."))
    if not (replied.text or replied.files):
        return remarks
    return sorted([*remarks, replied], key=lambda remark: remark.at)
