"""The Web API methods that say what stands now: reactions, and the bot's conversations."""

from askrelay.sandbox.slack import directory
from askrelay.sandbox.slack.methods import Request, method
from askrelay.sandbox.slack.paging import cut
from askrelay.sandbox.slack.posts import Post
from askrelay.sandbox.slack.wire import BOT_USER, Json, Refusal, flag, require

_FAMILIES = {"public_channel": "channels", "private_channel": "groups", "mpim": "mpim", "im": "im"}


@method("reactions.get", "reactions:read", 50)
def get_reactions(request: Request) -> Json:
    args = request.args
    require(args.get("channel") and args.get("timestamp"), "no_item_specified")
    channel = request.joined(args["channel"], args["timestamp"])
    if post := request.state.find_post(channel, args["timestamp"]):
        return _reacted_item(post, args)
    raise Refusal("message_not_found")


@method("reactions.list", "reactions:read", 20)
def list_reactions(request: Request) -> Json:
    """The messages that the bot has reacted to, newest first, once for each of its reactions."""
    state, team = request.state, request.team()
    posts = [
        post
        for post in reversed(state.posts.values())
        for users in post.reactions.values()
        if BOT_USER in users and post.workspace == team and not post.deleted
        if state.channel(team, post.channel).member
    ]
    shown, more = cut(request.args, posts, usual=100, most=1000)
    return {"items": [_reacted_item(post, request.args) for post in shown], **more}


def _reacted_item(post: Post, args: Json) -> Json:
    message = post.json(all_reactors=flag(args.get("full")))
    return {"type": "message", "channel": post.channel, "message": message}


@method("users.conversations", None, 50)
def user_conversations(request: Request) -> Json:
    args, team = request.args, request.team()
    types = str(args.get("types") or "public_channel").split(",")
    require(all(each in _FAMILIES for each in types), "invalid_types")
    families = [_FAMILIES[each] for each in types]
    for family in families:
        request.slack.require_scope(f"{family}:read")
    here = (each[team] for each in request.state.channels.values() if team in each)
    joined = [
        channel
        for channel in here
        if channel.member and channel.family in families
        if not (channel.archived and flag(args.get("exclude_archived")))
    ]
    shown, more = cut(args, joined, usual=100, most=999)
    return {"channels": [directory.channel_json(channel) for channel in shown], **more}
