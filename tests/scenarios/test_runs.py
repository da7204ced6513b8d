"""What a run does besides writing text: steps, files, pauses, and refusing its inputs."""

import asyncio
import logging

import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.model import Made, Pause, Replace, Script, Step
from askrelay.sandbox.server import until
from tests.world import become, held, image, rating, slack_only, small_print

PDF = File("report.pdf", b"%PDF-1.4 report", "application/pdf")


def posted(chat):
    return [file for message in chat.said for file in message.files]


async def form(chat):
    return chat.again(await chat.next(lambda m: "Approve" in m.buttons))


@pytest.mark.parametrize("mode", ["workflow", "advanced-chat", "agent-chat"])
async def test_the_status_names_the_step_and_nothing_else_of_it(bot, chat, dify, mode, caplog):
    caplog.set_level(logging.DEBUG, "bot")
    caplog.set_level(logging.DEBUG, "adapters")
    become(dify, mode)
    script = Script([Step("Searching")], hold=asyncio.Event())
    dify.say(script)
    await bot.start()
    await chat.ada.mention("hi")
    await until(lambda: "Searching…" in small_print(chat.said[0]) if chat.said else None)
    script.hold.set()
    await chat.answer()
    assert "SECRET" not in f"{chat.said}{caplog.text}"


@slack_only
async def test_step_names_can_be_turned_off(bot, chat, dify):
    become(dify, "advanced-chat")
    dify.say(Script([Step("Searching")], hold=asyncio.Event()))
    await bot.start("answers.show_steps = false")
    await chat.ada.mention("hi")
    assert small_print(await chat.unfinished()) == "Thinking…"


@pytest.mark.parametrize("mode", ["chat", "advanced-chat", "agent-chat"])
async def test_a_stop_is_no_failure(bot, chat, dify, mode):
    become(dify, mode)
    dify.say(held("so far"))
    await bot.start()
    await chat.ada.mention("hi")
    await chat.ada.click(await chat.unfinished("so far"), "Stop")
    assert small_print(await chat.answer()) == "Stopped."
    await until(lambda: dify.runs[0].stopped)


@slack_only
@pytest.mark.parametrize(
    ("script", "text"),
    [
        (Script(["bad", Made(PDF), Replace("Withheld.")]), "Withheld."),
        (Script(["Second floor."], annotation=True), "Second floor."),
    ],
)
async def test_moderation_and_annotations_end_a_chatflow_well(bot, chat, dify, script, text):
    become(dify, "advanced-chat")
    dify.say(script)
    await bot.start()
    await chat.ada.mention("hi")
    answer = await chat.answer()
    await bot.stop()
    assert (answer.text, small_print(answer), posted(chat)) == (text, "", [])


@pytest.mark.parametrize("by", ["mention", "command"])
@pytest.mark.parametrize("mode", ["chat", "advanced-chat"])
async def test_a_rejected_input_is_explained_to_the_asker_alone(bot, chat, dify, mode, by, caplog):
    become(dify, mode, rejects="pin 1234 is too short")
    await bot.start()
    await (chat.ada.mention("hi") if by == "mention" else chat.command(chat.ada, "hi"))
    told = await chat.private_notice("pin 1234 is too short")
    [public] = [message for message in chat.said if message is not told]
    assert ("pin 1234" in f"{public}{caplog.text}", list(public.buttons)) == (
        False,
        ["Change the question"],
    )
    dify.default.rejects = ""
    await chat.ada.click(public, "Change the question")
    assert (await until(lambda: chat.ada.modal)).controls["Question"].value == "hi"
    await chat.ada.submit({"Question": "better"})
    assert (await chat.answer()).text == "echo: better"


@pytest.mark.parametrize("mode", ["workflow", "chat", "advanced-chat", "agent-chat"])
async def test_an_apps_files_are_posted_as_bytes(bot, chat, dify, mode):
    become(dify, mode)
    made = [image()] if mode == "chat" else [image(), PDF]
    dify.say(Script(["Here: ", *map(Made, made)]))
    await bot.start()
    await chat.ada.mention("draw")
    answer = await chat.answer()
    await bot.stop()
    assert [(f.content, f.name[-4:]) for f in posted(chat)] == [
        (f.content, f.name[-4:]) for f in made
    ]
    assert not [version for version in answer.versions if "/files/" in version.text]
    assert (small_print(answer), len(dify.called("file"))) == ("", len(made))


async def test_links_in_the_text_are_fetched_at_once_and_only_from_the_app(bot, chat, dify):
    async with Dify() as other:
        foreign, link = other.url + other.sign(PDF), dify.sign(image())
        script = held(f"![chart.png]({link}), {dify.url}{dify.sign(PDF)} and {foreign} ", size=7)
        dify.say(script)
        await bot.start()
        await chat.ada.mention("draw")
        await until(lambda: len(dify.called("file")) == 2)
        dify.file_seconds = 0
        script.hold.set()
        answer = await chat.answer()
        await bot.stop()
    assert answer.text.startswith("chart.png, ")
    assert answer.text.endswith(f".pdf and {foreign}")
    assert [file.content for file in posted(chat)] == [image().content, PDF.content]
    assert not other.calls


@slack_only
@pytest.mark.parametrize("trouble", ["expired", "large", "elsewhere", "named", "refused"])
async def test_a_file_that_cannot_be_had_is_named(bot, chat, dify, trouble):
    become(dify, "workflow")
    dify.say(Script(["Done.", Made(PDF)]))
    elsewhere = dify.url.replace("127.0.0.1", "localhost")
    dify.file_seconds = -1 if trouble == "expired" else 300
    dify.files_url = elsewhere if trouble in ("elsewhere", "named") else ""
    settings = {
        "large": "limits.attachment_megabytes = 0.00001",
        "named": f'apps.ask.files_url = "{elsewhere}"',
    }
    if trouble == "refused":
        chat.stand_in.scopes.remove("files:write")
    await bot.start(settings.get(trouble, ""))
    await chat.ada.mention("draw")
    answer = await chat.answer()
    await bot.stop()
    assert answer.text == "Done."
    assert (".pdf could not be" in small_print(answer)) is (trouble != "named")
    assert len(posted(chat)) == (trouble == "named")
    assert trouble != "elsewhere" or not dify.called("file")


async def test_a_previews_files_are_private_until_it_is_posted(bot, chat, dify):
    become(dify, "workflow")
    dify.say(Script([Made(PDF)]))
    await bot.start()
    await chat.command(chat.ada, "draw", private=True)
    preview = await chat.answer()
    first = await chat.next(lambda m: m.files)
    assert "empty" not in small_print(preview)
    assert first.only_for or first.channel == chat.dm_of(chat.ada)
    await chat.ada.click(preview, "Post")
    second = await chat.next(lambda m: m.files)
    assert (second.only_for, second.channel) == (None, chat.channel(1))


@pytest.mark.parametrize("mode", ["workflow", "advanced-chat"])
async def test_a_form_waits_across_a_restart_and_is_answered_once(bot, chat, dify, mode):
    become(dify, mode)
    pause = Pause("Send **this**?", {"comment": "fine"})
    dify.model = lambda run: Script([pause, "Sent."] if "draft" in run.prompt else ["other"])
    await bot.start("limits.concurrent_answers = 1")
    await chat.command(chat.ada, "draft")
    paused = await form(chat)
    assert (paused.text, list(paused.buttons)) == ("Send **this**?", ["Approve", "Reject"])
    assert "Waiting for a decision until" in small_print(paused)
    await chat.ben.mention("hi")
    assert (await chat.answer()).text == "other"
    await bot.restart()
    await chat.ben.click(paused, "Approve")
    await chat.private_notice("Only the person who asked", chat.ben)
    await chat.ada.click(paused, "Approve")
    assert (await until(lambda: chat.ada.modal)).controls["Comment"].value == "fine"
    await chat.ada.submit({"Comment": "go"})
    assert await chat.answer() is paused
    assert paused.text == "Send **this**?\n\nSent."
    assert "chose “Approve”" in small_print(paused)
    assert dify.runs[0].decisions == [(dify.runs[0].user, "approve", {"comment": "go"})]
    assert (len(chat.said), len(dify.called("submit_form"))) == (3, 1)
    if mode == "advanced-chat":
        await chat.ben.react(paused, chat.like)
        await until(lambda: dify.feedback.get(dify.runs[0].id))


async def test_of_two_approvers_pressing_at_once_one_decides(bot, chat, dify):
    become(dify, "workflow")
    dify.say(Script([Pause("First?", {}), Pause("Second?", {}), "Sent."]))
    cy = chat.user("U3")
    await bot.start(f'apps.ask.approvers = ["{chat.ben.id}", "{cy.id}"]')
    await chat.ada.mention("draft")
    paused = await form(chat)
    await chat.ada.click(paused, "Approve")
    await chat.private_notice("approvers")
    await asyncio.gather(chat.ben.click(paused, "Approve"), cy.click(paused, "Reject"))
    await chat.notice("answered already")
    await until(lambda: "Second?" in paused.text and "Approve" in paused.buttons)
    assert len(dify.runs[0].decisions) == 1
    await cy.click(paused, "Approve")
    assert (await chat.answer()).text.endswith("Sent.")
    assert dify.runs[0].decisions[1][0].endswith(cy.id)


async def approve_in_vain(bot, chat, dify, fault):
    """The form, once it offers its buttons again after a decision that met this fault."""
    dify.fail("submit_form", fault)
    dify.fail("form", 503, 503)  # So the bot cannot find out whether it was taken.
    await bot.start()
    await chat.ada.mention("draft")
    paused = await form(chat)
    await chat.ada.click(paused, "Approve")
    await until(lambda: "⚠️" in small_print(paused) and "Approve" in paused.buttons)
    return paused


@slack_only
@pytest.mark.parametrize("mode", ["workflow", "advanced-chat"])
@pytest.mark.parametrize("fault", [500, "lose-reply"])
async def test_a_decision_that_went_astray_can_be_made_again(bot, chat, dify, mode, fault):
    become(dify, mode)
    dify.say(Script([Pause("Send?", {}), "Sent."]))
    paused = await approve_in_vain(bot, chat, dify, fault)
    await chat.ada.click(paused, "Approve")
    assert (await chat.answer()).text == "Send?\n\nSent."
    assert ("⚠️" in small_print(paused), len(dify.runs[0].decisions)) == (False, 1)


@slack_only
@pytest.mark.parametrize("mode", ["workflow", "advanced-chat"])
async def test_a_decision_whose_reply_is_lost_is_followed_to_its_end(bot, chat, dify, mode):
    become(dify, mode)
    dify.say(Script([Pause("Send?", {}), "Sent."]))
    dify.fail("submit_form", "lose-reply")
    await bot.start()
    await chat.ada.mention("draft")
    await chat.ada.click(await form(chat), "Approve")
    assert (await chat.answer()).text == "Send?\n\nSent."
    assert len(dify.called("submit_form")) == 1


@slack_only
async def test_a_chatflow_that_is_joined_late_is_shown_whole(bot, chat, dify):
    become(dify, "advanced-chat")
    dify.say(script := Script([Pause("Send?", {}), "Sent ", "to all."], hold=asyncio.Event()))
    paused = await approve_in_vain(bot, chat, dify, "lose-reply")
    await chat.ada.click(paused, "Approve")
    await until(lambda: "Stop" in paused.buttons and len(dify.called("submit_form")) == 2)
    script.hold.set()
    assert (await chat.answer()).text == "Send?\n\nSent to all."


@slack_only
@pytest.mark.parametrize("ending", ["done", "drop", "cut"])
async def test_a_workflow_that_is_joined_late_never_shows_text_with_a_gap(bot, chat, dify, ending):
    become(dify, "workflow")
    words = [f"w{n} " for n in range(40)]
    dify.say(Script([Pause("Send?", {}), *words], pace=0.1, ending=ending))
    paused = await approve_in_vain(bot, chat, dify, "lose-reply")
    await until(lambda: "w2" in dify.runs[0].text)
    await chat.ada.click(paused, "Approve")
    answer = await chat.answer()
    whole = ["Send?", *map(str.strip, words)]
    for shown in (version.text.split() for version in answer.versions):
        assert shown == whole[: len(shown)]
    assert answer.text.split() == whole or "broke off" in small_print(answer)


@slack_only
async def test_a_decision_waits_for_a_later_turn_that_has_not_been_heard_from(bot, chat, dify):
    become(dify, "advanced-chat")
    dify.say(Script([Pause("Send?", {}), "Sent."]))
    await bot.start()
    await chat.ada.mention("draft")
    paused = await form(chat)
    dify.say(later := held("Meanwhile."))
    dify.latency = 2
    await chat.ada.reply(paused, "and this")
    await chat.unfinished()
    await chat.ada.click(paused, "Approve")
    await until(lambda: "the answer before this one" in small_print(paused))
    dify.latency = 0
    await chat.unfinished("Meanwhile")
    assert not dify.called("submit_form")
    later.hold.set()
    await until(lambda: paused.text == "Send?\n\nSent.")


async def test_a_form_says_when_it_has_expired(bot, chat, dify):
    become(dify, "workflow")
    dify.say(Script([Pause("Send?", {}, seconds=2), "Sent."]))
    await bot.start()
    await chat.ada.mention("draft")
    paused = await form(chat)
    assert await chat.answer() is paused
    assert ("has expired" in small_print(paused), "Approve" in paused.buttons) == (True, False)


async def test_a_private_form_is_answered_in_private(bot, chat, dify):
    become(dify, "advanced-chat")
    dify.say(Script([Pause("Send?", {}), "Sent."]))
    await bot.start()
    await chat.command(chat.ada, "draft", private=True)
    await chat.ada.click(await form(chat), "Approve")
    assert (await chat.answer()).text == "Send?\n\nSent."
    assert all(message.only_for for message in chat.said)
    await chat.ada.click(chat.said[-1], "👍")
    await rating(dify, "like")


@slack_only
async def test_a_stop_during_a_download_loses_no_file(bot, chat, dify):
    become(dify, "workflow")
    dify.say(Script(["Done.", Made(PDF)]))
    dify.fail("file", 503, 503)
    await bot.start()
    await chat.ada.mention("draw")
    await chat.ada.click(await chat.unfinished("Done"), "Stop")
    assert (await chat.next(lambda m: m.files)).files[0].content == PDF.content
