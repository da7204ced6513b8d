"""The real core, put together and driven as a released program would, on a platform of its own."""

import asyncio
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import pytest
from bot.answer import Answer, State, Turn
from bot.asking.approvals import Approval
from bot.asking.correcting import Correcting
from bot.asking.helping import Helping
from bot.backend import Choice, Delta, Finished, Pause, Profile, Started
from bot.budget import Budget, Rate
from bot.chat import Action, Button, Confides, Dialog, Hangs, Rates, Reviews
from bot.controls import Controls
from bot.desk import Outcome
from bot.forms import Field
from bot.intake import Intake
from bot.line import Line
from bot.policy import Limits, Policy
from bot.questions import Content, Person, Place, Question, pseudonym
from bot.runner import Runner
from bot.showing.turns import Turns
from bot.store import Correction

from adapters.slack.streams import StreamingSurface
from askrelay.sandbox.server import until
from bot.answering.conversations import Conversations
from bot.answering.presenting import Presenting
from bot.apps import App, Catalog
from bot.asking.busy import BusyRefusals
from bot.errors import Refusal
from bot.markdown.dialect import Dialect
from bot.ports.chat import ChecksQuestion
from bot.records.backend import Rating
from bot.records.rating import Mark
from bot.relay import Relay
from bot.showing.messages import Messages
from bot.showing.stream import Stream
from bot.tasks import Tasks
from storage.answers import Answers
from storage.corrections import Corrections
from storage.database import Database
from storage.peers import Alone
from storage.votes import Votes

ADA, HANA, DENIED = (Person("own", "W", id, id) for id in ("U1", "U2", "U3"))
HERE, KEY = Place("C1"), b"key"
POLICY = Policy(
    access={"helpers": ["U2", "U3"], "deny_users": ["U3"]},
    reactions={"hints": False},
    watch={"C1": {"app": "echo", "review_channel": "C2"}},
    triggers=[{"emoji": "eyes", "app": "echo"}],
)


class Echo:
    async def describe(self):
        return Profile(takes_query=True, remembers=True)

    async def generate(self, request):
        yield Started("task", "message", "conversation")
        yield Delta(f"You said {request.query}")
        yield Finished()


@dataclass(frozen=True)
class OwnSurface:
    chat: "OwnChat"
    address: str
    dialect = Dialect(2000, 3000)
    rates = Rates(*(Rate(key, 1000, 1) for key in "abcd"))

    async def post(self, frame, after):
        await self.edit(message := f"{self.address}/{frame.key}", frame)
        return message

    async def edit(self, message, frame):
        self.chat.messages[message] = frame.body

    async def find(self, key, after):
        return None

    async def promise(self, stop):
        pass

    def link(self, message):
        return ""

    async def confide(self, text):
        self.chat.told.append(text)

    async def adrift(self):
        return self.chat.deleted


@dataclass
class OwnChat:
    """Both the platform and the dialog."""

    messages: dict = field(default_factory=dict)
    told: list = field(default_factory=list)
    forms: list = field(default_factory=list)
    deleted: bool = False

    async def download(self, address, attachment, limit):
        return b""

    def reopen(self, question, address):
        return OwnSurface(self, address)

    def apart(self, question, address, channel):
        return OwnSurface(self, channel)

    async def tell(self, text, *buttons):
        self.told.append(text)

    async def ask_for(self, button, title, fields):
        self.forms.append([each.default for each in fields])
        return True

    def beneath(self, place):
        return Place("C3")

    def surface(self, question):
        return OwnSurface(self, question.place.channel)

    def shown_in(self, channel):
        return [text for id, text in self.messages.items() if id.startswith(channel)]


class OwnStore:
    """Has only the methods that `AnswerStore` had when corrections were first released."""

    def __init__(self, store):
        self._store = store

    def __getattr__(self, name):
        if name in ("admit_correction", "set_aside", "under_way_in", "claimed_since"):
            raise AttributeError(name)
        return getattr(self._store, name)

    async def claim(self, key):
        return await self._store.claim(key)

    async def release(self, key):
        await self._store.release(key)


with_own_store = pytest.mark.parametrize("own", [OwnStore], indirect=True)


@pytest.fixture
async def own(tmp_path, request):
    async with Database.open(str(tmp_path / "askrelay.db")) as database:
        app, peers, chat = App("echo", Echo()), Alone(), OwnChat()
        await app.refresh()
        store, outbox = Answers(database, peers.id, POLICY.limits), Corrections(database, peers)
        catalog, votes = Catalog([app], POLICY), Votes(database, peers)
        given = request.param(store) if getattr(request, "param", None) else store
        relay = Relay(catalog, POLICY, given, votes, peers, Budget(), KEY, outbox)
        relay.runner.platforms["own"] = chat

        async def settled(work, id=""):
            """The answer, once all that the work has started is shown and stored."""
            await work
            id = id or next(iter(await store.unfinished()))
            await until(lambda: not relay.runner.is_live(id))
            return await store.load(id)

        def draft():
            question = Question("e", ADA, HERE, text="boiler", message="C1/question")
            return settled(relay.unasked.watch(question, chat))

        yield SimpleNamespace(**locals())
        await relay.runner.abort()


async def test_a_draft_is_reviewed_posted_and_solved(own):
    draft, helping = await own.draft(), Helping(own.catalog, own.relay.runner)
    assert (draft.outcome, draft.user) == (Outcome.DRAFT, pseudonym(ADA.key, KEY))
    assert own.chat.shown_in("C2") and not own.chat.shown_in("C1")
    for person in (ADA, DENIED):
        with pytest.raises(Refusal):
            helping.check(own.app, person)
        with pytest.raises(Refusal):
            await helping.review(Action.APPROVE, draft, own.app, person)
    await helping.offer_edit(Button(Action.EDIT, draft.id), draft, own.app, HANA, own.chat)
    assert own.chat.forms == [["You said boiler"]]
    posted = await own.settled(
        helping.post_edited(draft, own.app, HANA, {"part0x": "Hi"}), draft.id
    )
    assert own.chat.shown_in("C1") == ["Hi"]
    solved = await own.settled(helping.settle(Action.SOLVE, posted, own.app, ADA), draft.id)
    assert solved.outcome is Outcome.SOLVED


async def test_a_draft_is_not_posted_under_a_deleted_question(own):
    draft, own.chat.deleted = await own.draft(), True
    posting = Helping(own.catalog, own.relay.runner).review(Action.APPROVE, draft, own.app, HANA)
    assert "the question is deleted" in (await own.settled(posting, draft.id)).notes[0]
    assert not own.chat.shown_in("C1")


@pytest.mark.parametrize("own", [None, OwnStore], indirect=True)
async def test_an_answer_is_corrected(own):
    relay, chat, wrong = own.relay, own.chat, await own.draft()
    correcting, given = relay.controls.correcting, {"question": "Why?", "part0x": "Because"}
    assert isinstance(correcting, Correcting)
    reply = Question("reply", HANA, Place("C1", root="C1/question"))
    assert (await correcting.answer_above(reply, wrong.asked_at + 1)).id == wrong.id
    await correcting.offer(wrong, own.app, HANA, chat, "Because")
    assert chat.forms == [["boiler", "Because"]]
    with pytest.raises(Refusal, match="not available to you"):
        await correcting.take(wrong, own.app, replace(reply, asker=DENIED), given, chat)
    await own.settled(correcting.take(wrong, own.app, reply, given, chat), wrong.id)
    await until(lambda: chat.shown_in("C1") == ["Because"])

    controls = Controls(own.catalog, own.store, relay.intake, relay.runner, relay.votes, correcting)
    await controls.decide(Button(Action.CORRECT, wrong.id), given, "again", HANA, chat)
    await until(lambda: chat.shown_in("C3") == ["Because"])
    await controls.comment(wrong.id, "Wrong", "comment", ADA, chat)
    assert "Your comment is saved" in chat.told[-1]

    await own.outbox.settle(lesson=await own.outbox.take_due(), annotation="a1", retry_in=None)
    assert await own.outbox.of(wrong.id) == Correction(
        wrong.id, "echo", "U2", "U2", "Why?", "Because", "a1"
    )


async def test_a_trigger_is_pulled_and_its_answer_is_context(own):
    async def read():
        return Content("boiler")

    unasked, reaction = own.relay.unasked, Question("e", ADA, HERE, message="C1/m")
    assert unasked.watches("C1") and not unasked.watches("C2")
    [trigger] = unasked.triggers("eyes")
    first = await own.settled(unasked.pull(trigger, reaction, read, own.chat))
    assert first.question.quoted and first.question.echo
    later = Answer(
        Question("f", HANA, HERE, "echo", thread=first.question.thread), "", turn=Turn(False)
    )
    context = await Conversations(own.catalog, own.store, lambda _: own.chat).context(
        later, own.app
    )
    assert [remark.text for remark in context.remarks] == ["You said boiler"]


async def test_an_answer_is_presented_and_its_rejection_confided(own):
    answer, surface = Answer(Question("e", ADA, HERE), ""), OwnSurface(own.chat, "C1")
    answer.append("Hi")
    answer.end(State.DONE)
    answer.rejection, tasks = "Too long", Tasks()
    presenting = Presenting(own.catalog, own.store, Budget(), lambda _: own.chat, tasks, None)
    assert await presenting.present(answer, surface, tasks.spawn(asyncio.sleep(0)), resumed=False)
    assert (own.chat.shown_in("C1"), own.chat.told) == (["Hi"], ["Too long"])

    turns = Turns(answer, surface, Budget())
    messages = Messages(answer, surface, own.store, turns=turns, lost=object())
    assert Stream(answer, surface, None, messages, turns=turns)._pacer is messages._pacer is turns


def test_the_parts_share_the_settings_that_they_are_given():
    catalog, tight = Catalog([app := App("echo", Echo())], POLICY), Limits(concurrent_answers=1)
    runner = Runner(catalog, Policy(limits=tight), object(), Alone(), Budget())
    intake = Intake(catalog, runner.policy, object(), runner, KEY)
    assert intake.backend_user(ADA) == pseudonym(ADA.key, KEY)
    assert (intake.policy.limits, intake.policy.access) == (tight, POLICY.access)
    tickets = [runner.line.join("A", app) for _ in range(3)]
    runner.line.keep_to(Limits(concurrent_answers=2))
    assert [ticket.called.is_set() for ticket in tickets] == [True, True, False]
    runner.policy = Policy(limits=Limits(concurrent_answers=3))
    assert tickets[2].called.is_set()
    assert Line(tight).join("A", app).called.is_set()
    with pytest.raises(TypeError, match="peers, budget"):
        Runner(catalog, POLICY, object())


async def test_the_store_keeps_to_new_limits(own):
    counted = []
    for limits in (Limits(), Limits(), Limits(questions_per_workspace_per_day=9)):
        own.store.keep_to(limits)
        answer = Answer(Question(f"e{len(counted)}", ADA, HERE), "")
        await own.store.admit(answer, lambda spent: counted.append(spent.workspace_questions))
    assert counted == [0, 0, 2]


def test_access_and_approvals_are_checked_by_the_gate():
    catalog = Catalog([app := App("echo", Echo())], POLICY)
    assert (catalog.open_to(ADA, HERE), catalog.open_to(DENIED, HERE)) == ([app], [])
    with pytest.raises(Refusal, match="not available to you"):
        catalog.check_access(app, DENIED, HERE)
    pause = Pause("token", "run", "OK?", (Field("why", "Why", "text"),), (Choice("y", "Yes"),), 0)
    answer = Answer(Question("e", ADA, HERE), "", pause=pause)
    button = Button(Action.DECIDE, answer.id, f"{pause.id}.0")
    approval, given = Approval.of(button, answer, app, ADA, catalog), {"why": "fine"}
    assert (approval.inputs(given), approval.note(given)) == (given, "U1 chose “Yes”.")
    with pytest.raises(Refusal, match="Only the person who asked"):
        Approval.of(button, answer, app, HANA, catalog)


async def test_an_override_under_an_old_name_is_used():
    class Mixin:
        __slots__ = ()

        async def adrift(self):
            return "mine"

    class Loud(Mixin, StreamingSurface):
        async def confide(self, text):
            await super().confide(text.upper())

    class Below(Dialog):
        def beneath(self, place):
            return place

    surface, chat, slotted = object.__new__(Loud), OwnChat(), Mixin()
    surface._tell = chat.tell
    await surface.send_private("hi")
    assert (chat.told, await surface.question_was_deleted()) == (["HI"], "mine")
    assert (
        isinstance(surface, Confides) and isinstance(surface, Hangs) and isinstance(chat, Reviews)
    )
    assert isinstance(slotted, ChecksQuestion) and await slotted.question_was_deleted() == "mine"
    assert not isinstance(chat, ChecksQuestion)
    assert Below().follow_up_place(HERE) is HERE


async def test_a_reaction_still_names_its_channel(own):
    draft = await own.draft()
    assert not await own.votes.writing_in("C1")
    await own.relay.votes.react("C2", Mark(ADA.id, draft.pages[0], "+1", Rating.LIKE, 1.0))
    assert [ballot.answer for ballot in await own.votes.take_due(1)] == [draft.id]


@with_own_store
async def test_a_refusal_is_told_once_and_taken_over_if_it_never_arrived(own):
    async def fail(text):
        raise ConnectionError

    busy = BusyRefusals(own.relay.triggers.store)
    with pytest.raises(ConnectionError):
        await busy.tell("event", SimpleNamespace(tell=fail), "Busy")
    for _ in range(2):
        await busy.tell("event", own.chat, "Busy")
    assert own.chat.told == ["Busy"]


@with_own_store
async def test_a_damaged_answer_is_under_way_until_it_is_set_aside(own):
    store, answer = own.relay.triggers.store, Answer(Question("e", ADA, HERE), "")
    await store.admit(answer, lambda _: None)
    assert [it.id for it in await store.under_way_in("C1")] == [answer.id]
    assert not await store.under_way_in("C2")
    await store.set_aside(answer.id, "damaged")
    assert not await store.unfinished() and await store.load(answer.id)
