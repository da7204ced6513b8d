"""The command line, as real processes."""

import asyncio
import base64
import json
import os
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from askrelay.config.environment import VARIABLES, read_dotenv
from askrelay.sandbox.dify import App, Dify, number, paragraph
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.model import Made, Script
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from storage.database import Database
from tests.world import SlackChat, held, image, small_print

ROOT = Path(__file__).parents[2]


class Shell:
    def __init__(self, folder):
        self.folder, self.env = folder, {}

    async def start(self, *arguments, **env):
        inherited = {name: value for name, value in os.environ.items() if name not in VARIABLES}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
        env = inherited | {"PYTHONPATH": str(ROOT), "no_proxy": "127.0.0.1"} | self.env | env
        return await asyncio.create_subprocess_exec(
            sys.executable, "-m", "askrelay", *arguments, cwd=self.folder, env=env, **pipes
        )

    async def finish(self, process, typed=""):
        try:
            out, err = await asyncio.wait_for(process.communicate(typed.encode()), 90)
        finally:
            if process.returncode is None:
                process.kill()
        assert b"Traceback" not in err, err.decode()
        return SimpleNamespace(status=process.returncode, out=out.decode(), err=err.decode())

    async def run(self, *arguments, typed="", **env):
        return await self.finish(await self.start(*arguments, **env), typed)


@pytest.fixture
async def shell(tmp_path):
    shell = Shell(tmp_path)
    async with Dify() as shell.dify, Slack() as shell.slack, Discord() as shell.discord:
        shell.env = shell.dify.env | shell.slack.env | shell.discord.env
        yield shell


async def test_run_answers_until_sigterm_and_then_a_person_can_be_forgotten(shell):
    (shell.folder / "askrelay.toml").write_text('limits.shutdown_seconds = 0\nlogs.format = "json"')
    chat, process = SlackChat(shell.slack), await shell.start("run")
    try:
        await until(lambda: shell.slack.connections and shell.discord.connections, 60)
        shell.dify.say(held("so far"))
        await chat.ada.mention("hi")
        writing = await chat.unfinished("far")
        second = await shell.run("run")
    finally:
        process.send_signal(signal.SIGTERM)
        first = await shell.finish(process)
    assert (first.status, second.status) == (0, 2)
    assert "Another askrelay is running" in second.err
    assert "Interrupted" in small_print(writing)
    assert any(json.loads(line)["answer"] for line in first.err.splitlines())
    assert (await shell.run("forget", "slack:T1:U1")).out.startswith("Erased 1 question,")


@pytest.mark.parametrize(
    ("variable", "value", "where"),
    [
        ("DIFY_API_KEY", "", "API Access"),
        ("DIFY_API_KEY", "app-wrong", "API Access"),
        ("SLACK_BOT_TOKEN", "xoxb-wrong", "OAuth & Permissions"),
        ("SLACK_APP_TOKEN", "xapp-wrong", "Basic Information"),
        ("DISCORD_BOT_TOKEN", "is.wrong", "Reset Token"),
    ],
)
async def test_a_bad_credential_ends_run_with_its_name_and_source(shell, variable, value, where):
    result = await shell.run("run", **{variable: value})
    assert result.status == 2
    assert variable in result.err and where in result.err and "wrong" not in result.err


async def test_ask_goes_on_with_a_conversation_and_forget_deletes_it(shell):
    shell.env["DIFY_API_KEY"] = shell.dify.add(App(mode="advanced-chat"))
    shell.dify.say(Script(["A ", Made(image()), " here."]))
    first = await shell.run("ask", "one")
    assert ("/files/" in first.out, "replaced" in first.out) == (False, False)
    saved = Path(first.err.split("Saved ")[1].split()[0])
    assert saved.read_bytes() == image().content
    shutil.rmtree(saved.parent)
    assert (await shell.run("ask", "two", *first.err.split()[-2:])).status == 0
    assert [query for query, _ in shell.dify.runs[1].history] == ["one"]

    assert "a Dify chatflow app" in (await shell.run("doctor")).out
    async with Database.open(str(shell.folder / "askrelay.db")):
        pass  # Only `run` creates the store.
    shell.dify.fail("delete_conversation", 500)
    failed = await shell.run("forget", "terminal:local:operator")
    assert (failed.status, "forget terminal:local:operator`" in failed.err) == (1, True)
    assert "Deleted 1 conversation" in (await shell.run("forget", "terminal:local:operator")).out
    assert not shell.dify.conversations


async def test_the_manifests_and_doctor_follow_the_settings(shell):
    (shell.folder / "askrelay.toml").write_text(
        "conversations.follow = true\ndiscord.threads = true"
    )
    shell.discord.deny(shell.discord.guilds[0], "create_public_threads")
    slack, discord, doctor = await asyncio.gather(
        shell.run("manifest", "slack"), shell.run("manifest", "discord"), shell.run("doctor")
    )
    assert "message.channels" in slack.out
    assert "Message Content on" in discord.out and "permissions=309237763136" in discord.out
    failures = [line for line in doctor.out.splitlines() if line.startswith("FAIL")]
    needs = ["Message Content", "Create Public Threads"]
    assert all(need in line for need, line in zip(needs, failures, strict=True))


async def test_ask_streams_in_the_terminal(shell):
    (shell.folder / "cat.png").write_bytes(image().content)
    shell.dify.say("<think>hm</think>A \x1b[2Jcat.")
    result = await shell.run("ask", "ask", "what is this?", "--file", "cat.png")
    assert (result.status, result.out) == (0, "A [2Jcat.\n")
    assert (shell.dify.runs[0].inputs["query"], len(shell.dify.runs[0].files)) == (
        "what is this?",
        1,
    )
    chart = f"![Half](data:image/png;base64,{base64.b64encode(image().content).decode()})"
    shell.dify.say(Script.of(f'{chart} <button data-message="m">No</button>', 0, 9, ending="error"))
    result = await shell.run("ask", "again")
    assert (result.status, result.out, "model failed" in result.err) == (1, "Half [No]\n", True)
    saved = Path(result.err.split("Saved ")[1].split()[0])
    assert saved.read_bytes() == image().content
    shutil.rmtree(saved.parent)


async def test_ask_reads_a_pipe_and_the_usual_flags_work(shell):
    piped, version, usage = await asyncio.gather(
        shell.run("ask", "Summarise this", typed="text\n"),
        shell.run("--version"),
        shell.run("ask", "-h"),
    )
    assert (piped.status, shell.dify.runs[0].inputs["query"]) == (0, "Summarise this\n\ntext")
    assert version.out.startswith("askrelay 0.") and usage.out.startswith("Usage: askrelay ask")


async def test_the_default_manifests_are_those_that_are_generated(shell):
    shell.env = {}
    slack, discord = await shell.run("manifest", "slack"), await shell.run("manifest", "discord")
    assert slack.out == (ROOT / "manifests/slack.json").read_text(encoding="utf-8")
    assert discord.out == (ROOT / "manifests/discord.txt").read_text(encoding="utf-8")
    assert "https://api.slack.com/apps?new_app=1&manifest_json=%7B" in slack.err


async def test_init_checks_each_token_and_never_overwrites_unasked(shell):
    secrets = {
        name: shell.env.pop(name) for name in list(shell.env) if name.endswith(("KEY", "TOKEN"))
    }
    dify, bot, app, discord = secrets.values()
    typed = ["", dify, "y", "xoxb-typo", f" {bot} ", app, "y", discord]
    result = await shell.run("init", typed="\n".join(typed) + "\n")
    assert result.status == 0
    assert "Slack refused SLACK_BOT_TOKEN" in result.err
    assert all(
        part in result.out for part in ("Found “Assistant”", "new_app=1", "oauth2/authorize")
    )
    env = shell.folder / ".env"
    assert read_dotenv(env) == secrets | {"DIFY_BASE_URL": shell.dify.base_url}
    assert env.stat().st_mode & 0o777 == 0o600

    env.write_text(before := "# mine\nOTHER='a b'\nDIFY_API_KEY=old\n")
    flags = ["init", "--no-input", "--dify-api-key", dify, "--discord-bot-token", discord]
    assert ((await shell.run("init", typed="n\n")).status, (await shell.run(*flags)).status) == (
        1,
        2,
    )
    assert env.read_text() == before
    assert (await shell.run(*flags, "--force")).status == 0
    assert env.read_text().startswith(f"# mine\nOTHER='a b'\nDIFY_API_KEY={dify}\n")


async def test_doctor_names_each_fault_and_spends_nothing(shell):
    shell.dify.default.form = [paragraph("query"), number("count", required=False)]
    healthy = await shell.run("doctor")
    assert (healthy.status, "FAIL" in healthy.out) == (0, False)
    assert 'When count is left empty, Dify writes "None"' in healthy.out
    shell.slack.scopes.remove("files:read")
    sick = await shell.run(
        "doctor", SLACK_APP_TOKEN="xapp-wrong", DISCORD_BOT_TOKEN="wrong", ASKRELAY_DATABASE="."
    )
    failures = [line for line in sick.out.splitlines() if line.startswith("FAIL")]
    names = ["ASKRELAY_DATABASE", "files:read", "SLACK_APP_TOKEN", "DISCORD_BOT_TOKEN"]
    assert all(name in line for name, line in zip(names, failures, strict=True))
    assert (sick.status, shell.dify.runs) == (2, [])


@pytest.mark.parametrize(("setting", "default"), [("", "first"), ('default_app = "ASK"', "ask")])
async def test_doctor_names_the_default_among_several_apps(shell, setting, default):
    first = '[apps.first]\napi_key_env = "FIRST_KEY"'
    (shell.folder / "askrelay.toml").write_text(f"{setting}\n{first}")
    doctor = await shell.run("doctor", FIRST_KEY=shell.dify.key)
    assert f"The default app is {default}." in doctor.out


async def test_move_copies_a_store_to_postgres(shell, postgres_url):
    async with Database.open(str(shell.folder / "askrelay.db")):
        pass
    assert (await shell.run("move", "askrelay.db")).status == 2
    moved = await shell.run("move", "askrelay.db", ASKRELAY_DATABASE=postgres_url)
    assert (moved.status, "answers: 0 rows" in moved.out) == (0, True)


@pytest.mark.parametrize("flags", [[], ["--live"]])
async def test_the_demo_shows_the_feedback_and_says_what_is_real(shell, flags):
    result = await shell.run("demo", "--svg", "demo.svg", *flags)
    assert (result.status, result.err) == (0, "")
    assert all(part in result.out for part in ("stand-ins", "as slack:T1:U1", "as discord:"))
    assert flags or "February was up" in result.out
    assert len(shell.dify.feedback) == len(shell.dify.uploads) == (2 if flags else 0)
    [picture] = shell.folder.iterdir()
    assert "slack:T1:U1" in picture.read_text(encoding="utf-8")
