"""Reaction events: votes, and emoji triggers."""

import asyncio
import time

from adapters.slack.people import SYSTEM_USERS
from adapters.slack.sender import Payload, Sender, thread_of
from adapters.slack.threads import read_message
from bot.errors import RateLimited, Refusal, Unavailable
from bot.language.phrases import say
from bot.rating.emoji import rating_of
from bot.records.question import Content, Question
from bot.records.rating import Mark

_LIMITED = say(
    "Slack limits how often I may read messages. React again in a minute, "
    "or use Ask about this, in the message's menu."
)
_UNAVAILABLE = say("Slack did not give me that message just now. React again in a minute.")


async def take(sender: Sender, event: Payload) -> None:
    if event["user"] not in SYSTEM_USERS and event["item"].get("type") == "message":
        await asyncio.gather(_vote(sender, event), _trigger(sender, event))


async def _vote(sender: Sender, event: Payload) -> None:
    item, bot_user = event["item"], sender.workspace.bot_user
    rating = rating_of(event["reaction"], sender.relay.catalog.policy.reactions)
    if rating and event.get("item_user", bot_user) == bot_user:
        mark = Mark(
            voter=event["user"],
            message=f"{item['channel']}/{item['ts']}",
            emoji=event["reaction"],
            rating=rating,
            at=float(event.get("event_ts") or time.time()),
            standing=event["type"] == "reaction_added",
        )
        await sender.relay.votes.count(mark)


async def _trigger(sender: Sender, event: Payload) -> None:
    user, channel, ts = event["user"], event["item"]["channel"], event["item"]["ts"]
    if event["type"] != "reaction_added" or user == sender.workspace.bot_user:
        return
    # Reading the message may take the app's only call of the minute, so this comes first.
    if not (triggers := await sender.relay.triggers.due(event["reaction"], f"{channel}/{ts}")):
        return
    member = await sender.people.look_up(sender.api, user)
    if not (member.human or member.unavailable):
        return
    person = await sender.person(user, member.name, member.team)
    message: Payload = {}
    trouble = ""
    try:
        message = await read_message(sender.api, channel, ts)
    except (RateLimited, Unavailable) as error:
        trouble = _LIMITED if isinstance(error, RateLimited) else _UNAVAILABLE

    async def read() -> Content:
        if trouble:
            raise Refusal(trouble)
        return await sender.read(message)

    place = await sender.place(channel, thread_of(message), ts)
    key = f"slack:{user}:{event['event_ts']}"
    reaction = Question(key, person, place, message=f"{channel}/{ts}")
    dialog = sender.dialog(user, channel, thread_of(message), {})
    for trigger in triggers:
        await sender.relay.triggers.run_trigger(trigger, reaction, read, dialog)
