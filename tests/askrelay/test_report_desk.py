"""What `askrelay report` says about watched channels and corrections."""

import csv
import json
import re
import time
from pathlib import Path

import pytest

from askrelay.sandbox.dify import Annotation, Dify
from bot.errors import Refusal
from bot.records.answer import new_id
from bot.records.lifecycle import Outcome
from bot.records.question import Privacy
from bot.records.rating import Correction
from bot.rules.quotas import DAY
from storage.corrections import Corrections
from storage.peers import Alone
from tests.askrelay import test_report
from tests.askrelay.test_report import csv_rows, data, outputs, report

folder, database, store = test_report.folder, test_report.database, test_report.store
LINK = "https://discord.com/channels/1/2/3"


@pytest.fixture
def correct(database, store):
    async def correct(text, annotation="", *, sent=True, app="ask", link=LINK):
        id, corrections = new_id(), Corrections(database, Alone())
        await store(id=id, outcome=Outcome.OPEN, link=link, question={"app": app})
        await corrections.keep(Correction(id, app, "U7", text, text, text))
        if sent:
            await corrections.settle(await corrections.take_due(), annotation, None)

    return correct


async def test_an_unused_desk_is_in_no_output(store):
    await store()
    await store(outcome=Outcome.PENDING)
    for output in await outputs():
        assert not re.search("desk|watched|correction|open question", output, re.I)


async def test_a_draft_that_could_not_be_offered_comes_first_and_says_so(store):
    await store(outcome=Outcome.DRAFT, closed=False, pages=[], asked_at=time.time() - 60)
    await store(outcome=Outcome.DRAFT, pages=["C2/1"])
    terminal, as_json, _, page = await outputs()
    assert [one["not_offered"] for one in json.loads(as_json)["desk"]["open"]] == [True, False]
    assert terminal.count("Not yet offered") == page.count("Not yet offered") == 1


async def test_results_are_counted_and_the_unsolved_are_open(store, correct):
    for outcome in Outcome:
        await store(outcome=outcome, question={"text": f"is {outcome}", "link": LINK})
    await correct("Fixed")
    terminal, as_json, _, page = await outputs()
    desk = json.loads(as_json)["desk"]
    counts = {"solved": 1, "handed": 1, "held_back": 2, "in_review": 2, "unknown": 2}
    assert (desk["total"], desk["apps"]) == (counts, [{"app": "ask"} | counts])
    unsolved = ("handed", "open", "approved", "discarded", "draft", "held")
    assert [(q["question"], q["link"]) for q in desk["open"]] == [
        (f"is {outcome}", LINK) for outcome in unsolved
    ]
    for shown in ("Silence is not solved", "2 (25%)", "6 in all.", "is held", LINK, "Fixed"):
        assert shown in terminal and shown in page


async def test_days_app_and_top_choose_what_is_listed(store, correct):
    await store(outcome=Outcome.HELD, asked_at=time.time() - 3 * DAY)
    await store(outcome=Outcome.HELD)
    await store(outcome=Outcome.HELD, question={"app": "other"})
    await correct("first")
    await correct("second", app="other")
    assert (await data("--days", "2"))["desk"]["total"]["held_back"] == 2
    other = (await data("--app", "other"))["desk"]
    assert (len(other["open"]), [c["answer"] for c in other["corrections"]]) == (1, ["second"])
    cut = await data("--top", "1", "--corrections-csv", "a.csv")
    assert cut["desk"]["omitted"] == {"open": 2, "corrections": 1}
    assert [row["answer"] for row in csv_rows()] == ["first", "second"]
    assert "The newest 1 of 3." in await report("--top", "1")


async def test_corrections_have_their_status_and_difys_hits(correct):
    async with Dify() as dify:
        dify.default.annotations.append(taught := Annotation("q", "a", hit_count=12))
        await correct("taught", taught.id)
        await correct("deleted", "gone")
        await correct("kept")
        await correct("due", sent=False)
        assert await report("--corrections-csv", "a.csv", env=dify.env) == ""
        assert "At Dify, 12 hits" in await report(env=dify.env)
        dify.calls.clear()
        assert "Dify is not asked" in await report("--offline", env=dify.env)
        assert dify.calls == []
    assert [(row["status"], row["hits"]) for row in csv_rows()] == [
        ("at_dify", "12"),
        ("deleted_at_dify", ""),
        ("kept", ""),
        ("to_be_sent", ""),
    ]


async def test_hits_that_cannot_be_had_are_not_called_zero(correct):
    await correct("taught", "a1")
    await correct("taught", "a2", app="retired")
    async with Dify() as dify:
        desk = (await data(env=dify.env | {"DIFY_API_KEY": "app-wrong"}))["desk"]
    assert {(c["status"], c["hits"]) for c in desk["corrections"]} == {("at_dify", None)}
    assert "refused" in desk["notes"]["ask"] and "no longer" in desk["notes"]["retired"]
    terminal, _, _, page = await outputs()
    assert "Hits are not known" in terminal and "Hits are not known" in page


async def test_peoples_text_is_inert_and_only_https_is_linked(store, correct):
    text, link = "=1 [/bold] \x1b[2J\u202e <script>", "javascript:alert(1)"
    await store(outcome=Outcome.HELD, question={"text": text, "link": link})
    await store(outcome=Outcome.HELD, question={"text": "my salary", "privacy": Privacy.PRIVATE})
    await correct(text, link=link)
    terminal, as_json, _, page = await outputs()
    assert terminal.count("[/bold]") == page.count("&lt;script&gt;") == 4
    assert not re.search("[\x1b\u202e]", terminal) and "<script" not in page
    assert not re.search("javascript:|salary", terminal + as_json + page)
    await report("--corrections-csv", "b.csv")
    (row,) = csv.DictReader(Path("b.csv").read_text("utf-8-sig").splitlines())
    assert row["helper"] == row["question"] == row["answer"] == f"'{text}"


async def test_the_corrections_need_a_file_of_their_own(database):
    with pytest.raises(Refusal, match="a file of their own"):
        await report("--corrections-csv", "askrelay.db")
