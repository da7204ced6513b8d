"""What an app is told of the thread that it is asked in."""

import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App, file, text
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from tests.scenarios import test_conversations
from tests.scenarios.test_conversations import follow, opening
from tests.world import (
    become,
    discord_only,
    slack_only,
    small_print,
)

chat_app = test_conversations.chat_app


async def test_what_people_say_among_themselves_goes_along_once(bot, chat, dify):
    chat.stand_in.message_content = True
    await bot.start("discord.threads = true")
    first = await opening(chat)
    ada, cy = chat.user("U1", channel=first.channel), chat.person("Cy", channel=first.channel)
    await cy.reply(first, "I use Linux", mention=False)
    await follow(chat, ada, first, "two")
    await follow(chat, ada, first, "three")
    assert "Cy: I use Linux\n[End of context]\n\ntwo" in dify.runs[1].query
    assert "echo: one" not in dify.runs[1].query
    assert (dify.runs[2].query, len(dify.conversations)) == ("three", 1)


async def test_new_in_a_thread_drops_its_context_too(bot, chat, dify):
    await bot.start()
    first = await opening(chat)
    await chat.ben.reply(first, "new")
    await chat.notice("new conversation")
    await follow(chat, chat.ben, first, "two")
    # In Discord he replies to the answer itself, and so points at it.
    pointed = ["askrelay (bot): echo: one"] if chat.name == "discord" else []
    assert dify.runs[1].query.split("\n")[1:-3] == pointed
    await follow(chat, chat.ada, first, "three")
    assert dify.runs[2].conversation == dify.runs[0].conversation


async def test_private_turns_never_enter_a_shared_context(bot, chat, dify):
    await bot.start()
    dify.model = lambda run: Script.of(f"re {run.query.split()[-1]}")
    await chat.command(chat.ada, "secret", private=True)
    await chat.ada.click(await chat.answer(), "Follow up")
    await until(lambda: chat.ada.modal)
    await chat.ada.submit({"Question": "shareable"})
    second = await chat.answer()
    assert (second.only_for, dify.runs[1].history) == (chat.ada.id, [("secret", "re secret")])
    await chat.ada.click(second, "Post")
    posted = await chat.next(lambda m: "Try again" in m.buttons and not m.only_for)
    await follow(chat, chat.ben, posted, "really?")
    await follow(chat, chat.ada, posted, "yes")
    assert "re shareable" in dify.runs[2].query
    assert not [run for run in dify.runs[2:] if "secret" in f"{run.query}{run.history}"]


async def test_a_bare_mention_runs_any_app_on_the_thread_or_message(bot, chat, dify):
    chat.stand_in.message_content = True
    await bot.start('apps.summary.api_key_env = "KEY"', KEY=dify.add(App()))
    said = await chat.person("Cy").say("The boiler is off.")
    await follow(chat, chat.ada, said, "summary")
    await follow(chat, chat.ada, said, "summary only this")
    whole = "Cy: The boiler is off." if chat.name == "slack" else "The boiler is off."
    assert [run.inputs["query"] for run in dify.runs] == [whole, "only this"]


@discord_only
async def test_what_discord_hides_is_named(bot, chat, dify):
    await bot.start()
    said = await chat.ben.say("The boiler is off.")
    await chat.ada.reply(said, "")
    await chat.notice("may not read that message")
    assert "may not read the message" in small_print(await follow(chat, chat.ada, said, "why?"))
    thread = await chat.ben.start_thread(said)
    await chat.user("U2", channel=thread).say("Until Friday.")
    answer = await opening(chat, "when?", chat.user("U1", channel=thread))
    assert "may not read 2 messages" in small_print(answer)


async def test_a_bare_mention_of_an_app_with_no_inputs_runs_it(bot, chat, dify):
    dify.default.mode, dify.default.form = "workflow", []
    dify.say("Today's report")
    await bot.start()
    assert (await opening(chat, "")).text == "Today's report"


@pytest.mark.parametrize(
    ("setting", "query", "history"),
    [
        ("", "two", ""),
        ("context = true", "Cy: one\nask (bot): A\n[End of context]\n\ntwo", ""),
        ('presets.history = "{thread}"', "two", "Cy: one\nask (bot): A"),
    ],
)
async def test_a_completion_app_gets_context_only_if_told(bot, chat, dify, setting, query, history):
    form = [text("query"), text("history", required=False)]
    dify.say("A")
    await bot.start(f'[apps.ask]\napi_key_env = "KEY"\n{setting}', KEY=dify.add(App(form=form)))
    cy = chat.person("Cy")
    await follow(chat, cy, await opening(chat, "one", cy), "two")
    assert dify.runs[0].inputs == {"query": "one", "history": ""}
    assert dify.runs[1].inputs["query"].split("oldest first]\n")[-1] == query
    assert dify.runs[1].inputs["history"] == history


@slack_only
async def test_context_that_is_cut_or_unread_is_named_and_never_waited_for(bot, chat, dify):
    await bot.start("conversations.context_characters = 200")
    dify.say("A")
    root = await chat.ben.say("start")
    for number in range(20):
        await chat.ben.reply(root, f"remark number {number}", mention=False)
    cut = await follow(chat, chat.ada, root, "one")
    assert "earliest part" in small_print(cut)
    assert "number 19" in dify.runs[0].query
    assert "number 5" not in dify.runs[0].query
    chat.stand_in.history_limited = True
    assert "only the start" in small_print(await follow(chat, chat.person("Cy"), root, "two"))
    assert "could not read" in small_print(await follow(chat, chat.ada, root, "three"))
    assert "Cy: two" in dify.runs[2].query


@slack_only
async def test_a_bare_mention_gives_an_app_the_threads_file(bot, chat, dify):
    become(dify, "workflow", form=[file("contract")])
    dify.say("Signed.")
    await bot.start()
    root = await chat.ben.say("", [File("a.pdf", b"%PDF-1.4", "application/pdf")])
    assert small_print(await follow(chat, chat.ada, root, "")) == ""
    assert [upload.name for upload in dify.uploads] == ["a.pdf"]
