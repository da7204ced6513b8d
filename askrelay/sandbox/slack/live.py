"""The Web API methods that show work under way: streams, and an agent's sessions."""

import time
from dataclasses import replace

from askrelay.sandbox.slack import streams
from askrelay.sandbox.slack.methods import Request, method
from askrelay.sandbox.slack.posts import Post, Stream
from askrelay.sandbox.slack.sessions import STATUSES, Session
from askrelay.sandbox.slack.wire import Json, Refusal, require


@method("agents.sessions.setStatus", "chat:write", 50)
def set_session_status(request: Request) -> Json:
    args, slack = request.args, request.slack
    require(slack.agents_enabled, "feature_disabled")
    channel = request.state.find_channel(
        request.install, args.get("channel_id"), args.get("thread_ts")
    )
    require(slack.agent and channel.member, "not_authorized")
    require(args.get("thread_ts"), "thread_ts_required")
    title = args.get("title", "")
    require(args.get("status") in STATUSES and len(title) <= 200, "invalid_arguments")
    new = Session(title, args.get("initiator_user_id", ""))
    request.state.sessions.setdefault(args["thread_ts"], new).set(args["status"])
    return {}


@method("chat.startStream", "chat:write", 20)
def start_stream(request: Request) -> Json:
    args, channel = request.args, request.target()
    require(request.state.find_post(channel, args.get("thread_ts")), "invalid_thread_ts")
    if not channel.direct:
        require(args.get("recipient_user_id"), "missing_recipient_user_id")
        require(args.get("recipient_team_id"), "missing_recipient_team_id")
        require(args["recipient_user_id"].startswith(("U", "W")), "invalid_arguments")
    stream = Stream(time.monotonic(), lifetime=lambda: request.slack.stream_seconds)
    stream.draws_tasks = request.slack.keeps_sessions
    post = request.state.add(channel, streams.extend(stream, args), thread=args["thread_ts"])
    post.stream = stream
    _set_status(request, post, "processing")
    return {"channel": channel.id, "ts": post.id}


@method("chat.appendStream", "chat:write", 100)
def append_stream(request: Request) -> Json:
    post, stream = _live(request)
    require(request.args.get("markdown_text") or request.args.get("chunks"), "no_text")
    post.show(streams.extend(stream, request.args))
    return {"channel": post.channel, "ts": post.id}


@method("chat.stopStream", "chat:write", 20)
def stop_stream(request: Request) -> Json:
    post, stream = _live(request)
    status = request.args.get("session_status", "active")
    require(status in STATUSES, "invalid_arguments")
    content = streams.extend(stream, request.args, below=request.args.get("blocks"))
    post.show(replace(content, metadata=request.args.get("metadata")))
    post.stream = None
    _set_status(request, post, status)
    return {"channel": post.channel, "ts": post.id, "message": post.json(with_blocks=False)}


def _live(request: Request) -> tuple[Post, Stream]:
    post = request.post()
    require(not (post.stream and post.stream.stopped_by_user), "stopped_by_user")
    if post.stream is None or not post.streaming:
        raise Refusal("message_not_in_streaming_state")
    return post, post.stream


def _set_status(request: Request, post: Post, status: str) -> None:
    if request.slack.keeps_sessions and post.parent:
        request.state.sessions.setdefault(post.parent, Session()).set(status)
