"""The picture that a Discord question replies to goes to an app that takes pictures."""

import pytest

from askrelay.sandbox.dify import file, uploads
from askrelay.sandbox.model import Made, Script
from storage import erasure
from storage.database import Database
from tests.world import become, discord_only, image, small_print

pytestmark = discord_only


@pytest.fixture(autouse=True)
def reads_messages(chat):
    chat.stand_in.message_content = True


@pytest.mark.parametrize("mode", ["chat", "completion"])
async def test_it_is_sent_once_on_each_try_and_forgotten_with_its_author(bot, chat, dify, mode):
    if mode == "chat":
        become(dify, mode, file_upload=uploads("image"))
    await bot.start()
    await chat.ada.reply(await chat.ben.say("look", [image()]), "what is it?")
    answer = await chat.answer()
    await chat.ada.click(answer, "Try again")
    await chat.answer()
    await bot.stop()
    assert ([len(run.files) for run in dify.runs], small_print(answer)) == ([1, 1], "")
    async with Database.open(str(bot.folder / "askrelay.db")) as database:
        await erasure.forget(database, chat.ben.id)
    assert b"cat.png" not in (bot.folder / "askrelay.db").read_bytes()


async def test_it_fills_a_required_input_unless_its_author_is_denied(bot, chat, dify):
    become(dify, "chat", form=[file("photo", allowed_file_types=["image"])])
    await bot.start(f'access.deny_users = "{chat.ben.id}"')
    await chat.ada.reply(await chat.user("U3").say("", [image()]), "what is it?")
    await chat.answer()
    await chat.ada.reply(await chat.ben.say("", [image()]), "and this?")
    assert "not for this app" in small_print(await chat.answer())
    assert (len(dify.runs), len(dify.uploads)) == (1, 1)


async def test_the_askers_own_files_go_first(bot, chat, dify):
    dify.default.file_upload = uploads("image", limit=2)
    await bot.start()
    theirs = await chat.ben.say("", [image("a.png"), image("b.png")])
    await chat.ada.reply(theirs, "compare", [image("mine.png")])
    assert small_print(await chat.answer()) == "The app had no room for b.png."
    assert len(dify.runs[0].files) == 2


async def test_the_bots_own_picture_in_a_dm_goes_to_the_app_that_made_it_alone(bot, chat, dify):
    become(dify, "advanced-chat", file_upload=uploads("image"))
    dify.say(Script(["Here.", Made(image())]))
    await bot.start('apps.ask.api_key_env = "KEY"\napps.other.api_key_env = "KEY"', KEY=dify.key)
    await chat.ada.dm("ask draw a cat")
    await chat.answer()
    picture = await chat.next(lambda m: m.files)
    await bot.restart()  # By then the picture's message is on record.
    dify.say("Done.")
    await chat.ada.reply(picture, "make it blue")
    await chat.answer()
    await chat.ada.reply(picture, "other what is it?")
    assert "not for this app" in small_print(await chat.answer())
    assert [len(run.files) for run in dify.runs] == [0, 1, 0]
