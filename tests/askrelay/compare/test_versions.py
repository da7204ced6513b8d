"""APP@VERSION_ID, and how the Dify stand-in ignores and refuses versions."""

from pathlib import Path

import pytest

from adapters.http import new_client
from askrelay.sandbox.dify import admission
from askrelay.sandbox.model import Script, new_id
from bot.errors import Refusal

VERSION = new_id()
FLOWS = ["workflow", "advanced-chat"]


@pytest.mark.parametrize("mode", FLOWS)
async def test_a_published_version_answers_even_if_the_app_is_set_to_block(trial, mode):
    Path("askrelay.toml").write_text("apps.ask.blocking = true")
    app = trial.apps["ask"]
    app.mode, app.versions = mode, [VERSION]
    trial.models["ask"] = lambda run: Script([run.version])
    [pair] = (await trial.json(f"ask ask@{VERSION.upper()} {trial.file(1)}"))["questions"]
    assert (pair["old"]["text"], pair["new"]["text"]) == (app.id, VERSION)
    assert {run.body["response_mode"] for run in trial.dify.runs} == {"streaming"}


@pytest.mark.parametrize("mode", [*FLOWS, "chat", "completion", "agent-chat"])
async def test_a_version_that_cannot_run_is_refused_before_anything_is_paid_for(trial, mode):
    app = trial.apps["next"]
    app.mode = mode
    causes = {app.draft: "draft", VERSION: "no version with that ID", "v2": "not a version's ID"}
    for version, cause in (causes if mode in FLOWS else {VERSION: "only of chatflows"}).items():
        with pytest.raises(Refusal, match=f"next@{version}: .*{cause}"):
            await trial.json(f"ask next@{version} {trial.file(3)}")
    assert not trial.dify.runs


@pytest.mark.parametrize("mode", FLOWS)
async def test_a_server_that_ignores_the_id_is_found_out_in_its_stream(trial, monkeypatch, mode):
    monkeypatch.setattr(admission, "version", lambda _, visit: visit.app.id)
    trial.apps["next"].mode = mode
    with pytest.raises(Refusal, match="ran another version"):
        await trial.json(f"ask next@{VERSION} {trial.file(3)}")
    assert len(trial.dify.runs) == 1


@pytest.mark.parametrize(
    ("mode", "path", "outcomes"),
    [
        ("advanced-chat", "chat-messages", ["ran", "bad_request", "bad_request", "not_found"]),
        ("workflow", "workflows/{}/run", ["ran", "bad_request", "bad_request", "not_found"]),
        ("workflow", "workflows/run", ["ignored"] * 4),
        ("chat", "chat-messages", ["ignored"] * 4),
        ("completion", "completion-messages", ["ignored"] * 4),
    ],
)
async def test_the_stand_in_takes_an_id_only_where_dify_does(trial, mode, path, outcomes):
    dify, app, found = trial.dify, trial.apps["ask"], []
    app.mode, app.versions = mode, [VERSION]
    body = {"user": "u", "inputs": {"query": "q"}, "query": "q"}
    async with new_client() as http:
        for version in (VERSION, app.draft, "v2", trial.apps["next"].id):
            reply = await http.post(
                f"{dify.base_url}/{path.format(version)}",
                json=body | {"workflow_id": version},
                headers={"Authorization": f"Bearer {dify.key}"},
            )
            ran = dify.runs[-1].version == version
            found.append(reply.json().get("code") or ("ran" if ran else "ignored"))
    assert found == outcomes
