"""The typing indicator in the Discord stand-in."""

import pytest

from askrelay.sandbox.discord.indicator import Indicator
from tests.sandbox import test_discord

discord, bot, channel = test_discord.discord, test_discord.bot, test_discord.channel


async def test_typing_shows_until_the_bot_posts_there(discord, bot, channel):
    earlier = await channel.send("earlier")
    await channel.typing()
    await discord.user().say("a person's message")
    await earlier.edit(content="an edit")
    await bot.get_channel(int(discord.channel(2))).send("elsewhere")
    [(since, until)] = discord.typing(str(channel.id))
    assert until - since == pytest.approx(10)
    assert discord.typing(discord.channel(2)) == []
    await channel.send("here")
    [(_, until)] = discord.typing(str(channel.id))
    assert since < until <= discord.messages[-1].versions[0].at


def test_a_call_in_time_prolongs_it_and_a_late_one_leaves_a_gap():
    indicator = Indicator()
    for at in (0, 8, 20):
        indicator.show("1", at)
    indicator.hide("1", 40)
    assert indicator.spans["1"] == [(0, 18), (20, 30)]
