"""What a message can hold in the Discord stand-in, and its forwards, edits and previews."""

import discord as sdk
import pytest

from askrelay.sandbox.server import until
from tests.sandbox import test_discord
from tests.sandbox.test_discord import PICTURE

discord, bot, http = test_discord.discord, test_discord.bot, test_discord.http
EMBED = {"type": "rich", "title": "Disk full"}
RICH = {
    "embeds": [EMBED],
    "components": [{"type": 10, "id": 1, "content": "db-west"}],
    "sticker_items": [{"id": "7", "name": "wave", "format_type": 1}],
    "poll": {
        "question": {"text": "Lunch?"},
        "answers": [{"answer_id": 1, "poll_media": {"text": "Yes"}}],
        "expiry": "2030-01-01T00:00:00+00:00",
        "allow_multiselect": False,
        "layout_type": 1,
    },
}


@pytest.fixture
def updates(bot):
    seen = []

    @bot.event
    async def on_raw_message_edit(event):
        seen.append(event.message)

    return seen


def rich(payload):
    return {key: payload[key] for key in RICH if payload.get(key)}


@pytest.mark.parametrize("how", ["mention", "dm", "say", "reply"])
async def test_rich_parts_are_seen_wherever_content_is(discord, bot, http, how):
    user, readable = discord.user(), how != "say"
    before = [await user.say("root")] if how == "reply" else []
    await getattr(user, how)(*before, "", **RICH)
    message = discord.messages[-1]
    heard = await bot.hears(message)
    assert set(map(bool, (heard.embeds, heard.components, heard.stickers))) == {readable}
    assert (heard.poll is not None) is readable
    async with http.get(f"channels/{message.channel}/messages") as reply:
        assert rich((await reply.json())[0]) == (RICH if readable else {})
    await user.shortcut("Run on this", message)
    assert rich(bot.interactions[-1].data["resolved"]["messages"][message.id]) == RICH


async def test_a_forward_holds_a_snapshot_and_no_content(discord, bot):
    source = await discord.user("Ben").say("Boiler off", [PICTURE], embeds=[EMBED])
    first = await discord.user().forward(source)
    second = await discord.user().forward(first.message)
    for sent, origin in ((first, source), (second, first.message)):
        heard = await bot.hears(sent.message)
        assert (heard.content, heard.guild, heard.flags.value) == ("", None, 1 << 14)
        assert heard.reference.type is sdk.MessageReferenceType.forward
        assert str(heard.reference.message_id) == origin.id
        (snapshot,) = heard.message_snapshots
        assert (snapshot.content, snapshot.embeds[0].title) == ("Boiler off", "Disk full")
        assert await snapshot.attachments[0].read() == PICTURE.content
    with pytest.raises(ValueError, match="cannot be edited"):
        await discord.user().edit(first.message, "more")
    with pytest.raises(ValueError, match="poll"):
        await discord.user().forward(await discord.user().say("", **RICH))


async def test_an_edit_is_readable_only_with_a_mention(discord, bot, updates):
    user = discord.user()
    said = await user.say("one", [PICTURE])
    await user.edit(said, "two", mention=False)
    assert (await user.edit(said, "three")).message is said
    await until(lambda: updates[1:])
    blank, whole = updates
    assert (blank.content, blank.attachments) == ("", [])
    assert (whole.content, whole.mentions) == (f"{bot.user.mention} three", [bot.user])
    assert blank.edited_at and whole.edited_at and whole.attachments
    with pytest.raises(ValueError, match="someone else's"):
        await discord.user("Ben").edit(said, "mine")


async def test_an_unfurl_is_no_edit(discord, bot, updates):
    sent = await discord.user().mention("https://a.example", embeds=[EMBED])
    await discord.unfurl(sent.message, {"type": "link", "title": "A"})
    (update,) = await until(lambda: updates)
    assert [embed.title for embed in update.embeds] == ["Disk full", "A"]
    assert update.content and update.edited_at is None


async def test_a_locale_belongs_to_the_person(discord, bot):
    ann = discord.user("Ann")
    discord.user("Ann", locale="zh-CN")
    for user in (ann, discord.user("Ann"), discord.user("Ben")):
        await user.command("ask", text="hi")
    assert [each.locale.value for each in bot.interactions] == ["zh-CN", "zh-CN", "en-US"]
