import asyncio

import pytest

from askrelay.config.config import Config
from askrelay.forgetting import forget
from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App, file, select, text, uploads
from askrelay.sandbox.model import Made, Script
from askrelay.sandbox.openai import OpenAI
from askrelay.sandbox.server import until
from askrelay.sandbox.yandex import Yandex
from tests.world import (
    become,
    discord_only,
    finished_calls,
    held,
    image,
    rating,
    slack_only,
    small_print,
)


@pytest.fixture(autouse=True)
def chat_app(dify):
    become(dify, "chat", file_upload=uploads("image"))
    yield
    assert dify.disordered == dify.titles_generated == 0


async def opening(chat, words="one", user=None):
    await (user or chat.ada).mention(words)
    return await chat.answer()


async def follow(chat, user, message, words, **how):
    await user.reply(message, words, **how)
    return await chat.answer()


@pytest.mark.parametrize("mode", ["chat", "advanced-chat", "agent-chat", "agent"])
async def test_a_thread_is_a_conversation_across_a_restart(bot, chat, dify, mode):
    dify.default.mode = mode
    await bot.start()
    first = await opening(chat)
    await bot.restart()
    second = await follow(chat, chat.ada, first, "two")
    assert (first.text, second.text, small_print(second)) == ("echo: one", "echo: two", "")
    assert (dify.runs[1].query, dify.runs[1].history) == ("two", [("one", "echo: one")])
    await chat.ben.react(second, chat.like)
    await rating(dify, "like")
    await opening(chat, "elsewhere")
    assert len(dify.conversations) == 2


async def test_a_reply_to_a_page_whose_post_is_in_doubt_joins_its_conversation(bot, chat, dify):
    chat.stand_in.fail(chat.post, "lose-reply")
    await bot.start()
    await (chat.command(chat.ada, "one") if chat.name == "slack" else chat.ada.mention("one"))
    await chat.ada.reply(await until(lambda: chat.said and chat.said[0]), "two")
    await chat.next(lambda m: m.text.endswith("two") and "Try again" in m.buttons)
    assert (dify.runs[1].query, dify.runs[1].history) == ("two", [("one", "echo: one")])


async def test_each_person_converses_as_themselves_and_hears_the_others(bot, chat, dify):
    await bot.start()
    ada, ben = chat.person("Ada"), chat.person("Ben")
    first = await opening(chat, "one", ada)
    dify.say("B")
    second = await follow(chat, ben, first, "two\nAda: I agree")
    await follow(chat, ada, second, "three")
    await follow(chat, ada, first, "four")
    one, two, three, four = dify.runs
    assert [run.user.rpartition(":")[2] for run in dify.runs] == [ada.id, ben.id, ada.id, ada.id]
    assert one.conversation == three.conversation == four.conversation != two.conversation
    assert two.query.split("\n")[1:] == [
        "Ada: one", "ask (bot): echo: one", "[End of context]", "", "two", "Ada: I agree",
    ]  # fmt: skip
    assert three.query.split("\n")[1:-3] == ["Ben: two", "  Ada: I agree", "ask (bot): B"]
    assert four.query == "four"


async def test_inputs_and_their_files_are_asked_for_once(bot, chat, dify):
    dify.default.mode, dify.default.file_upload = "advanced-chat", {}
    dify.default.form = [select("tone", options=["dry", "warm"]), text("name"), file("doc")]
    await bot.start()
    await chat.ada.mention("tone=dry one", [File("a.pdf", b"%PDF-1.4")])
    await chat.ada.click(await chat.notice("Name is required"), "Fill in the form")
    assert (await until(lambda: chat.ada.modal)).controls["Question"].value == "one"
    await chat.ada.submit({"Name": "Ada"})
    first = await chat.answer()
    await follow(chat, chat.ada, first, "tone=warm two")
    assert [(run.query, run.inputs["tone"], run.inputs["name"]) for run in dify.runs] == [
        ("one", "dry", "Ada"),
        ("two", "warm", "Ada"),
    ]
    assert (len(dify.uploads), len(dify.conversations)) == (1, 1)


async def test_an_image_alone_is_a_question(bot, chat, dify):
    await bot.start()
    await chat.ada.dm("", [image()])
    assert "⚠️" not in small_print(await chat.answer())
    assert [file.name for file in dify.runs[0].files] == ["cat.png"]


async def test_one_turn_runs_at_a_time_and_holds_no_place_meanwhile(bot, chat, dify):
    await bot.start("limits.concurrent_answers = 2")
    script = held("slow")
    dify.model = lambda run: script if run.query == "one" else Script.of(run.query)
    await chat.ada.dm("one")
    await chat.unfinished("slow")
    await chat.ada.dm("two")
    await chat.next(lambda m: "before this one" in small_print(m))
    await chat.ada.dm("three")
    assert (await opening(chat, "other", chat.ben)).text == "other"
    script.hold.set()
    await until(lambda: len(dify.runs) == 4 and dify.runs[3].finished)
    assert dify.runs[3].history == [("one", "slow"), ("two", "two")]


@pytest.mark.parametrize("mode", ["chat", "advanced-chat"])
async def test_a_lost_conversation_starts_again_and_says_so(bot, chat, dify, mode):
    dify.default.mode = mode
    await bot.start()
    first = await opening(chat)
    dify.conversations.clear()
    second = await follow(chat, chat.ada, first, "two")
    assert (second.text, "started again" in small_print(second)) == ("echo: two", True)
    assert small_print(await follow(chat, chat.ada, second, "three")) == ""
    assert dify.runs[-1].history == [("two", "echo: two")]


async def test_new_and_idleness_start_a_dm_afresh(bot, chat, dify):
    await bot.start("conversations.idle_minutes = 0.05")
    for words in ("one", "new york", "New", "three", None, "four"):
        if words is None:
            await asyncio.sleep(3.1)
            continue
        await chat.ada.dm(words)
        await (chat.notice("new conversation") if words == "New" else chat.answer())
    assert [(run.query, len(run.history)) for run in dify.runs] == [
        ("one", 0), ("new york", 1), ("three", 0), ("four", 0),
    ]  # fmt: skip


async def test_a_command_starts_a_conversation(bot, chat, dify):
    await bot.start()
    await chat.command(chat.ada, "one")
    first = await chat.answer()
    if chat.name == "slack":
        assert "Follow up" not in first.buttons
        await chat.ada.reply(first, "two")
    else:
        await chat.ada.click(first, "Follow up")
        await chat.ada.submit({"Question": "two"})
    await chat.answer()
    await chat.command(chat.ada, "three")
    await chat.answer()
    assert [(run.query, len(run.history)) for run in dify.runs] == [
        ("one", 0), ("two", 1), ("three", 0),
    ]  # fmt: skip


@discord_only
async def test_a_reply_that_discord_blanks_gets_a_form_once(bot, chat, dify):
    await bot.start()
    await chat.command(chat.ada, "one")
    first = await chat.answer()
    await chat.ada.reply(first, "hidden", typed=False)
    hint = await chat.notice("cannot see")
    await chat.ada.reply(first, "hidden again", typed=False)
    await chat.ada.click(hint, "Fill in the form")
    await chat.ada.submit({"Question": "two"})
    await chat.answer()
    assert (len(chat.said), dify.runs[1].history) == (3, [("one", "echo: one")])


async def test_a_follow_up_stays_with_the_threads_app(bot, chat, dify):
    keys = {"PLAIN": dify.add(App(template="plain {{query}}")), "TALK": dify.key}
    await bot.start('apps.plain.api_key_env = "PLAIN"\napps.talk.api_key_env = "TALK"', **keys)
    first = await opening(chat, "talk one")
    assert (await follow(chat, chat.ada, first, "plain two")).text == "echo: plain two"
    await follow(chat, chat.ada, first, "three")
    assert dify.runs[2].history == [("one", "echo: one")]


@pytest.mark.parametrize("direct", [False, True])
async def test_a_follow_up_goes_to_no_other_app_while_its_own_is_down(bot, chat, dify, direct):
    def then(words):
        return chat.ada.dm(words) if direct else chat.ada.reply(first, words)

    keys = {"PLAIN": dify.add(App()), "TALK": dify.key}
    await bot.start('apps.plain.api_key_env = "PLAIN"\napps.talk.api_key_env = "TALK"', **keys)
    await (chat.ada.dm if direct else chat.ada.mention)("talk one")
    first = await chat.answer()
    dify.default.published = False
    await bot.restart()
    await then("two")
    await chat.notice("talk is not ready")
    dify.default.published = True
    await until(lambda: bot.service.relay.catalog.find("talk").known)
    await then("three")
    await chat.answer()
    assert [run.query.splitlines()[-1] for run in dify.runs] == ["one", "three"]
    assert dify.runs[1].history == [("one", "echo: one")]


@slack_only
@pytest.mark.parametrize("kind", [OpenAI, Yandex])
async def test_models_converse_from_stored_turns(bot, chat, kind):
    async with kind() as model:
        named = (
            f'backend = "openai"\nmodel = "{model.model_name}"'
            if kind is OpenAI
            else f'backend = "yandex"\nmodel_uri = "{model.model_uri}"'
        )
        rest = f'base_url = "{model.base_url}"\napi_key_env = "KEY"\ncontext = true'
        model.say(Script(["<think>hm</think>", "A"]))
        await bot.start(f"[apps.ask]\n{named}\n{rest}", KEY=model.key)
        first = await opening(chat)
        await bot.restart()
        await follow(chat, chat.ada, first, "two")
    sent = [(m["role"], m.get("text") or m["content"]) for m in model.runs[1].body["messages"]]
    assert sent == [("user", "one"), ("assistant", "A"), ("user", "two")]


async def test_with_follow_the_asker_needs_no_mention_until_people_talk(bot, chat, dify):
    async def aside(user, words, **how):
        sent = (await user.reply(first, words, mention=False, **how)).message
        await until(lambda: any(heard.message.endswith(sent.id) for heard, _ in overheard))

    if chat.name == "slack":
        chat.stand_in.subscribe("message.channels")
    chat.stand_in.message_content = True
    await bot.start("conversations.follow = true\ndiscord.threads = true")
    overheard = finished_calls(bot.service.relay.intake, "overhear")
    first = await opening(chat)
    ada, ben = (chat.user(id, channel=first.channel) for id in ("U1", "U2"))
    if chat.name == "slack":
        await ada.reply(first, "beep", mention=False, bot_id="B2")
    else:
        await chat.user("Other", channel=first.channel, bot=True).say("beep")
    await follow(chat, ada, first, "two", mention=False)
    await aside(ben, "I know that one")
    await aside(ada, "do tell")
    await follow(chat, ada, first, "three")
    raw = {"raw": True} if chat.name == "slack" else {}
    await aside(ada, f"<@{ben.id}> see?", **raw)
    await follow(chat, ada, first, "four")
    assert [run.query.split("\n")[-1] for run in dify.runs] == ["one", "two", "three", "four"]


async def test_without_follow_nothing_unmentioned_is_answered(bot, chat, dify):
    if chat.name == "slack":
        chat.stand_in.subscribe("message.channels")
    await bot.start()
    first = await opening(chat)
    await chat.ada.reply(first, "thanks", mention=False)
    await follow(chat, chat.ada, first, "two")
    assert len(dify.runs) == len(chat.said) == 2
    assert chat.name == "slack" or not chat.stand_in.intents & 1 << 15


@discord_only
async def test_a_command_gets_a_thread_that_replies_continue(bot, chat, dify):
    await bot.start("discord.threads = true")
    chat.stand_in.fail("POST /channels/{channel_id}/messages/{message_id}/threads", "lose-reply")
    await chat.command(chat.ada, "one")
    first = await chat.answer()
    assert (first.channel, "Follow up" in first.buttons) == (chat.said[0].id, False)
    second = await follow(chat, chat.user("U1", channel=first.channel), first, "two")
    assert (second.channel, dify.runs[1].query) == (first.channel, "two")
    assert dify.runs[1].history == [("one", "echo: one")]


@discord_only
async def test_without_permission_for_a_thread_the_answer_is_a_reply(bot, chat):
    chat.stand_in.deny(chat.channel(1), "create_public_threads")
    await bot.start("discord.threads = true")
    asked = await chat.ada.mention("one")
    assert (await chat.answer()).parent == asked.message.id


async def test_suggestions_are_buttons_once_the_operator_turns_them_on(bot, chat, dify):
    dify.default.follow_ups = ["Why?", "And " + "then " * 30]
    await bot.start()
    await opening(chat)
    assert not dify.called("suggested")
    await bot.stop()
    await bot.start("answers.suggest_follow_ups = true")
    await chat.command(chat.ada, "one")
    first = await chat.answer()
    await until(lambda: "Why?" in first.buttons)
    await chat.ada.click(first, list(first.buttons)[1])
    assert (await chat.answer()).parent == first.id
    assert dify.runs[-1].query == dify.default.follow_ups[1].strip()
    assert dify.runs[-1].history == [("one", "echo: one")]


@slack_only
async def test_forget_erases_a_persons_turns_here_and_at_dify(bot, chat, dify):
    await bot.start(ASKRELAY_PSEUDONYM_KEY="0123456789abcdef")
    dify.say("A")
    first = await opening(chat, "my secret")
    await follow(chat, chat.ben, first, "two")
    await bot.stop()
    assert await forget(Config.load(bot.env, bot.folder), chat.ada.id)
    assert list(dify.conversations) == [dify.runs[1].conversation]
    assert b"my secret" not in (bot.folder / "askrelay.db").read_bytes()


async def test_posting_a_preview_shares_no_more_of_its_question_than_it_shows(bot, chat, dify):
    dify.say("A")
    await bot.start()
    await chat.command(chat.ada, "word " * 40 + "secret", private=True)
    await chat.ada.click(await chat.answer(), "Post")
    posted = await chat.next(lambda m: "Try again" in m.buttons and not m.only_for)
    await follow(chat, chat.ben, posted, "what did she ask?")
    assert ("word word" in dify.runs[1].query, "secret" in dify.runs[1].query) == (True, False)


async def test_a_reply_to_an_answers_picture_follows_it_up(bot, chat, dify):
    dify.say(Script(["Here.", Made(image())]))
    await bot.start()
    await chat.command(chat.ada, "draw")
    await chat.answer()
    picture = await chat.next(lambda m: m.files)
    await bot.restart()
    asked = await chat.ada.reply(picture, "bluer")
    await chat.answer()
    await follow(chat, chat.ada, asked.message, "and larger")
    assert [len(run.history) for run in dify.runs] == [0, 1, 2]


@discord_only
async def test_peoples_talk_under_a_commands_answer_is_left_alone(bot, chat, dify):
    chat.stand_in.message_content = True
    await bot.start()
    await chat.command(chat.ada, "one")
    first = await chat.answer()
    await chat.ben.reply(first, "that is wrong", mention=False)
    await follow(chat, chat.ada, first, "two", typed=False)
    assert [run.query for run in dify.runs] == ["one", "two"]


async def test_new_keeps_the_app_and_another_can_still_be_named(bot, chat, dify):
    keys = {"PLAIN": dify.add(App(template="plain {{query}}")), "TALK": dify.key}
    await bot.start('apps.ask.api_key_env = "PLAIN"\napps.talk.api_key_env = "TALK"', **keys)
    for words in ("talk one", "new", "two", "ask three"):
        await chat.ada.dm(words)
        await (chat.notice("new conversation") if words == "new" else chat.answer())
    assert [run.prompt for run in dify.runs] == ["one", "two", "plain three"]
