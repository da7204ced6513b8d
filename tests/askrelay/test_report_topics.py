"""What `askrelay report` says keeps going wrong."""

import json

from bot.records.lifecycle import Outcome
from bot.records.question import Privacy
from bot.records.rating import Correction
from storage import troubles
from storage.corrections import Corrections
from storage.peers import Alone
from tests.askrelay import test_report
from tests.askrelay.test_report import DISLIKE, LIKE, csv_rows, data, outputs

folder, database, store = test_report.folder, test_report.database, test_report.store
LINK = "https://discord.com/channels/1/2/3"


async def test_similar_questions_that_went_badly_are_grouped_in_every_output(database, store):
    await store(DISLIKE, "<b>old</b> \x1b[2J", link=LINK, question={"text": "reset my password"})
    await store(outcome=Outcome.HELD, question={"text": "Reset my password", "link": LINK})
    await store(outcome=Outcome.HANDED, question={"text": "<i>reset</i> my password"})
    await store(id="wrong", link="javascript:1", question={"text": "password reset"})
    await Corrections(database, Alone()).keep(Correction("wrong", "ask", "U7", "Al", "Q", "A"))
    for _ in range(2):
        await store(DISLIKE, question={"app": "sum", "text": "", "values": {"q": "reset password"}})
    await store(LIKE, question={"text": "reset my password"})
    await store(DISLIKE, question={"text": "reset my password", "privacy": Privacy.PRIVATE})
    await store(DISLIKE, question={"text": "Where is the canteen?"})

    terminal, printed, _, page = await outputs()
    first, second = json.loads(printed)["topics"]
    assert (first["topic"], first["count"], second["topic"]) == ("ask#1", 4, "sum#1")
    assert first["reasons"] == {"disliked": 1, "held_back": 1, "handed": 1, "corrected": 1}
    assert (first["typical"]["question"], first["typical"]["link"]) == ("Reset my password", LINK)
    assert [one["link"] for one in first["others"]] == ["", ""]
    assert first["comments"] == ["<b>old</b> \x1b[2J"]
    assert [row["topic"] for row in csv_rows()] == [*["ask#1"] * 4, *["sum#1"] * 2, "", "", ""]
    assert list(csv_rows()[0])[-1] == "topic"
    for shown in (terminal, page):
        assert "4 similar questions" in shown and "ask#1 · 1 disliked, 1 held back" in shown
        assert "Left out as private or damaged: 1." in " ".join(shown.split())
    assert "\x1b" not in terminal and "<i>reset" not in page and "<b>old" not in page
    assert (await data("--top", "1"))["grouping"]["omitted"] == 1


async def test_only_the_newest_are_grouped_and_apps_share_the_total(store, monkeypatch):
    monkeypatch.setattr(troubles, "MOST_OF_AN_APP", 3)
    for number, app in enumerate(["ask"] * 4 + ["sum"] * 3):
        await store(DISLIKE, asked_at=1e9 + number, question={"app": app})
    terminal, _, _, page = await outputs()
    for shown in (" ".join(terminal.split()), page):
        assert "ask: grouped the newest 3 of 4" in shown and "sum: grouped" not in shown
    assert [bool(row["topic"]) for row in csv_rows()] == [False, *[True] * 6]
    monkeypatch.setattr(troubles, "MOST_IN_ALL", 5)
    apps = (await data())["grouping"]["apps"]
    assert [(app["went_badly"], app["newest"]) for app in apps] == [(4, 2), (3, 2)]
