"""For the audience matrix: saying a marker word to each audience, and the ways it could get out."""

import re
from dataclasses import dataclass
from itertools import count

from askrelay.sandbox.chat import Message
from askrelay.sandbox.dify import App
from askrelay.sandbox.model import Run, Script
from askrelay.sandbox.server import until
from tests.scenarios.crowd import (
    GROUP_DM,
    SETTINGS,
    News,
    in_dm,
    let_the_bot_read,
    person,
    pick_menu,
)
from tests.world import become, small_print

ASKER, OTHER, HELPER, DENIED = "Ada", "Ben", "Helper", "Denied"
PADDING = "word " * 40  # More than the heading of an answer shows.
_REFUSAL = re.compile("Only |Pick a reply|That message has been changed or deleted")


@dataclass
class Said:
    """A question that has been answered, with the marker in it or near it."""

    channel: str
    answer: Message
    run: Run
    # What people reply to, to go on in the same thread. None where there is no such message.
    handle: Message | None
    asker: str = ASKER


class Stage:
    def __init__(self, bot, chat, dify):
        self._bot = bot
        self.chat, self.dify, self.slack = chat, dify, chat.name == "slack"
        self.home, self.review, self.watched = map(chat.channel, (1, 2, 3))
        self._numbers, self._answers = count(), {}
        let_the_bot_read(chat)
        become(dify, "chat", annotation_reply=True)
        dify.model = lambda run: Script([self._answers.get(_last_word(run), "Noted.")])
        self.keys = {"TRANSLATE": dify.add(App())}
        self.settings = f"""{SETTINGS}
            access.helpers = "{person(chat, HELPER).id}"
            access.deny_users = "{person(chat, DENIED).id}"
            apps.ask = {{}}
            apps.translate = {{ api_key_env = "TRANSLATE", context = true }}
            watch.{self.watched} = {{app="ask", review_channel="{self.review}", settle_seconds=0}}
        """

    def user(self, name, channel):
        """The person in that channel or, if it is someone else's DM, in their own."""
        if channel == in_dm(self.chat, HELPER).channel:
            return in_dm(self.chat, name)
        return person(self.chat, name, channel=channel)

    async def _answer(self, asking, button="Try again"):
        news, earlier = News(self.chat), len(self.dify.runs)
        await asking
        return await news.with_button(button), self.dify.runs[earlier]

    async def _command(self, words, channel, *, private=False):
        asking = self.chat.command(self.user(ASKER, channel), words, private=private)
        answer, run = await self._answer(asking)
        return Said(channel, answer, run, None if private else answer)

    async def _new_thread(self, channel):
        """Where a new message starts a thread: in Slack the channel, in Discord a new thread."""
        return channel if self.slack else await self.chat.stand_in.thread(channel)

    async def _mention(self, words, channel):
        """In a thread. Returns the question's own message too."""
        channel = await self._new_thread(channel)
        answer, run = await self._answer(self.user(ASKER, channel).mention(words))
        [question] = (m for m in self.chat.stand_in.messages if m.text.endswith(words))
        return Said(channel, answer, run, answer), question

    def _echoes(self, marker):
        """The app repeats the marker, so that a leak of the answer is seen too."""
        self._answers[marker] = f"About {marker}."

    # The audiences. Each says the marker, and returns once the bot has answered.

    async def command_in_a_channel(self, marker):
        return await self._command(marker, self.home)

    async def long_question(self, marker):
        return (await self._mention(PADDING + marker, self.home))[0]

    async def private_command(self, marker):
        self._echoes(marker)
        return await self._command(marker, await self._new_thread(self.home), private=True)

    async def private_preview(self, marker):
        """Ask about this, which puts a private turn in a thread that others then use."""
        self._echoes(marker)
        about = await self.user(OTHER, await self._new_thread(self.home)).say("Good morning.")
        user = self.user(ASKER, about.channel)
        await user.shortcut(self.chat.shortcut, about)
        form = await until(lambda: user.modal)
        box = next(label for label, control in form.controls.items() if control.kind == "paragraph")
        return Said(about.channel, *await self._answer(user.submit({box: marker})), about)

    async def _posted(self, words):
        said, news = await self._command(words, self.home, private=True), News(self.chat)
        await self.user(ASKER, self.home).click(said.answer, "Post")
        posted = await news.first(lambda m: "Try again" in m.buttons and not m.only_for)
        return Said(self.home, posted, said.run, posted)

    async def heading_after_post(self, marker):
        return await self._posted(f"{marker} {PADDING}end")

    async def rest_after_post(self, marker):
        """The part of a private question that the heading of its posted answer leaves out."""
        return await self._posted(PADDING + marker)

    async def dm(self, marker):
        """A helper's, since nobody else could even try to correct an answer there."""
        self._echoes(marker)
        user = in_dm(self.chat, HELPER)
        return Said(user.channel, *await self._answer(user.dm(marker)), None, HELPER)

    async def command_in_a_group_dm(self, marker):
        self._echoes(marker)
        return await self._command(marker, GROUP_DM)

    async def mention_in_a_group_dm(self, marker):
        self._echoes(marker)
        return (await self._mention(f"about {marker}", GROUP_DM))[0]

    async def _draft(self, marker):
        question = f"question{next(self._numbers)}"
        self._answers[question] = f"About {marker}."
        draft, run = await self._answer(self.user(ASKER, self.watched).say(question), "Discard")
        [asked] = (m for m in self.chat.stand_in.messages if m.text == question)
        return Said(self.watched, draft, run, asked)

    async def posted_draft(self, marker):
        said, news = await self._draft(marker), News(self.chat)
        await self.user(HELPER, self.review).click(said.answer, "Post")
        posted = await news.with_button("Solved")
        return Said(posted.channel, posted, said.run, posted)

    async def discarded_draft(self, marker):
        said = await self._draft(marker)
        await self.user(HELPER, self.review).click(said.answer, "Discard")
        await until(lambda: "Discarded" in small_print(said.answer))
        return said

    async def deleted_question(self, marker):
        said, question = await self._mention(f"is my code still good? {marker}", self.home)
        # An answer that is still being closed would be deleted with its question.
        await until(lambda: not self._bot.service.relay.runner._live)
        self.chat.stand_in.delete(question)
        return said

    async def _remark(self, name, marker):
        said, _ = await self._mention(f"question{next(self._numbers)}", self.home)
        await self.user(name, said.channel).reply(said.answer, marker, mention=False)
        return said

    async def remark_in_a_thread(self, marker):
        return await self._remark("Cy", marker)

    async def denied_persons_remark(self, marker):
        return await self._remark(DENIED, marker)

    # The ways out that someone has to take. Each returns all that came out.

    async def _go_on(self, said, name, app=""):
        """Ask as near to the marker as the person can, and return all that the app is given."""
        user, words = self.user(name, said.channel), f"{app} and then?".strip()
        if said.handle:
            asking = user.reply(said.handle, words)
        elif user.channel == in_dm(self.chat, name).channel:
            asking = user.dm(words)
        else:
            asking = user.mention(words)
        _, run = await self._answer(asking)
        assert bool(run.conversation) != bool(app), "The question went to the wrong app."
        return f"{run.body} {run.history}"

    async def context_for_the_asker(self, said):
        return await self._go_on(said, said.asker)

    async def context_for_another_person(self, said):
        return await self._go_on(said, OTHER)

    async def context_for_another_app(self, said):
        return await self._go_on(said, said.asker, "translate")

    def _sees(self, name, said):
        user = self.user(name, said.channel)
        return said.answer.only_for in (None, user.id) and said.answer.channel == user.channel

    async def retry_by_another_person(self, said):
        if not (self._sees(OTHER, said) and "Try again" in said.answer.buttons):
            return ""
        news, earlier = News(self.chat), len(self.dify.runs)
        await self.user(OTHER, said.channel).click(said.answer, "Try again")
        await news.first(lambda m: "Try again" in m.buttons or _REFUSAL.match(m.text))
        return str([run.body for run in self.dify.runs[earlier:]])

    async def correct(self, said):
        """What a helper's form holds. They send it as it is, with an answer of their own."""
        helper, news = self.user(HELPER, said.channel), News(self.chat)
        if self._sees(HELPER, said) and "Correct" in said.answer.buttons:
            await helper.click(said.answer, "Correct")
        elif not said.answer.only_for or said.handle:
            await helper.shortcut(pick_menu(self.chat), await self._reply_to_pick(said, helper))
        else:
            return ""
        await until(lambda: helper.modal or any(_REFUSAL.match(m.text) for m in news))
        if not (form := helper.modal):
            return ""
        right = f"Right{next(self._numbers)}."
        question, _ = form.controls
        # Dify keeps one annotation for each question, so each has to differ.
        asked = f"{right} {form.controls[question].value or ''}"
        await helper.submit({question: asked, "The right answer": right})
        await until(lambda: right in [note.answer for note in self.dify.default.annotations])
        await news.first(lambda message: message.text == right)
        return str(form)

    async def _reply_to_pick(self, said, helper):
        replying = helper.reply(said.handle or said.answer, "Like this.", mention=False)
        if said.asker != HELPER:
            return (await replying).message
        news = News(self.chat)  # In a DM, the bot answers every message.
        reply = (await replying).message
        await news.with_button("Try again")
        return reply

    async def dislike(self, said):
        """So that the report has a reason to list it."""
        user = self.user(said.asker, said.channel)
        if said.answer.only_for:
            await user.click(said.answer, "👎")
        elif said.answer.channel != self.review:
            await user.react(said.answer, self.chat.dislike)
        else:
            return
        await until(lambda: said.run.id in self.dify.feedback)

    def shown_in_channels(self):
        """All that the bot has ever shown where any member can look."""
        closed = [in_dm(self.chat, name).channel for name in (ASKER, OTHER, HELPER, DENIED)]
        return str(
            [
                (m.text, m.small_print, m.versions, m.buttons, m.files, m.fallback)
                for m in self.chat.stand_in.messages
                if m.from_bot and not m.only_for
                if m.channel not in (*closed, GROUP_DM, self.review)
            ]
        )


def _last_word(run):
    return (run.query or run.prompt).split()[-1]
