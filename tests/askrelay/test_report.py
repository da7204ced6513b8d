"""`askrelay report`, from its command line to what it prints and writes."""

import asyncio
import csv
import json
import os
import re
import time
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest
from typer.testing import CliRunner

from adapters.dify.client import DifyClient
from adapters.http import new_client
from askrelay import cli, logs
from askrelay.report import reconciliation
from askrelay.sandbox.dify import Dify
from bot.errors import ConfigError, Refusal, RelayError
from bot.records.answer import Answer, new_id
from bot.records.backend import Rating, Usage
from bot.records.lifecycle import State
from bot.records.question import Person, Place, Privacy, Question
from bot.records.rating import Mark
from bot.rules.policy import Limits
from bot.rules.quotas import DAY
from storage.answers import Answers
from storage.database import Database
from storage.peers import Alone, join
from storage.votes import Votes

LIKE, DISLIKE = Rating.LIKE, Rating.DISLIKE
ASKER = Person("discord", "111111111111111111", "222222222222222222")
QUESTION = Question("", ASKER, Place("333333333333333333"), "ask", "hello")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logs, "configure", lambda *_: None)  # It would replace pytest's handlers.
    for name in filter(re.compile("DIFY_|SLACK_|DISCORD_|ASKRELAY_").match, list(os.environ)):
        monkeypatch.delenv(name)


@pytest.fixture
async def database(folder):
    async with Database.open("askrelay.db") as database, join(database):  # As a running bot does.
        yield database


@pytest.fixture
def store(database):
    async def store(rating=None, comment="", *, sent=True, question=None, **fields):
        asked = replace(QUESTION, event=new_id(), **question or {})
        answer = Answer(asked, ASKER.key, **{"state": State.DONE, "closed": True} | fields)
        await Answers(database, 1, Limits).admit(answer, lambda _: None)
        votes = Votes(database, Alone())
        if rating:
            await votes.mark(answer.id, Mark("V1", "m", rating, rating, 1, True))
        if comment:
            await votes.comment(answer.id, "V1", comment)
        for ballot in await votes.take_due(10) if sent else ():
            await votes.settle(ballot, None)

    return store


async def report(*options, env=None):
    result = await asyncio.to_thread(
        CliRunner().invoke, cli.app, ["report", *options], env=env, catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result.stdout


async def data(*options, env=None):
    return json.loads(await report("--json", *options, env=env))


async def outputs():
    """The terminal's, the JSON, the CSV and the page."""
    printed = [await report(), await report("--json", "--csv", "a.csv", "--html", "a.html")]
    return [*printed, *(Path(name).read_text("utf-8") for name in ("a.csv", "a.html"))]


def csv_rows():
    with Path("a.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


async def rated_at(dify, rating):
    """The ID of a new message, which Dify holds this rating for."""
    async with new_client() as http:
        client = DifyClient(http, dify.base_url, dify.key)
        body = {"inputs": {"query": "hi"}, "user": "ann", "response_mode": "blocking"}
        started, *_ = [event async for event in client.generate(body, workflow=False)]
        if rating:
            await client.feedback(started.message, "ann", rating, "")
    return started.message


async def test_every_output_has_the_figures(store):
    link = "https://discord.com/channels/1/2/3"
    await store(LIKE, usage=Usage(1200, Decimal("0.0004"), "USD"), first_text_seconds=0.5)
    await store(DISLIKE, "Wrong year", usage=Usage(34, Decimal(5), "RUB"), link=link)
    await store(state=State.FAILED, error="Busy")
    terminal, as_json, _, page = await outputs()
    for shown in ("1,234", "0.00040 USD", "5.00 RUB", "0.5 / 0.5 s", "50% of 2", "Busy", link):
        assert shown in terminal and shown in page
    assert "Wrong year" in terminal and "Wrong year" in page
    found = json.loads(as_json)
    assert found["total"]["cost"] == {"RUB": "5", "USD": "0.0004"}
    assert (found["apps"][0]["approval"], found["apps"][0]["errors"]) == (0.5, {"Busy": 1})
    assert [(w["comments"], w["link"]) for w in found["worst"]] == [(["Wrong year"], link)]
    assert [row["rating"] for row in csv_rows()] == ["like", "dislike", ""]
    assert page.count("<svg") == 4
    assert not re.search(r"<script|<link|src=|url\(|@import", page)


async def test_an_empty_store_says_so(database):
    terminal, as_json, _, page = await outputs()
    assert "No questions" in terminal and "No questions" in page
    assert (json.loads(as_json)["total"]["questions"], csv_rows()) == (0, [])


async def test_a_missing_store_is_not_created():
    with pytest.raises(ConfigError, match="no database"):
        await report()
    assert not Path("askrelay.db").exists()


async def test_days_and_app_choose_the_answers(store):
    await store(asked_at=time.time() - 3 * DAY)
    await store()
    await store(question={"app": "Retired"})
    assert (await data("--days", "2"))["total"]["questions"] == 2
    assert [app["app"] for app in (await data("--app", "retired"))["apps"]] == ["Retired"]
    with pytest.raises(Refusal, match="Did you mean ask"):
        await report("--app", "aks")


async def test_a_table_that_is_cut_short_says_so(store):
    for workspace in "123":
        await store(question={"asker": replace(ASKER, workspace=workspace)})
    assert "The 2 busiest of 3 workspaces." in await report("--top", "2")
    assert (await data("--top", "2", "--html", "a.html"))["omitted"]["workspaces"] == 1
    assert "The 2 busiest of 3 workspaces." in Path("a.html").read_text("utf-8")


async def test_private_questions_are_in_no_output(store):
    secret = {"text": "my salary", "values": {"topic": "salary"}}
    await store(DISLIKE, "Unhelpful", question=secret | {"privacy": Privacy.PRIVATE})
    await store(DISLIKE, question=secret | {"place": Place("4", direct=True)})
    for output in await outputs():
        assert "Unhelpful" in output and "salary" not in output


async def test_peoples_text_is_inert(store):
    text = "[/bold][red]x :smile: \x1b[2J\x9b\u202e <script>alert(1)</script>"
    await store(DISLIKE, text, question={"text": text}, link="javascript:alert(1)")
    terminal, as_json, _, page = await outputs()
    assert terminal.count("[/bold][red]x :smile:") == 2
    assert not re.search("[\x1b\x9b\u202e]", terminal + as_json)
    assert page.count("&lt;script&gt;") == 2
    assert "<script" not in page and "javascript:" not in page


async def test_the_csv_is_safe_in_a_spreadsheet(store):
    cells = {
        "=1+1": "'=1+1",
        "+1": "'+1",
        "-1": "'-1",
        "@SUM(A1)": "'@SUM(A1)",
        "12345678901234567890": "'12345678901234567890",
        "a;=1\n=2": "a;'=1\n'=2",
        'Привет, "мир" 👍': 'Привет, "мир" 👍',
    }
    for text in cells:
        await store(LIKE, text, question={"text": text})
    await store(id="1234567890123456e789")
    assert await report("--csv", "a.csv") == ""
    *rows, last = csv_rows()
    assert [(row["question"], row["comments"]) for row in rows] == [(c, c) for c in cells.values()]
    assert (last["id"], last["channel"]) == ("'1234567890123456e789", "discord:333333333333333333")
    assert Path("a.csv").read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize("option", ["--csv", "--html"])
async def test_a_path_that_cannot_be_written_is_named(database, option):
    with pytest.raises(RelayError, match="Cannot write nowhere/out: No such file"):
        await report(option, "nowhere/out")
    with pytest.raises(Refusal, match="a file of their own"):
        await report(option, "askrelay.db")


async def test_ratings_are_compared_with_difys(store):
    async with Dify() as dify:
        await store(LIKE, message=await rated_at(dify, LIKE), asked_at=time.time() - 9 * DAY)
        await store(LIKE, message=await rated_at(dify, LIKE))
        await store(LIKE, message=await rated_at(dify, DISLIKE))
        await store(DISLIKE, message=await rated_at(dify, None))
        await rated_at(dify, LIKE)
        await store(DISLIKE, message=await rated_at(dify, LIKE), sent=False)
        counts = dict.fromkeys(reconciliation.OUTCOMES, 1)
        assert (await data("--days", "2", env=dify.env))["dify"][0]["counts"] == counts
        assert re.search(r"ask +2 +1 +1 +1 +1", await report(env=dify.env))
        dify.calls.clear()
        assert (await data("--offline", env=dify.env))["dify"] == dify.calls == []


async def test_ratings_given_in_difys_console_are_ignored(store):
    class Reviewed(Dify):
        async def _ratings(self, visit):
            response = await super()._ratings(visit)
            rows = json.loads(response.body)["data"]
            console = [row | {"rating": "dislike", "from_source": "admin"} for row in rows]
            response.body = json.dumps({"data": console + rows}).encode()
            return response

    async with Reviewed() as dify:
        await store(LIKE, message=await rated_at(dify, LIKE))
        counts = (await data(env=dify.env))["dify"][0]["counts"]
    assert counts["agree"] == sum(counts.values()) == 1


async def test_ratings_beyond_those_read_are_not_called_missing(store, monkeypatch):
    monkeypatch.setattr(reconciliation, "MOST_RATINGS", 1)
    async with Dify() as dify:
        for _ in range(2):
            await store(LIKE, message=await rated_at(dify, LIKE), asked_at=time.time() - DAY)
        (found,) = (await data(env=dify.env))["dify"]
    assert found["counts"]["missing_at_dify"] == 0
    assert "only as far back" in found["note"]


async def test_a_dify_that_cannot_be_asked_costs_one_line(store):
    await store(LIKE, message="m")

    async def note(env):
        found = await data(env=env)
        assert (found["total"]["likes"], found["dify"][0]["counts"]) == (1, {})
        return found["dify"][0]["note"]

    assert "DIFY_API_KEY is not set" in await note({})
    async with Dify(old=True) as old:
        assert "from 1.4" in await note(old.env)
    async with Dify() as dify:
        assert "refused" in await note(dify.env | {"DIFY_API_KEY": "app-wrong"})
    assert "cannot be reached" in await note(dify.env)
