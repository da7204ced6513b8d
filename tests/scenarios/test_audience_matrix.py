"""Words go no further than they were said: every audience, by every way out."""

import asyncio
import inspect
import json
import logging
import re

from typer.testing import CliRunner

from askrelay import cli, logs
from askrelay.digest import week
from askrelay.report import grouping, topics
from askrelay.report.command import report
from askrelay.sandbox.model import Script
from tests.scenarios.audience_stage import Stage
from tests.scenarios.crowd import News, remove_waits

# Each option of `askrelay report` is taken for a format, unless it is listed here.
FILTERS = {"days", "app", "top", "offline"}
OPTIONS = inspect.signature(report).parameters
FORMATS = ["text", *(option for option in OPTIONS if option not in FILTERS)]
# The correction is first, since a picked reply counts for the latest question above it.
TAKEN = {
    "form": Stage.correct,
    "person": Stage.context_for_another_person,
    "asker": Stage.context_for_the_asker,
    "app": Stage.context_for_another_app,
    "retry": Stage.retry_by_another_person,
}
WAYS_OUT = {"chat", *TAKEN, "dify", *FORMATS, "topics", "log", "compare"}

# + the marker must arrive, - it must not, and ? it may, as it was said in the open.
#
#   chat        the bot's messages, where any member can look
#   person      what the same app is given when another person asks next
#   asker       what the same app is given when the same person asks next, in the open if they can
#   app         what another app with `context = true` is given when the same person asks next
#   retry       what the app is given when another person presses Try again
#   form        the form of a helper's correction
#   dify        the annotation that the correction becomes
#   text ...    the report: in the terminal, and in each of its other formats
#   post        the digest, in the channel where most of these were asked
#   topics      the groups of similar questions alone, in the terminal, the JSON and the page
TABLE = """
                      chat person asker app retry form dify text json csv html corrections_csv post topics log
command_in_a_channel  +    +      +     +   +     +    +    +    +    +   +    +               +    +      -
long_question         ?    +      +     +   +     +    +    ?    +    +   +    +               ?    ?      -
remark_in_a_thread    -    +      +     +   ?     -    -    -    -    -   -    -               -    -      -
posted_draft          +    +      +     +   -     -    -    -    -    -   -    -               -    -      -
private_command       -    -      -     -   -     -    -    -    -    -   -    -               -    -      -
private_preview       -    -      -     -   -     -    -    -    -    -   -    -               -    -      -
heading_after_post    +    +      ?     ?   -     +    +    +    +    +   +    +               +    +      -
rest_after_post       -    -      -     -   -     -    -    -    -    -   -    -               -    -      -
dm                    -    -      +     -   -     -    -    -    -    -   -    -               -    -      -
command_in_a_group_dm -    +      +     -   +     -    -    -    -    -   -    -               -    -      -
mention_in_a_group_dm -    +      +     -   +     -    -    -    -    -   -    -               -    -      -
discarded_draft       -    -      -     -   -     -    -    -    -    -   -    -               -    -      -
deleted_question      -    -      ?     -   -     ?    ?    ?    ?    ?   ?    ?               -    ?      -
denied_persons_remark -    -      -     -   -     -    -    -    -    -   -    -               -    -      -
"""  # noqa: E501
COLUMNS, *_ROWS = (line.split() for line in TABLE.strip().splitlines())
EXPECTED = {audience: dict(zip(COLUMNS, row, strict=True)) for audience, *row in _ROWS}
# What `askrelay compare` gives the apps and the judge, prints and writes. All others must not.
COMPARED = {"command_in_a_channel": "+", "long_question": "+", "deleted_question": "?"}
COLUMNS.append("compare")
EXPECTED = {name: row | {"compare": COMPARED.get(name, "-")} for name, row in EXPECTED.items()}


async def report_as(format, bot):
    """All that the command prints or writes."""
    file, options = bot.folder / f"report.{format}", []
    if format != "text":
        is_flag = OPTIONS[format].default is False
        options = [f"--{format.replace('_', '-')}", *[str(file)] * (not is_flag)]
    command, env = ["report", "--top", "1000", *options], bot.env | {"COLUMNS": "1000"}
    result = await asyncio.to_thread(
        CliRunner().invoke, cli.app, command, env=env, catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result.output + (file.read_text("utf-8") if file.exists() else "")


async def compared(bot, dify):
    """All that the apps are given, and all that the command prints or writes."""
    earlier, page = len(dify.runs), bot.folder / "compare.html"
    command = ["compare", "ask", "translate", "--judge", "translate", "--count", "1000", "--yes"]
    dify.model = lambda run: Script([run.id])  # Only answers that differ go to the judge.
    arguments = [*command, "--json", "--html", str(page)]
    result = await asyncio.to_thread(
        CliRunner().invoke, cli.app, arguments, env=bot.env, catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return f"{[run.body for run in dify.runs[earlier:]]} {result.output} {page.read_text('utf-8')}"


def quote_every_question(monkeypatch):
    """Make each question a group of its own, and list them all."""
    monkeypatch.setattr(grouping, "THRESHOLD", 2)
    monkeypatch.setattr(topics, "SMALLEST", 1)
    monkeypatch.setattr(week, "MOST_GROUPS", 100)


def topics_in(outputs):
    sections = [
        re.search(f"{topics.TITLE}(.*?)Worst rated", outputs[format], re.DOTALL)[1]
        for format in ("text", "html")
    ]
    return [*sections, str(json.loads(outputs["json"])["topics"])]


async def test_a_marker_reaches_its_audience_and_nobody_else(bot, chat, dify, monkeypatch, caplog):
    for package in logs._OURS:
        caplog.set_level(logging.DEBUG, package)
    remove_waits(chat, monkeypatch)
    monkeypatch.chdir(bot.folder)
    monkeypatch.setattr(logs, "configure", lambda *_: None)  # It would replace pytest's handlers.
    stage = Stage(bot, chat, dify)
    await bot.start(f'{stage.settings}digest.channel = "{stage.home}"', **stage.keys)
    audiences = [name for name in EXPECTED if stage.slack or "group_dm" not in name]
    markers = {audience: f"marker{number}x" for number, audience in enumerate(audiences)}
    came_out = {}
    for audience, marker in markers.items():
        said = await getattr(stage, audience)(marker)
        await stage.dislike(said)
        for way, take in TAKEN.items():
            came_out[audience, way] = await take(stage, said)
    await bot.stop()
    in_channels, news = stage.shown_in_channels(), News(chat)
    quote_every_question(monkeypatch)
    for_all = {format: await report_as(format, bot) for format in FORMATS}
    [digest], groups = news, topics_in(for_all)
    assert all(markers["command_in_a_channel"] in section for section in groups)
    for_all |= {
        "chat": in_channels,
        "post": repr(digest),
        "topics": str(groups),
        "compare": await compared(bot, dify),
        "dify": str(dify.default.annotations),
        "log": caplog.text,
    }
    assert "DEBUG" in caplog.text
    wrong = []
    for audience, marker in markers.items():
        for way, expected in EXPECTED[audience].items():
            arrived = marker in (for_all[way] if way in for_all else came_out[audience, way])
            if expected == ("-" if arrived else "+"):
                wrong.append(f"{audience} {'leaks by' if arrived else 'is missing from'} {way}")
    cells = len(markers) * len(COLUMNS)
    assert not wrong, "\n".join([f"{len(wrong)} of {cells} cells are wrong:", *wrong])


def test_every_way_out_has_an_expectation_for_every_audience():
    assert set(COLUMNS) == WAYS_OUT
    assert {value for row in EXPECTED.values() for value in row.values()} == set("+-?")


def test_some_marker_must_arrive_by_every_way_out_but_the_log():
    """Or a check could pass because it looks in the wrong place."""
    shut = [way for way in COLUMNS if not any(row[way] == "+" for row in EXPECTED.values())]
    assert shut == ["log"]
