import asyncio
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from askrelay import cli
from askrelay.sandbox.dify import App, Dify
from askrelay.sandbox.model import Script
from tests.askrelay import test_report

folder, database, store = test_report.folder, test_report.database, test_report.store

SETTINGS = """
apps.ask = {}
apps.next = { api_key_env = "NEXT_KEY" }
apps.judge = { api_key_env = "JUDGE_KEY" }
"""


class Trial:
    """Three apps on one Dify. `next` gives the good answer, and the judge knows it."""

    def __init__(self, dify):
        self.dify, self.apps = dify, {"ask": dify.default, "next": App(), "judge": App()}
        keys = {"NEXT_KEY": dify.add(self.apps["next"]), "JUDGE_KEY": dify.add(self.apps["judge"])}
        self.env = dify.env | keys
        self.models = {
            "ask": lambda run: Script(["poor"]),
            "next": lambda run: Script(["good"]),
            "judge": lambda run: Script(["AB"[run.prompt.find("poor") < run.prompt.find("good")]]),
        }
        dify.model = lambda run: self.models[self._name(run)](run)
        Path("askrelay.toml").write_text(SETTINGS)

    def _name(self, run):
        app = self.dify.apps[run.headers["Authorization"].split()[1]]
        return next(name for name, its in self.apps.items() if its is app)

    def runs(self, name):
        return [run for run in self.dify.runs if self._name(run) == name]

    def file(self, count):
        Path("q.txt").write_text("\n".join(f"q{number}" for number in range(count)))
        return "--questions q.txt"

    async def command(self, line, typed=None):
        options = {"env": self.env | {"COLUMNS": "200"}, "catch_exceptions": False, "input": typed}
        return await asyncio.to_thread(CliRunner().invoke, cli.app, line.split(), **options)

    async def json(self, line):
        return json.loads((await self.command(f"compare {line} --yes --json")).stdout)


@pytest.fixture
async def trial(folder):
    async with Dify() as dify:
        yield Trial(dify)
