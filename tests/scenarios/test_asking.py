import asyncio
import time
from itertools import pairwise

from askrelay.sandbox.dify import App
from askrelay.sandbox.model import Replace, Script
from askrelay.sandbox.server import until
from tests.world import discord_only, held, image, rating, slack_only, small_print

WORDS = " ".join(f"word{n}" for n in range(60))


async def test_the_main_job(bot, chat, dify):
    await bot.start()
    dify.say(Script.of(WORDS, pace=0.06))
    if chat.name == "slack":  # A Slack command carries no files, so it opens a form that does.
        await chat.ada.command("/ask")
        await until(lambda: chat.ada.modal)
        asked = await chat.ada.submit({"Query": "What is this?", "Files": [image()]})
    else:
        asked = await chat.ada.command("ask", query="What is this?", file=image())
    assert asked.acked_at
    writing = await chat.unfinished("word1")
    assert "Writing…" in writing.small_print
    answer = await chat.answer()

    asker = f"{chat.name}:{chat.workspace}:{chat.ada.id}"
    assert [(upload.content, upload.user) for upload in dify.uploads] == [(image().content, asker)]
    assert [file.name for file in dify.runs[0].files] == ["cat.png"]
    texts = [version.text for version in answer.versions if version.text]
    assert len(set(texts)) >= 4
    assert all(later.startswith(earlier) for earlier, later in pairwise(texts))
    assert answer.text == WORDS
    assert "asked ask: What is this?" in small_print(answer)
    await until(lambda: set(answer.reactions) == {chat.like, chat.dislike})

    await chat.ben.react(answer, chat.toned_like)
    feedback = await rating(dify, "like")
    assert (feedback.user, feedback.content) == (asker, "1 👍, 0 👎")
    await chat.ben.unreact(answer, chat.toned_like)
    await rating(dify, None)
    assert not [call for call in chat.stand_in.calls if call.status >= 400 or call.error]


async def test_a_mention_is_answered_under_it(bot, chat):
    await bot.start()
    asked = await chat.ada.mention("is 1 < 2 & 3 > 2? &amp;")
    answer = await chat.answer()
    assert (answer.parent, answer.text) == (asked.message.id, "echo: is 1 < 2 & 3 > 2? &amp;")


async def test_a_dm_with_an_image_is_answered_there(bot, chat, dify):
    await bot.start()
    await chat.ada.dm("and this?", [image("снимок.png")])
    assert (await chat.answer()).channel == chat.dm_of(chat.ada)
    assert dify.uploads[0].name == "снимок.png"
    where = "T1" if chat.name == "slack" else "dm"
    assert dify.runs[0].user == f"{chat.name}:{where}:{chat.ada.id}"


@slack_only
async def test_slack_tokens_are_decoded(bot, chat, dify):
    await bot.start()
    chat.user("U3", name="Cy")
    typed = "<@U3> in <#C1|general>: <http://a.io|a.io> <mailto:b@c.d|b@c.d> <!here> &lt;b&gt;"
    await chat.ada.mention(typed, raw=True)
    await chat.answer()
    assert dify.runs[0].inputs["query"] == "@Cy in #general: a.io b@c.d @here <b>"


async def test_bots_unfurls_and_broadcasts_are_not_questions(bot, chat, dify):
    await bot.start()
    if chat.name == "slack":
        await chat.user("U9", bot=True).mention("from a bot")
        unfurled = await chat.ada.dm("an unfurl", subtype="message_changed")
        assert unfurled.acked_at
    else:
        await chat.user("Other", bot=True).mention("from a bot")
        await chat.ada.say("@here look", mention_everyone=True)
        await chat.ada.say("chatter")
    await chat.ada.mention("real")
    await chat.answer()
    assert [run.inputs["query"] for run in dify.runs] == ["real"]


@slack_only
async def test_where_the_bot_cannot_post_the_answer_goes_to_the_dm(bot, chat, dify):
    chat.stand_in.channel("C8", member=False)
    chat.stand_in.channel("C9", member=False, private=True)
    await bot.start()
    for channel, lands in (("C8", "C8"), ("C9", "DU1"), ("DOTHERS", "DU1")):
        await chat.user("U1", channel=channel).command("/ask", "hi")
        answer = await chat.answer()
        assert answer.channel == lands
        if lands != channel:
            assert (await chat.private_notice("direct messages")).channel == channel
    await chat.ada.react(answer, "-1")
    await rating(dify, "dislike")


@discord_only
async def test_without_permission_to_send_the_answer_goes_to_the_dm(bot, chat):
    chat.stand_in.deny(chat.channel(1), "send_messages")
    await bot.start()
    await chat.ada.mention("hi")
    assert (await chat.answer()).channel == chat.dm_of(chat.ada)
    assert "cannot post" in small_print(chat.said[0])


async def test_a_failure_keeps_the_text_and_hides_the_providers_words(bot, chat, dify, caplog):
    await bot.start()
    dify.say(Script.of("half of it", ending="error", error="sk-secret is wrong"))
    await chat.command(chat.ada, "a private prompt")
    answer = await chat.answer()
    assert answer.text == "half of it"
    assert "model failed" in small_print(answer)
    assert "sk-secret" not in repr(chat.said)
    assert "sk-secret" in caplog.text
    assert "private prompt" not in caplog.text


async def test_replaced_text_is_taken_back_with_its_surplus_pages(bot, chat, dify):
    await bot.start()
    dify.say(Script(["bad words\n\n" * (chat.page_size // 8), Replace("Withheld.")], pace=4))
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    assert (chat.said, answer.text) == ([answer], "Withheld.")
    assert [m for m in chat.stand_in.messages if m.deleted]


async def test_several_apps_and_a_default_per_channel(bot, chat, dify):
    keys = {name: dify.add(App(template=f"{name} {{{{query}}}}")) for name in ("ONE", "TWO")}
    toml = f"""
        default_app = "two"
        channels = {{ {chat.channel(2)} = "one" }}
        apps.one.api_key_env = "ONE"
        apps.two.api_key_env = "TWO"
    """
    await bot.start(toml, **keys)
    await chat.command(chat.ada, "a", app="one")
    assert (await chat.answer()).text == "echo: ONE a"
    for user, text, expected in (
        (chat.ada, "b", "TWO b"),
        (chat.ada, "One c", "ONE c"),
        (chat.user("U3", channel=chat.channel(2)), "d", "ONE d"),
    ):
        await user.mention(text)
        assert (await chat.answer()).text == f"echo: {expected}"


async def test_votes_are_a_majority_and_survive_a_restart(bot, chat, dify):
    await bot.start()
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    await bot.restart()
    await chat.ben.react(answer, chat.like)
    await rating(dify, "like")
    await chat.ada.react(answer, chat.dislike)
    await rating(dify, "dislike")  # The asker breaks the tie.
    await chat.user("U3").react(answer, chat.like)
    assert (await rating(dify, "like")).content == "2 👍, 1 👎"
    await chat.ben.react(answer, chat.dislike)  # A switch, without taking the first one back.
    assert (await rating(dify, "dislike")).content == "1 👍, 2 👎"
    if chat.name == "discord":
        await chat.ada.clear_reactions(answer, chat.dislike)
        await rating(dify, "like")
        await chat.ada.clear_reactions(answer)
        await rating(dify, None)


async def test_the_emoji_are_configurable(bot, chat, dify):
    await bot.start('reactions = { like = "✅", dislike = [":x:"] }')
    await chat.command(chat.ada, "hi")
    answer = await chat.answer()
    yes, no = ("white_check_mark", "x") if chat.name == "slack" else ("✅", "❌")
    await until(lambda: set(answer.reactions) == {yes, no})
    await chat.ada.react(answer, chat.like)
    await chat.ben.react(answer, no)
    assert (await rating(dify, "dislike")).content == "0 👍, 1 👎"


async def test_a_long_answer_rolls_over_and_any_page_takes_votes(bot, chat, dify):
    await bot.start()
    code = [f"print({n:05})" for n in range(chat.page_size // 10)]
    script = held("```python\n" + "\n".join(code), pace=0.02, size=chat.page_size // 40)
    dify.say(script)
    await chat.command(chat.ada, "hi")
    await chat.unfinished(code[-1])
    first, edits = chat.said[0], len(chat.said[0].versions)
    script.hold.set()
    await chat.answer()
    assert len(chat.said) == 2
    assert len(first.versions) == edits
    pages = [page.text.split("\n") for page in chat.said]
    assert all((page[0], page[-1]) == ("```python", "```") for page in pages)
    assert [line for page in pages for line in page[1:-1]] == code
    await chat.ben.react(first, chat.like)
    await rating(dify, "like")


async def test_past_the_last_page_the_whole_answer_is_a_file(bot, chat, dify):
    await bot.start("answers.max_pages = 2")
    text = "Ünïcode sentence. " * (chat.page_size // 4)
    dify.say(Script(["<think>hm</think>", text]))
    await chat.command(chat.ada, "hi")
    assert "attached file" in small_print(await chat.answer())
    [file] = (await chat.next(lambda m: m.files)).files
    assert (file.name[-3:], file.content.decode(), len(chat.said)) == (".md", text, 3)


async def test_reasoning_is_hidden_and_text_is_inert(bot, chat, dify):
    await bot.start()
    loud = f"<!channel> <@{chat.ben.id}> @everyone @here https://example.com `<!here>`"
    dify.say(Script(["<thi", "nk>secret", "</think>", loud[:4], loud[4:]], pace=0.5))
    await chat.command(chat.ada, loud)
    await chat.next(lambda m: "Thinking…" in m.small_print and "Stop" in m.buttons)
    await until(lambda: "Try again" in chat.said[0].buttons)
    [answer] = chat.said
    disarmed = ("&lt;", "<") if chat.name == "slack" else ("\\<", "<")
    assert answer.text.replace("\u200b", "").replace(*disarmed) == loud
    assert answer.text.endswith("`<!here>`")
    assert not any("secret" in v.text or "<thi" in v.text for v in answer.versions)


async def test_an_empty_answer_says_so(bot, chat, dify):
    await bot.start()
    dify.say(Script([""]))
    await chat.ada.mention("hi")
    assert "empty answer" in small_print(await chat.answer())


@slack_only
async def test_headings_and_tables_stay_within_slacks_hidden_limits(bot, chat, dify):
    await bot.start()
    rows = "".join(f"| r{n} | x |\n" for n in range(150))
    dify.say(
        Script(["".join(f"## H{n}\n\ntext\n\n" for n in range(40)) + "| a | b |\n|-|-|\n" + rows])
    )
    await chat.command(chat.ada, "hi")
    last = await chat.answer()
    assert last.text.startswith("| a | b |\n|-|-|\n")
    assert last.text.endswith("| r149 | x |")
    assert not [call for call in chat.stand_in.calls if call.error]


@slack_only
async def test_when_no_edit_can_be_reserved_the_asker_is_told_and_it_is_posted_whole(
    bot, chat, dify
):
    await bot.start("limits.questions_per_user_per_minute = 100")
    script = held("all of it")
    dify.say(script)
    people = [chat.user(f"U{n}", channel=f"C{n}") for n in range(52)]
    await asyncio.gather(*(person.command("/ask", "hi") for person in people))
    notices = [await chat.notice("will be posted whole") for _ in range(2)]
    assert all(notice.only_for for notice in notices)
    await until(lambda: sum(not message.only_for for message in chat.said) == 50)
    script.hold.set()
    answers = [await chat.answer() for _ in people]
    assert {answer.text for answer in answers} == {"all of it"}
    assert sum(len(answer.versions) == 1 for answer in answers) == 2
    assert not [call for call in chat.stand_in.calls if call.status == 429]


@discord_only
async def test_typing_comes_back_after_each_post_while_anyone_waits(bot, chat, dify):
    dify.say(script := held("some words"))
    await bot.start()
    for name in "ABCDE":
        await chat.person(name).mention("hi")
    await until(lambda: len(dify.runs) == 5)
    channel = chat.ada.channel
    await until(lambda: any(end > time.monotonic() for _, end in chat.stand_in.typing(channel)))
    script.hold.set()
    answers = [await chat.answer() for _ in range(5)]
    last = max(answer.versions[0].at for answer in answers)
    spans = chat.stand_in.typing(channel)
    assert len(spans) > 1
    assert any(since < last <= end + 0.05 for since, end in spans)
