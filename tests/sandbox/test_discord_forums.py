"""Forums, tags, and what a help desk reads and presses, in the Discord stand-in."""

import json

import discord as sdk
import pytest
from discord import ui

from askrelay.sandbox.server import until
from tests.sandbox import test_discord
from tests.sandbox.test_discord import COMMANDS, INTENTS, PICTURE, modal, refusal, running

discord, bot = test_discord.discord, test_discord.bot
channel, http = test_discord.channel, test_discord.http


async def test_a_post_is_a_thread_and_then_a_message_with_its_id(discord):
    forum, created = discord.forum(), []
    discord.message_content = True
    async with running(discord, intents=INTENTS | sdk.Intents(message_content=True)) as bot:

        @bot.event
        async def on_thread_create(thread):
            created.append((thread.id, len(bot.heard)))

        sent = await discord.user().post(forum, "No sound", "Since Monday", [PICTURE])
        heard = await bot.hears(sent.message)
        thread = heard.channel
        assert created == [(heard.id, 0)]
        assert (str(thread.id), thread.name) == (sent.message.channel, "No sound")
        assert (heard.content, len(heard.attachments)) == ("Since Monday", 1)
        assert (thread.parent.type, thread.owner_id) == (sdk.ChannelType.forum, heard.author.id)
        assert [tag.name for tag in thread.parent.available_tags] == ["Solved"]
        await heard.reply("Unmute it")
        await discord.redeliver(sent)
        await until(lambda: [m.id for m in bot.heard].count(heard.id) == 2)


async def test_a_forum_takes_only_posts_and_hides_them_without_the_intent(discord, bot):
    forum = discord.forum()
    user = discord.user(channel=forum)
    for text, read in (("help", ""), (f"{bot.user.mention} help",) * 2):
        heard = await bot.hears((await user.post(forum, "Title", text)).message)
        assert (heard.content, str(heard.channel.parent.id)) == (read, forum)
    assert await refusal(bot.get_partial_messageable(int(forum)).send("x")) == 50008
    with pytest.raises(ValueError, match="only posts"):
        await user.say("x")
    with pytest.raises(ValueError, match="only a forum"):
        await user.post(discord.channel(), "Title", "x")


async def test_tagging_takes_manage_threads_and_up_to_five_known_tags(discord, bot):
    forum = discord.forum(tags=("Solved", *"abcde"))
    post = (await discord.user().post(forum, "Title", "x")).message.channel
    tags = [tag.id for tag in (await bot.fetch_channel(forum)).available_tags]

    def tag(ids, **more):
        return bot.http.edit_channel(post, applied_tags=ids, **more)

    assert await refusal(tag(tags[:1])) == 50013
    discord.grant("manage_threads")
    await until(lambda: bot.guilds[0].me.guild_permissions.manage_threads)
    assert (await refusal(tag(tags)), await refusal(tag([1]))) == (50035, 10087)
    await tag(tags[1:])
    await tag(tags[:1], archived=True)
    assert discord.tags(post) == ["Solved"]
    assert await refusal(tag([])) == 50083
    await tag([], archived=False)
    assert discord.tags(post) == []


async def test_the_bots_permissions_can_be_worked_out_over_rest(discord, bot):
    discord.grant("manage_threads", guild=1)
    discord.deny(discord.guilds[1], "attach_files")
    for guild_id, granted in zip(discord.guilds, (False, True), strict=True):
        guild = await bot.fetch_guild(guild_id)
        own = (await guild.fetch_member(bot.user.id)).guild_permissions
        assert (own.manage_threads, own.attach_files) == (granted, not granted)
    assert await refusal(guild.fetch_member(1)) == 10007
    assert await refusal(bot.fetch_guild(1)) == 10004
    discord.deny(discord.channel(), "view_channel")
    assert await refusal(bot.fetch_channel(discord.channel())) == 50001


async def test_only_an_allowed_role_is_pinged(discord, channel):
    only = sdk.AllowedMentions(everyone=False, users=False, roles=[sdk.Object(6)])
    await channel.send("<@&6> <@&7> <@8>", allowed_mentions=only)
    assert discord.messages[-1].pinged == {"6"}


async def test_a_modal_from_a_menu_has_no_message_to_update(discord, bot, http):
    second = {"name": "Use as answer", "type": 3}
    await bot.http.bulk_upsert_global_commands(bot.application_id, [*COMMANDS, second])
    form = modal(ui.Label(text="Question", component=ui.TextInput(custom_id="q")))
    bot.respond = lambda interaction: interaction.response.send_modal(form)
    user, statuses = discord.user(), []
    await user.shortcut("Use as answer", await user.say("Unmute it"))

    async def try_each(interaction):
        for kind in (6, 7, 5):
            path = f"interactions/{interaction.id}/{interaction.token}/callback"
            async with http.post(path, json={"type": kind, "data": {"content": "x"}}) as response:
                statuses.append(response.status)

    bot.respond = try_each
    await user.submit({"Question": "No sound"})
    await until(lambda: len(statuses) == 3)
    assert (bot.interactions[-1].message, statuses) == (None, [400, 400, 204])


@pytest.mark.reference
async def test_replies_have_the_fields_of_the_openapi_file(reference, discord, http):
    spec = json.loads((reference / "specs/discord-openapi.json").read_text())

    async def get(path):
        async with http.get(path) as response:
            return await response.json()

    forum = await get(f"channels/{discord.forum()}")
    post = (await discord.user().post(forum["id"], "Title", "x")).message.channel
    guild = await get(f"guilds/{discord.guilds[0]}")
    whole = {
        "GuildChannelResponse": forum,
        "ForumTagResponse": forum["available_tags"][0],
        "ThreadResponse": await get(f"channels/{post}"),
    }
    abridged = {
        "GuildWithCountsResponse": guild,
        "GuildRoleResponse": guild["roles"][1],
        "GuildMemberResponse": await get(f"guilds/{guild['id']}/members/{discord.bot_user}"),
    }
    for name, reply in (whole | abridged).items():
        schema = spec["components"]["schemas"][name]
        assert set(reply) <= set(schema["properties"]), name
        assert name in abridged or set(schema["required"]) <= set(reply), name
