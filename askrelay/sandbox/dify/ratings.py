"""The routes that rate a message and list an app's ratings."""

import asyncio

from aiohttp import web

from askrelay.sandbox.dify.errors import invalid, malformed, missing
from askrelay.sandbox.dify.state import Feedback, State
from askrelay.sandbox.dify.visits import Visit, reply

# Seconds between looking for a message's rating and storing its first one.
RATING_GAP = 0.02


async def rate(dify: State, visit: Visit) -> web.Response:
    user, message = visit.user(), visit.request.match_info["id"]
    rating, content = visit.body.get("rating"), visit.body.get("content")
    if rating not in ("like", "dislike", None):
        raise malformed("MessageFeedbackPayload", "rating", "Input should be like or dislike")
    if not isinstance(content, str | None):
        raise malformed("MessageFeedbackPayload", "content", "Input should be a valid string")
    report = dify.message(visit.app, message)
    if not report or report.run.user != user:
        raise missing("Message Not Exists.")
    if rating is None:
        if not dify.feedback.pop(message, None):
            raise invalid("rating cannot be None when feedback not exists")
    elif content and "\0" in content:
        raise invalid("A string literal cannot contain NUL (0x00) characters.")
    elif first := dify.feedback.get(message):
        dify.feedback[message] = Feedback(rating, user, content, first.id, first.created_at)
    else:
        await asyncio.sleep(RATING_GAP)
        dify.doubled_feedback += message in dify.feedback
        dify.feedback[message] = Feedback(rating, user, content)
    return reply({"result": "success"})


async def listing(dify: State, visit: Visit) -> web.Response:
    page = visit.count("FeedbackListQuery", "page", 1, 2**31)
    limit = visit.count("FeedbackListQuery", "limit", 20, 101)
    app = visit.app
    newest = [
        (report.run, feedback)
        for message, feedback in reversed(dify.feedback.items())
        if (report := dify.message(app, message))
    ]
    rows = [
        {
            "id": feedback.id,
            "app_id": app.id,
            "conversation_id": run.conversation or run.task,
            "message_id": run.id,
            "rating": feedback.rating,
            "content": feedback.content,
            "from_source": "user",
            "from_end_user_id": app.end_user(feedback.user),
            "from_account_id": None,
            "created_at": feedback.created_at,
            "updated_at": feedback.updated_at,
        }
        for run, feedback in newest[(page - 1) * limit : page * limit]
    ]
    return reply({"data": rows})
