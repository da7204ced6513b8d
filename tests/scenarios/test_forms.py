import pytest

from askrelay.sandbox.dify import App, checkbox, number, paragraph, select, text, uploads
from askrelay.sandbox.server import until
from bot import apps
from tests.world import discord_only, image, rating, slack_only

FORM = [
    text("to", "Language", max_length=10),
    paragraph("body", "Your text"),
    select("tone", required=False, options=["Formal", "Casual"], default="Casual"),
    number("ratio", required=False),
    checkbox("brief", required=False),
    text("note", required=False),
    text("secret", required=False, hide=True, default="h"),
    {"external_data_tool": {"variable": "weather", "label": "Weather", "required": True}},
]
# Dify itself records an omitted optional number as None.
DEFAULTS = {"ratio": None, "tone": "Casual", "brief": False, "note": "", "secret": "h"}


@pytest.fixture(autouse=True)
def form(dify):
    dify.default.form = list(FORM)


async def test_inline_inputs_and_defaults(bot, chat, dify):
    await bot.start()
    await chat.ada.mention("to=“pt BR” TONE=formal ratio=１,５ it's x=1")
    await chat.answer()
    typed = {"to": "pt BR", "tone": "Formal", "ratio": 1.5, "body": "it's x=1"}
    assert dify.runs[0].inputs == DEFAULTS | typed


async def test_a_wrong_value_is_refused_in_private_by_name(bot, chat, dify):
    await bot.start()
    await chat.ada.mention("to=fr tone=rude ratio=1,000 hello")
    notice = await chat.private_notice("Tone must be Formal or Casual")
    assert "Ratio could be read in two ways" in notice.text
    assert not dify.called("completion")


async def test_a_missing_input_offers_a_prefilled_form_that_outlives_a_restart(bot, chat, dify):
    await bot.start()
    asked = await chat.ada.mention("tone=formal hello", [image()])
    offer = await chat.notice("Language is required")
    await bot.restart()
    await chat.ada.click(offer, "Fill in the form")
    await until(lambda: chat.ada.modal)
    controls = chat.ada.modal.controls
    assert (controls["Your text"].value, controls["Tone"].value) == ("hello", "Formal")
    await chat.ada.submit({"Language": "fr", "Brief": True})
    answer = await chat.answer()
    assert dify.runs[0].inputs == DEFAULTS | {
        "to": "fr",
        "body": "hello",
        "tone": "Formal",
        "brief": True,
    }
    assert len(dify.runs[0].files) == 1
    assert chat.name == "discord" or answer.parent == asked.message.id


@slack_only
async def test_the_modal_picks_an_app_and_shows_errors_beside_fields(bot, chat, dify):
    other = dify.add(App(form=[paragraph("query")], file_upload=uploads(limit=1)))
    await bot.start('apps.other.api_key_env = "OTHER"', OTHER=other)
    await chat.ada.command("/ask")
    await until(lambda: chat.ada.modal)
    assert list(chat.ada.modal.controls) == ["App", "Query", "Files", "Only I can see the answer"]
    await chat.ada.choose("App", "ask")
    await until(lambda: "Language" in chat.ada.modal.controls)
    assert "Secret" not in chat.ada.modal.controls
    await chat.ada.submit({"Language": " ", "Your text": "hi"})
    assert chat.ada.modal.errors == {"Language": "Language is required."}
    await chat.ada.submit({"Language": "fr", "Your text": "a < b", "Ratio": "1.234"})
    await chat.answer()
    assert chat.ada.modal is None
    assert dify.runs[0].inputs == DEFAULTS | {"to": "fr", "body": "a < b", "ratio": 1.234}


@slack_only
async def test_a_command_that_lacks_an_input_opens_the_modal(bot, chat):
    await bot.start()
    await chat.ada.command("/ask", "hello")
    await until(lambda: chat.ada.modal)
    assert chat.ada.modal.controls["Your text"].value == "hello"


@discord_only
async def test_each_app_is_a_command_with_typed_options(bot, chat, dify):
    await bot.start()
    [command] = [command for command in chat.stand_in.commands if command["name"] == "ask"]
    assert [(o["name"], o["type"], o.get("required", False)) for o in command["options"]] == [
        ("to", 3, True),
        ("body", 3, True),
        *(
            (name, kind, False)
            for name, kind in (("tone", 3), ("ratio", 10), ("brief", 5), ("note", 3))
        ),
        *((name, kind, False) for name, kind in (("file", 11), ("file_2", 11), ("private", 5))),
    ]
    await chat.ada.command("ask", to="fr", body="hi", tone="Formal", ratio=2.0, brief=True)
    await chat.answer()
    assert dify.runs[0].prompt.startswith("fr hi Formal 2 True")


@discord_only
async def test_commands_are_synced_only_on_change(bot, chat, dify, monkeypatch):
    def syncs():
        return len(chat.stand_in.called("PUT /applications/{application_id}/commands"))

    monkeypatch.setattr(apps, "REFRESH_SECONDS", 0.2)
    await bot.start()
    await bot.restart()
    await until(lambda: len(dify.called("parameters")) >= 4)
    assert syncs() == 1
    dify.default.form = [paragraph("本文")]
    await until(lambda: syncs() == 2 and "本文" in str(chat.stand_in.commands))
    await chat.ada.command("ask", 本文="こんにちは")
    assert (await chat.answer()).text == "echo: こんにちは"


async def test_a_long_menu(bot, chat, dify):
    options = [f"City {n}" for n in range(250)] + ["Z" * 200]
    dify.default.form = [select("city", options=options)]
    await bot.start()
    if chat.name == "slack":
        await chat.ada.command("/ask")
        await until(lambda: chat.ada.modal)
        await chat.ada.submit({"City": "City 249"})
    else:
        assert (
            await chat.ada.autocomplete("ask", "city", "y 24") == options[24:25] + options[240:250]
        )
        await chat.ada.command("ask", city="city 249")
    assert (await chat.answer()).text == "echo: City 249"


@discord_only
async def test_more_required_inputs_than_discord_holds_are_asked_for_in_turn(
    bot, chat, dify, caplog
):
    dify.default.form = [text(f"f{n}") for n in range(31)]
    await bot.start()
    assert "more inputs than a Discord command holds" in caplog.text
    await chat.ada.command("ask", **{f"f{n}": "x" for n in range(24)})
    await chat.ada.submit(dict.fromkeys(chat.ada.modal.controls, "y"))
    await chat.ada.click(await chat.private_notice("F29 is required"), "Fill in the form")
    await chat.ada.submit({"F29": "z", "F30": "z"})
    await chat.answer()
    assert "".join(dify.runs[0].inputs.values()) == "x" * 24 + "y" * 5 + "zz"


async def test_presets_are_filled_and_not_asked_for(bot, chat, dify):
    await bot.start('apps.ask.presets = { to = "{user_locale}", note = "by {user_name}" }')
    await chat.user(
        "Zoë", locale="en-US", **({"name": "Zoë"} if chat.name == "slack" else {})
    ).mention("to=x")
    await chat.answer()
    assert dify.runs[0].inputs == DEFAULTS | {"to": "en-US", "note": "by Zoë", "body": "to=x"}


async def test_an_app_with_no_inputs_gets_the_legacy_query(bot, chat, dify):
    dify.default.form = []
    await bot.start()
    await chat.ada.mention("hello")
    await chat.answer()
    assert (dify.runs[0].inputs, dify.runs[0].query) == ({}, "hello")


async def test_help_lists_inputs_opening_and_suggestions(bot, chat, dify):
    dify.default.opening_statement, dify.default.suggested_questions = "Hello @here", ["Why?"]
    await bot.start()
    await (chat.ada.command("/ask", "help") if chat.name == "slack" else chat.ada.command("help"))
    said = (await chat.private_notice("to (Language): text, required")).text
    assert all(part in said for part in ("Formal / Casual", "Hello @", "Try: Why?"))
    assert "secret" not in said


async def test_a_helper_previews_an_answer_to_someones_message_then_posts_it(bot, chat, dify):
    dify.default.form = [paragraph("query")]
    await bot.start('apps.other.api_key_env = "OTHER"', OTHER=dify.add(App()))
    question = await chat.ben.say("How do I log in?", [image()])
    await chat.ada.shortcut(chat.shortcut, question)
    if chat.name == "slack":
        await until(lambda: chat.ada.modal)
        await chat.ada.choose("App", "ask")
    await chat.ada.submit({"App": "ask"})
    preview = await chat.answer()
    assert (preview.only_for, preview.text) == (chat.ada.id, "echo: How do I log in?")
    assert len(dify.runs[0].files) == 1
    await chat.ada.click(preview, "👎")
    await rating(dify, "dislike")

    await bot.restart()
    await chat.ada.click(preview, "Post")
    posted = await chat.answer()
    assert (posted.only_for, posted.parent, posted.text) == (None, question.id, preview.text)
    await chat.ada.click(preview, "Post")
    await chat.private_notice("posted already")
    await chat.ada.react(posted, chat.like)
    await rating(dify, "like")
    assert len(dify.runs) == 1
    await chat.ada.click(preview, "Try again")
    assert (await chat.answer()).only_for == chat.ada.id


@slack_only
async def test_the_shortcut_reads_all_of_a_bots_message(bot, chat, dify):
    dify.default.form = [paragraph("query")]
    await bot.start()
    dify.say(f"# Title\n\n{'a < b. ' * 40}\n\n| x | y |\n|-|-|\n| 1 | 2 |")
    await chat.command(chat.ada, "hi")
    await chat.ada.shortcut(chat.shortcut, await chat.answer())
    expected = f"Title\n\n{'a < b. ' * 39}a < b.\n\n| x | y |\n| --- | --- |\n| 1 | 2 |"
    await until(lambda: chat.ada.modal)
    assert chat.ada.modal.controls["Query"].value == expected


@slack_only
async def test_forms_when_the_default_app_is_down_or_a_command_is_left_over(bot, chat, dify):
    await bot.start('apps.down.api_key_env = "DOWN"', DOWN=dify.add(App(published=False)))
    await chat.ada.command("/ask")
    await until(lambda: chat.ada.modal)
    assert "Language" in chat.ada.modal.controls
    await chat.ada.command("/down")
    await chat.private_notice("down is not ready")
    await chat.ada.command("/gone", "hi")
    await chat.private_notice("no app called")


async def test_any_question_can_be_private(bot, chat, dify):
    dify.default.form = [paragraph("query")]
    await bot.start()
    await chat.command(chat.ada, "hush " * 450, private=True)
    await chat.answer()
    assert {message.only_for for message in chat.said} == {chat.ada.id}
