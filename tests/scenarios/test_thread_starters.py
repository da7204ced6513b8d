"""Discord opens a thread with a message in its starter's name, which nobody wrote."""

from tests.world import become, discord_only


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
