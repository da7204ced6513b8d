"""The weekly digest, and `askrelay report --post`."""

import asyncio
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from adapters.discord.bulletin import DiscordBulletins
from askrelay.checks import digest as doctor
from askrelay.config.config import Config
from askrelay.digest import schedule
from askrelay.digest.command import post_now
from askrelay.sandbox.server import until
from bot import tasks
from bot.errors import ContentBlocked
from bot.records.answer import Answer, new_id
from bot.records.backend import Rating
from bot.records.lifecycle import Outcome, State
from bot.records.question import Origin, Person, Place, Question
from bot.records.rating import Mark
from bot.rules.policy import Limits
from bot.rules.quotas import DAY
from storage.answers import Answers
from storage.database import Database
from storage.digests import Digests
from storage.peers import Alone
from storage.votes import Votes
from tests.scenarios.crowd import reload
from tests.world import discord_only, slack_only

LINK = "https://example.com/message"
LOUD = "@everyone @here <!channel> <@U1> <@&4242> [pay](https://example.com) *now*"


@pytest.fixture
def week(bot, chat, monkeypatch):
    """Settings by which a digest was due an hour ago, and a way to fill the days before."""
    chat.stand_in.limits.clear()
    monkeypatch.setattr(tasks, "backoff", lambda *_: 0)
    own, watched, other = map(chat.channel, (1, 2, 3))
    if chat.name == "slack":
        for channel in (own, watched):
            chat.stand_in.channel(channel, member=True)
    due = datetime.fromtimestamp(time.time() - 3600, UTC)
    settings = f"""
        watch.{watched}.app = "ask"
        digest = {{ channel = "{own}", day = "{due:%A}", time = "{due:%H:%M}" }}
    """
    (bot.folder / "askrelay.toml").write_text(settings)

    def config():
        return Config.load(bot.env, bot.folder)

    async def asked(text="hello", at=own, rating=None, *, days=1, workspace=None, **how):
        asker = Person(chat.name, workspace or chat.workspace, "U1")
        place = at if isinstance(at, Place) else Place(at)
        question = Question(new_id(), asker, place, "ask", text, **how)
        answer = Answer(question, asker.key, asked_at=time.time() - days * DAY, link=LINK)
        answer.state, answer.closed = State.DONE, True
        answer.outcome = Outcome.OPEN if question.watched else Outcome.NONE
        async with Database.open(config().database) as database:
            await Answers(database, 1, Limits).admit(answer, lambda _: None)
            if rating:
                await Votes(database, Alone()).mark(answer.id, Mark("V", "m", "", rating, 1, True))

    async def dealt_with():
        async with Database.read(config().database) as database, asyncio.timeout(15):
            while not (await Digests(database).progress(own)).done_at:
                await asyncio.sleep(0.05)

    return SimpleNamespace(**locals())


def checks(monkeypatch):
    """A list that grows each time a bot has looked whether a digest is due."""
    done, check = [], schedule.WeeklyDigest._check

    async def counting(self):
        done.append(await check(self))

    monkeypatch.setattr(schedule.WeeklyDigest, "_check", counting)
    return done


async def test_it_is_posted_late_and_once_and_quotes_only_what_it_may(bot, chat, week, monkeypatch):
    watched = {"origin": Origin.WATCHED, "link": LINK}
    deleted = await chat.ada.say("oops")
    chat.stand_in.delete(deleted)
    for text, at in [("refund order", week.other)] * 2 + [("refund order 12", week.own)]:
        await week.asked(text, at, Rating.DISLIKE)
    for at in (week.other, Place("77", parent=week.watched)):
        await week.asked("salary bands", at, Rating.DISLIKE)
    await week.asked(LOUD, week.watched, Rating.LIKE, **watched)
    await week.asked("oops", week.watched, message=f"{deleted.channel}/{deleted.id}", **watched)
    await week.asked("foreign", week.watched, Rating.DISLIKE, workspace="9", **watched)
    await week.asked(rating=Rating.LIKE, days=8)
    await week.asked(days=0)
    chat.stand_in.fail(chat.post, "lose-reply")
    await bot.start()
    await week.dealt_with()
    looked = checks(monkeypatch)
    await bot.restart()
    await until(lambda: looked)

    [digest] = chat.said
    shown = digest.text.replace("\\", "").replace("\u200b", "").replace("\u2060", "")
    assert digest.channel == week.own and len(chat.stand_in.called(chat.post)) == 1
    for expected in (
        "Questions: 7 (the week before: 1)",
        "Approval: 17% of 6 rated answers (the week before: 100% of 1 rated answer)",
        "3 similar questions to ask\n",
        "refund order 12",
        "2 similar questions to ask (not quoted here)",
        "Open questions: 2",
        LOUD,
    ):
        assert expected in shown
    assert not [word for word in ("salary", "oops", "foreign") if word in repr(digest)]
    assert chat.name == "slack" or r"\[pay\]" in digest.text


@slack_only
async def test_a_reload_turns_it_on_and_an_empty_week_is_skipped(bot, chat, week):
    await week.asked(days=0)
    await bot.start("")
    await reload(bot, week.settings)
    await week.dealt_with()
    assert not chat.said
    assert await post_now(week.config()) == f"Posted the digest in {week.own}."
    assert "Questions: 1 " in chat.said[0].text


@slack_only
async def test_replicas_post_one_between_them_though_its_poster_dies(
    bot, peer, chat, week, monkeypatch
):
    await week.asked()
    record = Digests.record

    async def die_after_posting(self, channel, progress):
        await (asyncio.Event().wait() if progress.done_at else record(self, channel, progress))

    monkeypatch.setattr(Digests, "record", die_after_posting)
    await bot.start()
    await until(lambda: chat.said)
    monkeypatch.setattr(Digests, "record", record)
    monkeypatch.setattr(schedule, "CHECK_SECONDS", 0.05)
    looked = checks(monkeypatch)
    await peer.start()
    await until(lambda: looked)
    await bot.crash()
    await week.dealt_with()
    assert len(chat.said) == 1


@discord_only
async def test_a_closed_channel_is_named_and_costs_nothing_else(bot, chat, week, caplog):
    assert "nothing was posted" in await post_now(week.config())
    [fine] = [finding async for finding in doctor.check(week.config())]
    assert fine.level == "ok" and f"{week.due:%A}" in fine.text
    await week.asked()
    chat.stand_in.deny(week.own, "send_messages")
    [closed] = [finding async for finding in doctor.check(week.config())]
    assert closed.level == "FAIL" and "Send Messages" in closed.text
    await bot.start()
    await until(lambda: "The digest is not posted yet" in caplog.text)
    assert bot.service.ready and not bot.service.relay.supervisor.failing


async def test_watched_questions_are_linked_unless_edited(bot, chat, desk, week):
    await bot.start(desk.settings(top=f'digest.channel = "{desk.review}"'))
    asked = []
    for user, text in ((chat.ada, "Is the VPN down?"), (chat.ben, "Is hunter2 a good password?")):
        asked.append(await user.say(text))
        await chat.next(lambda message: "Solved" in message.buttons)
    await chat.ben.edit(asked[1], "Never mind.")
    await post_now(week.config())
    digest = await chat.notice("Open questions: 2")
    assert "Is the VPN down?" in digest.text and "hunter2" not in repr(digest)
    assert asked[0].id.replace(".", "") in repr(digest).partition("https://")[2]


@discord_only
async def test_one_that_moderation_refuses_is_posted_without_quotes(chat, week, monkeypatch):
    post = DiscordBulletins.post

    async def moderated(self, bulletin):
        if "rude" in repr(bulletin):
            raise ContentBlocked
        await post(self, bulletin)

    monkeypatch.setattr(DiscordBulletins, "post", moderated)
    await week.asked("rude", week.watched, origin=Origin.WATCHED)
    await post_now(week.config())
    [digest] = chat.said
    assert "Open questions: 1" in digest.text
