"""Where questions come in: each becomes an answer, a form, or a private refusal."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from dataclasses import replace
from functools import partial

from bot.answering import preparation
from bot.answering.runner import Runner
from bot.apps import App, Catalog
from bot.asking.busy import BusyRefusals, refusing_once
from bot.asking.following import Following
from bot.asking.gate import Gate
from bot.asking.help import HELP, NEW, help_text
from bot.asking.inline import split_inputs
from bot.asking.notes import Notes
from bot.errors import (
    UNEXPECTED,
    BackendError,
    MissingInputs,
    Overloaded,
    Refusal,
    RelayError,
    StoreError,
)
from bot.language.phrases import say, sentences
from bot.language.text import listing
from bot.ports.chat import Dialog, Surface
from bot.ports.store import AnswerStore, Peers
from bot.records.answer import Answer, new_id
from bot.records.button import Action, Button
from bot.records.pending_form import PendingForm
from bot.records.question import Content, Origin, Person, Question
from bot.rules.access import lists_bot
from bot.rules.small_talk import is_small_talk

log = logging.getLogger(__name__)

_NO_STORE = say(
    "The bot cannot use its database, so nothing was done. Try again in a minute, "
    "and tell its operator if this goes on."
)
_FIRST_WORD = re.compile(r"\s*(\S+)\s*")


class Intake:
    def __init__(
        self, catalog: Catalog, *, store: AnswerStore, runner: Runner, peers: Peers | None = None
    ) -> None:
        self._catalog, self._store, self._runner = catalog, store, runner
        self.gate = Gate(catalog, runner.platform)
        self._following = Following(catalog, store)
        self.notes = Notes(store)
        self.busy = BusyRefusals(store, self.notes, peers)
        # By ID: the forms that have been offered, and are not stored yet.
        self._keeping: dict[str, asyncio.Task[bool]] = {}

    async def ask(self, question: Question, dialog: Dialog) -> None:
        """Take a question whose app, values and text are already apart."""
        await refusing_once(partial(self._ask, question, dialog))

    async def _ask(self, question: Question, dialog: Dialog) -> None:
        async with self._reporting(question, dialog):
            alone = not (question.attachments or question.origin.quotes_a_message)
            question, app = await self._in_its_conversation(question)
            said = question.text or " ".join(map(str, question.values.values()))
            if alone and app.converses and self._catalog.languages.means(said, NEW):
                return await self._start_afresh(question, dialog)
            try:
                self.check(question)
            except MissingInputs as missing:
                await self._offer_form(PendingForm(new_id(), question, app), dialog, str(missing))
                return
            try:
                await self._run(question, app, dialog.surface(question))
            except Refusal as not_now:
                if not question.origin.needs_heading:
                    raise
                # A command leaves no message, so a form keeps what they typed for later.
                await self._refuse_and_keep(PendingForm(new_id(), question, app), dialog, not_now)

    async def start(self, question: Question, dialog: Dialog) -> None:
        """Like `ask`, but it offers no form and explains nothing: what is wrong is raised."""
        question, app = await self._in_its_conversation(question)
        self.check(question)
        await self._run(question, app, dialog.surface(question))

    async def start_at(self, question: Question, address: str) -> Answer:
        """`start`, for a question whose event is long over. Its surface is at `address`."""
        question, app = await self._in_its_conversation(question)
        self.check(question)
        surface = self._runner.platform(question.asker.platform).reopen(question, address)
        return await self._run(question, app, surface)

    async def ask_typed(self, question: Question, dialog: Dialog) -> None:
        """Take a line in the form `[app] [name=value ...] text`, or "help"."""
        await refusing_once(partial(self._ask_typed, question, dialog))

    async def _ask_typed(self, question: Question, dialog: Dialog) -> None:
        asker = question.asker
        if asker.bot and not any(lists_bot(self._catalog.rules(a), asker) for a in self._catalog):
            return None
        alone = not (question.attachments or question.enclosed)
        if alone and self._catalog.languages.means(question.text, HELP):
            return await self.help(question, dialog)
        async with self._reporting(question, dialog):
            if not question.origin.needs_heading:  # Its message keeps it, so nothing need be read.
                self._runner.load.refuse_if_overloaded()
            located = await self._following.located(question)
            question = located if question.app else self._with_app(located)
            app = self._catalog.choose(question.app, question.place)
            if question.text:
                values, text = split_inputs(question.text, self.gate.admit(question).profile.form)
                question = replace(question, values=values, text=text)
            text = Content(question.text, question.enclosed).text
            question = replace(question, text=text, enclosed="")
            main = app.known and app.known.form.main({})
            if question.text or question.attachments or (main and main.name in question.values):
                return await self.ask(question, dialog)
            await self._ask_without_text(question, app, dialog)

    async def overhear(self, question: Question, dialog: Dialog, *, to_others: bool) -> None:
        """Take a person's message in a thread that does not mention the bot, if it follows up."""
        question = await self._following.located(question)
        goes_on = await self._following.goes_on(question, to_others=to_others)
        said = Content(question.text, question.enclosed).text
        if goes_on and (question.attachments or not is_small_talk(said, may_be_a_reply=True)):
            await self.ask_typed(question, dialog)

    async def offer_follow_up(self, question: Question, dialog: Dialog) -> None:
        """Take a reply to an answer, whose text the platform keeps from the bot."""
        question = await self._following.located(question)
        app = self._catalog.choose(question.app, question.place)
        welcome = app in self.gate.open_to(question.asker, question.place)
        once = f"unheard:{question.place.root}:{question.asker.id}"
        offers = question.follow_up and app.converses and welcome
        if offers and await self.notes.claim(once, question.asker.key):
            async with self._reporting(question, dialog):
                question, app = await self._in_its_conversation(question)
                why = say(
                    "I cannot see what a reply to that message says. Mention me, or use the form."
                )
                await self._offer_form(PendingForm(new_id(), question, app), dialog, why)

    async def compose(
        self, question: Question, dialog: Dialog, why: str = preparation.WHAT
    ) -> None:
        """Open a form for the question, with a choice of apps unless it names one."""
        async with self._reporting(question, dialog):
            if question.app and question.follow_up:
                question, _ = await self._in_its_conversation(question)
            await self._offer_form(self._pending_form(new_id(), question), dialog, why)

    async def help(self, question: Question, dialog: Dialog) -> None:
        async with self._reporting(question, dialog):
            apps = self.gate.open_to(question.asker, question.place)
            if question.app or not apps:
                apps = [self.gate.admit(question)]
            text = help_text(apps, self._catalog.choose("", question.place))
            await self.notes.send_once(question.event, question.asker.key, dialog, text)

    async def resume(self, id: str, person: Person, app: str = "") -> PendingForm:
        """The pending form with this ID, for the app that is now picked."""
        if keeping := self._keeping.get(id):
            await asyncio.wait([keeping])
        question = await self._store.load_draft(id)
        if not question or question.asker.id != person.id:
            raise Refusal(
                say("This form has expired, or is someone else's. Ask again for a new one.")
            )
        asker = await self.gate.as_member(person, question.asker)
        return self._pending_form(id, replace(question, asker=asker), app)

    def check(self, question: Question) -> None:
        """Raises `InvalidInputs` by name, for a form that shows errors beside its fields."""
        preparation.check(self.gate.admit(question), question, self._catalog.policy.limits)

    @asynccontextmanager
    async def reporting_refusals(
        self,
        event: str,
        dialog: Dialog,
        person: Person | None = None,
        asked: Question | None = None,
    ) -> AsyncIterator[None]:
        """Tell the person why what they did inside came to nothing, once for each event."""
        who = person.key if person else ""
        try:
            try:
                yield
            except Overloaded as error:
                await self.busy.tell(event, dialog, str(error), who, asked)
            except (Refusal, BackendError) as error:
                if isinstance(error, BackendError):
                    log.warning("%s (%s)", error, error.detail)
                await self.notes.send_once(event, who, dialog, str(error))
            except Exception as error:
                if not isinstance(error, RelayError):
                    with suppress(RelayError):
                        await self.notes.send_once(event, who, dialog, UNEXPECTED)
                raise
        except StoreError as error:
            log.error("%s", error)
            await self.notes.send(who, dialog, _NO_STORE)

    def _reporting(self, question: Question, dialog: Dialog) -> AbstractAsyncContextManager[None]:
        asked = None if question.origin.needs_heading else question
        return self.reporting_refusals(question.event, dialog, question.asker, asked)

    async def _run(self, question: Question, app: App, surface: Surface) -> Answer:
        answer = Answer(question, self._catalog.pseudonyms.user(question.asker))
        is_new = await self._runner.start(answer, app, surface)
        if not is_new and await self.busy.take_back_if_untold(question.event):
            return await self._run(question, app, surface)
        return answer

    async def _in_its_conversation(self, question: Question) -> tuple[Question, App]:
        question = await self._following.located(question)
        app = self.gate.admit(question)
        return await self._following.with_inputs(replace(question, app=app.name), app), app

    async def _start_afresh(self, question: Question, dialog: Dialog) -> None:
        if await self.notes.claim(question.event, question.asker.key):
            await self._following.start_afresh(question)
            done = say("Done. Your next question in that thread or DM starts a new conversation.")
            await self.notes.send(question.asker.key, dialog, done)

    async def _ask_without_text(self, question: Question, app: App, dialog: Dialog) -> None:
        """A bare mention means the message that it replies to, or else its thread."""
        replied, profile = question.replied, app.known
        welcome = app in self.gate.open_to(question.asker, question.place)
        mentioned = welcome and question.origin is Origin.MESSAGE
        if profile and mentioned:
            takes_text = profile.takes_query or profile.form.main({}) or app.wants_thread
            if replied and (replied.text or replied.files) and (takes_text or replied.files):
                about = question.about(replied, Origin.REPLY)
                text = about.text if takes_text else ""
                return await self.ask(replace(about, text=text, replied=None), dialog)
            if replied and replied.hidden and takes_text:
                why = say("I may not read that message. Use Ask about this on it, or the form.")
                return await self.compose(question, dialog, why)
            if question.place.parent and (takes_text or profile.slots):
                return await self.ask(replace(question, origin=Origin.THREAD), dialog)
        if question.values or (profile and mentioned and not profile.needs_input):
            return await self.ask(question, dialog)
        unread = question.unread and say("I cannot read {things}.", things=listing(question.unread))
        await self.compose(
            replace(question, unread=()), dialog, sentences(unread, preparation.WHAT)
        )

    def _with_app(self, question: Question) -> Question:
        word = _FIRST_WORD.match(question.text)
        if not word or not (app := self._catalog.find(word[1])):
            return question
        # "ask" is the name that the only app has by default, and also starts many a sentence.
        if app.name == "ask" and app is self._catalog.choose(question.app, question.place):
            return question
        return replace(question, app=app.name, text=question.text[word.end() :])

    def _pending_form(self, id: str, question: Question, picked: str = "") -> PendingForm:
        ready = [app for app in self.gate.open_to(question.asker, question.place) if app.known]
        choices = [] if question.app else ready
        app = self._catalog.choose(question.app or picked, question.place)
        if choices and app not in choices and not picked:
            app = choices[0]
        self.gate.check(app, question.asker, question.place)
        _ = app.profile  # Refuses an app that has no form to show yet.
        return PendingForm(id, question, app, choices if len(choices) > 1 else ())

    async def _offer_form(self, form: PendingForm, dialog: Dialog, why: str) -> None:
        if await self._keep(form) and not await dialog.show_form(form):
            await self._point_to(form, dialog, why)

    async def _refuse_and_keep(self, form: PendingForm, dialog: Dialog, why: Refusal) -> None:
        if isinstance(why, Overloaded) and self._runner.load.overloaded:
            # The store is slow, and a command must not be acknowledged with nothing said.
            self._keeping[form.id] = keeping = asyncio.create_task(self._keep(form))
            keeping.add_done_callback(lambda _: self._keeping.pop(form.id))
            await asyncio.gather(self._point_to(form, dialog, str(why)), keeping)
        elif await self._keep(form):
            await self._point_to(form, dialog, str(why))

    async def _keep(self, form: PendingForm) -> bool:
        """Returns whether its event is new."""
        with self._runner.load.timing():  # Under overload, most writes are for such refusals.
            await self._store.keep_draft(form.id, form.question)
        return await self.notes.claim(form.question.event, form.question.asker.key)

    async def _point_to(self, form: PendingForm, dialog: Dialog, why: str) -> None:
        await self.notes.send(form.question.asker.key, dialog, why, Button(Action.FORM, form.id))
