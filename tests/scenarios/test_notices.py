"""What the bot says to one person on Discord outlasts a call that goes wrong."""

import pytest

from askrelay.sandbox.server import until
from tests.world import FOLLOW_UP, DiscordChat, become, discord_only, small_print

OPEN_DM = "POST /users/@me/channels"
RESPONSE = "POST /interactions/{interaction_id}/{interaction_token}/callback"

pytestmark = discord_only
either_fault = pytest.mark.parametrize("fault", ["drop", "lose-reply"])


def spoil_the_first_dm(chat, fault):
    discord, serve = chat.stand_in, chat.stand_in.serve

    async def plan_the_fault(request, name, body, act):
        if name == OPEN_DM and not discord.called(OPEN_DM):
            discord.fail(chat.post, fault)
        return await serve(request, name, body, act)

    discord.serve = plan_the_fault


@either_fault
@pytest.mark.parametrize("call", [OPEN_DM, DiscordChat.post, RESPONSE])
async def test_a_refusal_whose_call_goes_wrong_is_said_once(bot, chat, call, fault):
    await bot.start("limits.input_characters = 3")
    chat.stand_in.fail(call, fault)
    await (chat.command(chat.ada, "long") if call == RESPONSE else chat.ada.mention("long"))
    await until(lambda: [made for made in chat.stand_in.called(call)[1:] if made.status])
    await chat.private_notice("up to 3 characters")
    await bot.stop()
    assert len(chat.said) == 1


@either_fault
async def test_a_private_answer_stays_in_place_when_its_response_goes_wrong(bot, chat, fault):
    await bot.start()
    chat.stand_in.fail(RESPONSE, fault)
    await chat.command(chat.ada, "hi", private=True)
    answer = await chat.answer()
    assert (chat.said, answer.only_for) == ([answer], chat.ada.id)


async def test_the_rest_of_a_long_notice_survives_a_dropped_call(bot, chat, dify):
    dify.default.description = "word " * 50
    await bot.start("\n".join(f'apps.app{n}.api_key_env = "DIFY_API_KEY"' for n in range(12)))
    chat.stand_in.fail(FOLLOW_UP, "drop")
    await chat.ada.command("help")
    await until(lambda: all(f"app{n}" in str([m.text for m in chat.said]) for n in range(12)))
    assert chat.stand_in.called(FOLLOW_UP)[0].status == 599


@either_fault
async def test_why_an_answer_is_in_the_dm_is_said_once(bot, chat, fault):
    chat.stand_in.deny(chat.channel(1), "send_messages")
    spoil_the_first_dm(chat, fault)
    await bot.start()
    await chat.ada.mention("hi")
    await chat.answer()
    assert ["cannot post" in small_print(message) for message in chat.said] == [True, False]


@either_fault
async def test_an_apps_reason_is_said_once(bot, chat, dify, fault):
    become(dify, "chat", rejects="pin 1234 is too short")
    spoil_the_first_dm(chat, fault)
    await bot.start()
    await chat.ada.mention("hi")
    await chat.private_notice("too short")
    await bot.stop()
    assert sum("too short" in message.text for message in chat.said) == 1
