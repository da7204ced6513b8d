"""What an app is told of a thread: its stored turns and its other messages, as they stand now."""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bot.answering.context import Context, OwnTurn
from bot.apps import App, Catalog
from bot.errors import PlatformError
from bot.files.kinds import pictures_in
from bot.language.phrases import say, say_n
from bot.markdown.reasoning import hide_reasoning
from bot.ports.chat import KnowsMembers, KnowsPeople, Platform, ReadsMessages, ReadsThreads
from bot.ports.store import AnswerStore
from bot.records.answer import Answer
from bot.records.question import Attachment, Person, Question, Remark
from bot.records.thread import History, Thread
from bot.rules import audience
from bot.rules.silence import without_silence

log = logging.getLogger(__name__)

APART = 1.0  # Dify orders a conversation by whole seconds.
READ_SECONDS = 4.0
MOST_LOOK_UPS = 20  # Of single messages, and of their authors' roles.
UNREAD = say("The bot could not read this thread, so the app got only what the bot had on record.")
_LEFT_OUT = say("Some messages here are not for this app, so it did not get them.")
_FAILURES = PlatformError, TimeoutError

# A remark, and the IDs of the people whose words it holds or answers.
Sourced = tuple[Remark, set[str]]


@dataclass(frozen=True)
class ThreadReader:
    """Gathers the context of one answer."""

    answer: Answer
    app: App
    catalog: Catalog
    store: AnswerStore
    platform: Platform

    async def context(self) -> Context:
        answer, question, app = self.answer, self.answer.question, self.app
        settings = self.catalog.policy.conversations
        # Then the thread is the input, and the asker's own turns are a part of it like any other.
        whole = question.origin.reads_the_thread or app.wants_thread
        if not (answer.turn or whole):
            return Context()
        stored = await self.store.thread(question.thread, question.asker.id)
        recent = stored.before(question, answer.asked_at, settings.idle_seconds).turns
        turns = audience.visible_turns(recent, question)
        own = audience.own_turns(turns, question) if answer.turn else []
        own = [turn for turn in own if audience.may_go_on_from(turn)]
        turns = [*await self._turn_above(stored), *turns]
        context = Context(settings.context_characters)
        known = [turn for turn in own if turn.turn and turn.turn.conversation]
        if known and (last := known[-1].turn):
            context.conversation = last.conversation
            await asyncio.sleep(min(APART, max(0, last.began + APART - time.time())))
        told = [] if whole else known
        remembered = not whole and (app.profile.remembers or app.profile.takes_history)
        others = [
            turn
            for turn in turns
            if audience.may_tell_turn(turn, question)
            and (turn not in own or (turn.length and not remembered))
        ]
        here = (t.turn for t in told if t.turn and t.question.place.root == question.place.root)
        since = max([stored.fresh_at, *(turn.heard for turn in here)])
        history = await self._read_thread(since, context)
        recorded = await self._recorded(others, told[-1].asked_at if told else 0.0, history)
        unrecorded = self._unrecorded(history, since, turns, context)
        covered = {r.message for r in (*unrecorded, *(remark for remark, _ in recorded))}
        unrecorded += await self._replied(
            {*covered, *_messages(own if remembered else [])}, context
        )
        context.remarks = await self._tellable(recorded, unrecorded, stored, context)
        if remembered and app.profile.takes_history:
            self._retell(own, context)
        return context

    async def replied_pictures(self, context: Context) -> Sequence[Attachment]:
        """Those in the message that the question replies to, if this app may be shown them."""
        question, slots = self.answer.question, self.app.profile.slots
        replied = question.replied
        pictures = pictures_in(replied.files) if replied else ()
        if not (replied and pictures and any("image" in slot.kinds for slot in slots)):
            return ()
        if question.origin.needs_heading:  # A form or Try again may come long after the reply.
            now = (await self._look_up([replied.message], None)).get(replied.message, replied)
            if not now:
                return ()
        if await self._may_show(replied):
            return [replace(picture, author_id=replied.author_id) for picture in pictures]
        context.note(_LEFT_OUT)
        return ()

    async def _may_show(self, remark: Remark) -> bool:
        question = self.answer.question
        if not remark.author_id and (answer := await self.store.load_at(remark.message)):
            allowed, authors = audience.may_tell_turn(answer, question), answer.question.authors
        else:
            turns = (await self.store.thread(question.thread, question.asker.id)).turns
            with_this_app = _messages(t for t in turns if t.question.app == question.app)
            allowed = (
                audience.may_tell_message(remark, question.place)
                or remark.message in with_this_app
                or list(self.catalog) == [self.app]  # Then it was not said to another app.
            )
            authors = {remark.author_id}
        return allowed and bool(await self._without_denied([(remark, authors)]))

    async def _turn_above(self, stored: Thread) -> list[Answer]:
        question = self.answer.question
        if not (question.place.direct and question.place.parent):
            return []
        above = await self.store.load_at(question.place.root)
        counts = (
            above and audience.branches_off(question, above) and above.asked_at > stored.fresh_at
        )
        return audience.visible_turns([above], question) if above and counts else []

    async def _tellable(
        self, recorded: list[Sourced], unrecorded: list[Remark], stored: Thread, context: Context
    ) -> list[Remark]:
        """What the audience rule lets this app hear, in order, under names that it may know."""
        question, label = self.answer.question, self.catalog.pseudonyms.label
        with_this_app = set(_messages(t for t in stored.turns if t.question.app == question.app))
        allowed = [
            (remark, {remark.author_id})
            for remark in unrecorded
            if remark.message in with_this_app or audience.may_tell_message(remark, question.place)
        ]
        remarks = await self._without_denied(recorded + allowed)
        if len(remarks) < len(recorded) + len(unrecorded):
            context.notes.append(_LEFT_OUT)
        named = (
            replace(r, author=(r.author_id and label(r.author_id)) or r.author) for r in remarks
        )
        return sorted(named, key=lambda remark: remark.at)

    async def _read_thread(self, since: float, context: Context) -> History | None:
        question, platform = self.answer.question, self.platform
        if question.watched or not (question.place.parent and isinstance(platform, ReadsThreads)):
            return None
        try:
            async with asyncio.timeout(READ_SECONDS):
                history = await platform.read_thread(self.answer.address, question.place, since)
        except _FAILURES as error:
            log.warning("The thread was not read: %s", str(error) or "it took too long.")
            history = History(gap=UNREAD)
        context.notes += filter(None, [history.gap])
        return history

    async def _recorded(
        self, turns: Sequence[Answer], since: float, history: History | None
    ) -> list[Sourced]:
        """The turns' questions and answers, as they now stand in the chat."""
        found = [
            (remark, turn)
            for turn in turns
            for remark in await self._remarks_of(turn)
            if since < remark.at <= self.answer.asked_at
        ]
        # Private turns and DMs are the asker's own, with this app, so they need no look-up.
        shared = (
            r.message for r, t in found if not (t.question.private or t.question.place.direct)
        )
        parts = (part for _, turn in found for part in turn.question.parts)
        messages = dict.fromkeys(filter(None, (*parts, *shared)))
        standing = await self._look_up(list(messages), history)
        kept = []
        for remark, turn in found:
            if turn.question.parts and remark.message == turn.question.message:
                kept.append((_as_it_stands(remark, turn.question, standing), turn.question.authors))
            elif current := standing.get(remark.message, remark):
                edited = current.edited_at and current.author_id
                kept.append(
                    (
                        replace(remark, text=current.text) if edited else remark,
                        turn.question.authors,
                    )
                )
        return [(remark, authors) for remark, authors in kept if remark.text]

    async def _look_up(
        self, messages: Sequence[str], history: History | None
    ) -> dict[str, Remark | None]:
        """Each message as it stands, or None if it is deleted. One in doubt has no entry."""
        found: dict[str, Remark | None] = {r.message: r for r in history.remarks} if history else {}
        missing = [message for message in messages if message not in found]
        if history and not history.gap:
            # A message that the whole thread lacks counts as deleted, unless its look-up finds it.
            found |= dict.fromkeys(missing)

        async def read(platform: ReadsMessages, message: str) -> None:
            with suppress(*_FAILURES):
                async with asyncio.timeout(READ_SECONDS):
                    found[message] = await platform.read_message(self.answer.address, message)

        unreadable = history and history.gap and not history.remarks
        if isinstance(self.platform, ReadsMessages) and not unreadable:
            await asyncio.gather(*(read(self.platform, m) for m in missing[-MOST_LOOK_UPS:]))
        return {message: found[message] for message in messages if message in found}

    async def _remarks_of(self, turn: Answer) -> list[Remark]:
        asked, remarks = turn.question, []
        if (text := self._said(audience.as_shown(asked))) and not asked.origin.quotes_a_message:
            asker = asked.asker
            if isinstance(self.platform, KnowsPeople) and not self.catalog.pseudonyms.key:
                asker = await self.platform.identify(self.answer.address, asker)
            # A command has no message of its own. The heading of its answer shows it.
            message = asked.message or next(iter(turn.pages), "")
            remarks.append(
                Remark(message, asker.name or "Someone", text, turn.asked_at, author_id=asker.id)
            )
        if turn.ended_at and (text := _shown(turn)):
            remarks.append(Remark(turn.last_page or "", f"{asked.app} (bot)", text, turn.ended_at))
        return remarks

    def _unrecorded(
        self, history: History | None, since: float, turns: Sequence[Answer], context: Context
    ) -> list[Remark]:
        """What only the platform knows: the thread's messages that are no stored turn."""
        answer, remarks = self.answer, list(history.remarks if history else ())
        if answer.question.message in (messages := [remark.message for remark in remarks]):
            del remarks[messages.index(answer.question.message) :]
        if answer.turn:
            answer.turn.heard = max([since, *(remark.at for remark in remarks)])
        recorded = {*_messages(turns), *answer.pages, *answer.question.parts}
        remarks = [r for r in remarks if r.at > since and r.message not in recorded]
        if hidden := sum(remark.hidden for remark in remarks):
            context.notes.append(
                say_n(
                    "The bot may not read {n} message here, so the app went without.",
                    "The bot may not read {n} messages here, so the app went without.",
                    hidden,
                )
            )
        return [remark for remark in remarks if remark.text or remark.files]

    async def _replied(self, covered: set[str], context: Context) -> list[Remark]:
        """The message that a question replies to belongs to its context, however old it is."""
        question = self.answer.question
        if not (replied := question.replied) or replied.message in covered:
            return []
        if question.origin.needs_heading:  # A form or Try again may come long after the reply.
            replied = (await self._look_up([replied.message], None)).get(replied.message, replied)
        if replied and replied.hidden and not question.place.parent:
            context.notes.append(say("The bot may not read the message that this replies to."))
        return [replied] if replied and (replied.text or replied.files) else []

    async def _without_denied(self, remarks: Sequence[Sourced]) -> list[Remark]:
        asker, platform, rules = (
            self.answer.question.asker,
            self.platform,
            self.catalog.rules(self.app),
        )
        ids = dict.fromkeys(
            id for _, authors in reversed(remarks) for id in authors - {"", asker.id}
        )
        people = {id: Person(asker.platform, asker.workspace, id) for id in ids}
        if isinstance(platform, KnowsMembers) and any(rule.deny_roles for rule in rules):

            async def learn_roles(person: Person) -> None:
                with suppress(*_FAILURES):
                    async with asyncio.timeout(READ_SECONDS):
                        people[person.id] = await platform.member(person) or person

            newest = list(people.values())[:MOST_LOOK_UPS]
            people |= {id: replace(person, roles=None) for id, person in people.items()}
            await asyncio.gather(*map(learn_roles, newest))
        denied = {id for id, it in people.items() if not audience.may_tell_words_of(it, rules)}
        return [remark for remark, authors in remarks if denied.isdisjoint(authors)]

    def _retell(self, own: Sequence[Answer], context: Context) -> None:
        """Move the remarks that led up to each answered turn into that turn."""
        for turn in own:
            if (asked := self._said(turn.question)) and (text := _shown(turn)):
                before = [remark for remark in context.remarks if remark.at <= turn.asked_at]
                context.turns = [*context.turns, OwnTurn(before, asked, text)]
                context.remarks = context.remarks[len(before) :]

    def _said(self, question: Question) -> str:
        app = self.catalog.find(question.app)
        text = app.said_in(question) if app else question.text
        files = (f"[file: {file.name}]" for file in question.attachments if not file.slot)
        return "\n".join(
            filter(None, (text or "[the thread]" * question.origin.reads_the_thread, *files))
        )


def _as_it_stands(remark: Remark, asked: Question, standing: Mapping[str, Remark | None]) -> Remark:
    """A question that came in several messages, of which some may since have changed."""
    known = [standing[message] for message in asked.messages if message in standing]
    if all(part and not part.edited_at for part in known):
        return remark
    return replace(remark, text="\n".join(part.text for part in known if part))


def _shown(turn: Answer) -> str:
    text = "" if turn.outcome.unseen else hide_reasoning(turn.text, finished=True)[0].strip()
    return without_silence(text, turn.desk.silence, finished=True) if turn.desk else text


def _messages(turns: Iterable[Answer]) -> Iterator[str]:
    for turn in turns:
        yield from turn.pages
        if not turn.question.origin.quotes_a_message:
            yield from turn.question.messages
