"""Each person is spoken to in their language."""

import asyncio
import json
import sqlite3
from contextlib import closing

import pytest
from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App, number, paragraph, select, text
from askrelay.sandbox.model import Script
from askrelay.sandbox.server import until
from askrelay.sandbox.slack import Slack
from tests.pseudo import Proofreader
from tests.world import SlackChat, become, discord_only, held, image, slack_only, small_print


def speaker(chat, locale, name="U1"):
    slacks = {"ja": "ja-JP", "ru": "ru-RU"}
    return chat.user(name, locale=slacks.get(locale, locale) if chat.name == "slack" else locale)


def button(label):
    return lambda message: label in message.buttons


async def test_an_answer_is_in_its_askers_language_and_a_reply_in_its_readers(bot, chat, dify):
    dify.say(script := held("42", sources=["x.md"]))
    await bot.start()
    ada, ben = speaker(chat, "ja"), speaker(chat, "ru", "U2")
    await chat.command(ada, "6*7")
    writing = chat.again(await chat.next(button("停止")))
    await ben.click(writing, "停止")
    await chat.private_notice("Остановить ответ может только автор вопроса", ben)
    script.hold.set()
    answer = await chat.next(button("もう一度"))
    assert "から ask への質問: 6*7 出典: x.md" in small_print(answer)
    await ben.click(answer, "理由を伝える")
    modal = await until(lambda: ben.modal)
    assert (modal.title, *modal.controls) == ("Объяснить оценку", "Что было хорошо или плохо?")


async def test_a_restart_keeps_the_language_of_notes_old_and_new(bot, chat, dify):
    dify.say(held("42"))
    await bot.start()
    await chat.command(ada := speaker(chat, "zh-CN"), "1")
    await chat.next(button("停止"))
    await ada.mention("6*7", [image("1.bmp", "BMP")])
    writing = await chat.next(lambda m: "停止" in m.buttons and m.parent and m.text)
    await bot.crash()
    await bot.start()
    await until(lambda: "重试" in writing.buttons)
    notes = "⚠️ 已中断：回答完成前机器人重启了。 1.bmp 已从 BMP 转换为 JPEG。"
    assert small_print(writing) == notes


async def test_a_fixed_language_asks_nobody_and_leaves_the_records_english(bot, chat, dify, caplog):
    dify.say(Script([], ending="error"))
    # Catching up may read the mention before it is claimed, and then looks its author up.
    await bot.start('language = "ru"\ncatch_up_minutes = 0')
    await speaker(chat, "ja").mention("6*7")
    assert "В модели приложения произошёл сбой" in small_print(await chat.next(button("Ещё раз")))
    assert not chat.stand_in.called("users.info")
    assert "The app's model failed" in caplog.text
    with closing(sqlite3.connect(bot.folder / "askrelay.db")) as store:
        assert store.execute("SELECT error FROM answers").fetchall() == [("GenerationFailed",)]


@pytest.mark.parametrize(
    ("help", "new"), [("ヘルプ", "新規"), ("帮助", "新对话"), ("Помощь", "Заново"), ("help", "new")]
)
async def test_help_and_new_work_in_each_language(bot, chat, dify, help, new):
    become(dify, "chat")
    await bot.start('language = "auto"')
    await chat.ada.dm(help)
    await chat.notice("Say new to start afresh")
    await chat.ada.dm(new)
    await chat.notice("starts a new conversation")
    assert not dify.runs


@slack_only
async def test_a_forms_errors_are_in_its_language_after_a_restart(bot, chat, dify):
    dify.default.form = [paragraph("body", "1"), number("n", "2")]
    await bot.start()
    await (ada := speaker(chat, "ru")).command("/ask")
    assert "Ответ вижу только я" in (await until(lambda: ada.modal)).controls
    await bot.restart()
    await ada.submit({"1": " ", "2": "3"})
    assert ada.modal.errors == {"1": "Поле «1» обязательно."}


def be_patient(monkeypatch):
    for module in ("adapters.slack.sender", "bot.answering.work"):
        monkeypatch.setattr(f"{module}.PATIENCE", 60)


class TestASlowLookUp:
    @pytest.fixture
    async def chat(self, proofreader):
        @web.middleware
        async def hold(request, handler):
            if request.path.endswith("users.info"):
                await chat.answers.wait()
            return await handler(request)

        chat = SlackChat(slack := Slack())
        chat.answers = asyncio.Event()
        slack.app.middlewares.append(hold)
        async with proofreader.before(slack):
            yield chat
            chat.answers.set()

    async def test_holds_up_no_text_and_counts_when_it_comes(self, bot, chat, dify, monkeypatch):
        be_patient(monkeypatch)
        await bot.start()
        asked = await speaker(chat, "ja").mention("hi", [image()])
        answer = await chat.answer()
        assert asked.acked_at
        chat.answers.set()
        await until(lambda: "もう一度" in answer.buttons)

    async def test_holds_up_no_acknowledgement_of_a_refusal(self, bot, chat, monkeypatch):
        be_patient(monkeypatch)
        await bot.start('access.deny_users = "U1"')
        asked = await speaker(chat, "ja").mention("hi")
        assert asked.acked_at
        assert not chat.said
        chat.answers.set()
        await chat.private_notice("あなたは ask を使えません")

    async def test_costs_only_the_language_and_is_kept_for_next_time(self, bot, chat):
        await bot.start('access.deny_users = "U1"')
        await speaker(chat, "ja").mention("hi")
        await chat.private_notice("not available to you")
        chat.answers.set()
        await speaker(chat, "ja").mention("hi")
        await chat.private_notice("あなたは ask を使えません")
        assert len(chat.stand_in.called("users.info")) == 1

    async def test_for_a_preset_holds_up_only_that_apps_run(self, bot, chat, dify):
        form = [paragraph("query"), select("to", options=["in ja"]), text("by")]
        await bot.start(
            'apps.ask.api_key_env = "DIFY_API_KEY"\n'
            'apps.own.api_key_env = "OWN"\n'
            'apps.own.presets = { to = "in {user_locale}", by = "{user_name}" }',
            OWN=dify.add(App(form=form)),
        )
        zoe = chat.user("U9", name="Zoë", locale="ja")
        assert (await zoe.mention("own one")).acked_at
        await zoe.mention("two")
        assert (await chat.answer()).text == "echo: two"
        chat.answers.set()
        await chat.next(lambda message: "echo: one" in message.text)
        assert dify.runs[1].inputs == {"query": "one", "to": "in ja", "by": "Zoë"}
        assert len(chat.stand_in.called("users.info")) == 1

    async def test_holds_up_no_watched_answer(self, bot, chat, monkeypatch):
        be_patient(monkeypatch)
        chat.stand_in.subscribe("message.channels")
        chat.stand_in.channel("C1", member=True)
        await bot.start('watch.C1 = { app = "ask", settle_seconds = 0 }')
        await speaker(chat, "ja").say("printer?")
        answer = await chat.next(button("Solved"))
        chat.answers.set()
        await until(lambda: "解決した" in answer.buttons)

    async def test_is_waited_for_by_a_private_failure(self, bot, chat, dify, monkeypatch):
        be_patient(monkeypatch)
        dify.say(Script([], ending="error"))
        await bot.start()
        await chat.command(speaker(chat, "ja"), "hi", private=True)
        await until(lambda: dify.runs and dify.runs[0].finished)
        chat.answers.set()
        assert "モデルでエラー" in small_print(await chat.next(button("もう一度")))

    async def test_leaves_time_to_open_a_form(self, bot, chat):
        await bot.start('access.helpers = "U2"')
        await chat.ada.mention("hi")
        await chat.ben.click(await chat.answer(), "Correct")
        assert (await until(lambda: chat.ben.modal)).title == "Correct"

    async def test_still_tells_a_files_code_page(self, bot, chat, dify, monkeypatch):
        monkeypatch.setattr("bot.answering.work.PATIENCE", 0)
        await bot.start()
        await speaker(chat, "ru").dm("", [File("a.txt", "Привет".encode("cp1251"))])
        await chat.unfinished()
        chat.answers.set()
        assert (await chat.next(button("Ещё раз"))).text == "echo: Привет"


@slack_only
async def test_a_preset_is_filled_however_many_have_been_looked_up(bot, chat, dify, monkeypatch):
    monkeypatch.setattr("adapters.slack.people.SPARE_LOOK_UPS", 1)
    dify.default.form = [paragraph("query"), text("to")]
    await bot.start('apps.ask.presets.to = "{user_locale}"')
    for user in ("U7", "U8", "U9"):
        await chat.user(user, locale="ja").mention("hi")
        await chat.next(button("もう一度"))
    assert [run.inputs["to"] for run in dify.runs] == ["ja"] * 3


async def test_a_locale_that_a_preset_cannot_take_is_named(bot, chat, dify):
    dify.default.form = [paragraph("query"), select("to", options=["fr", "de"])]
    await bot.start('apps.ask.presets.to = "{user_locale}"')
    await chat.user("U9", locale="en-US").mention("hi")
    assert "must be fr or de, not “en-US”" in small_print(await chat.answer())
    assert not dify.runs


@slack_only
async def test_a_failed_look_up_costs_only_the_language(bot, chat, dify):
    chat.stand_in.fail("users.info", 500, 429)
    await bot.start()
    for expected in ("Try again", "Try again", "もう一度"):
        await speaker(chat, "ja").mention("hi")
        await chat.next(button(expected))


@discord_only
async def test_commands_are_described_in_each_language_and_synced_once(bot, chat, dify):
    def described(name, key="description"):
        [command] = [command for command in chat.stand_in.commands if command["name"] == name]
        return command[f"{key}_localizations"]

    await bot.start()
    assert described("help")["ja"] == "アプリと入力項目の一覧を表示"
    assert described("Ask about this", "name")["zh-CN"] == "就此提问"
    await bot.restart()
    assert len([call for call in chat.stand_in.calls if call.name.startswith("PUT")]) == 1
    await bot.stop()
    await bot.start('language = "ru"')
    assert described("Ask about this", "name")["ja"] == "Спросить об этом"


def test_the_pseudo_language_finds_english_that_was_not_translated():
    proofreader = Proofreader()
    texts = ["⟦Stopped.⟧ Try again.", "Listen", "⟦Sources: ⟧the manual", "Nothing was changed"]
    proofreader.read(json.dumps([{"text": text} for text in texts]))
    assert set(proofreader.untranslated("nothing was changed")) == {" Try again.", "Listen"}
