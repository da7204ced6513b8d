"""The Web API methods that take a bot token, each with its scope and its calls per minute."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from askrelay.sandbox.chat import File
from askrelay.sandbox.slack import blocks, directory, text
from askrelay.sandbox.slack.files import Stored
from askrelay.sandbox.slack.hub import Hub
from askrelay.sandbox.slack.paging import page
from askrelay.sandbox.slack.posts import Content, Post
from askrelay.sandbox.slack.state import Channel, Install
from askrelay.sandbox.slack.views import View
from askrelay.sandbox.slack.wire import BOT_ID, BOT_USER, Json, Refusal, flag, present, require


@dataclass(frozen=True)
class Method:
    act: Callable[["Request"], Json]
    scope: str | None
    per_minute: int | None


METHODS: dict[str, Method] = {}


def method(
    name: str, scope: str | None, per_minute: int | None
) -> Callable[[Callable[["Request"], Json]], None]:
    return lambda act: METHODS.update({name: Method(act, scope, per_minute)})


class Request:
    """One authenticated call."""

    def __init__(self, slack: Hub, install: Install, args: Json) -> None:
        self.slack, self.state, self.install, self.args = slack, slack.state, install, args

    def joined(self, id: object, ts: object = None) -> Channel:
        channel = self.state.find_channel(self.install, id, ts)
        require(channel.member, "not_in_channel")
        return channel

    def target(self, key: str = "channel") -> Channel:
        """Where a new message goes. A user's ID stands for the bot's DM with them."""
        id = self.args.get(key)
        if isinstance(id, str) and id.startswith(("U", "W")):
            return self.state.direct_channel(self.install, id)
        channel = self.joined(id, self.args.get("thread_ts"))
        require(not channel.archived, "is_archived")
        return channel

    def team(self) -> str:
        """The workspace that a list is about. An org-wide token has to name it."""
        if not self.install.org_wide:
            return self.install.workspace.id
        require(self.args.get("team_id"), "missing_argument")
        require(self.args["team_id"] in self.state.reach(self.install), "team_access_not_granted")
        return str(self.args["team_id"])

    def post(self, key: str = "ts") -> Post:
        channel = self.joined(self.args.get("channel"), self.args.get(key))
        require(not channel.archived, "is_archived")
        if post := self.state.find_post(channel, self.args.get(key)):
            return post
        raise Refusal("message_not_found")


@method("auth.test", None, None)
def auth_test(request: Request) -> Json:
    workspace, org_wide = request.install.workspace, request.install.org_wide
    team = workspace.enterprise if org_wide else workspace.id
    return {
        "url": f"{request.slack.url}/",
        "team": f"Team {team}",
        "team_id": team,
        "user": "askrelay",
        "user_id": BOT_USER,
        "bot_id": BOT_ID,
        "is_enterprise_install": org_wide,
        **present(enterprise_id=workspace.enterprise),
    }


@method("auth.revoke", None, 50)
def auth_revoke(request: Request) -> Json:
    request.install.revoked = not flag(request.args.get("test"))
    return {"revoked": request.install.revoked}


@method("apps.uninstall", None, None)
def apps_uninstall(request: Request) -> Json:
    request.slack.oauth.check_client(request.args)
    workspace = request.install.workspace.id
    for event in request.slack.oauth.revoke(workspace):
        request.slack.announce(event, workspace)
    return {}


@method("chat.postMessage", "chat:write", None)
def post_message(request: Request) -> Json:
    args, channel = request.args, request.target()
    request.slack.spend(
        ("chat.postMessage", f"{channel.workspace}/{channel.id}"),
        ("chat.postMessage/workspace", channel.workspace),
    )
    content = Content.of(args)
    unfurls = flag(args.get("unfurl_links"), True) or flag(args.get("unfurl_media"), True)
    kept = content.text[:40_000]
    parts = [kept] if content.blocks else [kept[n : n + 4000] for n in range(0, len(kept), 4000)]
    for part in parts:
        post = request.state.add(
            channel, replace(content, text=part), thread=args.get("thread_ts"), unfurls=unfurls
        )
    warning = present(warning=kept != content.text and "message_truncated")
    return {
        "channel": channel.id,
        "ts": post.id,
        "message": post.json(with_blocks=False),
        **warning,
    }


@method("chat.postEphemeral", "chat:write", 100)
def post_ephemeral(request: Request) -> Json:
    args, channel = request.args, request.target()
    user = str(args.get("user"))
    is_person = user.startswith(("U", "W")) and user != BOT_USER
    require(is_person and (not channel.direct or channel.id == f"D{user}"), "user_not_in_channel")
    post = request.state.add(channel, Content.of(args), thread=args.get("thread_ts"), only_for=user)
    if parent := request.state.posts.get(post.parent or ""):
        # Slack takes the call, but shows nothing in a thread that has no replies yet.
        post.deleted = not parent.replies
    return {"message_ts": post.id}


@method("chat.update", "chat:write", 50)
def update(request: Request) -> Json:
    post = request.post()
    require(post.from_bot, "cant_update_message")
    require(not post.streaming, "streaming_state_conflict")
    content = Content.of(request.args)
    require(text.stored_bytes(content.text) <= 4000, "msg_too_long")
    blocks.check_replacement(post.blocks, content.blocks)
    post.show(content)
    post.stream = None
    message = post.json(with_blocks=False)
    return {"channel": post.channel, "ts": post.id, "text": post.fallback, "message": message}


@method("chat.delete", "chat:write", 50)
def delete(request: Request) -> Json:
    post = request.post()
    require(post.from_bot, "cant_delete_message")
    request.slack.remove(post)
    return {"channel": post.channel, "ts": post.id}


@method("conversations.join", "channels:join", 50)
def join(request: Request) -> Json:
    channel = request.state.find_channel(request.install, request.args.get("channel"))
    require(not channel.private, "method_not_supported_for_channel_type")
    require(not channel.archived, "is_archived")
    warning = present(warning=channel.member and "already_in_channel")
    channel.member = True
    return {"channel": {"id": channel.id, "is_channel": True, "is_member": True}, **warning}


@method("conversations.open", "im:write", 50)
def open_conversation(request: Request) -> Json:
    user = str(request.args.get("users"))
    require(re.fullmatch(r"[UW]\w+", user), "user_not_found")
    return {"channel": {"id": request.state.direct_channel(request.install, user).id}}


@method("conversations.info", None, 50)
def conversation_info(request: Request) -> Json:
    channel = request.state.find_channel(request.install, request.args.get("channel"))
    request.slack.require_scope(f"{channel.family}:read")
    return {"channel": directory.channel_json(channel)}


@method("conversations.history", None, 50)
def history(request: Request) -> Json:
    channel = _readable(request)
    most = request.slack.history_allowance("history", channel.workspace, 999)
    return page(request.args, channel.posts[::-1], usual=100, most=most)


@method("conversations.replies", None, 50)
def replies(request: Request) -> Json:
    channel = _readable(request)
    most = request.slack.history_allowance("replies", channel.workspace, 1000)
    post = request.state.posts.get(str(request.args.get("ts")))
    here = post and (post.workspace, post.channel) == (channel.workspace, channel.id)
    if not (post and here) or post.only_for or (post.deleted and not post.reply_count):
        raise Refusal("thread_not_found")
    return page(request.args, post.replies, usual=1000, most=most, lead=post)


def _readable(request: Request) -> Channel:
    channel = request.joined(request.args.get("channel"), request.args.get("ts"))
    request.slack.require_scope(f"{channel.family}:history")
    return channel


@method("reactions.add", "reactions:write", 50)
def add_reaction(request: Request) -> Json:
    post, name = request.post("timestamp"), str(request.args.get("name", ""))
    require(re.fullmatch(r"[a-z0-9_+'-]+(::skin-tone-[2-6])?", name), "invalid_name")
    require(BOT_USER not in post.reactions.get(name, ()), "already_reacted")
    event = request.state.react(post, BOT_USER, name, add=True)
    if "reactions:read" in request.slack.scopes:
        request.slack.announce(event, post.workspace)
    return {}


@method("users.info", "users:read", 100)
def user_info(request: Request) -> Json:
    state, id = request.state, str(request.args.get("user"))
    reach = state.reach(request.install)
    if id == BOT_USER:
        state.person(reach[0], id)
    person = next((state.people[w, id] for w in reach if (w, id) in state.people), None)
    if not person:
        raise Refusal("user_not_found")
    with_locale = flag(request.args.get("include_locale"))
    return {"user": directory.person_json(state, person, with_locale=with_locale)}


@method("files.info", "files:read", 100)
def file_info(request: Request) -> Json:
    _stored(request, request.args.get("file"))
    return {"file": request.slack.files.json(request.args["file"])}


@method("files.delete", "files:write", 50)
def delete_file(request: Request) -> Json:
    _stored(request, request.args.get("file"))
    del request.slack.files.stored[request.args["file"]]
    return {}


@method("files.getUploadURLExternal", "files:write", 100)
def upload_url(request: Request) -> Json:
    name = request.args.get("filename")
    require(name and int(request.args.get("length") or 0) > 0, "missing_argument")
    stored = Stored(File(str(name), b""), request.install.workspace.id, pending=True)
    id = request.slack.files.keep(stored)
    return {"upload_url": f"{request.slack.url}/upload/{id}", "file_id": id}


@method("files.completeUploadExternal", "files:write", 100)
def complete_upload(request: Request) -> Json:
    args = request.args
    require(args.get("files") and isinstance(args["files"], list), "invalid_arguments")
    uploads = [_stored(request, each.get("id")) for each in args["files"]]
    require(all(each.pending and each.file.content for each in uploads), "file_not_found")
    shared = [request.slack.files.json(each["id"]) for each in args["files"]]
    if args.get("channel_id"):
        require(not args["channel_id"].startswith(("U", "W")), "invalid_arguments")
        channel, parts = request.target("channel_id"), args.get("blocks") or []
        blocks.check_message(parts)
        require(all(part["type"] != "markdown" for part in parts), "internal_error")
        files = [each.file for each in uploads]
        content = Content(args.get("initial_comment") or "", parts, files=files, shared=shared)
        request.state.add(channel, content, thread=args.get("thread_ts"), unfurls=True)
    for each in uploads:
        each.pending = False
    return {"files": shared}


def _stored(request: Request, id: object) -> Stored:
    stored = request.slack.files.stored.get(str(id))
    if not stored or stored.workspace not in request.state.reach(request.install):
        raise Refusal("file_not_found")
    return stored


@method("views.open", None, 100)
def open_view(request: Request) -> Json:
    state, shown = request.state, _view(request)
    trigger = state.triggers.get(str(request.args.get("trigger_id")))
    if not trigger or trigger.workspace not in state.reach(request.install):
        raise Refusal("invalid_trigger_id")
    require(not trigger.used, "exchanged_trigger_id")
    require(time.monotonic() <= trigger.expires, "expired_trigger_id")
    trigger.used = True
    view = trigger.person.view = View(state.new_id("V"), trigger.workspace, shown)
    state.viewers[view.id] = trigger.person
    return {"view": request.slack.view_json(view)}


@method("views.update", None, 100)
def update_view(request: Request) -> Json:
    id, shown = str(request.args.get("view_id")), _view(request)
    view = request.state.viewers[id].view if id in request.state.viewers else None
    if not view or view.id != id or view.workspace not in request.state.reach(request.install):
        raise Refusal("not_found")
    require(request.args.get("hash") in (None, view.hash), "hash_conflict")
    view.show(shown)
    return {"view": request.slack.view_json(view)}


def _view(request: Request) -> Json:
    view: Json = request.args.get("view", {})
    blocks.check_view(view)
    if any(part.get("type") == "file_input" for part in blocks.walk(view)):
        request.slack.require_scope("files:read")
    return view
