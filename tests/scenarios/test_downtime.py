"""What happens while the bot is not listening is made up for: votes, and missed questions."""

import asyncio

import pytest

from adapters.slack.standing_votes import FEW
from askrelay.sandbox.server import Window, until
from bot.pacing.budget import now
from tests.scenarios import test_workspaces
from tests.world import Bot, become, discord_only, rating, slack_only

web, install = test_workspaces.web, test_workspaces.install
HISTORY = {"slack": "conversations.history", "discord": "GET /channels/{channel_id}/messages"}
VOTERS = {
    "slack": "reactions.get",
    "discord": "GET /channels/{channel_id}/messages/{message_id}/reactions/{emoji_name}",
}


@pytest.fixture(autouse=True)
def no_retries_from_slack(bot, chat):
    """Slack has given up on whatever was sent before the bot is back."""
    start, stop = bot.start, bot.stop

    async def starting(*settings, **env):
        await start(*settings, **env)
        chat.stand_in.sends_events = True

    async def stopping():
        await stop()
        chat.stand_in.sends_events = False

    if chat.name == "slack":
        bot.start, bot.stop = starting, stopping
        chat.stand_in.sends_events = False


async def caught_up(bot):
    """Wait until all that was missed has been read, and each question found has been answered."""
    relay = bot.service.relay
    state = relay.catching_up
    await until(lambda: state._listening and all(at > now() for at in state._due.values()))
    await until(lambda: not state._reading and not relay.runner.queue.running)


async def answered(chat, user=None):
    await (user or chat.ada).mention("hi")
    return await chat.answer()


async def standing(bot, answer):
    page, store = f"{answer.channel}/{answer.id}", bot.service.relay.catching_up._store
    return await store.standing_marks(await bot.service.relay.votes._store.answer_at(page), page)


def first_is_disliked(dify):
    feedback = dify.feedback.get(dify.runs[0].id)
    return feedback and feedback.rating == "dislike"


def queries(dify):
    return sorted(run.query for run in dify.runs)


async def test_votes_follow_the_reactions_that_stand_after_a_restart(bot, chat, dify):
    await bot.start()
    answer = await answered(chat)
    await chat.ada.react(answer, chat.like)
    await rating(dify, "like")
    await bot.stop()
    await chat.ada.unreact(answer, chat.like)
    await chat.ben.react(answer, chat.dislike)
    await bot.start()
    await rating(dify, "dislike")
    await bot.stop()
    await chat.ben.unreact(answer, chat.dislike)
    await bot.start()
    await rating(dify, None)


@discord_only
async def test_a_vote_counts_on_a_page_that_the_dead_bot_never_stored(bot, chat, dify):
    await bot.start()
    store = bot.service.relay.runner._store
    save = store.save

    async def save_until_posted(answer):
        await (asyncio.Event().wait() if answer.pages else save(answer))

    store.save = save_until_posted
    await chat.ada.mention("hi")
    answer = await chat.answer()
    await bot.crash()
    await chat.ada.react(answer, chat.dislike)
    chat.stand_in.fail(HISTORY["discord"], 429)  # So the page is found after catching up began.
    await bot.start()
    await rating(dify, "dislike")


async def test_a_failed_read_takes_no_vote_away(bot, chat, dify):
    await bot.start()
    answer = await answered(chat)
    await chat.ben.react(answer, chat.like)
    await rating(dify, "like")
    await bot.stop()
    if chat.name == "slack":
        chat.stand_in.refuse_next(VOTERS["slack"], "access_denied")
    else:
        chat.stand_in.fail(VOTERS["discord"], 403)
    await bot.start()
    await caught_up(bot)
    read = chat.stand_in.called(VOTERS[chat.name])[-1]
    assert read.error or read.status == 403
    assert [mark.voter for mark in await standing(bot, answer)] == [chat.ben.id]


async def test_long_lists_of_voters_are_read_whole_and_in_few_calls(bot, chat, dify):
    await bot.start()
    answers = [await answered(chat, chat.person(f"P{n}")) for n in range(4)]
    await bot.stop()
    for n in range(120):
        await chat.person(f"V{n}").react(answers[0], chat.dislike)
    await bot.start()
    await caught_up(bot)
    assert len(await standing(bot, answers[0])) == 120
    assert len([it for it in chat.stand_in.called(VOTERS[chat.name]) if it.status == 200]) <= 2


@discord_only
async def test_a_super_reaction_counts_and_hidden_history_takes_none_away(bot, chat, dify):
    await bot.start()
    answer = await answered(chat)
    await bot.stop()
    await chat.ben.react(answer, chat.like, burst=True)
    await bot.start()
    await rating(dify, "like")
    await bot.stop()
    chat.stand_in.deny(answer.channel, "read_message_history")
    await bot.start()
    await caught_up(bot)
    assert len(await standing(bot, answer)) == 1


async def test_missed_mentions_and_dms_are_answered_once(bot, chat, dify):
    become(dify, "chat")
    await bot.start()
    await chat.ada.dm("before")
    await chat.answer()
    await bot.stop()
    await chat.ada.dm("direct")
    await chat.ben.mention("mention")
    await chat.user("U3", channel=chat.channel(2)).mention("elsewhere")
    await chat.ben.say("not for the bot")
    chat.stand_in.delete((await chat.ben.mention("deleted")).message)
    solved = await chat.ben.mention("solved")
    await chat.ada.reply(solved.message, "Like this.", mention=False)
    await bot.start()
    for _ in range(3):
        await chat.answer()
    await bot.restart()
    await caught_up(bot)
    assert queries(dify) == ["before", "direct", "elsewhere", "mention"]


async def test_a_missed_mention_in_a_thread_is_answered_there(bot, chat, dify):
    await bot.start()
    await caught_up(bot)
    await bot.stop()
    root = await chat.ada.say("a topic")
    if chat.name == "slack":
        await chat.ben.reply(root, "inside")
    else:
        await chat.user("U2", channel=await chat.ada.start_thread(root)).mention("inside")
    await bot.start()
    answer = await chat.answer()
    assert root.id == (answer.parent if chat.name == "slack" else answer.channel)


async def test_a_missed_mention_passes_the_gate_and_is_refused_once(bot, chat, dify):
    await bot.start(f'access.deny_users = "{chat.ben.id}"')
    await caught_up(bot)
    await bot.stop()
    await chat.ben.mention("let me in")
    for _ in range(2):
        await bot.start()
        await caught_up(bot)
        await bot.stop()
    assert (len(chat.said), dify.runs) == (1, [])


@slack_only
async def test_a_rate_limit_makes_no_outsider_of_a_missed_asker(bot, chat, monkeypatch):
    monkeypatch.setattr("adapters.slack.missed.TRIES", 2)
    await bot.start()
    await caught_up(bot)
    await bot.stop()
    await chat.ada.mention("missed")
    chat.stand_in.limits["users.info"] = window = Window(1, 3)
    window.take(chat.workspace)
    await bot.start()
    assert (await chat.answer()).text == "echo: missed"
    assert chat.stand_in.called("users.info")[0].status == 429


async def test_a_missed_post_in_a_watched_channel_is_answered(bot, chat, dify):
    become(dify, "chat")
    chat.stand_in.message_content = True
    await bot.start(f'[watch.{chat.ada.channel}]\napp = "ask"\nsettle_seconds = 0')
    await caught_up(bot)
    await bot.stop()
    await chat.ada.reply(await chat.ben.say("how do I print?"), "Like this.", mention=False)
    await chat.ada.say("help with the boiler")
    await bot.start()
    await chat.next(lambda m: "Solved" in m.buttons)
    await caught_up(bot)
    assert queries(dify) == ["help with the boiler"]


async def test_nothing_old_is_answered_at_a_first_start_or_with_catching_up_off(bot, chat, dify):
    await chat.ada.mention("before the first start")
    await bot.start()
    await caught_up(bot)
    await bot.stop()
    await chat.ada.mention("while it is off")
    reads = len(chat.stand_in.called(HISTORY[chat.name]))
    await bot.start("catch_up_minutes = 0")
    await caught_up(bot)
    assert (dify.runs, len(chat.stand_in.called(HISTORY[chat.name]))) == ([], reads)


async def test_an_outage_while_catching_up_loses_nothing(bot, chat, dify, monkeypatch):
    monkeypatch.setattr(f"adapters.{chat.name}.history.TRIES", 1)
    await bot.start()
    answer = await answered(chat)
    await bot.stop()
    await chat.ben.react(answer, chat.dislike)
    chat.stand_in.fail(VOTERS[chat.name], 503)
    await bot.start()
    await rating(dify, "dislike")
    await bot.stop()
    await chat.ben.mention("missed")
    chat.stand_in.fail(HISTORY[chat.name], 503, 503)
    await bot.start()
    await chat.answer()


@discord_only
async def test_a_new_gateway_session_catches_up(bot, chat, dify):
    await bot.start()
    answer = await answered(chat)
    await caught_up(bot)
    chat.stand_in.forget_sessions()
    await chat.ben.react(answer, chat.dislike)
    await chat.ben.mention("missed")
    await chat.stand_in.end_sessions()
    await until(lambda: first_is_disliked(dify))
    await chat.answer()


@discord_only
async def test_the_replica_that_takes_a_shard_over_catches_up(bot, chat, dify, postgres_url):
    await bot.start(ASKRELAY_DATABASE=postgres_url)
    answer, peer = await answered(chat), Bot(bot.folder, bot.env)
    try:
        await peer.start()
        chat.stand_in.forget_sessions()
        await chat.ben.react(answer, chat.dislike)
        await chat.ben.mention("missed")
        await bot.stop()
        await until(lambda: first_is_disliked(dify))
        await chat.answer()
    finally:
        await peer.crash()


@slack_only
async def test_the_operator_is_told_to_turn_slacks_events_back_on(bot, chat, caplog):
    await bot.start()
    await caught_up(bot)
    chat.stand_in.sends_events = False
    await chat.ada.mention("anyone?")
    await bot.stop()
    await bot.start()
    await chat.answer()
    await until(lambda: "Event Subscriptions" in caplog.text)


@slack_only
async def test_the_checkpoint_waits_while_slack_gives_no_socket(bot, chat, monkeypatch):
    monkeypatch.setattr("adapters.slack.socket.PING_SECONDS", 0.2)
    await bot.start()
    await caught_up(bot)
    slack, listening = chat.stand_in, bot.service.relay.catching_up._listening
    slack.sends_events = False
    slack.refuse_next("apps.connections.open", "internal_error", times=3)
    await chat.ada.mention("anyone?")
    await slack.drop_sockets()
    await until(lambda: len(slack.called("apps.connections.open")) > 1)
    assert not listening
    await chat.answer()


@slack_only
async def test_an_app_with_one_history_call_a_minute_makes_only_that(bot, chat, dify):
    await bot.start()
    await caught_up(bot)
    await bot.stop()
    for n in range(20):
        await chat.ben.say(f"chatter {n}")
    await chat.ada.mention("missed")
    chat.stand_in.history_limited = True
    await bot.start()
    await chat.answer()
    assert not [call for call in chat.stand_in.calls if call.status == 429]


@slack_only
async def test_each_installed_workspace_is_caught_up_on(install, bot, chat, dify):
    await install("T2")
    await install("T4", enterprise="E1", org_wide=True)
    in_grid = chat.user("U4", workspace="T4", channel="CT4")
    answer = await answered(chat, in_grid)
    await bot.stop()
    await in_grid.react(answer, chat.dislike)
    await in_grid.mention("missed")
    await chat.user("U2", workspace="T2", channel="CT2").mention("missed")
    await bot.start()
    await until(lambda: len(dify.runs) == 3 and first_is_disliked(dify))
    assert sorted(run.user for run in dify.runs[1:]) == ["slack:E1:U4", "slack:T2:U2"]


@slack_only
async def test_a_rate_limit_does_not_start_catching_up_again(bot, chat, monkeypatch, caplog):
    monkeypatch.setattr("adapters.slack.history.TRIES", 1)
    await bot.start()
    await caught_up(bot)
    await bot.stop()
    await chat.ben.mention("missed")
    chat.stand_in.fail(HISTORY["slack"], 429)
    await bot.start()
    await chat.answer()
    assert "catching up on slack” failed" not in caplog.text


@discord_only
async def test_a_recent_dm_is_not_read_after_all_the_channels(bot, chat, dify, monkeypatch):
    monkeypatch.setattr("adapters.discord.missed.CHANNELS_AT_ONCE", 1)
    become(dify, "chat")
    await bot.start()
    await caught_up(bot)
    await chat.ada.dm("before")
    await chat.answer()
    await bot.stop()
    for number in (1, 2, 3):
        await chat.user(f"P{number}", channel=chat.channel(number)).mention("channel")
    await chat.ada.dm("direct")
    await bot.start()
    await until(lambda: len(dify.runs) == 5)
    stored = await bot.service.relay.catching_up._store.recent("discord", 0, 4)
    assert [it.question.text for it in reversed(stored)].index("direct") == 1


@slack_only
async def test_votes_on_the_newest_pages_do_not_wait_for_a_channels_history(bot, chat, dify):
    await bot.start("reactions.hints = false")
    for number in range(FEW + 1):
        await chat.command(chat.person(f"P{number}"), "hi")
        answer = await chat.answer()
    await bot.stop()
    await chat.ben.react(answer, chat.dislike)
    chat.stand_in.limits[HISTORY["slack"]] = window = Window(1, 25)
    window.take(chat.workspace)
    await bot.start()
    await rating(dify, "dislike")
