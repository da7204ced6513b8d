"""The Discord stand-in, driven by the real discord.py."""

import asyncio
import contextlib
import io
import json

import aiohttp
import discord as sdk
import pytest
import yarl
from discord import ui
from discord.http import Route

from askrelay.sandbox.chat import Control, File
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.server import Window, until

INTENTS = sdk.Intents(
    guilds=True, guild_messages=True, dm_messages=True, guild_reactions=True, dm_reactions=True
)
PICTURE = File("cat.png", b"not quite a cat", "image/png")


def option(name, kind=3, **more):
    return {"name": name, "description": "An input", "type": kind, "required": False} | more


def command(name="ask", *options, **more):
    return {"name": name, "description": "A command", "options": list(options)} | more


def choices(count, width=1):
    return [{"name": str(n).zfill(width), "value": str(n).zfill(width)} for n in range(count)]


COMMANDS = [
    command(
        "ask",
        option("text", required=True, max_length=20),
        option("tone", choices=choices(2)),
        option("city", autocomplete=True),
        option("image", 11),
    ),
    {"name": "Run on this", "type": 3},
]


class Bot(sdk.Client):
    """Keeps what it hears, and gives interactions whatever first response a test sets."""

    def __init__(self, intents=INTENTS, **options):
        super().__init__(intents=intents, guild_ready_timeout=0.01, **options)
        self.heard, self.reactions, self.interactions = [], [], []
        self.respond = lambda interaction: interaction.response.defer(thinking=True)

    async def on_message(self, message):
        self.heard.append(message)

    async def on_raw_reaction_add(self, event):
        self.reactions.append(event)

    on_raw_reaction_remove = on_raw_reaction_add
    on_raw_reaction_clear = on_raw_reaction_clear_emoji = on_raw_reaction_add

    async def on_interaction(self, interaction):
        self.interactions.append(interaction)
        await self.respond(interaction)

    async def hears(self, message):
        return await until(lambda: next((m for m in self.heard if str(m.id) == message.id), None))


@contextlib.asynccontextmanager
async def running(discord, **options):
    async with Bot(**options) as bot:
        await bot.login(discord.bot_token)
        await bot.http.bulk_upsert_global_commands(bot.application_id, COMMANDS)
        connection = asyncio.create_task(bot.connect())
        await asyncio.wait_for(bot.wait_until_ready(), 10)
        yield bot
    await connection


@pytest.fixture
async def discord(monkeypatch):
    async with Discord(rates=False, guilds=2) as discord:
        monkeypatch.setattr(Route, "BASE", discord.api_url)
        gateway = yarl.URL(discord.gateway_url)
        monkeypatch.setattr(sdk.gateway.DiscordWebSocket, "DEFAULT_GATEWAY", gateway)
        yield discord


@pytest.fixture
async def bot(discord):
    async with running(discord) as bot:
        yield bot


@pytest.fixture
def channel(discord, bot):
    return bot.get_channel(int(discord.channel()))


@pytest.fixture
async def http(discord):
    headers = {"Authorization": f"Bot {discord.bot_token}"}
    async with aiohttp.ClientSession(f"{discord.api_url}/", headers=headers) as session:
        yield session


async def refusal(call):
    with pytest.raises(sdk.HTTPException) as caught:
        await call
    return caught.value.code


async def asked(discord, bot, user=None):
    """A slash command that the bot has deferred, and the webhook of its token."""
    await (user or discord.user()).command("/ask", text="hello")
    interaction = bot.interactions[-1]
    return interaction, sdk.Webhook.partial(bot.application_id, interaction.token, client=bot)


def view(*items, kind=ui.View):
    made = kind()
    for item in items:
        made.add_item(item)
    made.stop()
    return made


def modal(*items):
    return view(*items, kind=lambda: ui.Modal(title="Form", custom_id="form"))


@pytest.mark.parametrize(
    ("commands", "code"),
    [
        ([command("翻訳"), command("हिन्दी"), command("it's")], None),
        ([command("Ask")], 50035),
        ([command("a\n")], 50035),
        ([command(), command()], 50035),
        ([command(description="x" * 101)], 50035),
        ([command("ask", *(option(f"o{n}") for n in range(26)))], 50035),
        ([command("ask", option("a"), option("a"))], 50035),
        ([command("ask", option("a"), option("b", required=True))], 50035),
        ([command("ask", option("a", max_length=6001))], 50035),
        ([command("ask", option("a", choices=choices(26)))], 50035),
        ([command("ask", option("a", choices=choices(1), autocomplete=True))], 50035),
        ([command("ask", *(option(n, choices=choices(25, 100)) for n in "ab"))], 50035),
        ([{"name": "Menu", "type": 3, "description": "Not allowed"}], 50035),
        ([{"name": f"Menu {n}", "type": 3} for n in range(16)], 30032),
    ],
)
async def test_commands_are_validated(discord, http, commands, code):
    await http.put(f"applications/{discord.bot_user}/commands", json=commands)
    assert discord.calls[-1].error == (code and str(code))
    assert len(discord.commands) == (0 if code else len(commands))


async def test_commands_come_back_without_their_defaults(bot):
    ask, menu = await bot.http.get_global_commands(bot.application_id)
    assert ["required" in option for option in ask["options"]] == [True, False, False, False]
    assert (menu["description"], menu["id"].isdigit()) == ("", True)


async def test_a_command_carries_its_options_and_asker(discord, bot):
    thread = await discord.thread(discord.channel(2))
    user = discord.user("Ann", channel=thread, roles=["77"], locale="ja")
    delivery = await user.command("ask", text="hi", image=PICTURE)
    [interaction] = bot.interactions
    assert delivery.acked_at
    assert (interaction.user.display_name, interaction.locale.value) == ("Ann", "ja")
    assert 77 in [role.id for role in interaction.user.roles]
    assert str(interaction.channel.parent_id) == discord.channel(2)
    [attachment] = interaction.data["resolved"]["attachments"].values()
    assert await bot.http.get_from_cdn(attachment["url"]) == PICTURE.content
    with pytest.raises(sdk.NotFound):
        await bot.http.get_from_cdn(attachment["url"].partition("?")[0])
    for options in ({}, {"text": "x" * 21}, {"text": "hi", "tone": "9"}, {"text": 1}):
        with pytest.raises(ValueError, match="would not send"):
            await user.command("ask", **options)


async def test_a_follow_up_straight_after_a_defer_fills_the_placeholder(discord, bot):
    interaction, webhook = await asked(discord, bot)
    await interaction.followup.send("first", ephemeral=True)
    second = await interaction.followup.send("second", ephemeral=True)
    public, private = discord.messages
    assert (public.text, public.only_for, private.only_for) == ("first", None, discord.user().id)
    assert (second.interaction_metadata.id, second.webhook_id) == (interaction.id, webhook.id)
    await webhook.edit_message(int(public.id), content="-# asked\n\nbody\n\n-# done")
    assert (public.text, public.small_print) == ("body", ["asked", "done"])
    hidden = interaction.channel.get_partial_message(second.id)
    assert await refusal(hidden.edit(content="x")) == 10008
    assert await refusal(hidden.add_reaction("👍")) == 10008
    discord.delete(public)
    assert await refusal(interaction.edit_original_response(content="x")) == 10008
    discord.token_lifetime = 0
    assert await refusal(webhook.edit_message(second.id, content="x")) == 50027


async def test_an_interaction_takes_one_response_within_three_seconds(discord, bot, http):
    first, _ = await asked(discord, bot)
    await http.post(f"interactions/{first.id}/{first.token}/callback", json={"type": 5})
    assert discord.calls[-1].error == "40060"
    bot.respond = lambda _: asyncio.sleep(0)
    assert (await discord.user().command("ask", text="hi")).acked_at is None
    assert await refusal(bot.interactions[-1].response.defer()) == 10062
    assert await refusal(bot.interactions[-1].followup.send("late")) == 10015


async def test_a_button_opens_a_modal_that_cannot_open_another(discord, bot, channel):
    form = modal(
        ui.TextDisplay("Fill this in"),
        ui.Label(text="Topic", component=ui.TextInput(custom_id="topic", default="cats")),
        ui.Label(
            text="Tone", component=ui.Select(options=[sdk.SelectOption(label="Dry", value="d")])
        ),
        ui.Label(text="Short", component=ui.Checkbox()),
        ui.Label(text="Image", component=ui.FileUpload(required=False)),
    )
    await channel.send("More?", view=view(ui.Button(label="Open", custom_id="open")))
    user, [message] = discord.user(), discord.messages
    bot.respond = lambda interaction: interaction.response.send_modal(form)
    await user.click(message, "Open")
    assert message.buttons == {"Open": "open"}
    assert user.modal.text == ["Fill this in"]
    assert user.modal.controls["Topic"] == Control("text", True, "cats")
    with pytest.raises(ValueError, match="Tone is required"):
        await user.submit()

    async def respond(interaction):
        code = await refusal(interaction.response.send_modal(form))
        await interaction.response.edit_message(content=str(code), view=None)

    bot.respond = respond
    await user.submit({"Tone": "Dry", "Short": True, "Image": [PICTURE]})
    data = bot.interactions[-1].data
    topic, tone, short, image = (part["component"] for part in data["components"][1:])
    assert (topic["value"], tone["values"], short["value"]) == ("cats", ["d"], True)
    assert image["values"] == list(data["resolved"]["attachments"])
    assert (message.text, message.buttons, user.modal) == ("50035", {}, None)


async def test_an_invalid_modal_is_refused_and_may_be_replaced(discord, bot):
    async def respond(interaction):
        wordy = modal(ui.Label(text="x" * 46, component=ui.TextInput()))
        code = await refusal(interaction.response.send_modal(wordy))
        await interaction.response.send_message(str(code), ephemeral=True)

    bot.respond = respond
    await discord.user(channel="dm").command("ask", text="hi")
    assert (discord.messages[0].text, bot.interactions[0].guild_id) == ("50035", None)


async def test_autocomplete_returns_the_suggestions(discord, bot):
    oslo = sdk.app_commands.Choice(name="Oslo", value="oslo")
    bot.respond = lambda interaction: interaction.response.autocomplete([oslo])
    assert await discord.user().autocomplete("ask", "city", "os") == ["Oslo"]


async def test_content_is_blank_unless_the_bot_is_addressed(discord, bot, channel):
    user = discord.user()
    aside = await user.say("secret", [PICTURE])
    mention = await bot.hears((await user.mention("look", reply_to=aside)).message)
    assert mention.content == f"<@{discord.bot_user}> look"
    assert mention.reference.resolved.content == ""
    assert ((await bot.hears(aside)).content, bot.heard[0].attachments) == ("", [])
    assert (await bot.hears((await user.dm("psst")).message)).content == "psst"
    assert [m.content async for m in channel.history()] == [mention.content, ""]
    assert [m.id async for m in channel.history(after=bot.heard[0])] == [mention.id]
    await user.shortcut("Run on this", aside)
    assert bot.interactions[0].data["resolved"]["messages"][aside.id]["content"] == "secret"
    assert (await bot.hears(await user.say("again", reply_to=discord.messages[-1]))).content == ""


async def test_messages_are_validated(discord, bot, channel):
    assert await refusal(channel.send("x" * 2001)) == 50035
    assert await refusal(channel.send(" \n")) == 50006
    assert await refusal(channel.send("x", view=view(ui.Button(label="x" * 81)))) == 50035
    question = await discord.user().say("gone soon")
    target = channel.get_partial_message(int(question.id))
    assert await refusal(target.edit(content="x")) == 50005
    discord.delete(question)
    assert await refusal(target.reply("x")) == 50035
    sent = await channel.send("😀" * 2000, reference=target.to_reference(fail_if_not_exists=False))
    assert await refusal(sent.edit(content="")) == 50006
    await sent.edit(attachments=[sdk.File(io.BytesIO(b"words"), "answer.md")])
    assert discord.messages[-1].files == [File("answer.md", b"words")]
    for _ in range(2):
        await channel.send("once", nonce=7)
    assert len(discord.messages) == 3


async def test_pings_and_previews_are_judged_on_every_version(discord, channel):
    user, quiet = discord.user(), sdk.AllowedMentions.none()
    question = channel.get_partial_message(int((await user.say("hi")).id))
    text = "@everyone <@5> <@&6> https://example.com"
    sent = await question.reply(text, allowed_mentions=quiet, suppress_embeds=True)
    answer = discord.messages[-1]
    assert (answer.parent, answer.pinged, answer.previews) == (str(question.id), set(), False)
    await sent.edit(content=text)
    assert (answer.pinged, answer.previews) == ({"@everyone", "5", "6", user.id}, True)


async def test_reactions_travel_both_ways(discord, bot, channel):
    await (await channel.send("Vote")).add_reaction("👍")
    user, [message] = discord.user(), discord.messages
    await user.react(message, "party:123")
    assert message.reactions == {"👍": {discord.bot_user}, "party:123": {user.id}}
    await discord.redeliver(await user.unreact(message, "party:123"))
    await user.clear_reactions(message, "👍")
    await user.clear_reactions(message)
    await until(lambda: len(bot.reactions) == 6)
    assert (bot.reactions[1].emoji.id, bot.reactions[1].message_author_id) == (123, bot.user.id)
    assert await refusal(channel.get_partial_message(int(message.id)).add_reaction("up")) == 10014


async def test_permissions_bind_channel_routes_but_not_interactions(discord, bot, channel):
    sent = await channel.send("before")
    discord.deny(discord.channel(), "add_reactions", "attach_files", "read_message_history")
    assert await refusal(sent.add_reaction("👍")) == 50013
    assert await refusal(sent.reply("x")) == 160002
    assert await refusal(channel.send(file=sdk.File(io.BytesIO(b"x"), "x"))) == 50013
    discord.deny(discord.channel(), "view_channel")
    assert await refusal(channel.send("x")) == 50001
    interaction, _ = await asked(discord, bot)
    await interaction.edit_original_response(content="still here")
    assert not interaction.app_permissions.send_messages
    assert discord.messages[-1].text == "still here"


async def test_an_archived_thread_takes_only_new_messages(discord, bot):
    thread_id = await discord.thread(discord.channel())
    thread = bot.get_partial_messageable(int(thread_id))
    sent = await thread.send("first")
    discord.archive(thread_id)
    assert await refusal(sent.edit(content="x")) == 50083
    await thread.send("wakes it")
    await sent.edit(content="x")
    discord.archive(thread_id, locked=True)
    assert await refusal(thread.send("x")) == 160005


async def test_sends_and_edits_share_a_limit_per_channel(discord, http):
    discord.limits = {"channel": Window(2, 60), "global": Window(4, 60)}
    first, second = (f"channels/{discord.channel(n)}/messages" for n in (1, 2))
    await http.post(first, json={"content": "x"})
    edit = await http.patch(f"{first}/{discord.messages[0].id}", json={"content": "y"})
    assert edit.headers["X-RateLimit-Remaining"] == "0"
    replies = [await http.post(path, json={"content": "x"}) for path in (first, second, second)]
    assert [reply.status for reply in replies] == [429, 200, 429]
    assert [(await reply.json())["global"] for reply in replies[::2]] == [False, True]


async def test_the_sdk_retries_an_injected_429(discord, channel):
    discord.fail("POST /channels/{channel_id}/messages", 429)
    await channel.send("x")
    assert [call.status for call in discord.calls[-2:]] == [429, 200]


@pytest.mark.reference
def test_calls_are_named_as_in_the_openapi_file(reference):
    paths = json.loads((reference / "specs/discord-openapi.json").read_text())["paths"]
    routes = [(r.method.lower(), r.resource.canonical) for r in Discord().app.router.routes()]
    rest = [(method, path.removeprefix("/api/v10")) for method, path in routes if "/api/" in path]
    assert rest
    assert [(method, path) for method, path in rest if method not in paths.get(path, ())] == []
