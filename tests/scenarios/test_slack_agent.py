"""`[slack] agent`: sessions, Slack's own Stop, streams in DMs and task cards."""

import asyncio

import pytest

from askrelay.sandbox.model import Pause, Script, Step
from askrelay.sandbox.server import until
from tests.world import become, held, settled, slack_only, small_print, with_button

pytestmark = slack_only
AGENT, SET_STATUS = "slack.agent = true\n", "agents.sessions.setStatus"


@pytest.fixture
def slack(chat):
    chat.stand_in.declare_agent()
    return chat.stand_in


async def reaches(slack, message, status):
    await until(lambda: slack.session(message) and slack.session(message).status == status)
    return slack.session(message)


async def test_each_dm_is_a_streamed_session_and_its_own_conversation(bot, chat, dify, slack):
    become(dify, "chat")
    dify.say(script := held("so far "))
    await bot.start(AGENT)
    cats = (await chat.ada.dm("cats <!channel>", raw=True)).message
    writing = await chat.unfinished("so far")
    assert (writing.parent, writing.streaming) == (cats.id, True)
    script.hold.set()
    await chat.answer()
    session = await reaches(slack, cats, "active")
    assert (session.statuses, session.initiator) == (["processing", "active"], "U1")
    assert session.title.startswith("cats") and "<!channel" not in session.title
    await chat.ada.dm("taxes")
    await chat.answer()
    await chat.ada.dm("why?", thread=cats)
    answer = await chat.answer()
    first, taxes, why = dify.runs
    assert (why.query, why.conversation) == ("why?", first.conversation)
    assert (answer.parent, answer.small_print) == (cats.id, [])
    assert taxes.conversation != first.conversation


@pytest.mark.parametrize(
    ("streaming", "streams"),
    [("", [False, True]), ('"edits"', [False, False]), ('"native"', [True, True])],
)
async def test_only_dms_stream_unless_streaming_is_set(bot, chat, dify, slack, streaming, streams):
    dify.say(held("so far "))
    await bot.start(AGENT + (streaming and f"slack.streaming = {streaming}"))
    await chat.ada.mention("hi")
    await chat.ben.dm("hi")
    pages = await until(lambda: len(chat.said) == 2 and sorted(chat.said, key=lambda m: m.channel))
    assert [page.streaming for page in pages] == streams
    for page in pages:
        await reaches(slack, page, "processing")


async def test_steps_are_cards_before_and_after_the_first_words(bot, chat, dify, slack):
    become(dify, "advanced-chat")
    steps = [Step("Searching"), Step("Reading"), "so far ", Step("Checking")]
    dify.say(Script(steps, pace=0.05, hold=asyncio.Event()))
    await bot.start(AGENT)
    await chat.ada.dm("hi")
    writing = await chat.unfinished("so far")
    done = [(step, "complete") for step in ("Searching", "Reading", "llm")]  # The last one writes.
    cards = [*done, ("Checking", "in_progress")]
    await until(lambda: list(writing.tasks.values())[-4:] == cards)


async def test_slacks_stop_passes_the_gate_and_stops_the_run_once(bot, chat, dify, slack):
    dify.say(held("so far "))
    await bot.start(AGENT + 'slack.streaming = "native"\naccess.moderators = "U7"')
    asked = (await chat.ada.mention("hi")).message
    await chat.unfinished("so far")
    await chat.ben.stop_session(asked)
    await chat.private_notice("Only the person who asked", chat.ben)
    assert (dify.runs[0].stopped, slack.session(asked).status) == (False, "processing")
    stop = await chat.user("U7").stop_session(asked)
    answer = await chat.answer()
    assert (answer.text, small_print(answer)) == ("so far", "Stopped.")
    await until(lambda: dify.runs[0].stopped)
    await reaches(slack, asked, "active")
    dify.say(script := held("again "))
    await chat.ada.mention("more", thread=asked)
    await chat.unfinished("again")
    await slack.redeliver(stop)
    script.hold.set()
    assert small_print(await chat.answer()) == ""


async def test_a_thread_is_processing_until_its_last_answer_ends(bot, chat, dify, slack):
    dify.say(script := held("so far "))
    await bot.start(AGENT)
    asked = (await chat.ada.mention("one")).message
    await chat.ben.mention("two", thread=asked)
    await until(lambda: [page.text for page in chat.said] == ["so far"] * 2)
    session = await reaches(slack, asked, "processing")
    await chat.ben.stop_session(asked)
    await until(lambda: len(slack.called(SET_STATUS)) == 3 and dify.runs[1].stopped)
    assert (session.statuses, dify.runs[0].stopped) == (["processing"], False)
    script.hold.set()
    await reaches(slack, asked, "active")


async def test_a_form_suspends_the_session_until_it_is_answered(bot, chat, dify, slack):
    become(dify, "advanced-chat")
    dify.say(Script([Pause("Send it?"), "Sent."]))
    await bot.start(AGENT)
    asked = (await chat.ada.dm("hi")).message
    await reaches(slack, asked, "suspended")
    await chat.ada.click(await with_button(chat, "Approve"), "Approve")
    session = await reaches(slack, asked, "active")
    assert session.statuses[-3:] == ["suspended", "processing", "active"]


@pytest.mark.parametrize("ending", ["error", "crash", "deletion", "429"])
async def test_every_ending_leaves_the_session_active(bot, chat, dify, slack, ending):
    dify.say(script := held("so far ", ending="error" if ending == "error" else "done"))
    await bot.start(AGENT + 'slack.streaming = "edits"')
    asked = (await chat.ada.dm("hi")).message
    await chat.unfinished("so far")
    await reaches(slack, asked, "processing")
    if ending == "crash":
        await bot.crash()
        await bot.start()
    elif ending == "deletion":
        slack.delete(asked)
    else:
        slack.fail(SET_STATUS, *[429] * (ending == "429"))
        script.hold.set()
    await reaches(slack, asked, "active")


async def test_stop_clears_a_status_that_was_left_behind(bot, chat, dify, slack):
    dify.say(script := held("so far "))
    await bot.start(AGENT)
    asked = (await chat.ada.mention("hi")).message
    await reaches(slack, asked, "processing")
    slack.refuse_next(SET_STATUS, "not_authorized")
    script.hold.set()
    await until(lambda: slack.called(SET_STATUS)[-1].error)
    await chat.ada.stop_session(asked)
    await reaches(slack, asked, "active")


@pytest.mark.parametrize("code", ["feature_disabled", "not_authorized"])
async def test_a_refusal_costs_only_the_session(bot, chat, dify, slack, caplog, code):
    slack.agents_enabled, slack.agent = code != "feature_disabled", code != "not_authorized"
    dify.say(script := held("so far "))
    await bot.start(AGENT)
    await chat.ada.dm("hi")
    await chat.unfinished("so far")
    script.hold.set()
    answer = await chat.answer()
    await bot.stop()
    assert (answer.text, answer.small_print, slack.state.sessions) == ("so far", [], {})
    assert len([r for r in caplog.records if r.levelname == "WARNING" and code in r.message]) == 1


async def test_private_top_level_and_watched_answers_have_no_session(bot, chat, dify, slack, desk):
    await bot.start(AGENT + desk.settings())
    await chat.ada.say("how do I reset my badge?")
    await chat.next(lambda m: "Solved" in m.buttons)
    for private in (True, False):
        await chat.command(chat.ada, "hi", private=private)
    await settled(bot, dify, 3)
    assert not slack.called(SET_STATUS) and not slack.state.sessions


async def test_with_it_off_nothing_changes(bot, chat, dify, slack):
    await bot.start()
    await chat.ada.dm("hi")
    assert (await chat.answer()).parent is None
    await chat.ada.mention("hi")
    await settled(bot, dify, 2)
    assert not slack.called(SET_STATUS) and not slack.called("chat.startStream")
