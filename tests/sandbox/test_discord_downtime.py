"""What the Discord stand-in tells a bot that was away, and how it sends odd events."""

from askrelay.sandbox.server import until
from tests.sandbox import test_discord
from tests.sandbox.test_discord import running

discord, bot = test_discord.discord, test_discord.bot
http = test_discord.http


async def test_voters_come_in_pages_and_super_reactions_apart(discord, http):
    message, people = await discord.user().say("rate me"), [discord.user(n) for n in "ABC"]
    for person in people:
        await person.react(message, "👍", burst=person is people[2])
    path = f"channels/{message.channel}/messages/{message.id}"

    async def voters(**query):
        async with http.get(f"{path}/reactions/👍", params=query) as reply:
            return [user["id"] for user in await reply.json()] if reply.ok else reply.status

    first, second = sorted((person.id for person in people[:2]), key=int)
    assert (await voters(limit=1), await voters(after=first)) == ([first], [second])
    assert await voters(type=1) == [people[2].id]
    assert (await voters(limit=101), await voters(type=2)) == (400, 400)
    async with http.get(path) as reply:
        [reaction] = (await reply.json())["reactions"]
    assert (reaction["count"], reaction["count_details"]) == (3, {"burst": 1, "normal": 2})
    discord.deny(message.channel, "read_message_history")
    assert await voters() == 403


async def test_a_new_session_learns_each_channels_last_message(discord):
    message = await discord.user().say("while away")
    async with running(discord) as bot:
        assert bot.get_channel(int(message.channel)).last_message_id == int(message.id)
        assert bot.get_channel(int(discord.channel(2))).last_message_id is None
        assert not bot.heard


async def test_a_forgotten_session_is_sent_nothing(discord, bot):
    [session] = discord._world.gateway.sessions.values()
    sent = session.sequence
    discord.forget_sessions()
    await discord.user().say("lost")
    assert (session.sequence, discord.sessions) == (sent, set())


async def test_fields_can_be_left_out_of_an_event(discord, bot):
    message = await discord.user().say("rate me")
    discord.omit("MESSAGE_REACTION_ADD", "message_author_id")
    await discord.user().react(message, "👍")
    [event] = await until(lambda: bot.reactions)
    assert event.message_author_id is None
