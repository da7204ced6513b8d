"""Records with their released fields, and functions that only released programs call."""

import io
from dataclasses import replace

import pytest
from bot.answer import WARNING, Answer, State, Turn, warning
from bot.answering.judging import hold
from bot.backend import Delta
from bot.budget import Budget, Rate, now
from bot.chat import Action, Button
from bot.desk import Desk, Outcome
from bot.languages import Languages
from bot.layout import Layout
from bot.questions import Person, Place, Question
from bot.threads import Thread, by_one_person
from PIL import Image

from adapters.dify.events import from_frame
from adapters.slack.text import unnamed_users, whole_text
from bot import catalogues
from bot.errors import ConfigError
from bot.files.images import fit_image
from bot.markdown.dialect import Dialect
from bot.records.question import Origin, Privacy

ADA, BEN, HERE = Person("chat", "W", "U1"), Person("chat", "W", "U2"), Place("C1")
ASKED = Question("e", ADA, HERE, thread="t")


@pytest.mark.parametrize(
    ("flags", "origin"),
    [
        ([], Origin.MESSAGE),
        (["echo"], Origin.COMMAND),
        (["quoted"], Origin.REPLY),
        (["echo", "quoted"], Origin.MENU),
        (["on_thread"], Origin.THREAD),
        (["echo", "on_thread"], Origin.THREAD_FORM),
        (["unasked"], Origin.WATCHED),
    ],
)
def test_flags_are_an_origin(flags, origin):
    question = Question("e", ADA, HERE, **dict.fromkeys(flags, True))
    assert question.origin is origin
    assert [f for f in ("echo", "quoted", "on_thread", "unasked") if getattr(question, f)] == flags
    assert replace(question, **dict.fromkeys(flags, False)).origin is Origin.MESSAGE


def test_a_question_takes_its_fields_by_position():
    fields = ["e", ADA, HERE, "app", "text", {}, (), True, True, False, "m", None, "t", True, True]
    fields += ["enclosed", ("unread",), ("carried",), False, "link"]
    question = Question(*fields)
    assert [getattr(question, name) for name in Question.__match_args__] == fields
    for wrong in (lambda: Question(*fields, 1), lambda: Question(*fields, private=False)):
        with pytest.raises(TypeError):
            wrong()


def test_replacing_one_flag_leaves_the_others():
    private = replace(ASKED, quoted=True, private=True)
    assert (private.privacy, private.origin) == (Privacy.PRIVATE, Origin.REPLY)
    assert replace(private, echo=True).private
    assert replace(private, private=False) == replace(ASKED, origin=Origin.REPLY)
    posted = replace(ASKED, privacy=Privacy.POSTED)
    assert replace(posted, private=False) == posted


def test_turns_and_desks_take_their_fields_by_position_and_store_no_flag():
    turn, desk = Turn(True, "conversation", 1.0), Desk(True, False, True, "NO_ANSWER")
    assert (turn.private, turn.conversation, turn.began) == (True, "conversation", 1.0)
    assert (desk.corrects, desk.previewed, desk.silence) == (True, True, "NO_ANSWER")
    assert not (Turn(private=False).private or Desk().previewed)
    assert vars(turn).keys() == vars(Turn()).keys() and "previewed" not in vars(desk)


def test_a_private_turn_with_a_public_question_is_a_posted_one():
    for part in ({"turn": Turn(True)}, {"desk": Desk(previewed=True)}):
        assert Answer(ASKED, "", **part).question.privacy is Privacy.POSTED
    answer = Answer(replace(ASKED, private=True), "", turn=Turn(), desk=Desk())
    answer.question = replace(answer.question, private=False, echo=True)
    assert answer.question.privacy is Privacy.POSTED
    assert answer.turn.private and answer.desk.previewed


def test_a_thread_keeps_private_turns_apart():
    private = replace(ASKED, private=True)
    public, secret = (Answer(q, "", asked_at=1, turn=Turn(q.private)) for q in (ASKED, private))
    thread = Thread([public, secret])
    assert thread.before(private, 2, 60).turns == [public, secret]
    assert thread.before(replace(private, asker=BEN), 2, 60).turns == [public]
    assert (thread.conversation(ASKED), thread.conversation(private)) == ([public], [secret])
    assert by_one_person(public, private)


def test_actions_describe_themselves():
    def those(quality):
        return {action.value for action in Action if getattr(action, quality)}

    forms = {"decide", "edit", "correct"}
    assert those("has_a_form") == forms
    assert those("names_the_person") == forms | {"approve", "discard", "solve", "withdraw"}
    assert those("may_open_a_form") == forms | {"form", "comment", "follow-up", "amend"}


async def test_a_button_has_a_label_in_the_language_of_its_frame():
    stop, language_of = Button(Action.STOP, "id"), Languages().of
    translated = stop.said_in(language_of("ru")).label
    assert stop.label == "Stop" != translated
    assert stop.said_in(language_of("en")) is stop
    answer = Answer(replace(ASKED, asker=replace(ADA, locale="ru")), "")
    layout = Layout(answer, Dialect(1000, 2000), 5, speaks=False, language_of=language_of)
    for [frame] in (layout.frames(), await layout.lay_out()):
        assert [button.label for button in frame.buttons] == [translated]


def test_any_answer_can_be_held():
    answer = Answer(ASKED, "")
    answer.append("text")
    answer.end(State.DONE, warning("cut"))
    hold(answer)
    assert (answer.outcome, answer.text) == (Outcome.HELD, "")
    assert answer.notes[0].startswith(WARNING)


def test_a_bad_catalogue_is_a_config_error():
    with pytest.raises(ConfigError, match="line 1") as raised:
        catalogues.read("nonsense")
    assert isinstance(raised.value, catalogues.BadCatalogue)


async def test_a_budget_counts_calls_and_learns_lengths():
    budget, start = Budget(), now()
    bucket = budget.bucket(Rate("edits", 5, 60))
    async with bucket.call():
        pass
    assert (bucket.spent_since(start - 5), bucket.spent_since(start + 5)) == (1, 0)
    budget.learn_length(40)
    assert budget.usual_length == 21


def test_the_functions_for_files_and_payloads():
    Image.new("RGB", (8, 8)).save(picture := io.BytesIO(), "TIFF")
    file, _ = fit_image("a.tif", picture.getvalue(), 10**6, 64)
    assert file.mime in ("image/png", "image/jpeg")
    assert list(from_frame({"event": "message", "task_id": "t", "answer": "Hi"})) == [Delta("Hi")]
    assert whole_text({"text": "Hi"}) == "Hi"
    assert unnamed_users("<@U1> <@U2|ben> <#C1>") == ["U1"]
