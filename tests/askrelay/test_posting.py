"""`askrelay doctor --post`, against platforms that behave as assumed and ones that do not."""

import asyncio
import os
import re
import signal
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from askrelay.checks.posting import command
from askrelay.config.config import Config
from askrelay.config.environment import VARIABLES
from askrelay.sandbox.discord import Discord
from askrelay.sandbox.discord.posts import Post as DiscordPost
from askrelay.sandbox.server import Window, until
from askrelay.sandbox.slack import Slack, text
from askrelay.sandbox.slack.methods import METHODS
from askrelay.sandbox.slack.posts import Post as SlackPost
from bot.errors import ConfigError

DELETE = "DELETE /channels/{channel_id}/messages/{message_id}"


def mentions_are(monkeypatch, found):
    """Have Slack store a mention wherever `found` sees one in a page's prose."""

    def rich_text(prose):
        users = [{"type": "user", "user_id": id} for id in found(prose)]
        elements = [{"type": "text", "text": prose}, *users]
        section = {"type": "rich_text_section", "elements": elements}
        return {"type": "rich_text", "elements": [section]}

    monkeypatch.setattr(text, "_rich_text", rich_text)


@pytest.fixture
async def slack(monkeypatch):
    """The stand-in, storing mentions as only this command needs it to."""
    mentions_are(monkeypatch, text.markdown_pings)
    async with Slack() as slack:
        slack.where = "C1"
        yield slack


@pytest.fixture
async def discord():
    async with Discord() as discord:
        discord.limits |= {"channel": Window(50, 0.1), "reaction": Window(1, 0.01)}
        discord.where = discord.channel()
        yield discord


@pytest.fixture
def doctor(tmp_path):
    async def run(stand_in, where=None):
        lines, config = [], Config.load(stand_in.env, tmp_path)
        status = await command.post(config, where or stand_in.where, lines.append)
        held, not_held, unchecked = (
            [line for line in lines if line.startswith(verdict)] for verdict in command.Verdict
        )
        out = "\n".join(lines)
        return SimpleNamespace(
            status=status, out=out, held=held, not_held=not_held, unchecked=unchecked
        )

    return run


def standing(stand_in):
    return [message for message in stand_in.messages if message.from_bot and not message.deleted]


def assert_no_trace(stand_in):
    assert stand_in.messages and not standing(stand_in)
    assert {message.channel for message in stand_in.messages} == {stand_in.where}
    assert all(message.pinged <= {stand_in.bot_user} for message in stand_in.messages)


def assert_only(lines, *parts):
    assert len(lines) == len(parts), lines
    assert all(part in line for part, line in zip(parts, lines, strict=True)), lines


def stored_as(monkeypatch, kind, method, change):
    """Have a platform give back something other than what it was sent."""
    honest = getattr(kind, method)
    monkeypatch.setattr(kind, method, lambda *args, **named: change(honest(*args, **named)))


async def test_all_holds_in_slack_within_its_real_limits(slack, doctor):
    await slack.user().say("A private matter")
    report = await doctor(slack, "https://acme.slack.com/archives/C1/p1700000000000100")
    assert (report.status, len(report.held)) == (0, 21), report.out
    assert_no_trace(slack)
    assert not slack.files.stored and not [call for call in slack.calls if call.error]
    assert len(slack.called("chat.update")) == 20  # As the manual says.
    assert max(len(v.text) for message in slack.messages for v in message.versions) == 12_000
    assert re.search(r"askrelay \d.*\nPython 3.*slack-bolt \d.*slack-sdk \d", report.out)
    assert not re.search("xox|xapp|acme|Team T1|private matter", report.out)
    assert "HEIC" in report.out.partition("Not checked")[2]


async def test_all_holds_in_discord_and_no_limit_is_run_into(doctor):
    async with Discord() as discord:
        discord.limits["channel"] = Window(5, 1)  # The real 5 s would only make this slower.
        discord.where = discord.channel()
        report = await doctor(discord, f"<#{discord.where}>")
    assert (report.status, len(report.held)) == (0, 18), report.out
    assert_no_trace(discord)
    assert max(len(call.body.get("content") or "") for call in discord.calls if call.body) == 2000
    assert all(call.status != 429 for call in discord.calls)
    assert "discord.py 2" in report.out and discord.bot_token not in report.out


async def test_every_slack_assumption_can_fail(slack, doctor, monkeypatch):
    slack.refuse_next("chat.update", "invalid_blocks", times=99)
    slack.refuse_next("reactions.add", "invalid_name")
    slack.refuse_next("files.getUploadURLExternal", "file_uploads_disabled")
    slack.refuse_next("chat.startStream", "feature_not_enabled")
    stored_as(monkeypatch, SlackPost, "json", lambda message: message | {"blocks": []})
    report = await doctor(slack)
    assert (report.status, len(report.not_held)) == (1, 20)
    assert_only(report.held, "can be posted")
    cured = [line for line in report.not_held if "No setting helps" not in line]
    assert_only(cured, "reactions.like", "answers.max_pages", 'slack.streaming = "edits"')
    assert_no_trace(slack)

    slack.refuse_next("chat.postMessage", "invalid_blocks")
    assert_only((await doctor(slack)).not_held, "can be posted")


async def test_every_discord_assumption_can_fail(discord, doctor, monkeypatch):
    def mangled(message):
        files = [file | {"title": None} for file in message["attachments"]]
        lost = {"content": "", "components": [], "flags": 0}
        return message | lost | {"attachments": files, "mentions": [message["author"]]}

    stored_as(monkeypatch, DiscordPost, "payload", mangled)
    monkeypatch.setattr("askrelay.sandbox.discord.world.World.react", lambda *_: None)
    discord.limits |= {"channel": Window(4, 0.05), "reaction": Window(1, 0.3)}
    report = await doctor(discord)
    assert (report.status, len(report.not_held)) == (1, 17), report.out
    assert_only(report.held, "can be posted")
    assert "Discord allows 1 in 0.30 s" in report.out
    assert_no_trace(discord)


async def test_a_slack_that_counts_bytes_fails_only_the_wide_scripts(slack, doctor, monkeypatch):
    update = METHODS["chat.update"]

    def by_bytes(request):
        for block in request.args["blocks"]:
            if block["type"] == "markdown":
                block["text"] = block["text"].encode()[:12_000].decode(errors="ignore")
        return update.act(request)

    monkeypatch.setitem(METHODS, "chat.update", replace(update, act=by_bytes))
    assert_only((await doctor(slack)).not_held, "CJK", "Cyrillic", "emoji")


@pytest.mark.parametrize(
    ("live", "assumption"),
    [("<@", "inside code"), ("<\u200b@", "zero-width"), ("&lt;@", "escaped")],
)
async def test_a_mention_that_comes_alive_is_found(slack, doctor, monkeypatch, live, assumption):
    mentions_are(monkeypatch, lambda p: text.markdown_pings(p) or re.findall(live + r"(\w+)", p))
    assert_only((await doctor(slack)).not_held, assumption)


async def test_mentions_are_not_called_inert_if_none_would_show(slack, doctor, monkeypatch):
    mentions_are(monkeypatch, lambda _: [])
    report = await doctor(slack)
    assert report.status == 1
    assert_only(report.unchecked, "escaped", "inside code", "zero-width")


async def test_a_stream_that_loses_text_is_found(slack, doctor, monkeypatch):
    append = replace(METHODS["chat.appendStream"], act=lambda _: {})
    monkeypatch.setitem(METHODS, "chat.appendStream", append)
    assert_only((await doctor(slack)).not_held, "Not all that was streamed")


async def test_without_history_nothing_is_uploaded_or_blamed(slack, doctor):
    slack.scopes.remove("channels:history")
    report = await doctor(slack)
    assert report.status == 1 and not report.not_held and not slack.called("upload")
    assert all("needs the channels:history scope" in line for line in report.unchecked)
    assert_no_trace(slack)


async def test_a_missing_permission_leaves_only_its_checks_unchecked(discord, doctor):
    discord.deny(discord.where, "attach_files")
    del discord.limits["reaction"]
    report = await doctor(discord)
    assert report.status == 1 and not report.not_held
    assert_only(report.unchecked, "Missing Permissions", "stated this limit")
    assert_no_trace(discord)


async def test_a_closed_channel_never_leads_to_a_direct_message(slack, discord, doctor):
    slack.channel("C1", private=True)
    discord.deny(discord.where, "send_messages")
    for stand_in in (slack, discord):
        report = await doctor(stand_in)
        assert report.status == 1 and not stand_in.messages and "Not deleted" not in report.out
        assert_only(report.unchecked, "rights in this channel", "They need that message")
    assert not slack.called("conversations.open") + discord.called("POST /users/@me/channels")


@pytest.mark.parametrize(
    "method", ["chat.postMessage", "chat.startStream", "files.completeUploadExternal"]
)
async def test_what_a_lost_reply_made_is_deleted_too(slack, doctor, method):
    slack.fail(method, "lose-reply")
    report = await doctor(slack)
    assert report.unchecked and not report.not_held and "Not deleted" not in report.out
    assert_no_trace(slack)
    assert not slack.files.stored


async def test_what_cannot_be_deleted_is_named(slack, discord, doctor):
    slack.refuse_next("files.delete", "cant_delete_file")
    discord.fail(DELETE, 403)
    for stand_in in (slack, discord):
        report = await doctor(stand_in)
        [left] = standing(stand_in)
        assert report.status == 1
        assert re.search(f"Not deleted.*the file “отчёт.*{left.id}", report.out)


async def test_a_stream_that_the_bot_may_not_receive_is_no_failure(slack, doctor):
    slack.refuse_next("chat.startStream", "user_not_found")
    assert_only((await doctor(slack)).unchecked, "cannot stream to itself")


async def test_a_short_rate_limit_is_waited_out(slack, doctor):
    slack.fail("chat.update", 429)
    assert (await doctor(slack)).status == 0


async def test_it_stops_when_its_time_is_up(slack, doctor, monkeypatch):
    monkeypatch.setattr(command, "SECONDS", -1)
    assert_only((await doctor(slack)).unchecked, "The other 20. Time ran out.")
    assert_no_trace(slack)


@pytest.mark.parametrize(
    ("where", "advice"),
    [("#general", "copy its link"), (" ", "copy its link"), ("1" * 18, "DISCORD_BOT_TOKEN")],
)
async def test_a_channel_that_cannot_be_used_is_explained(slack, doctor, where, advice):
    with pytest.raises(ConfigError, match=advice):
        await doctor(slack, where)
    assert not slack.calls


@pytest.mark.skipif(sys.platform == "win32", reason="It needs SIGINT.")
async def test_ctrl_c_during_a_post_leaves_nothing_behind(slack, tmp_path):
    slack.latency = 0.2
    env = {name: value for name, value in os.environ.items() if name not in VARIABLES}
    env |= slack.env | {"PYTHONPATH": str(Path(__file__).parents[2]), "no_proxy": "127.0.0.1"}
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    doctor = sys.executable, "-m", "askrelay", "doctor", "--post", "C1"
    # A child inherits an ignored SIGINT, as under `pytest &` in a script, but not a handler.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = await asyncio.create_subprocess_exec(*doctor, cwd=tmp_path, env=env, **pipes)
    finally:
        signal.signal(signal.SIGINT, before)
    try:
        await until(lambda: slack.messages, 30)
        process.send_signal(signal.SIGINT)
        out, _ = await asyncio.wait_for(process.communicate(), 30)
    finally:
        if process.returncode is None:
            process.kill()
    assert process.returncode and b"Stopping" in out and b"Traceback" not in out
    assert_no_trace(slack)
