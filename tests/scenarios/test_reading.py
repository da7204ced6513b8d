"""A message is all that a person sees in it."""

import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from tests.world import become, discord_only, image, slack_only, small_print

FORWARD = {"is_share": True, "author_name": "Ben", "text": "The boiler is off until Friday."}
ALERT = {
    "title": "Disk full",
    "text": "98% used",
    "fields": [{"title": "Host", "value": "db-west"}],
}
EMBED = {
    "type": "rich",
    "title": "Disk full",
    "description": "98% used",
    "fields": [{"name": "Host", "value": "db-west"}],
}


def query(dify):
    return dify.runs[-1].inputs["query"]


def rich(*elements):
    section = {"type": "rich_text_section", "elements": list(elements)}
    return {"type": "rich_text", "elements": [section]}


def words(text):
    return {"type": "text", "text": text}


async def about(chat, message):
    await chat.ada.shortcut(chat.shortcut, message)
    return (await until(lambda: chat.ada.modal)).controls["Query"].value


async def alert(chat):
    if chat.name == "slack":
        return await chat.user("U9", bot=True).say("", attachments=[ALERT])
    return await chat.user("Monitor", bot=True).say("", embeds=[EMBED])


@slack_only
async def test_a_forward_and_a_pasted_table_go_along_and_a_preview_does_not(bot, chat, dify):
    await bot.start()
    preview = {"from_url": "https://a.example", "title": "A page"}
    await chat.ada.mention("put this in French", attachments=[FORWARD, preview])
    await chat.answer()
    assert query(dify) == "put this in French\n\nThe boiler is off until Friday."
    rows = [[rich(words(c)) for c in row] for row in (("Shop", "Price"), ("A|B", "3 < 4"))]
    table = {"fallback": "[no preview available]", "blocks": [{"type": "table", "rows": rows}]}
    await chat.ada.dm("which is cheaper?", attachments=[table])
    assert small_print(await chat.answer()) == ""
    assert query(dify) == "which is cheaper?\n\n| Shop | Price |\n| --- | --- |\n| A\\|B | 3 < 4 |"


async def test_a_forward_alone_is_a_question_and_never_a_command(bot, chat, dify):
    await bot.start()
    if chat.name == "slack":
        await chat.ada.dm("", attachments=[FORWARD | {"text": "help"}])
    else:
        await chat.ada.forward(await chat.ben.say("help", [image()]))
    assert (await chat.answer()).text == "echo: help"
    assert len(dify.uploads) == (chat.name == "discord")


async def test_an_alert_is_read_whole_by_every_road(bot, chat, dify):
    chat.stand_in.message_content = True
    await bot.start()
    message = await alert(chat)
    assert await about(chat, message) == "Disk full\n98% used\nHost: db-west"
    await chat.ben.reply(message, "")
    await chat.answer()
    assert query(dify).replace("\n  ", "\n").endswith("Disk full\n98% used\nHost: db-west")


@slack_only
async def test_people_channels_and_emoji_get_their_names(bot, chat, dify):
    chat.stand_in.channel("C0BILL", name="billing")
    cy = chat.person("Cy")
    await bot.start()
    block = rich(
        *({"type": "user", "user_id": cy.id}, words(" asked for ")),
        *({"type": "emoji", "name": "sos"}, words(" help in ")),
        {"type": "channel", "channel_id": "C0BILL"},
    )
    message = await chat.user("U9", bot=True).say("summary", blocks=[block])
    assert await about(chat, message) == "@Cy asked for :sos: help in #billing"
    await cy.command("/ask", "who runs <#C0BILL>? is a < b and c > d, or List<T>", raw=True)
    assert small_print(await chat.answer()).startswith("Cy asked ask: who")
    assert query(dify) == "who runs #billing? is a < b and c > d, or List<T>"


async def test_what_cannot_be_read_is_named(bot, chat):
    await bot.start()
    if chat.name == "slack":
        chat.stand_in.scopes.remove("channels:read")
        await chat.ada.dm("who runs <#C0BILL>?", raw=True)
    else:
        await chat.ada.dm("so?", sticker_items=[{"id": "1", "name": "Wave", "format_type": 1}])
    unread = "the name of #C0BILL" if chat.name == "slack" else "the sticker “Wave”"
    assert small_print(await chat.answer()) == f"The bot could not read {unread}."


async def test_a_mention_that_is_added_by_editing_is_answered_once(bot, chat, dify):
    await bot.start()
    message = await chat.ada.say("anyone?")
    await chat.ada.edit(message, "anyone?")
    await chat.answer()
    await chat.ada.edit(message, "anyone at all?")
    await chat.ada.mention("next")
    await chat.answer()
    assert [run.prompt for run in dify.runs] == ["anyone?", "next"]


async def test_people_through_apps_are_heard_and_bots_only_if_listed(bot, chat, dify):
    if chat.name == "slack":
        await bot.start('access.allow_bots = ["B7"]')
        for id in ("B6", "B7"):
            await chat.ada.mention(id[1], bot_id=id, subtype="bot_message", user=None)
        await chat.answer()
        await chat.ada.mention("person", bot_id="B6", app_id="A6")
    else:
        bots = {name: chat.user(name, bot=True) for name in "67"}
        await bot.start(f"access.allow_bots = [{bots['7'].id}]")
        for name, other in bots.items():
            await other.mention(name)
        await bots["7"].reply(await chat.answer(), "and so on for ever")
        await chat.ada.mention("person")
    await chat.answer()
    assert ([run.prompt for run in dify.runs], len(chat.said)) == (["7", "person"], 2)


@pytest.mark.parametrize("mode", ["completion", "advanced-chat"])
@discord_only
async def test_an_image_link_in_code_or_out_of_reach_fails_nothing(bot, chat, dify, mode):
    become(dify, mode, file_upload=dify.default.file_upload)
    dify.unreachable = {link := "https://gone.example/a.png"}
    await bot.start()
    await chat.ada.mention(f"is `{link}` or\n```\n{link}\n```\na URL?")
    assert small_print(await chat.answer()) == ""
    await chat.ada.mention(f"what is {link} about?")
    answer = await chat.answer()
    assert answer.text == f"echo: what is {link} about?"
    assert small_print(answer) == f"The app did not get the image at {link}."


@slack_only
async def test_a_screen_reader_gets_the_answer(bot, chat, dify):
    dify.say(Script(["## Plan\n\n**Save** [the file](https://a.example). " + "文" * 3000]))
    await bot.start()
    await chat.ada.mention("hi")
    answer = await chat.answer()
    assert answer.fallback.startswith("Plan\n\nSave the file. 文")
    assert 3900 < len(answer.fallback.encode()) <= 4000


@slack_only
async def test_a_private_answer_stays_where_it_was_asked_without_the_bot(bot, chat):
    chat.stand_in.channel("C9", member=False, private=True)
    ada = chat.user("U1", channel="C9")
    await bot.start()
    await ada.command("/ask-private", "one")
    await ada.click(await chat.answer(), "Try again")
    await chat.answer()
    await ada.command("/ask-private")
    await until(lambda: ada.modal)
    await ada.submit({"Query": "three"})
    await chat.answer()
    assert [(m.channel, m.only_for) for m in chat.said] == [("C9", "U1")] * 3


@slack_only
async def test_the_preview_of_a_threads_parent_is_in_sight(bot, chat):
    await bot.start()
    parent = await chat.ben.say("Why?", [File("a.txt", b"a")])
    await chat.ben.reply(parent, "Anyone?", mention=False)
    await about(chat, parent)
    await chat.ada.submit()
    preview = await chat.answer()
    await chat.ada.click(preview, "Post")
    assert (preview.parent, (await chat.answer()).parent) == (None, parent.id)
