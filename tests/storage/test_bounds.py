"""No table grows for as long as someone keeps at it."""

import asyncio

from bot.records.backend import Rating
from bot.records.rating import Mark
from storage import erasure, tables
from storage.answers import MOST_FORMS_EACH
from storage.votes import MOST_MARKS_EACH
from tests.storage import test_store
from tests.storage.test_store import answer_for, rows, stored

answers, votes = test_store.answers, test_store.votes


async def test_the_oldest_forms_make_room(database, answers, monkeypatch):
    await answers.keep_draft("other", answer_for("U2").question)
    for n in range(MOST_FORMS_EACH + 1):
        await answers.keep_draft(str(n), answer_for().question)
    assert await answers.load_draft("other") and await answers.load_draft("1")
    assert not await answers.load_draft("0")
    monkeypatch.setattr("storage.answers.MOST_FORMS", 2)
    await answers.keep_draft("last", answer_for("U3").question)
    assert await rows(database, tables.drafts) == 2 and await answers.load_draft("last")


async def test_fresh_starts_and_claims_are_bounded(database, answers, monkeypatch):
    monkeypatch.setattr("storage.answers.MOST_FRESH_STARTS_EACH", 2)
    for thread, asker in ("aA", "aB", "bB", "cB"):
        await answers.start_afresh(thread, asker)
        await answers.claim(thread)
    assert (await answers.thread("a", "A")).fresh_at
    assert not (await answers.thread("a", "B")).fresh_at
    monkeypatch.setattr(erasure, "MOST_CLAIMS", 1)
    monkeypatch.setattr(erasure, "MOST_FRESH_STARTS", 1)
    await erasure.prune(database, 30)
    assert await rows(database, tables.claims) == await rows(database, tables.fresh_starts) == 1
    assert await answers.claimed("c")


async def test_marks_that_were_taken_back_make_room_before_one_that_stands(
    database, answers, votes
):
    answer, standing = await stored(answers), Mark("U2", "m", "-1", Rating.DISLIKE, 1)
    gone = [Mark("U2", "m", f"+1:{n}", Rating.LIKE, 2 + n, False) for n in range(60)]
    await asyncio.gather(*(votes.mark(answer.id, mark) for mark in (standing, *gone)))
    [ballot] = await votes.take_due(1)
    assert standing in ballot.marks and await rows(database, tables.marks) == MOST_MARKS_EACH
