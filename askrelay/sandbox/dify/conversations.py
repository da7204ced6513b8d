"""Conversations: how a turn joins one, and the routes that read and delete them."""

import time
import uuid

from aiohttp import web

from askrelay.sandbox.dify.errors import malformed, missing
from askrelay.sandbox.dify.inputs import SLOT
from askrelay.sandbox.dify.report import Report
from askrelay.sandbox.dify.state import Conversation, State
from askrelay.sandbox.dify.visits import NOBODY, Visit, reply
from askrelay.sandbox.model import Json, Refusal, Run

UNKNOWN = "Conversation Not Exists."
MOST_HISTORY = 500
TITLE_LENGTH = 20


def continued(dify: State, visit: Visit) -> Conversation | None:
    """The conversation that a turn goes on with. A chatflow that finds none says nothing."""
    wanted = visit.body.get("conversation_id") or ""
    conversation = _find(dify, visit, wanted)
    if wanted and not conversation and visit.app.mode != "advanced-chat":
        raise missing(UNKNOWN)
    return conversation


def join(dify: State, visit: Visit, conversation: Conversation | None, run: Run) -> None:
    """Make a run the next turn of a conversation, or the first of a new one."""
    now = time.time()
    if conversation:
        busy = any(not (turn.finished or turn.paused) for turn in conversation.runs)
        dify.disordered += busy or int(now) == int(conversation.updated)
    else:
        conversation = Conversation(run.user, visit.app, _title(dify, visit, run.query))
        dify.conversations[conversation.id] = conversation
    earlier = conversation.runs[-MOST_HISTORY:]
    run.history = [(turn.query, dify.by_message[turn.id].saved) for turn in earlier]
    run.conversation, conversation.updated = conversation.id, now
    conversation.runs.append(run)


async def listing(dify: State, visit: Visit) -> web.Response:
    visit.require("chat")
    limit = visit.count("ConversationListQuery", "limit", 20, 100)
    own = [found for known in dify.conversations if (found := _find(dify, visit, known))]
    own.sort(key=lambda conversation: conversation.updated, reverse=True)
    if last := visit.uuid("ConversationListQuery", "last_id"):
        ids = [conversation.id for conversation in own]
        if last not in ids:
            raise missing(f"Last {UNKNOWN}")
        own = own[ids.index(last) + 1 :]
    rows = [_summary(conversation) for conversation in own[:limit]]
    return reply({"limit": limit, "has_more": len(own) > limit, "data": rows})


async def delete(dify: State, visit: Visit) -> web.Response:
    visit.require("chat")
    conversation = _find(dify, visit, visit.request.match_info["id"])
    if not conversation:
        raise missing(UNKNOWN)
    del dify.conversations[conversation.id]
    for run in conversation.runs:
        dify.feedback.pop(run.id, None)
    return web.Response(status=204, content_type="application/json")


async def messages(dify: State, visit: Visit) -> web.Response:
    """The newest page, or the one before `first_id`, oldest first."""
    visit.require("chat")
    limit = visit.count("MessageListQuery", "limit", 20, 100)
    if not (wanted := visit.uuid("MessageListQuery", "conversation_id")):
        raise malformed("MessageListQuery", "conversation_id", "Field required")
    if not (conversation := _find(dify, visit, wanted)):
        raise missing(UNKNOWN)
    ids = [run.id for run in conversation.runs]
    if first := visit.uuid("MessageListQuery", "first_id"):
        if first not in ids:
            raise missing("First Message Not Exists.")
        ids = ids[: ids.index(first)]
    rows = [_message(dify, dify.by_message[message]) for message in ids[-limit:]]
    return reply({"limit": limit, "has_more": len(ids) > limit, "data": rows})


async def suggested(dify: State, visit: Visit) -> web.Response:
    user = visit.user()
    visit.require("chat")
    report = dify.message(visit.app, visit.request.match_info["id"])
    if not report or report.run.user != user:
        raise missing("Message Not Exists.")
    if visit.app.follow_ups is None:
        raise Refusal(400, "bad_request", "Suggested Questions Is Disabled.")
    return reply({"result": "success", "data": list(visit.app.follow_ups)})


def _find(dify: State, visit: Visit, wanted: str) -> Conversation | None:
    found = dify.conversations.get(wanted)
    return found if found and found.app is visit.app and found.user == visit.user(NOBODY) else None


def _title(dify: State, visit: Visit, query: str) -> str:
    if visit.body.get("auto_generate_name", True):
        dify.titles_generated += 1
        return "A generated title"
    return query[:TITLE_LENGTH] + "…" * (len(query) > TITLE_LENGTH)


def _summary(conversation: Conversation) -> Json:
    inputs = conversation.runs[0].inputs
    opening = conversation.app.opening_statement or ""
    return {
        "id": conversation.id,
        "name": conversation.name,
        "inputs": inputs,
        "status": "normal",
        "introduction": SLOT.sub(lambda slot: str(inputs.get(slot[1], slot[0])), opening),
        "created_at": int(conversation.created),
        "updated_at": int(conversation.updated),
    }


def _message(dify: State, report: Report) -> Json:
    run, feedback = report.run, dify.feedback.get(report.run.id)
    files = [_file(listed, "user") for listed in report.files]
    files += [_file(output.listing(), "assistant") for output in report.made]
    return {
        "id": run.id,
        "conversation_id": run.conversation,
        "parent_message_id": str(uuid.UUID(int=0)),
        "inputs": run.inputs,
        "query": run.query,
        "answer": report.saved,
        "feedback": {"rating": feedback.rating} if feedback else None,
        "retriever_resources": report.sources() if report.saved else [],
        "created_at": int(report.started),
        "agent_thoughts": [],
        "message_files": files,
        "status": "normal" if report.error is None else "error",
        "error": report.error,
        "extra_contents": [],
        **report.details(),
    }


def _file(listed: Json, owner: str) -> Json:
    kept = ("filename", "type", "url", "mime_type", "size", "transfer_method", "upload_file_id")
    return {"id": listed["related_id"], "belongs_to": owner} | {name: listed[name] for name in kept}
