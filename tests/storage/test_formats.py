"""Stores as each released format wrote them. These rows never change: new formats add their own."""

import json
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config

import storage
from bot.records.answer import Turn
from bot.records.note import NoteKind, kind_of
from bot.records.question import Attachment, Origin, Person, Place, Privacy, Question
from bot.rules.policy import Limits
from storage.answers import Answers
from storage.corrections import Corrections
from storage.database import Database
from storage.peers import Alone
from storage.votes import Votes
from tests.pinned import inserts, pinned

FORMAT_1 = (
    """INSERT INTO answers (
        id, app, workspace, channel, asker, backend_user, asked_at, state, error, tokens, cost,
        currency, rating, posting, closed, owner, task, message, link, pages, notes, address, text,
        question
    ) VALUES (
        'a1', 'ask', 'slack:T1', 'C1', 'U1', 'slack:T1:U1', 1797729220.5, 'done', '', 10, 1500000,
        'USD', 'like', false, true, 7, 't', 'm', '', '["C1/1.0"]', '["Stopped."]', '', 'preview',
        '{"event": "slack:C1:1", "app": "ask", "text": "hi", "values": {"n": 1},
          "asker": {"platform": "slack", "workspace": "T1", "id": "U1", "name": "Ada",
                    "locale": "", "roles": [], "outsider": false},
          "place": {"channel": "C1", "parent": "", "anchor": "1.0", "direct": false},
          "attachments": [{"name": "a.png", "url": "u", "size": 3, "mime": "image/png",
                           "slot": null, "upload_id": "f", "kind": "image"}],
          "private": true, "echo": true, "quoted": false}'
    )""",
    "INSERT INTO pages VALUES ('C1/1.0', 'a1')",
    "INSERT INTO marks VALUES ('a1', 'U2', 'C1/1.0', '+1', 'like', 1.5, true)",
    "INSERT INTO comments VALUES ('a1', 'U2', 'Good', 1.5)",
    "INSERT INTO outbox VALUES ('a1', 0, 0, 0, NULL)",
    "INSERT INTO claims VALUES ('slack:C1:1', 1.5)",
)


async def write_as(revision, statements, location):
    def create(connection):
        config = Config(attributes={"connection": connection})
        config.set_main_option(
            "script_location", str(Path(storage.__file__).with_name("migrations"))
        )
        command.upgrade(config, revision)
        for statement in statements:
            connection.exec_driver_sql(statement)

    old = Database(location)
    async with old.transaction() as connection:
        await connection.run_sync(create)
    await old.engine.dispose()


async def test_format_1_opens_whole(location):
    await write_as("0001", FORMAT_1, location)
    async with Database.open(location) as database:
        answers, votes = Answers(database, 1, Limits), Votes(database, Alone())
        answer = await answers.load(await votes.answer_at("C1/1.0"))
        [ballot] = await votes.take_due(1)
        assert not await answers.claim("slack:C1:1")
    file = Attachment("a.png", "u", 3, "image/png", None, "f", "image")
    asker, place = Person("slack", "T1", "U1", "Ada"), Place("C1", anchor="1.0")
    asked = Question(
        "slack:C1:1",
        asker,
        place,
        "ask",
        "hi",
        {"n": 1},
        (file,),
        origin=Origin.COMMAND,
        privacy=Privacy.PRIVATE,
    )
    assert (answer.question, answer.text, str(answer.usage.cost)) == (asked, "preview", "0.0015")
    assert ([mark.voter for mark in ballot.marks], ballot.comments) == (["U2"], ["Good"])


FORMAT_2 = (
    """INSERT INTO answers (
        id, app, workspace, channel, asker, backend_user, asked_at, state, error, tokens, cost,
        currency, posting, closed, owner, task, message, link, pages, notes, address, text, seconds,
        thread, expires_at, question, details
    ) VALUES (
        'a2', 'ask', 'slack:T1', 'C1', 'U1', 'slack:T1:U1', 5.0, 'paused', '', 0, 0, '', false,
        true, 7, 't', 'm', '', '["C1/2.0"]', '[]', '{}', 'Sure?', 1.0, 'C1/1.0', 9.0,
        '{"event": "e", "app": "ask", "text": "hi", "thread": "C1/1.0", "follow_up": true,
          "message": "C1/1.5", "on_thread": false,
          "asker": {"platform": "slack", "workspace": "T1", "id": "U1"},
          "place": {"channel": "C1", "root": "C1/1.0"},
          "replied": {"message": "C1/1.0", "author": "Ben", "text": "x", "at": 1.0, "files": [],
                      "hidden": false}}',
        '{"ended_at": 6.0, "suggestions": ["Why?"], "posted": ["a.png"],
          "outputs": [{"url": "/files/a", "name": "a.png"}],
          "turn": {"private": false, "conversation": "c", "began": 5.5, "heard": 1.0},
          "pause": {"token": "k", "run": "r", "text": "Sure?", "expires_at": 9.0,
                    "fields": [{"name": "n", "label": "N", "kind": "paragraph"}],
                    "choices": [{"id": "y", "label": "Yes"}]}}'
    )""",
    "INSERT INTO fresh_starts VALUES ('C1/1.0', 'U1', 2.0)",
)


async def test_format_2_opens_whole(location):
    await write_as("0002", FORMAT_2, location)
    async with Database.open(location) as database:
        answers = Answers(database, 1, Limits)
        thread, [expired] = await answers.thread("C1/1.0", "U1"), await answers.expired()
        assert [await answers.reopen(expired), await answers.reopen(expired)] == [True, False]
    [answer] = thread.turns
    assert (thread.fresh_at, answer.turn) == (2.0, Turn(conversation="c", began=5.5, heard=1.0))
    assert (answer.pause.choices[0].label, answer.pause.fields[0].name) == ("Yes", "n")
    assert (answer.outputs[0].name, answer.suggestions) == (*answer.posted, ["Why?"])
    assert (answer.question.replied.author, answer.question.place.root) == ("Ben", "C1/1.0")


@pytest.mark.parametrize("platform", ["slack", "discord"])
async def test_every_row_that_a_format_2_bot_wrote_loads(location, platform):
    rows = pinned(platform)["rows"]
    await write_as("0002", inserts(rows), location)
    async with Database.open(location) as database:
        answers = Answers(database, 1, Limits)
        for row in rows["answers"]:
            answer, asked = await answers.load(row["id"]), json.loads(row["question"])
            assert (answer.question.text, answer.text) == (asked["text"], row["text"])
            assert (answer.state, answer.outcome) == (row["state"], row["outcome"])
            assert answer.notes == json.loads(row["notes"])
        for row in rows["pages"]:
            assert (await answers.load_at(row["message"])).id == row["answer"]
        assert all([await answers.claimed(row["key"]) for row in rows["claims"]])
        [pending] = rows["drafts"]
        assert (await answers.load_draft(pending["id"])).text == "Good night"
        [corrected] = rows["corrections"]
        correction = await Corrections(database, Alone()).of(corrected["answer"])
        assert correction.text == "Under the sink."
        assert correction.annotation == corrected["annotation"]
        [liked], votes = rows["marks"], Votes(database, Alone())
        await votes.comment(liked["answer"], liked["voter"], "Good")  # This makes it due again.
        [ballot] = await votes.take_due(1)
        assert [mark.voter for mark in ballot.marks] == [liked["voter"]]


@pytest.mark.parametrize("platform", ["slack", "discord"])
async def test_format_2_gains_privacy_and_kinds_of_note_after_its_claims_lapse(location, platform):
    rows = pinned(platform)["rows"] | {"claims": []}
    await write_as("0002", inserts(rows), location)
    async with Database.open(location) as database:
        answers = [await Answers(database, 1, Limits).load(row["id"]) for row in rows["answers"]]
    private = [answer.question for answer in answers if answer.question.privacy != Privacy.OPEN]
    assert [(question.app, question.privacy) for question in private] == [
        ("ask", Privacy.PRIVATE),
        ("ask", Privacy.POSTED),
        ("polish", Privacy.POSTED),
    ]
    assert {note: kind_of(note) for answer in answers for note in answer.notes} == {
        "Stopped.": NoteKind.STOPPED,
        "⚠️ The app's model failed. Try again.": NoteKind.WARNING,
        "⚠️ It was not posted, because the question is deleted.": NoteKind.NOT_POSTED,
        "Written by a helper, not by ask.": NoteKind.PLAIN,
    }


async def test_a_copy_of_a_posted_private_question_stays_private_too(location):
    public = FORMAT_1[0].replace('"private": true', '"private": false')
    copy, other = public.replace("'a1'", "'a2'"), public.replace("'a1'", "'a3'")
    posted = "INSERT INTO claims VALUES ('publish:a1', 1.5)"
    await write_as("0001", (public, posted, copy, other.replace('"hi"', '"ho"')), location)
    async with Database.open(location) as database:
        found = [await Answers(database, 1, Limits).load(id) for id in ("a1", "a2", "a3")]
    assert [it.question.privacy for it in found] == [Privacy.POSTED, Privacy.POSTED, Privacy.OPEN]
