"""An event that cannot be read costs that one event. The session stays, and the rest is served."""

import asyncio

import pytest

from askrelay.sandbox.server import until
from tests.world import discord_only, rating, slack_only

VOICE_WITHOUT_BITRATE = {"type": 2, "name": "lounge", "position": 1, "permission_overwrites": []}


@pytest.fixture
def skipped(bot, chat):
    return lambda: bot.service.relay.supervisor.skipped_events[chat.name]


def complaints(caplog):
    return [message for message in caplog.messages if "cannot be read" in message]


async def answered(chat, user=None):
    await (user or chat.ada).mention("hi")
    return await chat.answer()


@discord_only
async def test_a_voice_channel_without_a_bitrate_is_logged_once(bot, chat, skipped, caplog):
    await bot.start()
    before = chat.stand_in.sessions
    for _ in range(3):
        chat.stand_in.add_raw_channel(VOICE_WITHOUT_BITRATE)
    await answered(chat)
    assert (skipped(), chat.stand_in.sessions) == (3, before)
    [complaint] = complaints(caplog)
    assert "CHANNEL_CREATE" in complaint and "bitrate" in complaint


@discord_only
async def test_one_bad_channel_does_not_cost_its_server(bot, chat, skipped):
    await bot.start()
    await answered(chat)
    await bot.stop()
    chat.stand_in.add_raw_channel(VOICE_WITHOUT_BITRATE)
    await chat.ben.mention("missed")  # It is found only if the other channels are known.
    await bot.start()
    await chat.answer()
    assert skipped() == 1


@discord_only
@pytest.mark.parametrize("field", ["user", "guilds"])
async def test_a_session_begins_with_a_bad_ready_event(bot, chat, skipped, field):
    chat.stand_in.omit("READY", field)
    await bot.start()
    await answered(chat)
    assert skipped() == 1


@discord_only
async def test_a_reaction_without_a_type_still_counts(bot, chat, dify, skipped):
    chat.stand_in.omit("MESSAGE_REACTION_ADD", "type")
    await bot.start()
    await chat.ben.react(await answered(chat), chat.dislike)
    await rating(dify, "dislike")
    assert skipped()


@discord_only
@pytest.mark.parametrize("name", ["MESSAGE_UPDATE", "MESSAGE_REACTION_ADD"])
async def test_the_bots_own_edits_and_reactions_are_not_parsed(bot, chat, skipped, name):
    await bot.start()
    for actor in (str(bot.service.platforms[0]._rest.user.id), "1"):
        chat.stand_in.send_event(name, {"author": {"id": actor}, "user_id": actor})
    await answered(chat)
    assert skipped() == 1  # Neither can be read, and only the other person's was tried.


@discord_only
async def test_no_event_of_any_type_ends_the_session(bot, chat, skipped):
    await bot.start()
    discord, before = chat.stand_in, chat.stand_in.sessions
    # Only a new connection is sent these two.
    names = set(bot.service.platforms[0]._rest._connection.parsers) - {"READY", "RESUMED"}
    ids = {"id": "1", "guild_id": chat.workspace, "channel_id": chat.ada.channel}
    for data in (None, [], {}, ids):
        for name in sorted(names):
            discord.send_event(name, data)
    await answered(chat)
    assert skipped() > 2 * len(names) and chat.stand_in.sessions == before


@discord_only
async def test_a_command_whose_data_is_misshapen_is_counted(bot, chat, dify, skipped):
    await bot.start()
    sent = await chat.command(chat.ada, "hi")
    await chat.answer()
    odd = sent.event.data | {"data": sent.event.data["data"] | {"options": [{}]}}
    odd["id"] = str(int(odd["id"]) + 1)
    chat.stand_in.send_event("INTERACTION_CREATE", odd)
    await until(skipped)
    await answered(chat)
    assert (skipped(), len(dify.runs)) == (1, 2)


@slack_only
async def test_malformed_slack_payloads_are_acknowledged_and_counted(bot, chat, skipped, caplog):
    await bot.start()
    slack, mention = chat.stand_in, {"type": "app_mention", "user": "U1", "channel": "C1"}
    sent = [
        await slack.send_event(event)
        for event in (
            {"type": "reaction_added"},
            {"type": "reaction_added", "user": "U1", "reaction": "+1", "item": 7},
            mention | {"text": "no ts"},
            mention | {"ts": "1.2", "text": 7},
            {"type": None},
            {},
        )
    ]
    sent += [
        await slack.send_payload({"type": "event_callback", "event": "words"}),
        await slack.send_payload({"command": "/ask", "team_id": "T1"}, "slash_commands"),
        await slack.send_payload({"type": "block_actions", "actions": []}, "interactive"),
        await slack.send_payload({"type": "view_submission"}, "interactive"),
        await slack.send_payload({}),
    ]
    await answered(chat)
    assert all(delivery.acked_at for delivery in sent)
    assert (skipped(), len(slack.called("apps.connections.open"))) == (len(sent), 1)
    assert len([line for line in complaints(caplog) if "reaction_added" in line]) == 1


@discord_only
async def test_a_shard_shows_as_failing_until_its_next_session(bot, chat, monkeypatch):
    monkeypatch.setattr("adapters.discord.shards.IDENTIFY_SECONDS", 0.1)
    chat.stand_in.omit("READY", "session_id")  # Without it there is no session to keep.
    starting = asyncio.create_task(bot.start())
    await until(lambda: hasattr(bot, "service") and bot.service.relay.supervisor.failing)
    assert bot.service.relay.supervisor.failing == ["Discord's shard 0"]
    chat.stand_in.omit("READY")
    await starting
    await until(lambda: not bot.service.relay.supervisor.failing)
    await answered(chat)
