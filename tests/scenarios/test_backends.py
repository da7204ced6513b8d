import sqlite3
from contextlib import closing

import pytest

from askrelay.sandbox.model import Script
from askrelay.sandbox.openai import OpenAI
from askrelay.sandbox.server import until
from askrelay.sandbox.yandex import Yandex
from tests.world import small_print

TEMPLATE = """
prompt = "In {{language}}: {{text}}"
inputs.language = { type = "select", options = ["French", "German"] }
inputs.text.type = "paragraph"
"""


@pytest.mark.parametrize("backend", ["yandex", "openai"])
async def test_a_template_gives_the_same_forms_and_votes_are_still_stored(bot, chat, backend):
    async with Yandex() if backend == "yandex" else OpenAI() as model:
        which = (
            f'model_uri = "{model.model_uri}"'
            if backend == "yandex"
            else f'model = "{model.model_name}"'
        )
        app = f'backend = "{backend}"\napi_key_env = "KEY"\nbase_url = "{model.base_url}"\n{which}'
        await bot.start(f"[apps.translate]\n{app}{TEMPLATE}", KEY=model.key)
        model.say(Script.of("Bonjour", ending="length"))
        await chat.ada.mention("hello")
        await chat.ada.click(await chat.notice("Language is required"), "Fill in the form")
        await chat.ada.submit({"Language": "French"})
        answer = await chat.answer()
    assert (model.runs[0].prompt, answer.text) == ("In French: hello", "Bonjour")
    assert "reached its limit of tokens" in small_print(answer)
    await chat.ben.react(answer, chat.like)
    with closing(sqlite3.connect(bot.folder / "askrelay.db")) as store:
        await until(lambda: store.execute("SELECT rating FROM answers").fetchall() == [("like",)])
