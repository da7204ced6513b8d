"""Replies, threads and the message content intent in the Discord stand-in."""

import discord as sdk
import pytest
from discord import ui

from askrelay.sandbox.server import until
from tests.sandbox import test_discord
from tests.sandbox.test_discord import INTENTS, PICTURE, Bot, modal, refusal, running, view

discord, bot = test_discord.discord, test_discord.bot
channel, http = test_discord.channel, test_discord.http
WITH_CONTENT = INTENTS | sdk.Intents(message_content=True)


async def message_by(author, discord, bot, channel):
    if author == "person":
        await discord.user("Ben").say("earlier", [PICTURE])
    elif author == "bot":
        await channel.send("earlier")
    else:
        bot.respond = lambda it: it.response.send_message("earlier", ephemeral=author == "private")
        await discord.user().command("ask", text="hello")
    return discord.messages[-1]


@pytest.mark.parametrize(
    ("author", "how", "content"),
    [
        ("bot", {}, "more"),
        ("bot", {"mention": False}, ""),
        ("bot", {"mention": False, "typed": True}, "@ more"),
        ("command", {}, "@ more"),
        ("command", {"typed": False}, ""),
        ("person", {}, "@ more"),
        ("person", {"typed": False}, ""),
    ],
)
async def test_what_a_reply_delivers(discord, bot, channel, author, how, content):
    target = await message_by(author, discord, bot, channel)
    elsewhere = discord.user(channel=discord.channel(2))
    sent = await elsewhere.reply(target, "more", [PICTURE], embeds=[{"title": "A link"}], **how)
    for read in (await bot.hears(sent.message), await channel.fetch_message(sent.message.id)):
        assert (read.type, str(read.reference.message_id)) == (sdk.MessageType.reply, target.id)
        assert read.content == content.replace("@", bot.user.mention)
        assert {bool(read.attachments), bool(read.embeds), bot.user in read.mentions} == {
            bool(content)
        }
        quoted = read.reference.resolved
        assert (quoted.content, quoted.attachments) == ("" if author == "person" else "earlier", [])


async def test_a_reply_in_a_dm_is_always_readable(discord, bot):
    first = (await discord.user().dm("hi")).message
    heard = await bot.hears((await discord.user().reply(first, "more", mention=False)).message)
    assert (heard.content, heard.reference.resolved.content) == ("more", "hi")


async def test_the_intent_is_refused_unless_granted(discord):
    async with Bot(WITH_CONTENT) as bot:
        with pytest.raises(sdk.PrivilegedIntentsRequired):
            await bot.start(discord.bot_token)
        assert bot.application_flags.value == 0
    assert discord.intents == WITH_CONTENT.value


@pytest.mark.parametrize("intents", [INTENTS, WITH_CONTENT])
async def test_rest_needs_the_grant_and_the_gateway_the_bit_too(discord, intents):
    discord.message_content = True
    async with running(discord, intents=intents) as bot:
        assert (bot.application.flags.value, discord.intents) == (1 << 19, intents.value)
        user = discord.user()
        said = (await user.reply(await user.say("one"), "two", mention=False)).message
        heard = await bot.hears(said)
        expected = ("two", "one") if intents.message_content else ("", "")
        assert (heard.content, heard.reference.resolved.content) == expected
        await user.shortcut("Run on this", said)
        target = bot.interactions[-1].data["resolved"]["messages"][said.id]
        assert (target["content"], target["referenced_message"]["content"]) == ("two", expected[1])
        fetched = await heard.channel.fetch_message(heard.id)
        assert (fetched.content, fetched.reference.resolved.content) == ("two", "one")


async def test_the_bot_starts_a_thread_from_a_message(discord, bot, channel):
    created = []

    @bot.event
    async def on_thread_create(thread):
        created.append(thread)

    question = await bot.hears((await discord.user().mention("why?")).message)
    thread = await question.create_thread(name="Why", auto_archive_duration=60)
    assert (thread.id, thread.parent, thread.owner_id) == (question.id, channel, bot.user.id)
    assert (thread.name, thread.auto_archive_duration) == ("Why", 60)
    assert [each.id for each in await until(lambda: created)] == [thread.id]
    assert await refusal(question.create_thread(name="Again")) == 160004
    assert (await channel.fetch_message(question.id)).flags.has_thread
    await thread.send("because")
    assert [m.channel for m in discord.messages] == [str(channel.id), str(thread.id)]
    answer, opening = [message async for message in thread.history()]
    assert (opening.type.value, opening.content, answer.content) == (21, "", "because")
    assert opening.reference.channel_id == channel.id
    assert opening.reference.resolved.content == question.content
    assert await refusal(thread.fetch_message(question.id)) == 10008
    assert await refusal(opening.edit(content="x")) == await refusal(opening.delete()) == 50021
    assert await refusal(opening.reply("x")) == 50035


async def test_where_no_thread_can_start(discord, bot, channel):
    def start(message, name="thread", minutes=60):
        return bot.http.start_thread_with_message(
            message.channel, message.id, name=name, auto_archive_duration=minutes
        )

    user = discord.user()
    root, other = await user.say("root"), await user.say("other")
    inside = await discord.user(channel=await user.start_thread(root)).say("inside")
    direct = (await user.dm("hi")).message
    private = await message_by("private", discord, bot, channel)
    for message, code in ((root, 160004), (inside, 50024), (direct, 50024), (private, 10008)):
        assert await refusal(start(message)) == code
        with pytest.raises(ValueError, match="thread"):
            await user.start_thread(message)
    for wrong in ({"name": ""}, {"name": "x" * 101}, {"minutes": 61}):
        assert await refusal(start(other, **wrong)) == 50035
    discord.deny(other.channel, "create_public_threads")
    assert await refusal(start(other)) == 50013
    assert await user.start_thread(other) == other.id


async def test_a_threads_history_is_paged_and_filtered(discord, bot, http):
    thread = await discord.user().start_thread(await discord.user().say("root"))
    ada = discord.user("Ada", channel=thread)
    aside, asked = await ada.say("aside"), (await ada.mention("look", [PICTURE])).message
    await ada.command("ask", text="hello")

    async def read(**query):
        async with http.get(f"channels/{thread}/messages", params=query) as response:
            return await response.json()

    answer, mention, blank, opening = await read()
    assert answer["interaction_metadata"]["user"]["id"] == ada.id
    assert (mention["author"]["global_name"], len(mention["attachments"])) == ("Ada", 1)
    assert mention["timestamp"] and mention["mentions"][0]["id"] == discord.bot_user
    assert blank["content"] == opening["referenced_message"]["content"] == ""
    assert await read(before=asked.id, limit=1) == [blank]
    assert await read(after=aside.id, limit=1) == [mention]


async def test_servers_are_listed_with_the_bots_permissions(discord, bot):
    discord.deny(discord.channel(), "create_public_threads")
    discord.deny(discord.guilds[1], "create_public_threads")
    listed = await bot.http.get_guilds(200)
    assert [guild["id"] for guild in listed] == discord.guilds
    assert [int(guild["permissions"]) >> 35 & 1 for guild in listed] == [1, 0]
    assert await bot.http.get_guilds(1) == listed[:1]
    assert await bot.http.get_guilds(1, after=discord.guilds[0]) == listed[1:]
    assert await refusal(bot.http.get_guilds(201)) == 50035
    await until(lambda: not bot.guilds[1].me.guild_permissions.create_public_threads)
    heard = await bot.hears(await discord.user(guild=1).say("hi"))
    assert await refusal(heard.create_thread(name="No")) == 50013


@pytest.mark.parametrize("in_thread", [True, False])
async def test_a_button_leads_to_a_modal_and_that_to_a_message(discord, bot, channel, in_thread):
    thread = await (await channel.send("root")).create_thread(name="Talk")
    place = thread if in_thread else channel
    await place.send("answer", view=view(ui.Button(label="Follow up", custom_id="more")))
    answer, user = discord.messages[-1], discord.user(channel=str(thread.id))
    form = modal(ui.Label(text="Question", component=ui.TextInput(custom_id="q")))
    bot.respond = lambda interaction: interaction.response.send_modal(form)
    await user.click(answer, "Follow up")
    bot.respond = lambda interaction: interaction.response.send_message("next")
    assert (await user.submit({"Question": "and?"})).acked_at
    assert str(bot.interactions[-1].message.id) == answer.id
    assert (discord.messages[-1].text, discord.messages[-1].channel) == ("next", str(place.id))
    assert answer.text == "answer"
