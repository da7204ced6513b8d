"""Where the bot lacks a permission, sits behind a proxy, or is handed a forward."""

import discord
from simcord.http import FakeWebhookAdapter

from askrelay.sandbox.server import until


def without(guild, **denied):
    return guild.create_text_channel(
        "limited", overwrites={guild.me: discord.PermissionOverwrite(**denied)}
    )


async def test_edits_by_token_use_the_proxy(simcord_env, bot, channel, ada, monkeypatch):
    simcord_env.bot.http.proxy = "http://127.0.0.1:3128"
    request, proxies = FakeWebhookAdapter.request, []

    def noting(adapter, route, *arguments, **options):
        proxies.append(options.get("proxy"))
        return request(adapter, route, *arguments, **options)

    monkeypatch.setattr(FakeWebhookAdapter, "request", noting)
    await ada.slash(channel, "ask", query="hi")
    await bot.answered()
    assert set(proxies) == {"http://127.0.0.1:3128"}


async def test_post_works_in_a_thread_that_is_closed_to_the_bot(simcord_env, bot, guild, ada, ben):
    parent = without(guild, send_messages_in_threads=False)
    simcord_env.backend.create_thread(parent.id, "thread", ben.id)
    [thread] = parent.threads
    opened = await ada.context_menu(thread, "Ask about this", await ben.send(thread, "hi"))
    await until(lambda: opened.modal)
    sent = await ada.submit_modal(opened, {"app": ["ask"], "text": "hi"})
    await bot.answered()
    await ada.click(sent.response, label="Post")
    await until(lambda: thread.history(viewer=ben)[1:] or ada.user.dm_channel.history())
    assert thread.history(viewer=ben)[-1].content.endswith("echo: hi")


async def test_a_form_is_offered_without_the_right_to_reply(simcord_env, channel, ada, me):
    # simcord lets a bot reply without Read Message History. Discord does not.
    simcord_env.inject_error("POST", f"/channels/{channel.id}/messages", status=400, code=160002)
    await ada.send(channel, f"{me} translate hi")
    [offer] = await until(lambda: channel.history()[1:], 2)
    assert offer.components and not offer.reference


async def test_the_menu_reads_a_forwarded_message(channel, ada, ben):
    forward = await ben.forward(await ben.send(channel, "a riddle"), channel)
    opened = await ada.context_menu(channel, "Ask about this", forward)
    _, text, _ = (await until(lambda: opened.modal))["components"]
    assert text["component"].get("value") == "a riddle"
