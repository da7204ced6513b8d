"""The Discord stand-in's logins, shards and sessions."""

import asyncio
import base64

import discord as sdk
import pytest

from askrelay.sandbox.server import until
from tests.sandbox import test_discord
from tests.sandbox.test_discord import Bot, running

discord, bot, http = test_discord.discord, test_discord.bot, test_discord.http


async def test_a_bot_logs_in_and_sees_its_guilds(discord, bot):
    assert base64.b64decode(discord.bot_token.split(".")[0] + "==").decode() == discord.bot_user
    assert [str(guild.id) for guild in bot.guilds] == discord.guilds
    assert len(bot.guilds[0].text_channels) == 25
    assert str(bot.guilds[0].self_role.id) == discord.bot_role()
    assert (discord.connections, bot.application.bot_public) == (1, False)
    assert (await bot.http.get_bot_gateway())[1] == discord.gateway_url


async def test_a_bad_token_and_privileged_intents_are_refused(discord, http):
    async with Bot() as bot:
        with pytest.raises(sdk.LoginFailure):
            await bot.login("wrong")
    async with Bot(sdk.Intents.all()) as bot:
        with pytest.raises(sdk.PrivilegedIntentsRequired):
            await bot.start(discord.bot_token)
    async with http.ws_connect(discord.gateway_url) as socket:
        await socket.receive()
        await socket.send_json({"op": 2, "d": {"token": "wrong", "intents": 0}})
        assert (await socket.receive()).data == 4004


async def test_events_go_to_the_shard_of_their_guild(discord):
    async with (
        running(discord, shard_id=0, shard_count=2) as even,
        running(discord, shard_id=1, shard_count=2) as odd,
    ):
        assert discord.shards == {0, 1}
        await odd.hears(await discord.user(guild=1).say("odd"))
        await even.hears((await discord.user(guild=1).dm("direct")).message)
        assert (len(even.heard), len(odd.heard)) == (1, 1)


async def test_a_resumed_session_gets_what_it_missed_and_a_new_one_does_not(discord):
    await discord.user().say("lost")
    async with running(discord) as bot:
        dropping = asyncio.create_task(discord.drop_sockets())
        await asyncio.sleep(0)
        assert discord.connections == 0
        await bot.hears(await discord.user().say("missed"))
        await dropping
        assert (len(bot.heard), discord.connections) == (1, 1)
    await until(lambda: discord.connections == 0)
