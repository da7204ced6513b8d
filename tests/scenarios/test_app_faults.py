"""What people see of a real Dify's faults: text around approvals, choices, and failures."""

import sqlite3
from contextlib import closing

import pytest

from askrelay.sandbox.model import Made, Pause, Replace, Script, Step
from askrelay.sandbox.server import until
from tests.scenarios.test_runs import PDF, approve_in_vain, form
from tests.world import become, slack_only, small_print

BRANCH = Step("If", "if-else")


async def asked(bot, chat, dify, *chunks):
    become(dify, "advanced-chat")
    dify.say(Script(chunks))
    await bot.start()
    await chat.ada.mention("refund")
    return await form(chat)


def stored(bot, column):
    with closing(sqlite3.connect(bot.folder / "askrelay.db")) as store:
        return [value for (value,) in store.execute(f"SELECT {column} FROM answers")]


@pytest.mark.parametrize(("first", "shown"), [(BRANCH, ""), ("Draft.", "Draft.\n\n")])
async def test_text_after_an_approval_is_shown_and_stored_once(bot, chat, dify, first, shown):
    paused = await asked(bot, chat, dify, first, Pause("Refund it?"), "REFUNDED.")
    await bot.restart()
    await chat.ada.click(paused, "Approve")
    answer, whole = await chat.answer(), f"{shown}Refund it?\n\nREFUNDED."
    await bot.stop()
    assert (answer.text, stored(bot, "text")) == (whole, [whole])
    assert all(version.text.count("Draft") <= 1 for version in answer.versions)


@slack_only
async def test_text_between_two_forms_is_there_for_the_second_decision(bot, chat, dify):
    paused = await asked(bot, chat, dify, "One.", Pause("A?"), "Two.", Pause("B?"), Made(PDF))
    await chat.ada.click(paused, "Approve")
    await until(lambda: "B?" in paused.text and "Approve" in paused.buttons)
    assert paused.text.split() == ["One.", "A?", "Two.", "B?"]
    await chat.ada.click(paused, "Approve")
    assert (await chat.next(lambda m: m.files)).files[0].content == PDF.content
    assert paused.text.split()[:-1] == ["One.", "A?", "Two.", "B?"]


@slack_only
@pytest.mark.parametrize(
    "chunks",
    [
        ["Draft.", Pause("Send?"), "Rude.", Replace("Withheld.")],
        ["Rude.", Replace("Withheld."), Pause("Send?"), "Sent."],
    ],
)
async def test_moderation_stands_over_the_final_outputs(bot, chat, dify, chunks):
    paused = await asked(bot, chat, dify, *chunks)
    seen = len(paused.versions)
    await chat.ada.click(paused, "Approve")
    assert "Withheld." in (await chat.answer()).text
    assert not [version for version in paused.versions[seen:] if "Rude" in version.text]


@slack_only
async def test_a_run_that_ended_unheard_is_shown_once(bot, chat, dify):
    become(dify, "advanced-chat")
    dify.say(Script(["Draft.", Pause("Send?"), "Sent."]))
    paused = await approve_in_vain(bot, chat, dify, "lose-reply")
    await chat.ada.click(paused, "Approve")
    assert (await chat.answer()).text == "Draft.\n\nSend?\n\nSent."


async def test_a_choice_is_a_required_menu_that_always_has_room(bot, chat, dify):
    notes = {f"note{n}": "" for n in range(5)}
    pause = Pause("Refund it?", notes, selects={"priority": ["P1 urgent", "P2 normal"]})
    await chat.ada.click(await asked(bot, chat, dify, pause, "Done."), "Reject")
    menu = (await until(lambda: chat.ada.modal)).controls["Priority"]
    assert (list(menu.options), menu.required) == (["P1 urgent", "P2 normal"], True)
    await chat.ada.submit({"Priority": "P2 normal"})
    assert (await chat.answer()).text.endswith("Done.")
    assert dify.runs[0].decisions[0][1:] == ("reject", notes | {"priority": "P2 normal"})


@slack_only
@pytest.mark.parametrize(
    ("mode", "settings", "step", "kind"),
    [
        ("chat", {"fault": "Model react not exist."}, "llm", "ModelUnavailable"),
        ("chat", {"failure_code": "invalid_param"}, "llm", "GenerationFailed"),
        ("workflow", {"fault": "1 validation error for ToolNodeData"}, "llm", "AppBroken"),
        ("advanced-chat", {}, "code", "StepFailed"),
    ],
)
async def test_an_apps_fault_is_laid_to_the_app(bot, chat, dify, mode, settings, step, kind):
    become(dify, mode, **settings)
    dify.say(Script([Step("Work", step)], ending="error"))
    await bot.start()
    await chat.ada.mention("hi")
    told = small_print(await chat.next(lambda m: "Try again" in m.buttons))
    await bot.stop()
    assert ("author" in told, "inputs" in told, stored(bot, "error")) == (True, False, [kind])


@slack_only
async def test_a_chatflow_with_no_message_end_is_complete(bot, chat, dify):
    become(dify, "advanced-chat", sends_message_end=False)
    await bot.start()
    await chat.ada.mention("hi")
    answer = await chat.answer()
    assert (answer.text, small_print(answer)) == ("echo: hi", "")
