"""What Slack really sends: its own users, deletions, long threads, Grid, and new blocks."""

import pytest

from adapters.slack import threads
from askrelay.sandbox.server import until
from askrelay.sandbox.slack.posts import Content
from tests.world import become, held, rating, settled, slack_only, small_print

pytestmark = slack_only
TRIGGER = '[[triggers]]\nemoji = "📝"\napp = "ask"'


@pytest.fixture
def grid(bot, chat):
    """The bot is in T1, and T5 is another workspace of the same organisation."""
    for team in ("T1", "T5"):
        chat.stand_in.state.workspace(team).enterprise = "E1"
    return chat.stand_in


@pytest.mark.parametrize("id", ["USLACK", "USLACKBOT"])
async def test_a_system_user_neither_asks_nor_votes_nor_triggers(bot, chat, dify, id):
    system = chat.user(id)
    await bot.start(TRIGGER)
    await system.dm("You have been removed from #general")
    asked = (await chat.ada.mention("hi")).message
    answer = await chat.answer()
    await system.react(asked, "memo")
    await system.react(answer, "-1")
    await chat.ben.react(answer, "+1")
    await rating(dify, "like")  # A tie would give no rating.
    await settled(bot, dify, 1)
    assert (len(dify.runs), chat.said) == (1, [answer])


async def test_catching_up_takes_no_system_user_for_a_person(bot, chat, dify):
    await bot.start()
    await until(lambda: chat.stand_in.called("users.conversations"))
    await bot.stop()
    chat.stand_in.sends_events = False
    await chat.user("USLACK").mention("a notice")
    asked = (await chat.ada.mention("missed")).message
    await chat.user("USLACKBOT").reply(asked, "An automatic reply", mention=False)
    await bot.start()
    assert (await chat.answer()).text == "echo: missed"
    await settled(bot, dify, 1)
    assert len(dify.runs) == 1


@pytest.mark.parametrize("where", ["dm", "mention"])
async def test_a_deleted_question_stops_its_run_and_leaves_nothing(bot, chat, dify, where):
    chat.stand_in.subscribe("message.channels")
    dify.say(held("so far "))
    await bot.start()
    asked = (await getattr(chat.ada, where)("hi")).message
    await chat.unfinished("so far")
    chat.stand_in.delete(asked)  # The mention has a reply, and so leaves a tombstone.
    await until(lambda: dify.runs[0].stopped and not chat.said)


@pytest.mark.parametrize(("replies", "page"), [(1200, 1000), (400, 20)])
async def test_a_long_thread_gives_its_newest(bot, chat, dify, monkeypatch, replies, page):
    monkeypatch.setattr(threads, "PAGE", page)
    become(dify, "chat")
    dify.say("A")
    await bot.start("conversations.context_characters = 300")
    state, root = chat.stand_in.state, await chat.ben.say("start")
    began = int(root.id.replace(".", ""))
    times = (str(began + 100 * number) for number in range(1, replies + 1))
    with monkeypatch.context() as evenly:
        evenly.setattr(state, "new_ts", lambda: f"{(at := next(times))[:-6]}.{at[-6:]}")
        for number in range(replies):
            said = Content(f"remark {number}", [])
            last = state.add(state.channel("T1", "C1"), said, author="U2", thread=root.id)
    with monkeypatch.context() as next_in_line:
        next_in_line.setattr(state, "new_ts", lambda: f"{float(last.id) + 0.0001:.6f}")
        await chat.ada.reply(root, "sum it up")
    assert small_print(await chat.answer()) == (
        "The conversation is long, so the app did not get its earliest part."
    )
    assert f"remark {replies - 1}" in dify.runs[0].query


async def test_on_grid_only_another_organisations_bot_is_an_outsider(bot, chat, dify, grid):
    await bot.start('access.allow_bots = "B5, B6, B9"')
    await chat.user("U9", team="T99", bot=True).mention("theirs")
    await chat.notice("other organisations")
    await chat.user("U5", team="T5", bot=True).mention("ours")
    assert (await chat.answer()).text == "echo: ours"
    event = {"type": "app_mention", "bot_id": "B6", "team": "T5", "text": "a workflow"}
    posted = await chat.user("U6").say("a workflow")
    await grid.send_event(event | {"channel": "C1", "ts": posted.id})
    assert (await chat.answer()).text == "echo: a workflow"


async def test_on_grid_a_failed_look_up_makes_no_outsider(bot, chat, dify, grid):
    dify.say(held("so far "))
    await bot.start('slack.streaming = "native"')
    colleague = chat.user("U5", team="T5")
    grid.fail("users.info", 500)
    await colleague.mention("hi")
    notice = await chat.private_notice("Try again in a minute", colleague)
    assert "operator" not in notice.text and not dify.runs
    await colleague.mention("hi")
    await chat.unfinished("so far")
    assert grid.called("chat.startStream")[0].body["recipient_team_id"] == "T5"


async def test_a_block_is_read_if_it_has_text_and_named_if_not(bot, chat, dify):
    def text(words):
        return {"type": "plain_text", "text": words}

    inside = [{"type": "section", "text": text("Disk full")}, {"type": "hologram"}]
    blocks = [
        {"type": "container", "child_blocks": inside, "title": text("Alert")},
        {"type": "plan", "title": "Repair", "tasks": [{"task_id": "t1", "title": "Free space"}]},
    ]
    await bot.start()
    await chat.ada.mention("explain", blocks=blocks)
    answer = await chat.answer()
    assert dify.runs[0].prompt == "explain\n\nAlert\nDisk full\n\nRepair\nFree space"
    assert small_print(answer) == "The bot could not read a block of the kind “hologram”."


async def test_a_trigger_reads_once_and_names_a_rate_limit(bot, chat, dify):
    slack = chat.stand_in
    await bot.start(TRIGGER)
    message = await chat.ben.say("notes")
    slack.fail("conversations.replies", 429)
    await chat.ada.react(message, "memo")
    await chat.private_notice("Slack limits how often")
    await chat.ben.react(message, "memo")
    await chat.answer()
    reads = len(slack.called("conversations.replies"))
    await chat.user("U3").react(message, "memo")
    assert (len(slack.called("conversations.replies")), len(dify.runs)) == (reads, 1)
