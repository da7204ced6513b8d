"""Message events: mentions, DMs, what the bot overhears, and deletions."""

import re
import time
from dataclasses import replace

from adapters.slack.people import SYSTEM_USERS
from adapters.slack.sender import Payload, Sender
from adapters.slack.surface import permalink
from bot.ports.store import CLAIM_DAYS
from bot.records.question import Question
from bot.rules.quotas import DAY

_SAID = (None, "file_share", "thread_broadcast", "bot_message")


def is_said(message: Payload) -> bool:
    """Whether someone wrote it. Slack also tells of joins, edits and the like in messages."""
    return message.get("subtype") in _SAID


def is_addressed(message: Payload) -> bool:
    """Whether it mentions anyone."""
    return bool(re.search("<[@!](?!date)", message.get("text") or ""))


async def take(sender: Sender, event: Payload) -> None:
    relay = sender.relay
    match event:
        # A deleted message that has replies is changed into a tombstone.
        case {"subtype": "message_deleted", "deleted_ts": ts} | {
            "subtype": "message_changed",
            "message": {"subtype": "tombstone", "ts": ts},
        }:
            await relay.message_deleted(f"{event['channel']}/{ts}")
        case {"type": "app_mention"} | {"channel_type": "im"}:
            await _said(sender, event, overheard=False)
        case {"channel": channel}:
            # A mention comes as an event of its own too.
            mentioned = f"<@{sender.workspace.bot_user}" in (event.get("text") or "")
            followed = relay.catalog.policy.conversations.follow and "thread_ts" in event
            if (relay.watching.watches(channel) or followed) and not mentioned:
                await _said(sender, event, overheard=True)


async def _said(sender: Sender, event: Payload, *, overheard: bool) -> None:
    user, channel, thread = event.get("user", ""), event["channel"], event.get("thread_ts")
    relay, us, app = sender.relay, sender.workspace, event.get("bot_id")
    if not is_said(event) or us.bot_user == user or us.bot_id == app:
        return
    # An edit can add a mention. If it was there before, its claim stops a second answer.
    if "edited" in event and float(event["ts"]) < time.time() - CLAIM_DAYS * DAY:
        return
    # Slack's own notices are no questions. A reminder has a `bot_id`, and counts as a bot's.
    if (app and overheard) or (user in SYSTEM_USERS and not app):
        return
    # A person can post through an app.
    by_a_bot = app and (not user or not (await sender.people.look_up(sender.api, user)).human)
    asker = await (sender.bot(event) if by_a_bot else sender.author_of(event))
    content = await sender.read(event, asks=True)
    message = f"{channel}/{event['ts']}"
    starts_a_session = bool(sender.agent and event.get("channel_type") == "im" and not thread)
    in_a_thread = starts_a_session or event["type"] == "app_mention"
    question = Question(
        # One message can arrive as several events, each with an ID of its own.
        event=f"slack:{channel}:{event['ts']}",
        asker=asker,
        place=await sender.place(channel, thread, event["ts"] if in_a_thread else ""),
        text=content.typed,
        enclosed=content.enclosed,
        attachments=content.files,
        unread=content.unread,
        message=message,
        thread=message if starts_a_session else "",
    )
    dialog, to_others = sender.dialog(asker.id, channel, thread, {}), is_addressed(event)
    watching, sent_at = relay.watching, float(event["ts"])
    if (thread or to_others) and watching.listens_in(question.place):
        mentioned = set(re.findall(r"<@(\w+)", event.get("text") or "")) - {us.bot_user}
        await watching.hear(question, mentioned, sent_at, to_bot=not overheard)
    if not overheard:
        await relay.intake.ask_typed(question, dialog)
    elif thread and relay.catalog.policy.conversations.follow:
        await relay.intake.overhear(question, dialog, to_others=to_others)
    elif not (thread or to_others or "edited" in event):
        place, link = replace(question.place, anchor=event["ts"]), permalink(sender.api, message)
        await watching.take(replace(question, place=place, link=link), dialog, sent_at)
