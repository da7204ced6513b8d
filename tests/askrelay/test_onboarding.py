"""`askrelay init`, when it does not reach its end the first time."""

import io
import json
from types import SimpleNamespace

import pytest
import typer

from askrelay.config.config import Config
from askrelay.config.environment import read_dotenv
from askrelay.onboarding import Onboarding
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.slack import Slack
from bot.errors import ConfigError

NAMES = ("DIFY_API_KEY", "SLACK_BOT_TOKEN", "SLACK_APP_TOKEN", "DISCORD_BOT_TOKEN")


@pytest.fixture
async def init(tmp_path, monkeypatch):
    async with Dify() as dify, Slack() as slack, Discord() as discord:
        env = dify.env | slack.env | discord.env
        secrets = {name: env.pop(name) for name in NAMES}

        async def run(*typed, unattended=False, **given):
            monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in typed)))
            await Onboarding(Config.load(env, tmp_path), given, unattended).run(force=False)

        def saved():
            return {n: v for n, v in read_dotenv(tmp_path / ".env").items() if n in NAMES}

        yield SimpleNamespace(run=run, saved=saved, secrets=secrets, slack=slack)


async def test_what_was_checked_outlasts_an_interruption_and_is_not_asked_for_again(init, capsys):
    dify, bot, app, discord = init.secrets.values()
    with pytest.raises(typer.Abort):
        await init.run("", dify, "y", bot, "xapp-typo")
    assert init.saved() == {"DIFY_API_KEY": dify, "SLACK_BOT_TOKEN": bot}
    [manifest] = [line for line in capsys.readouterr().out.splitlines() if line.startswith("{")]
    assert json.loads(manifest)["settings"]["socket_mode_enabled"]

    await init.run("y", "y", app, "y", discord)
    assert init.saved() == init.secrets
    said = capsys.readouterr().out
    assert ("new_app=1" in said, "Install Link to None" in said) == (False, True)

    await init.run("y")
    assert capsys.readouterr().out.count("✓") == 4


async def test_only_a_saved_token_that_is_refused_is_asked_for(init, tmp_path):
    await init.run(unattended=True, **init.secrets)
    env, bot = tmp_path / ".env", init.secrets["SLACK_BOT_TOKEN"]
    env.write_text(env.read_text().replace(bot, "xoxb-revoked"))
    await init.run("y", "", bot)  # Enter tries the refused one again.
    assert init.saved() == init.secrets


async def test_a_script_that_failed_halfway_can_be_run_again_without_force(init):
    with pytest.raises(ConfigError, match="DISCORD_BOT_TOKEN"):
        await init.run(unattended=True, **init.secrets | {"DISCORD_BOT_TOKEN": "is.wrong"})
    assert list(init.saved()) == list(NAMES[:3])
    with pytest.raises(ConfigError, match="--force"):
        await init.run(unattended=True, **init.secrets | {"SLACK_BOT_TOKEN": "xoxb-other"})
    await init.run(unattended=True, **init.secrets)
    assert init.saved() == init.secrets
    with pytest.raises(ConfigError, match="--force"):
        await init.run(unattended=True, **init.secrets)
