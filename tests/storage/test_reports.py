from dataclasses import replace
from decimal import Decimal

import pytest

from bot.records.answer import Answer, new_id
from bot.records.backend import Rating, Usage
from bot.records.lifecycle import State
from bot.records.question import Person, Place, Privacy, Question
from bot.records.rating import Mark
from bot.rules.policy import Limits
from bot.rules.quotas import DAY
from storage import reports
from storage.answers import Answers
from storage.database import Database
from storage.peers import Alone
from storage.reports import Reports
from storage.votes import Votes

MAY_1 = 1_714_521_600
LIKE, DISLIKE = Rating.LIKE, Rating.DISLIKE


@pytest.fixture
def votes(database):
    return Votes(database, Alone())


@pytest.fixture
def store(database, votes):
    async def store(app="ask", workspace="T1", user="U1", *, rated=(), question=None, **fields):
        asked = Question(new_id(), Person("slack", workspace, user), Place("C1"), app, "hello")
        usual = {"asked_at": MAY_1, "state": State.DONE, "closed": True, "message": new_id()}
        answer = Answer(replace(asked, **question or {}), asked.asker.key, **usual | fields)
        await Answers(database, 1, Limits).admit(answer, lambda _: None)
        for voter, rating in enumerate(rated):
            await votes.mark(answer.id, Mark(f"V{voter}", "m", rating, rating, 1, True))
        return answer

    return store


async def rows(batches):
    return [row async for batch in batches for row in batch]


async def test_an_empty_store_adds_up_to_nothing(database):
    summary = await Reports(database).summary(10)
    assert (summary.total.questions, summary.total.approval, summary.total.cost) == (0, None, {})
    assert summary.total.whole.percentile(50) is None
    assert (summary.days.rows, summary.workspaces.count) == ({}, 0)


async def test_figures_by_app_and_workspace(database, store):
    await store(usage=Usage(10, Decimal("0.1"), "USD"), rated=[LIKE])
    await store(usage=Usage(20, Decimal("0.2"), "USD"), rated=[DISLIKE, DISLIKE, LIKE])
    await store("sum", usage=Usage(5, Decimal(7), "RUB"), rated=[LIKE])
    await store("sum", "T2", "U2", state=State.FAILED, error="Busy")
    await store("sum", "T2", "U3", state=State.INTERRUPTED)
    await store("sum", "T1", "U3", state=State.STOPPED)

    summary = await Reports(database).summary(10)
    total, apps, workspaces = summary.total, summary.apps.rows, summary.workspaces.rows
    assert (total.questions, total.people, total.tokens, total.approval) == (6, 3, 35, 2 / 3)
    assert total.cost == workspaces["slack:T1"].cost == {"USD": Decimal("0.3"), "RUB": 7}
    assert total.errors == workspaces["slack:T2"].errors == {"Busy": 1, "Interrupted": 1}
    assert [(name, f.people, f.approval) for name, f in apps.items()] == [
        ("sum", 3, 1),
        ("ask", 1, 0.5),
    ]
    assert (apps["sum"].cost, apps["ask"].errors) == ({"RUB": 7}, {})


async def test_days_end_at_utc_midnight_and_filters_apply(database, store):
    for app, offset in (("ask", -0.1), ("ask", 0), ("sum", DAY - 0.1), ("ask", DAY)):
        await store(app, asked_at=MAY_1 + offset)

    async def days(*filters):
        summary = await Reports(database, *filters).summary(10)
        return [(day, figures.questions) for day, figures in summary.days.rows.items()]

    assert await days() == [("2024-05-02", 1), ("2024-05-01", 2), ("2024-04-30", 1)]
    assert await days(MAY_1, "ask") == [("2024-05-02", 1), ("2024-05-01", 1)]


async def test_latency_has_two_figures_and_only_finished_answers_are_complete(database, store):
    for n in range(1, 21):
        await store(first_text_seconds=n * 0.0831, seconds=n * 7.26)
    await store(state=State.FAILED, error="Busy", seconds=0.01)
    summary = await Reports(database).summary(10)
    groups = (summary.apps, summary.workspaces, summary.days)
    for figures in (summary.total, *(f for group in groups for f in group.rows.values())):
        assert [figures.first_text.percentile(p) for p in (50, 95)] == [0.83, 1.6]
        assert [figures.whole.percentile(p) for p in (50, 95)] == [73, 140]
        assert figures.whole.total() == 20


async def test_what_is_cut_short_still_counts_in_the_total(database, store, monkeypatch):
    monkeypatch.setattr(reports, "MOST_DAYS", 2)
    for day, workspace in enumerate(("T1", "T2", "T2", "T3")):
        await store(workspace=workspace, asked_at=MAY_1 + day * DAY, seconds=1)
    summary = await Reports(database).summary(1)
    assert (list(summary.workspaces.rows), summary.workspaces.count) == (["slack:T2"], 3)
    assert (list(summary.days.rows), summary.days.count) == (["2024-05-04", "2024-05-03"], 4)
    assert summary.total.questions == summary.total.whole.total() == 4


async def test_the_worst_are_ranked_by_each_persons_newest_standing_mark(database, store, votes):
    await store(rated=[LIKE, LIKE, DISLIKE])
    tied = await store(rated=[LIKE, DISLIKE])
    bad = await store(rated=[DISLIKE, DISLIKE], link="https://example.com/bad")
    forgiven, turned = await store(rated=[DISLIKE]), await store(rated=[LIKE])
    await votes.mark(forgiven.id, Mark("V0", "m", LIKE, LIKE, 2, True))
    await votes.mark(turned.id, Mark("V0", "m", DISLIKE, DISLIKE, 2, True))
    await votes.mark(turned.id, Mark("V0", "page 2", LIKE, LIKE, 3, False))
    for n in range(7):
        await votes.comment(bad.id, f"V{n}", f"remark {n}")

    worst = await Reports(database).worst(10)
    tallies = [(answer.id, answer.dislikes, answer.likes) for answer in worst]
    assert tallies == [(bad.id, 2, 0), (turned.id, 1, 0), (tied.id, 1, 1)]
    assert (worst[0].link, worst[0].question) == ("https://example.com/bad", "hello")
    assert (worst[0].comments[0], worst[0].more_comments) == ("remark 6", 2)
    assert len(await Reports(database).worst(1)) == 1
    assert await Reports(database, app="other").worst(10) == []


@pytest.mark.parametrize(
    ("question", "shown"),
    [
        ({"privacy": Privacy.PRIVATE}, None),
        ({"place": Place("D1", direct=True)}, None),
        ({"values": {"to": "French"}, "text": "a\0b\ud83d"}, "to=French ab\ufffd"),
    ],
)
async def test_only_public_questions_are_shown(database, store, question, shown):
    await store(rated=[DISLIKE], question=question)
    assert [answer.question for answer in await Reports(database).worst(1)] == [shown]


async def test_each_answer_comes_once_in_order(database, store, votes, monkeypatch):
    monkeypatch.setattr(reports, "BATCH", 2)
    stored = [await store(asked_at=MAY_1 - n, rated=[LIKE] * n) for n in range(3)]
    for voter in ("V0", "V1"):
        await votes.comment(stored[2].id, voter, "good")
    found = [(r.id, r.rating, r.comments) for r in await rows(Reports(database).each_answer())]
    assert found == [
        (stored[2].id, "like", "good\ngood"),
        (stored[1].id, "like", None),
        (stored[0].id, None, None),
    ]


async def test_verdicts_are_those_that_a_backend_can_hold(database, store, votes):
    await store(message="sent", rated=[LIKE])
    for ballot in await votes.take_due(10):
        await votes.settle(ballot, None)
    await store(message="tied", rated=[LIKE, DISLIKE])
    await store(message="unrated")
    await store(message="", rated=[LIKE])
    await store("other", rated=[LIKE])
    found = {(r.message, r.rating, r.queued) for r in await rows(Reports(database).verdicts("ask"))}
    assert found == {("sent", "like", False), ("tied", None, True)}


async def test_a_reader_neither_blocks_nor_sees_a_writer(location, store, monkeypatch):
    monkeypatch.setattr(reports, "BATCH", 1)
    before, read = [(await store(asked_at=MAY_1 + n)).id for n in range(3)], []
    async with Database.open(location, create=False) as second:
        async for batch in Reports(second).each_answer():
            read += [row.id for row in batch]
            await store(asked_at=MAY_1 + DAY)
    assert read == before
