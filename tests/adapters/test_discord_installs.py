"""The commands belong to servers that have the bot, not to people who install it for themselves."""

from adapters.discord.commands import Commands
from adapters.discord.login import logged_in
from askrelay.config.config import Config
from askrelay.sandbox.discord import Discord


async def test_commands_from_before_integration_types_are_synced_once(tmp_path):
    commands = Commands([])
    async with Discord() as discord, logged_in(Config.load(discord.env, tmp_path).discord()) as bot:
        released = await commands.changes(bot)
        for command in released:
            del command["integration_types"]
        await bot.http.bulk_upsert_global_commands(bot.application_id, released)
        assert [command["integration_types"] for command in discord.commands] == [[0, 1]] * 2
        await commands.sync(bot)
        assert [command["integration_types"] for command in discord.commands] == [[0]] * 2
        assert await commands.changes(bot) is None
