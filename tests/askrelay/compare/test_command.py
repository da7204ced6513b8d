"""`askrelay compare`, from its command line to what the apps get and what it prints."""

import asyncio
import json
import logging
from dataclasses import replace
from pathlib import Path

import pytest

from askrelay import logs
from askrelay.compare import saved
from askrelay.compare.session import Options, run_comparison
from askrelay.config.config import Config
from askrelay.sandbox.dify import Annotation, paragraph, select
from askrelay.sandbox.model import Pause, Script
from askrelay.sandbox.openai import OpenAI
from askrelay.sandbox.server import until
from bot.answering import generation
from bot.errors import ConfigError, Refusal, RelayError
from bot.records.backend import Rating
from bot.records.question import Attachment, Place, Privacy
from storage.tables import corrections
from tests.askrelay.test_report import ASKER

PROGRESS = Path(saved.FOLDER)


def nonzero(counts):
    return {name: count for name, count in counts.items() if count}


async def test_a_better_app_wins_and_a_finished_comparison_is_not_replayed(trial):
    found = await trial.json(f"ask NEXT {trial.file(6)} --judge judge")
    assert (found["winner"], nonzero(found["counts"])) == ("NEXT", {"better": 6})
    assert found["figures"]["new"]["median_characters"] == 4 and found["figures"]["new"]["cost"]
    assert {run.user for run in trial.dify.runs} == {"askrelay-compare"}
    assert not any("next" in run.prompt.lower() for run in trial.runs("judge"))
    assert sorted(file.name for file in Path().iterdir()) == ["askrelay.toml", "q.txt"]
    line = "compare next ask --questions q.txt --judge judge --yes --fail-if-worse"
    result = await trial.command(line)
    assert result.exit_code == 1 and "next wins" in result.stdout
    assert result.stdout.index("What got worse") < result.stdout.index("The runs")
    assert len(trial.dify.runs) == 48 and "Compared 6 of 6" in result.stderr


async def test_it_warns_first_and_needs_a_yes(trial):
    line = f"compare ask ask {trial.file(2)} --judge judge --fail-if-worse"
    for typed in ("n\n", ""):
        with pytest.raises(Refusal, match="add --yes"):
            await trial.command(line, typed)
    assert not trial.dify.runs and not PROGRESS.exists()
    result = await trial.command(line, "yes\n")
    for warning in ("up to 8 runs", "billed and logged", "really act", "too few", saved.FOLDER):
        assert warning in result.stderr.partition("Go on?")[0]
    assert (result.exit_code, len(trial.runs("ask")), trial.runs("judge")) == (0, 4, [])


async def test_mistakes_are_refused_before_any_run(trial):
    trial.apps["judge"].form = [paragraph("query"), select("tone", options=["dry"])]
    for line, kind, cause in [
        ("ask nxt", ConfigError, "Did you mean next"),
        ("ask next", Refusal, "give --questions"),
        (f"ask next {trial.file(1)} --judge judge", Refusal, "Tone is required"),
        ("ask judge --questions q.txt", Refusal, "Row 1 is left out. judge: Tone is required"),
        ("ask next --questions q.txt --html q.txt", Refusal, "overwrite"),
        ("ask next --questions q.txt --html no/page.html", Refusal, "Cannot write"),
    ]:
        with pytest.raises(kind, match=cause):
            await trial.json(line)
    assert not trial.dify.runs


@pytest.mark.parametrize("mode", ["chat", "advanced-chat"])
async def test_failures_forms_and_annotations_are_named_and_are_no_wins(trial, mode):
    new = trial.apps["next"]
    new.mode, new.annotation_reply, new.annotations = mode, True, [Annotation("q0", "good")]
    trial.apps["ask"].mode = "workflow"
    scripts = {"q1": Script(["good"], ending="error"), "q2": Script([" "])}
    trial.models["next"] = lambda run: scripts.get(run.query, Script(["good"]))
    trial.models["ask"] = lambda run: Script([Pause("Sure?") if run.prompt == "q3" else "poor"])
    line = f"compare ask next {trial.file(4)} --judge judge --yes --json --fail-if-worse"
    result = await trial.command(line)
    found = json.loads(result.stdout)["questions"]
    assert [(q["outcome"], q["old"]["status"], q["new"]["status"]) for q in found] == [
        *[("broke", "answered", "failed")] * 2,
        ("not_compared", "answered", "annotation"),
        ("not_compared", "waiting", "answered"),
    ]
    assert result.exit_code == 1 and not trial.runs("judge") and not PROGRESS.exists()


async def test_ctrl_c_stops_the_two_runs_under_way_and_no_finished_run_is_repeated(trial):
    trial.file(8)
    good, never = trial.models["next"], asyncio.Event()
    trial.models["next"] = lambda run: Script(["good"], hold=never if run.prompt > "q2" else None)
    options = Options("ask", "next", Path("q.txt"), "judge", yes=True)
    running = asyncio.create_task(run_comparison(Config.load(trial.env), options))
    await until(lambda: len(trial.runs("next")) == 5)
    running.cancel()
    await asyncio.wait([running])
    assert [run.stopped for run in trial.runs("next")] == [False] * 3 + [True] * 2
    [file] = PROGRESS.glob("*.jsonl")
    assert (PROGRESS.stat().st_mode & 0o777, file.stat().st_mode & 0o777) == (0o700, 0o600)
    file.write_bytes(file.read_bytes() + b'\n["cut sho')
    trial.models["next"] = good
    found = await trial.json("ask next --questions q.txt --judge judge")
    assert [len(trial.runs(name)) for name in trial.apps] == [8, 10, 16]
    assert (found["winner"], found["reused_runs"]) == ("next", 14)
    assert "--fresh" in found["warnings"][-1] and not PROGRESS.exists()


@pytest.mark.parametrize(("then", "runs"), [("again", 5), ("--fresh", 8), ("a day later", 8)])
async def test_an_outage_ends_it_early(trial, monkeypatch, then, runs):
    monkeypatch.setattr(generation, "RETRIES", 0)
    Path("askrelay.toml").write_text(
        Path("askrelay.toml").read_text() + "limits.concurrent_answers = 2"
    )
    trial.apps["next"].mode = "chat"
    trial.dify.fail("chat", 503, 503, 503)
    with pytest.raises(RelayError, match="next could not run 3 times"):
        await trial.json(f"ask next {trial.file(5)}")
    if then == "a day later":
        monkeypatch.setattr(saved, "KEPT_SECONDS", -1)
    found = await trial.json("ask next --questions q.txt" + " --fresh" * (then == "--fresh"))
    assert (len(trial.runs("ask")), nonzero(found["counts"])) == (runs, {"changed": 5})


async def test_after_the_judge_has_failed_only_it_is_asked_again(trial):
    judge, trial.models["judge"] = trial.models["judge"], lambda run: Script([], ending="error")
    found = await trial.json(line := f"ask next {trial.file(2)} --judge judge")
    assert (found["finished"], nonzero(found["counts"])) == (False, {"judge_failed": 2})
    trial.models["judge"] = judge
    assert nonzero((await trial.json(line))["counts"]) == {"better": 2}
    assert len(trial.runs("ask")) == len(trial.runs("next")) == 2


async def test_stored_questions_are_a_mix_of_public_first_ones(trial, store, database):
    for number in range(6):
        rating = [Rating.DISLIKE, Rating.LIKE, None][min(number, 2)]
        await store(rating, question={"text": f"q{number}"})
    await store(id="wrong", question={"text": "", "values": {"query": "fixed"}})
    row = dict.fromkeys(("app", "helper", "helper_name", "question", "annotation"), "")
    row |= {"answer": "wrong", "text": "Right.", "at": 1, "tried": [], "revision": 1, "attempts": 0}
    async with database.transaction() as connection:
        await connection.execute(corrections.insert(), row)
    for question in [
        {"text": " Q0"},
        {"privacy": Privacy.PRIVATE},
        {"privacy": Privacy.POSTED, "text": "word " * 50},
        {"place": Place("1", direct=True)},
        {"follow_up": True, "thread": "t"},
        {"thread": "t"},
        {"attachments": (Attachment("a.png", "url"),), "text": "this?"},
        {"asker": replace(ASKER, id="999999999999999999")},
        {"app": "next"},
    ]:
        await store(question=question)
    await store(error="QuestionDeleted")
    with Path("askrelay.toml").open("a") as settings:
        settings.write('access.deny_users = "999999999999999999"')
    trial.apps["next"].mode = "chat"
    before = [file.read_bytes() for file in map(Path, ("askrelay.db", "askrelay.db-wal"))]
    found = await trial.json("ask next --count 4 --judge judge")
    receptions = [question["reception"] for question in found["questions"]]
    assert receptions == ["corrected", "disliked", "liked", "unrated"]
    assert found["left_out"] == {
        "asked in private": 3,
        "following up": 2,
        "with files": 1,
        "deleted": 1,
        "asked by someone who is denied": 1,
        "repeated": 1,
        "beyond --count": 3,
    }
    assert ["Right." in run.prompt for run in trial.runs("judge")] == [True] * 2 + [False] * 6
    assert trial.runs("next")[0].query == "fixed"
    again = await trial.json("ask next --count 4")
    assert again["questions"][3]["question"] == found["questions"][3]["question"]
    assert before == [file.read_bytes() for file in map(Path, ("askrelay.db", "askrelay.db-wal"))]
    assert not trial.dify.feedback


async def test_the_reports_csv_gives_back_what_was_asked(trial, store):
    for app in trial.apps.values():
        app.form = [paragraph("query"), select("state", required=False, options=["New York"])]
    texts = ["=1+1", "42", "list:\n- one\n- two", "'tis so"]
    for text in texts:
        await store(question={"text": text})
    await store(question={"text": "tax?", "values": {"state": "New York"}})
    await store(question={"text": "", "values": {"query": "a b", "state": "New York"}})
    await store(question={"privacy": Privacy.PRIVATE})
    await trial.command("report --offline --csv report.csv")
    found = await trial.json("ask next --questions report.csv")
    assert [(q["question"], q["inputs"]) for q in found["questions"]] == [
        *((text, {}) for text in texts),
        *((text, {"state": "New York"}) for text in ("tax?", "a b")),
    ]
    assert found["left_out"] == {"private or empty": 1}


async def test_all_text_stays_text_with_any_backend(trial):
    active = "<script>x</script>[red]{{7*7}}\x1b[2J"
    Path("q.jsonl").write_text(json.dumps({"question": active, "answer": active, active: "x"}))
    trial.models["judge"] = lambda run: Script([f"{active}\nTIE"])
    async with OpenAI() as server:
        server.say(active)
        with Path("askrelay.toml").open("a") as settings:
            settings.write(
                f'apps.local = {{backend = "openai", base_url = "{server.base_url}", '
                f'model = "{server.model_name}", api_key_env = "LOCAL_KEY"}}'
            )
        trial.env["LOCAL_KEY"] = server.key
        line = "compare ask local --questions q.jsonl --yes"
        result = await trial.command(line)
        await trial.command(f"{line} --judge judge --html page.html")
        with pytest.raises(Refusal, match="only Dify's chatflows and workflows"):
            await trial.json("ask local@1")
    assert result.stdout.count("<script>x</script>[red]{{7*7}}") == 2
    assert "\x1b" not in result.output
    page = Path("page.html").read_text("utf-8")
    assert "<script" not in page and page.count("&lt;script&gt;x&lt;/script&gt;[red]{{7*7}}") == 5
    assert "--card:" in page and "{%" not in page
    logged = logs.Formatter(False, []).format(logging.makeLogRecord({"msg": active}))
    assert "\x1b" not in logged


async def test_the_demo_plays_the_whole_loop(trial):
    result = await trial.command("demo --compare --svg demo.svg")
    steps = ("👎 How long", "similar questions", "Worse: How long are logs kept?", "support wins.")
    places = [result.stdout.index(step) for step in steps]
    assert places == sorted(places) and Path("demo.svg").exists()
