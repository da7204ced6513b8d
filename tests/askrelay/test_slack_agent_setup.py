"""What `manifest` and `doctor` do for `[slack] agent`."""

import asyncio
import json
from dataclasses import replace

import jsonschema
import pytest
from typer.testing import CliRunner

from adapters.slack.manifest import AGENT_EVENTS, AgentView, manifest
from askrelay import cli
from askrelay.checks import slack as checks
from askrelay.checks.posting import command, probes
from askrelay.checks.posting import slack as posting
from askrelay.config.config import Config
from askrelay.manifests import agent_view
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.slack import Slack
from tests.world import become


@pytest.fixture
def configured(tmp_path):
    (tmp_path / "askrelay.toml").write_text("slack.agent = true", encoding="utf-8")
    return lambda env: Config.load(env, tmp_path)


async def test_the_manifest_has_the_apps_own_words_and_warns(configured, monkeypatch):
    async with Dify() as dify:
        questions = [f"Question {number}?" for number in range(6)]
        become(dify, "chat", description="Knows the handbook", suggested_questions=questions)
        monkeypatch.setattr(cli, "_config", lambda: configured(dify.env))
        result = await asyncio.to_thread(CliRunner().invoke, cli.app, ["manifest", "slack"])
    content = json.loads(result.stdout)
    view = content["features"]["agent_view"]
    assert view["agent_description"] == "Knows the handbook"
    assert [prompt["message"] for prompt in view["suggested_prompts"]] == questions[:4]
    assert "assistant:write" in content["oauth_config"]["scopes"]["bot"]
    assert set(AGENT_EVENTS) < set(content["settings"]["event_subscriptions"]["bot_events"])
    assert "Guests cannot" in result.stderr
    assert not [word for word in ("agent", "assistant") if word in json.dumps(manifest({}))]


async def test_without_the_app_the_manifest_says_what_it_lacks(configured):
    view, warning = await agent_view(configured({}))
    assert (view, "no suggested prompts" in warning) == (AgentView(), True)


@pytest.mark.reference
@pytest.mark.parametrize("view", [AgentView(), AgentView("long " * 99, ["why? " * 99] * 9)])
def test_an_agents_manifest_fits_slacks_schema(reference, view):
    schema = json.loads((reference / "specs/slack-manifest-schema.json").read_text())
    jsonschema.validate(manifest({"ask": ""}, agent=view), schema)


@pytest.mark.parametrize("declared", [True, False])
async def test_doctor_warns_and_tries_an_agents_calls(configured, monkeypatch, declared):
    shared = probes.shared
    monkeypatch.setattr(probes, "shared", lambda *given: shared(*given)[:1])
    monkeypatch.setattr(posting, "_own", lambda _: [])
    async with Slack() as slack:
        if declared:
            slack.declare_agent()
        config, lines = configured(slack.env), []
        settings = replace(config.slack(), app_token="")
        notes = " ".join([finding.text async for finding in checks.check(settings, config)])
        status = await command.post(config, "C1", lines.append)
    assert ("Guests cannot" in notes, "lacks assistant:write" in notes) == (True, not declared)
    [verdict] = [line for line in lines if "A session can be set" in line]
    assert (status, "not_authorized" in verdict) == (int(not declared), not declared)
    assert [session.status for session in slack.state.sessions.values()] == ["active"] * declared
    assert all(message.deleted for message in slack.messages)
