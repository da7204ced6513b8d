"""Slack's payloads, translated for the core."""

import asyncio
import json
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from adapters.slack import modals
from adapters.slack.api import Api, Workspace
from adapters.slack.dialog import SlackDialog, place_of
from adapters.slack.files import described
from adapters.slack.manifest import PICK, PRIVATE_COMMAND, command_for
from adapters.slack.people import People
from adapters.slack.reading import read
from adapters.slack.surface import permalink
from adapters.slack.threads import read_message
from bot.asking import modal
from bot.buttons.handlers import COMMENT
from bot.buttons.table import ACTIONS
from bot.errors import Refusal
from bot.language.languages import Language
from bot.pacing.budget import now
from bot.ports.chat import PATIENCE
from bot.ports.store import CLAIM_DAYS
from bot.rating.emoji import rating_of
from bot.records.button import Action, Button
from bot.records.question import Content, Origin, Person, Place, Privacy, Question
from bot.records.rating import Mark
from bot.relay import Relay
from bot.rules.quotas import DAY

Payload = Mapping[str, Any]

_SAID = (None, "file_share", "thread_broadcast", "bot_message")


def is_said(message: Payload) -> bool:
    """Whether someone wrote it. Slack also tells of joins, edits and the like in messages."""
    return message.get("subtype") in _SAID


def is_addressed(message: Payload) -> bool:
    """Whether it mentions anyone."""
    return bool(re.search("<[@!](?!date)", message.get("text") or ""))


class Incoming:
    """One payload, for the installation that it was sent to."""

    def __init__(
        self, relay: Relay, people: People, api: Api, workspace: Workspace, *, native: bool = False
    ) -> None:
        self._native = native
        self._relay, self._people, self._api, self._workspace = relay, people, api, workspace
        # What the acknowledgement should say, if it is set in time.
        self.reply: dict[str, Any] | None = None
        self.acknowledged = False
        # Set once only a private reply is left to send, so the acknowledgement need not wait.
        self.settled: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._team, self._patience = "", 0.0

    async def handle(self, body: Payload) -> None:
        if self._workspace.enterprise:
            where = body.get("team_id") or (body.get("team") or {}).get("id")
            self._team = where or self._workspace.team
        self._learn_kind_of_place(body)
        match body:
            case {"command": _}:
                await self._command(body)
            case {"event": {"type": "app_mention"} | {"type": "message", "channel_type": "im"}}:
                await self._message(body["event"], bool(body.get("is_ext_shared_channel")))
            case {"event": {"type": "message", "channel": channel} as event}:
                # A mention comes as an event of its own too.
                mentioned = f"<@{self._workspace.bot_user}" in (event.get("text") or "")
                follows, watches = (
                    self._relay.catalog.policy.conversations.follow,
                    self._relay.watching.watches,
                )
                if (watches(channel) or (follows and "thread_ts" in event)) and not mentioned:
                    shared = bool(body.get("is_ext_shared_channel"))
                    await self._message(body["event"], shared, overheard=True)
            case {"event": {"type": "reaction_added" | "reaction_removed"}}:
                await asyncio.gather(self._reaction(body["event"]), self._trigger(body["event"]))
            case {"event": {"type": "app_uninstalled"}} | {
                "event": {"type": "tokens_revoked", "tokens": {"bot": [_, *_]}}
            }:
                await self._api.workspaces.remove(self._api.enterprise, self._api.team)
            case {"type": "message_action"}:
                await self._shortcut(body)
            case {"type": "block_actions", "actions": [{"action_id": modal.APP}]}:
                await self._pick_app(body)
            case {"type": "block_actions", "actions": [{"action_id": str(id)}]}:
                if button := Button.parse(id):
                    event, person, dialog = await self._interaction(body)
                    if ACTIONS[button.action].signed:
                        person = await self._identify(person)
                    await self._relay.controls.press(button, event, person, dialog)
            case {"type": "view_submission", "view": {"callback_id": modals.FORM}}:
                await self._submit_form(body)
            case {"type": "view_submission", "view": {"callback_id": modals.COMMENT}}:
                text = str(modals.read(body["view"])[0][modals.COMMENT])
                answer, _, channel = body["view"]["private_metadata"].partition(" ")
                event, person, dialog = await self._interaction(body)
                dialog = replace(dialog, channel=channel)
                button = Button(Action.COMMENT, answer)
                await self._relay.controls.submit(button, {COMMENT: text}, event, person, dialog)
            case {"type": "view_submission", "view": {"callback_id": modals.DECISION}}:
                await self._decide(body)

    def _learn_kind_of_place(self, body: Payload) -> None:
        learn = partial(self._people.learn_kind, self._api)
        match body:
            case {"channel_id": id, "channel_name": name} | {"channel": {"id": id, "name": name}}:
                learn(id, name=name)
            case {"event": {"channel": str(id), "channel_type": type}}:
                learn(id, type=type)

    async def _place(self, channel: str, thread: str | None = None, message: str = "") -> Place:
        """Look up whether it is a group DM if access depends on that. Else the core asks later."""
        catalog, place = self._relay.catalog, place_of(channel, thread, message)
        rules = (rule for app in catalog for rule in catalog.rules(app))
        if any(
            r.direct_messages is False or (r.direct_messages and r.allow_channels) for r in rules
        ):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._people.locate(self._api, place), PATIENCE)
        return self._people.known_kind(self._api, place)

    async def _command(self, body: Payload) -> None:
        channel, command = body["channel_id"], body["command"]
        content = await self._read({"text": body.get("text", "")})
        apps = (app.name for app in self._relay.catalog if command_for(app.name) == command)
        question = Question(
            event=f"slack:{body['trigger_id']}",
            # Slack does not let people from other organisations use our commands.
            asker=await self._person(
                body["user_id"], body.get("user_name", ""), self._workspace.id
            ),
            place=await self._place(channel),
            app="" if command in ("/ask", PRIVATE_COMMAND) else next(apps, command[1:]),
            text=content.typed,
            unread=content.unread,
            origin=Origin.COMMAND,
            privacy=Privacy.PRIVATE if command == PRIVATE_COMMAND else Privacy.OPEN,
        )
        dialog = self._dialog(body["user_id"], channel, None, body)
        await self._relay.intake.ask_typed(question, dialog)

    async def _message(self, event: Payload, shared: bool, *, overheard: bool = False) -> None:
        user, channel, thread = event.get("user", ""), event["channel"], event.get("thread_ts")
        us, app = self._workspace, event.get("bot_id")
        if not is_said(event) or us.bot_user == user or us.bot_id == app:
            return
        # An edit can add a mention. If it was there before, its claim stops a second answer.
        if "edited" in event and float(event["ts"]) < time.time() - CLAIM_DAYS * DAY:
            return
        if app and overheard:
            return
        # A person can post through an app.
        if app and (not user or not (await self._people.look_up(self._api, user)).human):
            ids = tuple(filter(None, (app, event.get("app_id"))))
            foreign = (event.get("team") or us.team) not in (us.team, us.enterprise)
            name = event.get("username") or event.get("bot_profile", {}).get("name", "")
            asker = Person(
                "slack",
                us.id,
                user or app,
                name,
                roles=ids,
                outsider=foreign,
                bot=True,
                team=self._team,
            )
        else:
            # A message with files names no team. In a shared channel, unknown means outsider.
            team = event.get("user_team") or event.get("team")
            team = team or (await self._people.look_up(self._api, user)).team
            asker = await self._person(user, "", team or ("" if shared else us.id))
        content = await self._read(event, asks=True)
        question = Question(
            # One message can arrive as several events, each with an ID of its own.
            event=f"slack:{channel}:{event['ts']}",
            asker=asker,
            place=await self._place(
                channel, thread, "" if event["type"] == "message" else event["ts"]
            ),
            text=content.typed,
            enclosed=content.enclosed,
            attachments=content.files,
            unread=content.unread,
            message=f"{channel}/{event['ts']}",
        )
        intake, dialog = self._relay.intake, self._dialog(asker.id, channel, thread, {})
        to_others = is_addressed(event)
        watching, sent_at = self._relay.watching, float(event["ts"])
        if (thread or to_others) and watching.listens_in(question.place):
            mentioned = set(re.findall(r"<@(\w+)", event.get("text") or "")) - {us.bot_user}
            await watching.hear(question, mentioned, sent_at, to_bot=not overheard)
        if not overheard:
            await intake.ask_typed(question, dialog)
        elif thread and self._relay.catalog.policy.conversations.follow:
            await intake.overhear(question, dialog, to_others=to_others)
        elif not (thread or to_others or "edited" in event):
            place = replace(question.place, anchor=event["ts"])
            link = permalink(self._api, question.message)
            await watching.take(replace(question, place=place, link=link), dialog, sent_at)

    async def _trigger(self, event: Payload) -> None:
        item, user, triggers = (
            event["item"],
            event["user"],
            self._relay.triggers.for_emoji(event["reaction"]),
        )
        added = event["type"] == "reaction_added" and item.get("type") == "message"
        if not (triggers and added and user != self._workspace.bot_user):
            return
        if not (member := await self._people.look_up(self._api, user)).human:
            return
        channel, ts = item["channel"], item["ts"]
        message = await read_message(self._api, channel, ts)
        person = await self._person(user, member.name, member.team)
        place = await self._place(channel, _thread_of(message), ts)
        key = f"slack:{user}:{event['event_ts']}"
        reaction = Question(key, person, place, message=f"{channel}/{ts}")
        dialog = self._dialog(user, channel, _thread_of(message), {})
        for trigger in triggers:
            await self._relay.triggers.run_trigger(
                trigger, reaction, partial(self._read, message), dialog
            )

    async def _reaction(self, event: Payload) -> None:
        item, rating = (
            event["item"],
            rating_of(event["reaction"], self._relay.catalog.policy.reactions),
        )
        ours = event.get("item_user", self._workspace.bot_user) == self._workspace.bot_user
        if rating and ours and item.get("type") == "message":
            mark = Mark(
                voter=event["user"],
                message=f"{item['channel']}/{item['ts']}",
                emoji=event["reaction"],
                rating=rating,
                at=float(event.get("event_ts") or time.time()),
                standing=event["type"] == "reaction_added",
            )
            await self._relay.votes.react(item["channel"], mark)

    async def _shortcut(self, body: Payload) -> None:
        event, person, dialog = await self._interaction(body)
        message, channel = body["message"], body["channel"]["id"]
        place = await self._place(channel, _thread_of(message), message["ts"])
        question = Question(
            event=event,
            asker=person,
            place=replace(place, root=place.root or f"{channel}/{message['ts']}"),
            message=f"{channel}/{message['ts']}",
            privacy=Privacy.PRIVATE,
        ).about(await self._read(message), Origin.MENU)
        if body.get("callback_id") == PICK:
            await self._relay.controls.pick(question, float(message["ts"]), dialog)
        else:
            await self._relay.intake.compose(question, dialog)

    async def _pick_app(self, body: Payload) -> None:
        """Redraw the modal for the app that was picked, with the text that was typed so far."""
        view, intake = body["view"], self._relay.intake
        event, person, dialog = await self._interaction(body)
        async with intake.reporting_refusals(event, dialog):
            id, shown = modals.draft_and_app(view)
            before = await intake.resume(id, person, shown)
            draft = await intake.resume(id, person, body["actions"][0]["selected_option"]["value"])
            main = before.app.profile.form.main(before.question.values)
            text = modals.read(view)[0].get(modal.INPUT + main.name if main else modal.TEXT)
            if text:
                draft = replace(draft, question=replace(draft.question, text=str(text)))
            await self._api.send(
                "views.update",
                view_id=view["id"],
                view=modals.form(draft, modals.response_url(view), self._language_of_form(view)),
            )

    async def _submit_form(self, body: Payload) -> None:
        view, intake = body["view"], self._relay.intake
        event, person, dialog = await self._interaction(body)
        async with intake.reporting_refusals(event, dialog):
            id, app = modals.draft_and_app(view)
            draft = await intake.resume(id, person, app)
            question = modal.submitted(draft, f"slack:{view['id']}", *modals.read(view))
            question = replace(
                question, attachments=await described(self._api, question.attachments)
            )
            try:
                intake.check(question)
            except Refusal as refusal:
                if not self.acknowledged:
                    self.reply = {
                        "response_action": "errors",
                        "errors": modals.errors(view, refusal, self._language_of_form(view)),
                    }
                    return
            channel, url = question.place.channel, modals.response_url(view)
            thread = question.place.anchor if question.place.parent else None
            dialog = replace(dialog, channel=channel, thread=thread, response_url=url, trigger="")
            await intake.ask(question, dialog)

    async def _decide(self, body: Payload) -> None:
        id, channel, thread, message = json.loads(body["view"]["private_metadata"])
        event, person, dialog = await self._interaction(body)
        if button := Button.parse(id):
            person = await self._identify(person)
            given = modal.inputs(modals.read(body["view"])[0])
            dialog = replace(dialog, channel=channel, thread=thread, message=message)
            await self._relay.controls.submit(button, given, event, person, dialog)

    async def _interaction(self, body: Payload) -> tuple[str, Person, SlackDialog]:
        user = body["user"]
        name = user.get("name") or user.get("username", "")
        channel = (body.get("channel") or {}).get("id", "")
        thread = _thread_of(body.get("message") or body.get("container", {}))
        return (
            f"slack:{body['trigger_id']}",
            await self._person(user["id"], name, user.get("team_id") or self._workspace.id),
            self._dialog(user["id"], channel, thread, body),
        )

    def _dialog(self, user: str, channel: str, thread: str | None, body: Payload) -> SlackDialog:
        url, trigger = body.get("response_url", ""), body.get("trigger_id", "")
        reactions, message = (
            self._relay.catalog.policy.reactions,
            body.get("message", {}).get("ts", ""),
        )
        dialog = SlackDialog(
            self._api, reactions, user, channel, thread, url, trigger, message, self._native
        )
        languages = self._relay.catalog.languages
        return replace(
            dialog,
            language=lambda: languages.of(self._people.last_locale(user)),
            learn_language=partial(self._learn_locale, user) if languages.follow_people else None,
        )

    async def _learn_locale(self, user: str) -> None:
        if self._people.knows(user):
            return
        if not self.settled.done():
            self.settled.set_result(None)
        await self._identify(Person("slack", self._workspace.id, user))

    async def _identify(self, person: Person) -> Person:
        """All of a payload's waits together leave time to open a form, which has three seconds."""
        self._patience = self._patience or now() + PATIENCE
        with suppress(TimeoutError):
            async with asyncio.timeout_at(self._patience):
                return await self._people.identify(self._api, person)
        return person

    def _language_of_form(self, view: Payload) -> Language:
        return self._relay.catalog.languages.of(modals.locale(view))

    async def _person(self, user: str, name: str, team: str) -> Person:
        home = self._workspace
        outsider = not team or team not in (home.team, home.enterprise)
        locale = self._people.last_locale(user)
        person = Person("slack", home.id, user, name, locale, outsider=outsider, team=self._team)
        if outsider and home.enterprise:
            member = await self._people.look_up(self._api, user)
            outsider = member.enterprise != home.enterprise
            return replace(
                person, name=member.name or name, locale=member.locale, outsider=outsider
            )
        return person

    async def _read(self, message: Payload, *, asks: bool = False) -> Content:
        [content] = await read(self._api, self._people, [message], asks=asks)
        return replace(content, files=await described(self._api, content.files))


def _thread_of(message: Payload) -> str | None:
    """The thread that a message is inside. A thread's parent is seen in the channel."""
    thread: str | None = message.get("thread_ts")
    return None if thread == message.get("ts", message.get("message_ts")) else thread
