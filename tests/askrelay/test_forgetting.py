"""The IDs that `askrelay forget` reads, and those that it refuses."""

import pytest

from askrelay.config.config import Config
from askrelay.forgetting import forget
from askrelay.sandbox.dify import Dify
from bot.errors import ConfigError
from tests.storage.test_formats import FORMAT_1, write_as


@pytest.fixture
async def config(tmp_path):
    """U1 has asked a question, and U2 has voted and commented on it."""
    await write_as("0001", FORMAT_1, str(tmp_path / "askrelay.db"))
    async with Dify() as dify:
        yield Config.load(dify.env, tmp_path)


@pytest.mark.parametrize(
    "typed",
    ["u1", "@U1", "<@U1>", "<@U1|ada>", "“U1”", "Slack:t1:u1", "https://a.slack.com/team/U1"],
)
async def test_an_id_is_read_however_it_was_copied(config, capsys, typed):
    assert await forget(config, typed)
    assert capsys.readouterr().out.startswith("Erased 1 question,")


async def test_someone_who_only_voted_is_found(config, capsys):
    assert await forget(config, "u2")
    assert "1 vote and 1 comment" in capsys.readouterr().out


async def test_what_can_never_match_is_refused_with_where_to_look(config):
    names = ["@ada", "will", "URSULA", "ben2", "ada@example.com", "ada#1234", "slack:T1:@ada"]
    for typed in (*names, "", "U8, U9", "C0123456789", "<@&123456789012345678>", "1234"):
        with pytest.raises(ConfigError, match="Copy member ID"):
            await forget(config, typed)


async def test_an_id_with_nothing_stored_is_said_to_have_none(config, capsys):
    snowflake = "123456789012345678"
    ids = ["U9", "W0123456789", "slack:T1:U9", snowflake, f"discord:dm:{snowflake}", "0f" * 16]
    for typed, read in (*zip(ids, ids, strict=True), (f"<@!{snowflake}>", snowflake)):
        assert await forget(config, typed)
        assert capsys.readouterr().out.startswith(f"Nothing is stored for {read} ")
