"""Threads in a Slack DM."""

from askrelay.sandbox.dify import paragraph, select
from tests.world import become, slack_only


@slack_only
async def test_a_thread_in_a_dm_goes_on_from_its_own_answer_alone(bot, chat, dify):
    become(
        dify, "chat", form=[select("tone", options=["dry", "warm"]), paragraph("x", default="x")]
    )
    await bot.start()
    answers = []
    for words in ("tone=dry cats", "tone=warm taxes"):
        await chat.ada.dm(words)
        answers.append(await chat.answer())
    ada = chat.user("U1", channel=answers[0].channel)
    for answer, words in zip([*answers, answers[0]], ["why?", "how much?", "really?"], strict=True):
        await ada.reply(answer, words, mention=False)
        await chat.answer()
    await chat.ada.dm("and then?")
    await chat.answer()
    _, taxes, why, how_much, really, then = dify.runs
    assert ("echo: cats" in why.query, "taxes" in why.prompt, why.history) == (True, False, [])
    assert ("echo: taxes" in how_much.query, "cats" in how_much.prompt) == (True, False)
    assert (why.inputs["tone"], how_much.inputs["tone"]) == ("dry", "warm")
    assert (really.query, really.conversation) == ("really?", why.conversation)
    assert (then.query, then.conversation) == ("and then?", taxes.conversation)
    assert len(dify.conversations) == 3
