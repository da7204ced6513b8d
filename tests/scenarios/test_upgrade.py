"""Today's bot takes over a format 2 store, and the buttons that were posted with it."""

import asyncio
import csv

import httpx
import pytest
from typer.testing import CliRunner

from askrelay import cli
from askrelay.sandbox.dify import App, paragraph, select
from askrelay.sandbox.dify.apps import Annotation
from askrelay.sandbox.model import Pause, Script, echo
from askrelay.sandbox.server import until
from askrelay.sandbox.slack.posts import Content, Post
from tests.pinned import inserts, pinned
from tests.storage.test_formats import write_as
from tests.world import become, small_print

POSTED_PRIVATE_ANSWERS = ("posted by a chat app", "posted by a completion app")


@pytest.fixture
def helper(chat):
    return chat.user("U7", **{"name": "U7"} if chat.name == "slack" else {})


@pytest.fixture
async def old(bot, chat, dify, helper):
    """Starts the bot on all that was pinned, and gives the messages by name."""
    become(dify, "chat", annotation_reply=True)
    form = [paragraph("query"), select("to", options=["Japanese", "French"])]
    keys = {
        "FLOW": dify.add(App(mode="advanced-chat")),
        "POLISH": dify.add(App()),
        "TRANSLATE": dify.add(App(form=form, template="{{query}} in {{to}}")),
    }
    ids = await replay(dify, pinned(chat.name)["runs"], keys | {"ASK": dify.key})
    released = pinned(chat.name, ids)
    dify.default.annotations += [Annotation(**taught) for taught in released["annotations"]]
    restore = restore_slack if chat.name == "slack" else restore_discord
    messages = restore(chat.stand_in, released["messages"])
    for mark in released["rows"]["marks"]:  # The pinned messages leave their reactions out.
        messages[mark["message"].partition("/")[2]].reactions[mark["emoji"]] = {mark["voter"]}
    for _ in chat.said:
        await chat.next(lambda _: True)
    (store := bot.folder / "askrelay.db").unlink()
    await write_as("0002", inserts(released["rows"]), str(store))
    await bot.start("\n".join(released["settings"]), **keys)
    yield {m["name"]: messages[m["id"]] for m in released["messages"] if "name" in m}
    assert not [call for call in dify.calls if call.error]


async def replay(dify, runs, keys):
    """Send Dify the pinned requests again. Returns the ID that it now has for each pinned one."""
    ids = {}
    async with httpx.AsyncClient(base_url=dify.base_url, trust_env=False, verify=False) as client:
        for run in runs:
            pause = Pause("Send the order?", {"comment": "fine"})
            dify.say(Script([pause, "Sent."] if "form" in run else [run["text"]]))
            route = "chat-messages" if "conversation" in run["ids"] else "completion-messages"
            headers = {"Authorization": f"Bearer {keys[run['app'].upper()]}"}
            (await client.post(route, json=run["request"], headers=headers)).raise_for_status()
            made = dify.runs[-1]
            now = {"message": made.id, "task": made.task, "conversation": made.conversation}
            if made.paused:
                _, form = dify.forms.popitem()
                # The posted buttons hold a checksum of the token.
                form.token, dify.forms[run["form"]] = run["form"], form
                now["flow"] = form.flow
            ids |= {id: now[kind] for kind, id in run["ids"].items()}
    dify.runs.clear()
    dify.model = echo
    return ids


def restore_slack(slack, messages):
    slack.subscribe("message.channels")
    state = slack.state
    for message in messages:
        author, channel = message["author"], state.channel("T1", message["channel"])
        post = Post(message["id"], channel.id, author, author == slack.bot_user, workspace="T1")
        post.only_for, post.deleted = message.get("only_for"), message.get("deleted", False)
        if parent := state.posts.get(message.get("parent")):
            post.parent, post.parent_author = parent.id, parent.author
        post.show(Content(message["text"], message.get("blocks", []), message.get("metadata")))
        if not post.only_for:
            (parent.replies if parent else channel.posts).append(post)
        state.posts[post.id] = post
        state.messages.append(post)
    return state.posts


def restore_discord(discord, messages):
    discord.message_content = True
    world = discord._world
    for message in messages:
        author, channel = world.accounts[message["author"]], world.channels[message["channel"]]
        member = channel.bot_member if author is world.bot else None
        post = world.draft(channel, author, member, message["id"])
        post.content, post.components = message["content"], message.get("components", [])
        post.flags, post.extra = message.get("flags", 0), message.get("extra", {})
        post.reply_to = world.posts.get(message.get("parent"))
        post.seen.only_for = message.get("only_for")
        world.publish(post, allowed={})
        if "thread" in message:
            world.start_thread(post, world.bot, channel.bot_member, message["thread"])
            world.channels[post.seen.id].history.clear()  # Its opening would be the newest there.
        if message.get("deleted"):
            world.delete(post)
    return {id: post.seen for id, post in world.posts.items()}


def is_under(chat, answer, asked):
    return asked.id == (answer.parent if chat.name == "slack" else answer.channel)


async def test_each_person_goes_on_in_their_own_conversation(chat, dify, old):
    adas, bens, *_ = dify.conversations
    dify.say("Yes.")
    await chat.ada.reply(old["conversation"], "Is it locked?")
    await chat.ben.reply(await chat.answer(), "Is she in?")
    await chat.answer()
    assert [run.conversation for run in dify.runs] == [adas, bens]
    assert dify.runs[0].history == [("Where is the boiler?", "In the cellar.")]
    told = [("Dana has it." in run.query, "In the cellar." in run.query) for run in dify.runs]
    assert told == [(True, False), (False, False)]


async def test_a_draft_is_posted_once_and_an_unposted_one_loses_its_warning(chat, old, helper):
    draft, unposted = old["draft"], old["unposted draft"]
    await asyncio.gather(helper.click(draft, "Post"), helper.click(draft, "Post"))
    answer = await chat.next(lambda m: "Solved" in m.buttons)
    await chat.notice("dealt with this draft already")
    await until(lambda: "Posted by U7" in small_print(draft) and not draft.buttons)
    assert [m for m in chat.said if m.text == "Bleed the radiator."] == [answer]
    assert is_under(chat, answer, old["drafted question"])
    assert "It was not posted" in small_print(unposted)
    await helper.click(unposted, "Discard")
    await until(lambda: "Discarded by U7" in small_print(unposted))
    assert "It was not posted" not in small_print(unposted)


async def test_a_paused_run_resumes_and_a_pending_form_opens(chat, dify, old):
    paused, [form] = old["paused"], dify.forms.values()
    await chat.ada.click(paused, "Approve")
    assert (await until(lambda: chat.ada.modal)).controls["Comment"].value == "fine"
    await chat.ada.submit({"Comment": "go"})
    await until(lambda: "Try again" in paused.buttons)
    assert (form.action, form.values) == ("approve", {"comment": "go"})
    assert paused.text == "Send the order?\n\nSent."
    await chat.ada.click(old["pending form"], "Fill in the form")
    assert (await until(lambda: chat.ada.modal)).controls["Query"].value == "Good night"
    await chat.ada.submit({"To": "French"})
    assert (await chat.answer()).text == "echo: Good night in French"


async def test_solved_works_and_a_new_correction_replaces_the_old(chat, dify, old, helper):
    watched, corrected = old["watched"], old["corrected"]
    await chat.ada.click(watched, "Solved")
    await until(lambda: "marked this as solved" in small_print(watched))
    assert (watched.text, list(watched.buttons)) == ("Turn it off and on.", ["Correct"])
    await helper.click(corrected, "Correct")
    await until(lambda: helper.modal)
    await helper.submit({"The right answer": "In the hall."})
    await chat.next(lambda m: m.text == "In the hall." and not m.only_for)
    await until(lambda: "A later correction replaces" in small_print(old["correction"]))
    await until(lambda: [a.answer for a in dify.default.annotations] == ["In the hall."])
    assert small_print(corrected).count("A helper has corrected this") == 1


async def test_a_private_answer_is_posted_and_public_ones_run_for_anyone(chat, dify, old):
    await chat.ada.click(old["private"], "Post")
    posted = await chat.next(lambda m: m.text == "Twenty days." and not m.only_for)
    assert posted.channel == chat.channel(1)
    for name in ("stopped", "triggered"):
        await chat.ben.click(old[name], "Try again")
        await chat.next(lambda m: m.text.startswith("echo:") and "Try again" in m.buttons)
    asked = [run.prompt.split("\n")[-1] for run in dify.runs]
    assert asked == ["Tell a story", "Good morning in Japanese"]
    assert {run.user.rpartition(":")[2] for run in dify.runs} == {chat.ben.id}


async def test_only_its_asker_runs_a_posted_private_question_again(chat, dify, old):
    for name in POSTED_PRIVATE_ANSWERS:
        await chat.ben.click(old[name], "Try again")
        await chat.private_notice("who asked", chat.ben)
    assert not dify.runs
    for name in POSTED_PRIVATE_ANSWERS:
        await chat.ada.click(old[name], "Try again")
        await chat.answer()
    assert ["SECRET" in run.prompt for run in dify.runs] == [True, True]


async def test_the_report_has_no_more_of_a_private_question_than_was_posted(bot, old, monkeypatch):
    monkeypatch.chdir(bot.folder)
    options = ["report", "--csv", "answers.csv"]
    await asyncio.to_thread(
        CliRunner().invoke, cli.app, options, env=bot.env, catch_exceptions=False
    )
    written = (bot.folder / "answers.csv").read_text("utf-8-sig")
    questions = [row["question"] for row in csv.DictReader(written.splitlines(keepends=True))]
    assert "Where is the boiler?" in questions
    posted = [q.removeprefix("query=") for q in questions if "Please word this" in q]
    assert [len(question) <= 160 for question in posted] == [True, True]
    assert "SECRET" not in written
    assert "How much leave" not in written
