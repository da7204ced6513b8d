"""Where each of Slack's payloads goes. Commands, presses and forms are translated here."""

import json
from dataclasses import replace
from typing import Any

from adapters.slack import blocks, messages, modals, reactions
from adapters.slack.agent import Agent
from adapters.slack.api import Api, Workspace
from adapters.slack.dialog import SlackDialog, place_of
from adapters.slack.files import described
from adapters.slack.manifest import PICK, PRIVATE_COMMAND, command_for
from adapters.slack.people import People
from adapters.slack.sender import Payload, Sender, thread_of
from bot.asking import modal
from bot.asking.notes import SLOW
from bot.buttons.handlers import COMMENT
from bot.buttons.table import ACTIONS
from bot.errors import Refusal
from bot.language.languages import Language
from bot.records.button import Action, Button
from bot.records.question import Origin, Person, Privacy, Question
from bot.relay import Relay


class Incoming:
    """One payload, for the installation that it was sent to."""

    def __init__(
        self,
        relay: Relay,
        people: People,
        api: Api,
        workspace: Workspace,
        *,
        native: bool = False,
        agent: Agent | None = None,
    ) -> None:
        self._relay, self._api, self._workspace = relay, api, workspace
        self._sender = Sender(relay, people, api, workspace, native=native, agent=agent)
        # What the acknowledgement should say, if it is set in time.
        self.reply: dict[str, Any] | None = None
        self.acknowledged, self.settled = False, self._sender.settled

    async def handle(self, body: Payload) -> None:
        self._sender.learn_from(body)
        match body:
            case {"command": _}:
                await self._command(body)
            case {"event": {"type": "app_mention" | "message"} as happened}:
                await messages.take(self._sender, happened)
            case {"event": {"type": "reaction_added" | "reaction_removed"} as happened}:
                await reactions.take(self._sender, happened)
            case {"event": {"type": "agent_session_stopped"} as happened} if self._sender.agent:
                await self._stop_session(happened)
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
                        person = await self._sender.identify(person)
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

    def warn_of_delay(self, user: str) -> None:
        """Have the acknowledgement say that a command is neither stored nor refused yet."""
        language = self._relay.catalog.languages.of(self._sender.people.last_locale(user))
        self.reply = blocks.notice(language(SLOW))

    async def _command(self, body: Payload) -> None:
        channel, command = body["channel_id"], body["command"]
        content = await self._sender.read({"text": body.get("text", "")})
        apps = (app.name for app in self._relay.catalog if command_for(app.name) == command)
        question = Question(
            event=f"slack:{body['trigger_id']}",
            # Slack does not let people from other organisations use our commands.
            asker=await self._sender.person(
                body["user_id"], body.get("user_name", ""), self._workspace.id
            ),
            place=await self._sender.place(channel),
            app="" if command in ("/ask", PRIVATE_COMMAND) else next(apps, command[1:]),
            text=content.typed,
            unread=content.unread,
            origin=Origin.COMMAND,
            privacy=Privacy.PRIVATE if command == PRIVATE_COMMAND else Privacy.OPEN,
        )
        dialog = self._sender.dialog(body["user_id"], channel, None, body)
        await self._relay.intake.ask_typed(question, dialog)

    async def _stop_session(self, event: Payload) -> None:
        """Slack's own Stop, which names a thread and not an answer."""
        channel, thread = event["channel"], event["thread_ts"]
        key, person = (
            f"slack:{channel}:stop:{event['event_ts']}",
            await self._sender.author_of(event),
        )
        dialog = self._sender.dialog(person.id, channel, thread, {})
        await self._relay.controls.stop_thread(place_of(channel, thread), key, person, dialog)

    async def _shortcut(self, body: Payload) -> None:
        event, person, dialog = await self._interaction(body)
        message, channel = body["message"], body["channel"]["id"]
        place = await self._sender.place(channel, thread_of(message), message["ts"])
        question = Question(
            event=event,
            asker=person,
            place=replace(place, root=place.root or f"{channel}/{message['ts']}"),
            message=f"{channel}/{message['ts']}",
            privacy=Privacy.PRIVATE,
        ).about(await self._sender.read(message), Origin.MENU)
        if body.get("callback_id") == PICK:
            await self._relay.controls.pick(question, float(message["ts"]), dialog)
        else:
            await self._relay.intake.compose(question, dialog)

    async def _pick_app(self, body: Payload) -> None:
        """Redraw the modal for the app that was picked, with the text that was typed so far."""
        view, intake = body["view"], self._relay.intake
        event, person, dialog = await self._interaction(body)
        async with intake.reporting_refusals(event, dialog, person):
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
        async with intake.reporting_refusals(event, dialog, person):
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
            person = await self._sender.identify(person)
            given = modal.inputs(modals.read(body["view"])[0])
            dialog = replace(dialog, channel=channel, thread=thread, message=message)
            await self._relay.controls.submit(button, given, event, person, dialog)

    async def _interaction(self, body: Payload) -> tuple[str, Person, SlackDialog]:
        user = body["user"]
        name = user.get("name") or user.get("username", "")
        channel = (body.get("channel") or {}).get("id", "")
        thread = thread_of(body.get("message") or body.get("container", {}))
        return (
            f"slack:{body['trigger_id']}",
            await self._sender.person(user["id"], name, user.get("team_id") or self._workspace.id),
            self._sender.dialog(user["id"], channel, thread, body),
        )

    def _language_of_form(self, view: Payload) -> Language:
        return self._relay.catalog.languages.of(modals.locale(view))
