"""Every way to ask, and how the answer arrives."""

import asyncio
import io

import discord
import pytest
from PIL import Image

from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until

WORDS = [f"word{n}" for n in range(600)]


def png():
    image = io.BytesIO()
    Image.new("RGB", (8, 8), "teal").save(image, "PNG")
    return image.getvalue()


async def test_a_slash_command_passes_typed_options_and_a_file(bot, dify, guild, channel, ada):
    options = {"language": "German", "glossary": "Volume 30", "width": 2.5, "formal": True}
    asked = await ada.slash(channel, "translate", query="hi", file=("a.png", png()), **options)
    await bot.answered()
    [run] = dify.runs
    assert run.inputs == {"query": "hi", **options}
    assert run.user == f"discord:{guild.id}:{ada.id}"
    assert [(file.name, file.content) for file in run.files] == [("a.png", png())]
    assert asked.response.content.startswith("-# Ada asked translate: ")
    assert asked.response.content.endswith("\necho: hi in German")
    assert len(channel.history()) == 1


async def test_a_short_list_is_choices_and_a_long_one_autocompletes(simcord_env, channel, ada):
    query, language, *_ = simcord_env.backend.find_command("translate", None)["options"]
    assert query["required"] and language["required"]
    assert [choice["value"] for choice in language["choices"]] == ["French", "German"]
    # simcord reads the suggestions as soon as its own tasks are idle, which is before ours are.
    await ada.autocomplete(channel, "translate", "glossary", "ume 3")
    [typing] = simcord_env.backend.interactions.values()
    offered = await until(lambda: typing.autocomplete_choices)
    assert [choice["value"] for choice in offered] == ["Volume 3", "Volume 30"]


async def test_an_answer_grows_and_pings_nobody(simcord_env, bot, dify, channel, ada, ben):
    text = f"@everyone {ben.mention} " + " ".join(WORDS[:10])
    dify.say(script := Script.of(text, pace=0.03, hold=asyncio.Event()))
    asked = await ada.slash(channel, "ask", query="hi")
    await until(lambda: asked.response and "word9" in asked.response.content)
    assert asked.response.content.endswith("\n-# Writing…")
    script.hold.set()
    await bot.answered()
    [answer] = channel.history()
    assert answer.content == "-# Ada asked ask: hi\n" + text.replace("<", "\\<")
    assert answer.flags.suppress_embeds
    policy = simcord_env.backend.get_message(channel.id, answer.id).allowed_mentions
    assert not policy.everyone and not policy.allows_user(ben.id)


async def test_a_mention_gets_a_reply_and_other_talk_does_not(bot, dify, channel, ada, me):
    await ada.send(channel, "good morning")
    asked = await ada.send(
        channel, f"{me} translate language=French hi", attachments=[("a.png", png())]
    )
    await bot.answered()
    _, _, answer = channel.history()
    assert (answer.content, answer.reference.message_id) == ("echo: hi in French", asked.id)
    assert [[file.content for file in run.files] for run in dify.runs] == [[png()]]


async def test_a_direct_message_needs_no_mention(bot, dify, ada):
    await ada.send_dm("hi")
    await bot.answered()
    assert [message.content for message in ada.user.dm_channel.history()] == ["hi", "echo: hi"]
    assert dify.runs[0].user == f"discord:dm:{ada.id}"


@pytest.mark.parametrize("by", ["command", "mention"])
async def test_a_long_answer_takes_several_pages(bot, dify, channel, ada, me, by):
    dify.say(Script.of(" ".join(WORDS), size=500))
    if by == "command":
        await ada.slash(channel, "ask", query="hi")
    else:
        await ada.send(channel, f"{me} hi")
    await bot.answered()
    pages = [message for message in channel.history() if message.author.bot]
    assert [word for page in pages for word in page.content.split() if "word" in word] == WORDS
    assert [bool(page.components) for page in pages] == [False, False, True]


async def test_a_missing_input_is_asked_for_in_a_form(bot, dify, channel, ada, me):
    asked = await ada.send(channel, f"{me} translate hi")
    offer = await until(lambda: channel.history()[1:])
    pressed = await ada.click(offer[0], label="Fill in the form")
    rows = [row["component"] for row in (await until(lambda: pressed.modal))["components"]]
    assert (rows[0]["custom_id"], rows[0]["value"]) == ("in:query", "hi")
    filled = {"in:query": "hi", "in:language": ["French"], "in:width": "3", "in:formal": True}
    sent = await ada.submit_modal(pressed, filled)
    await bot.answered()
    assert offer[0].reference.message_id == asked.id
    assert sent.response.content.endswith("\necho: hi in French")
    assert (dify.runs[0].inputs["width"], dify.runs[0].inputs["formal"]) == (3, True)


async def test_help_is_private(channel, ada, ben):
    asked = await ada.slash(channel, "help")
    told = await until(lambda: asked.response)
    assert "language: French / German, required" in "".join(
        message.content for message in channel.history(viewer=ada)
    )
    assert told.ephemeral and not channel.history(viewer=ben)


async def test_an_answer_goes_to_a_dm_if_the_bot_may_not_post(bot, guild, ada, me):
    muted = {guild.me: discord.PermissionOverwrite(send_messages=False)}
    await ada.send(guild.create_text_channel("quiet", overwrites=muted), f"{me} hi")
    await bot.answered()
    why, answer = ada.user.dm_channel.history()
    assert "cannot post this answer where you asked" in why.content
    assert answer.content == "echo: hi"


@pytest.mark.parametrize("private", [False, True])
async def test_an_answer_outlives_its_token(simcord_env, bot, dify, channel, ada, ben, private):
    dify.say(script := Script.of("the answer", hold=asyncio.Event()))
    asked = await ada.slash(channel, "ask", query="hi", private=private)
    await until(lambda: asked.response and "Writing…" in asked.response.content)
    await simcord_env.advance_time(15 * 60)
    script.hold.set()
    await bot.answered()
    answer = (ada.user.dm_channel if private else channel).last_message
    assert answer.content == "-# Ada asked ask: hi\nthe answer"
    assert len(channel.history(viewer=ben)) == (0 if private else 1)
