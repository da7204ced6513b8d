import json

import pytest
from jsonschema import Draft202012Validator

from askrelay.sandbox.dify import checkbox, number, paragraph, select
from askrelay.sandbox.model import Script
from tests.world import discord_only


@pytest.mark.reference
@discord_only
async def test_every_discord_body_fits_the_openapi_file(bot, chat, dify, reference):
    dify.default.tts = True
    dify.default.form = [
        paragraph("query"),
        select("tone", options=["a", "b"]),
        select("city", required=False, options=[f"c{n}" for n in range(30)]),
        number("n", required=False),
        checkbox("brief", required=False),
    ]
    await bot.start("answers.max_pages = 2")
    dify.say(Script.of("word " * 1000, size=500, pace=0.1))
    await chat.ada.autocomplete("ask", "city", "c")
    await chat.ada.command("ask", query="hi", tone="a")
    answer = await chat.answer()
    dify.say(Script.of("one two three", pace=0.3))
    await chat.ben.mention("tone=a hi")
    await chat.answer()
    await chat.ben.mention("tone=wrong hi")
    await chat.private_notice("must be", chat.ben)
    await chat.ada.shortcut(chat.shortcut, answer)
    await chat.ada.submit({"Tone": "a"})
    await chat.ada.click(await chat.answer(), "Listen")
    await chat.ada.click(answer, "Tell us why")
    await bot.stop()

    spec = json.loads((reference / "specs/discord-openapi.json").read_text())
    calls = [call for call in chat.stand_in.calls if call.body]
    for call in calls:
        method, path = call.name.split()
        schema = spec["paths"][path][method.lower()]["requestBody"]["content"]["application/json"][
            "schema"
        ]
        # discord.py sends these IDs as numbers. Discord takes them, though its file wants strings.
        for holder in (
            (call.body.get("message_reference", {}), *call.body.get("attachments", ()))
            if method != "PUT"
            else ()
        ):
            holder.update({key: str(value) for key, value in holder.items() if key.endswith("id")})
        if "recipient_id" in call.body:
            call.body["recipient_id"] = str(call.body["recipient_id"])
        Draft202012Validator(schema | {"components": spec["components"]}).validate(call.body)
    assert len({call.name for call in calls}) >= 8
