"""What Discord writes in a person's name, such as a thread's start, or in place of a name."""

from askrelay.sandbox.server import until
from tests.sandbox.test_discord_messages import RICH
from tests.world import become, discord_only, held, with_button


@discord_only
async def test_starting_a_thread_on_ones_own_answer_is_no_reply_to_it(bot, chat, dify):
    become(dify, "chat")
    await bot.start()
    await chat.command(chat.ada, "hi")
    thread = await chat.ada.start_thread(await chat.answer())
    await chat.user("U1", channel=thread).mention("more")
    await chat.answer()
    await bot.stop()
    assert [call.error for call in chat.stand_in.called(chat.post) if call.error] == []
    assert len(chat.said) == 2


@discord_only
async def test_a_polls_result_is_no_question_and_no_context(bot, chat, dify, desk):
    await bot.start(desk.settings())
    thread = await chat.stand_in.thread(chat.channel(3))
    ada = chat.user("U1", channel=thread)
    polls = [await it.say("", poll=RICH["poll"]) for it in (ada, chat.ada)]
    await with_button(chat, "Solved")
    result = await ada.end_poll(polls[0])
    await chat.ada.end_poll(polls[1])
    await chat.ada.dm("", type=46, embeds=RICH["embeds"])
    await chat.ada.dm("a pin", type=6)
    await ada.reply(result, "who won?")
    await chat.answer()
    await bot.stop()
    assert (len(dify.runs), "total_votes" in dify.runs[1].query) == (2, False)
    assert "Lunch?" in dify.runs[1].query


@discord_only
async def test_a_thread_that_someone_starts_on_a_question_does_not_answer_it(bot, chat, dify, desk):
    dify.say(script := held("Hold the button."))
    await bot.start(desk.settings())
    asked = await chat.ada.say("how do I reset my badge?")
    await until(lambda: dify.runs)
    await chat.ben.start_thread(asked)
    await chat.ben.dm("help")
    await chat.next(lambda m: m.channel == chat.dm_of(chat.ben))
    script.hold.set()
    assert (await with_button(chat, "Solved")).text == "Hold the button."


@discord_only
async def test_a_hidden_channel_goes_by_its_id(bot, chat, dify):
    chat.stand_in.deny(hidden := chat.channel(2), "view_channel")
    await bot.start()
    await chat.ada.mention(f"<#{hidden}> or <#{chat.channel(3)}>?")
    await chat.answer()
    assert dify.runs[0].inputs["query"] == f"<#{hidden}> or #channel-3?"
