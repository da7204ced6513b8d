"""For the gate matrix: the people, the places, and a message with each button in each place."""

import asyncio
import json
from dataclasses import dataclass
from itertools import count

from askrelay.sandbox.chat import Message
from askrelay.sandbox.dify import App, paragraph, text
from askrelay.sandbox.model import Pause, Run, Script
from askrelay.sandbox.server import until
from tests.scenarios.crowd import GROUP_DM, SETTINGS, News, in_dm, let_the_bot_read, person
from tests.world import become

ROLES = ASKER, MEMBER, HELPER, MODERATOR, APPROVER = (
    "asker", "member", "helper", "moderator", "approver",
)  # fmt: skip

CHANNEL, THREAD, DM, GROUP = "channel", "thread", "dm", "group-dm"
PRIVATE, POSTED = "private", "posted-from-private"
WATCHED, REVIEW, DIVERTED = "watched-channel", "review-channel", "diverted-to-dm"
# Only its asker sees an answer there, so each role asks for itself.
ALONE = (DM, PRIVATE, DIVERTED)

# How the settings stand to everyone, when they act.
WELCOME, UNLISTED, DENIED = "welcome", "off allow_users", "on deny_users"
DENIED_ROLE, LOST_ROLE, NO_DMS = "given a role on deny_roles", "out of allow_roles", "DMs are off"
# Everyone is a helper and an approver, so that they can open forms that they may not submit later.
PROMOTED = "promoted"

FIRST_ROLE, BAD_ROLE = "41", "42"
SUGGESTED = "Why?"


@dataclass
class Scene:
    # It ends the question and the answer, and occurs in no other scene.
    word: str
    message: Message | None = None
    run: Run | None = None


class Stage:
    def __init__(self, chat, dify, place):
        self.chat, self.dify, self.place, self.standing = chat, dify, place, WELCOME
        self.slack = chat.name == "slack"
        self.group = "S1" if self.slack else "4242"
        self.hold, self._numbers = asyncio.Event(), count()
        self._channel = GROUP_DM if place == GROUP else chat.channel(1)
        self._root = None
        become(dify, "advanced-chat", tts=True, follow_ups=[SUGGESTED], annotation_reply=True)
        dify.model = self._model
        self.keys = {
            "FLOW": dify.add(App(mode="workflow")),
            "NAMED": dify.add(App(form=[paragraph("query"), text("name")])),
        }

    async def open(self):
        chat = self.chat
        let_the_bot_read(chat)
        if self.slack:
            return
        chat.user("Owner", roles=[self.group, FIRST_ROLE, BAD_ROLE])
        if self.place == THREAD:
            self._channel = await chat.stand_in.thread(self._channel)
        if self.place == DIVERTED:
            chat.stand_in.deny(self._channel, "send_messages")

    def settings(self, standing):
        def ids(*roles):
            return json.dumps([person(self.chat, role).id for role in roles])

        promoted = ids(*ROLES) if standing == PROMOTED else None
        rule = {
            UNLISTED: f"access.allow_users = {ids('Owner')}",
            DENIED: f"access.deny_users = {ids(*ROLES)}",
            DENIED_ROLE: f"access.deny_roles = {BAD_ROLE}",
            LOST_ROLE: f"access.allow_roles = {FIRST_ROLE}",
            NO_DMS: "access.direct_messages = false",
        }
        watch = f'watch.{self._channel} = {{ app = "ask", settle_seconds = 0, call = "{self.group}"'
        watches = {
            WATCHED: f"{watch} }}",
            REVIEW: f'{watch}, review_channel = "{self.chat.channel(2)}" }}',
        }
        return f"""{SETTINGS}
            answers.suggest_follow_ups = true
            triggers = [{{ emoji = "flag-jp", app = "flow" }}]
            access.helpers = {promoted or ids(HELPER)}
            access.moderators = {ids(MODERATOR)}
            apps.ask = {{}}
            apps.flow = {{ api_key_env = "FLOW", approvers = {promoted or []} }}
            apps.vetted = {{ api_key_env = "FLOW", approvers = {promoted or ids(APPROVER)} }}
            apps.named.api_key_env = "NAMED"
            {rule.get(standing, "")}
            {watches.get(self.place, "")}
        """

    def user(self, role, *, asking=False):
        """The person in this role, where they see the answers, with the Discord roles of now."""
        if self.place == DM:
            return in_dm(self.chat, role)
        if self.slack:
            return person(self.chat, role, channel=self._channel)
        roles = {DENIED_ROLE: [FIRST_ROLE, BAD_ROLE], LOST_ROLE: []}
        held = roles.get(self.standing, [FIRST_ROLE])
        member = person(self.chat, role, channel=self._channel, roles=held)
        return in_dm(self.chat, role) if self.place == DIVERTED and not asking else member

    def is_private(self, message, role):
        dm = in_dm(self.chat, role)
        return message.only_for == dm.id or message.channel == dm.channel

    def new_word(self):
        return f"w{next(self._numbers)}w"

    def _model(self, run):
        words = (run.query or run.prompt).split()
        answer = f"re {words[-1]}"
        scripts = {
            "hold": Script.of(answer, hold=self.hold),
            "pause": Script([Pause(answer, {}), "Sent."]),
            "fields": Script([Pause(answer, {"comment": "fine"}), "Sent."]),
        }
        return scripts.get(words[-2] if len(words) > 1 else "", Script([answer]))

    async def command(self, role, words, app="ask"):
        user, private = self.user(role, asking=True), self.place in (PRIVATE, POSTED)
        if self.slack:
            named = words if app == "ask" else f"{app} {words}"
            return await self.chat.command(user, named, private=private)
        return await self.chat.command(user, words, app, private)

    async def write(self, role, words, *, to_bot=True):
        """A message in this place."""
        user = self.user(role, asking=True)
        if self.place == DM:
            return (await user.dm(words)).message
        if self.slack and self.place == THREAD:
            self._root = self._root or await self.user("Owner").say("A thread.")
            return (await user.reply(self._root, words, mention=to_bot)).message
        return (await user.mention(words)).message if to_bot else await user.say(words)

    async def _ask(self, role, button, how="", app="ask"):
        """Ask in this place's own way, and wait for the message that has this button."""
        word, news = self.new_word(), News(self.chat)
        words = f"{how} {word}".strip()
        if self.place in (WATCHED, REVIEW):
            await self.write(role, words, to_bot=False)
        elif self.place == DIVERTED or (self.slack and self.place == THREAD):
            await self.write(role, words if app == "ask" else f"{app} {words}")
        else:
            await self.command(role, words, app)
        if self.place == POSTED:
            await self.user(role).click(await news.with_button("Post"), "Post")
        # A slow answer's Stop is also offered to its asker in a private note.
        private = self.place == PRIVATE
        message = await news.first(lambda m: button in m.buttons and bool(m.only_for) == private)
        runs = (run for run in self.dify.runs if word in run.prompt)
        return Scene(word, message, next(runs, None))

    # The scenes. Each takes the role of the person who asks.

    async def nothing(self, _):
        return Scene(self.new_word())

    async def answered(self, role):
        buttons = {WATCHED: "Solved", REVIEW: "Discard", POSTED: "Try again"}
        return await self._ask(role, buttons.get(self.place, SUGGESTED))

    async def rated(self, role):
        """A comment reaches Dify only with a rating."""
        scene, user = await self.answered(role), self.user(role)
        if scene.message.only_for:
            await user.click(scene.message, "👍")
        else:
            await user.react(scene.message, self.chat.like)
        await until(lambda: scene.run.id in self.dify.feedback)
        return scene

    async def replied_to(self, role):
        """Its message is a person's reply to the answer. In a DM, the bot answers that too."""
        scene, news = await self.answered(role), News(self.chat)
        user = self.user(role if self.place == DM else MEMBER)
        reply = await user.reply(scene.message, "The right answer.", mention=False)
        if self.place == DM:
            await news.with_button(SUGGESTED)
        return Scene(scene.word, reply.message, scene.run)

    async def corrected(self, role):
        scene, news, helper = await self.answered(role), News(self.chat), self.user(HELPER)
        await helper.click(scene.message, "Correct")
        await until(lambda: helper.modal)
        await helper.submit({"The right answer": f"not {scene.word}"})
        annotations = self.dify.default.annotations
        await until(lambda: any(scene.word in note.answer for note in annotations))
        return Scene(scene.word, await news.with_button("Withdraw"), scene.run)

    async def being_written(self, role):
        scene = await self._ask(role, "Stop", "hold", "flow")
        scene.run = await until(
            lambda: next((run for run in self.dify.runs if scene.word in run.prompt), None)
        )
        return scene

    async def paused(self, role):
        return await self._ask(role, "Approve", "pause", "flow")

    async def paused_with_fields(self, role):
        return await self._ask(role, "Approve", "fields", "flow")

    async def paused_for_approvers(self, role):
        return await self._ask(role, "Approve", "pause", "vetted")

    async def paused_for_approvers_with_fields(self, role):
        return await self._ask(role, "Approve", "fields", "vetted")

    async def rejected(self, role):
        self.dify.default.rejects = "Too short."
        scene = await self._ask(role, "Change the question")
        self.dify.default.rejects = ""
        return scene

    async def lacking_an_input(self, role):
        word, news = self.new_word(), News(self.chat)
        await self.write(role, f"named {word}")
        return Scene(word, await news.with_button("Fill in the form"))

    async def previewed(self, role):
        """A private answer about someone's message, which a helper may edit."""
        word, news, user = self.new_word(), News(self.chat), self.user(role)
        await user.shortcut(self.chat.shortcut, await self.write("Owner", word, to_bot=False))
        await until(lambda: user.modal)
        await user.submit()
        return Scene(word, await news.with_button(SUGGESTED))
