"""What authors write for Dify's own page: pictures in the text, buttons and forms."""

import base64

from askrelay.sandbox.model import Pause, Replace, Script
from askrelay.sandbox.server import until
from tests.world import become, image, slack_only, small_print, with_button

PICTURE = image(size=(300, 300)).content + bytes(9000)
CHART = f"![chart](data:image/png;base64,{base64.b64encode(PICTURE).decode()})"
NO = '<button data-message="Call a person">No</button>'
FORM = (
    '<form><label>Size</label><input type="select" name="s" data-options=\'["S","<@U1>"]\'>'
    '<input type="hidden" name="t" value="SECRET"><button>Send</button></form>'
)


async def test_a_picture_in_the_text_is_attached_and_counts_as_no_text(bot, chat, dify):
    become(dify, "chat")
    dify.say(Script.of(f"Sales: {CHART} Done.", size=700))
    await bot.start("limits.answer_characters = 500")
    await chat.ada.mention("sales?")
    answer = await chat.answer()
    [file] = (await chat.next(lambda m: m.files)).files
    assert (answer.text, file.name, file.content) == ("Sales: chart Done.", "picture.png", PICTURE)
    dify.say("Fine.")
    await chat.ben.reply(answer, "and?")
    await chat.answer()
    await bot.stop()
    assert "Sales: chart Done." in dify.runs[1].query
    assert b"iVBOR" not in b"".join(path.read_bytes() for path in bot.folder.glob("askrelay.db*"))


async def test_a_button_sends_its_message_as_whoever_pressed_it(bot, chat, dify):
    become(dify, "chat")
    dify.say(Script.of(f"Did that help?\n{NO}", size=5))
    await bot.start()
    await chat.ada.mention("hi")
    answer = await with_button(chat, "No")
    assert answer.text == "Did that help?"
    await bot.restart()
    await chat.ben.click(answer, "No")
    await until(lambda: len(dify.runs) == 2)
    assert dify.runs[1].query.endswith("Call a person")
    assert dify.runs[1].user.endswith(chat.ben.id)


async def test_an_app_that_does_not_converse_shows_words(bot, chat, dify):
    dify.say(Script.of(f"Did that help? {NO}\n\n{FORM}", size=9))
    await bot.start()
    await chat.ada.mention("hi")
    answer = await chat.answer()
    assert answer.text.startswith("Did that help? [No]")
    assert "- Size: S / " in answer.text
    assert ("No" in answer.buttons, small_print(answer)) == (False, "")
    assert "SECRET" not in repr(answer.versions)


async def test_a_draft_keeps_its_picture_and_button_across_a_restart(bot, chat, dify, desk):
    dify.say(Script.of(f"{CHART} {FORM} {NO}", size=900))
    await bot.start(desk.settings(f'review_channel = "{desk.review}"'))
    await chat.ada.say("sales this year?")
    draft = await with_button(chat, "Discard")
    await chat.next(lambda m: m.files)
    assert ("[No]" in draft.text, "No" in draft.buttons) == (True, False)
    await bot.restart()
    await desk.helper.click(draft, "Post")
    posted = await with_button(chat, "Solved")
    [file] = (await chat.next(lambda m: m.files)).files
    assert (file.content, "No" in posted.buttons) == (PICTURE, True)
    assert "Reply with your answers" in small_print(posted)


@slack_only
async def test_moderation_takes_the_picture_and_the_button_with_the_text(bot, chat, dify):
    become(dify, "chat")
    dify.say(Script([f"Bad {NO} ", CHART, " words", Replace("Removed.")]))
    await bot.start()
    await chat.ada.mention("hi")
    answer = await chat.answer()
    await bot.stop()
    assert (answer.text, "No" in answer.buttons, chat.said) == ("Removed.", False, [answer])


@slack_only
async def test_a_picture_on_each_side_of_an_approval_is_posted_once(bot, chat, dify):
    become(dify, "advanced-chat")
    other = f"![second](data:image/png;base64,{base64.b64encode(image().content).decode()})"
    dify.say(Script([CHART, Pause("Send it?"), other]))
    await bot.start()
    await chat.ada.mention("hi")
    await chat.ada.click(await with_button(chat, "Approve"), "Approve")
    assert (await chat.answer()).text.split() == ["chart", "Send", "it?", "second"]
    await bot.stop()
    assert [file.content for m in chat.said for file in m.files] == [PICTURE, image().content]
