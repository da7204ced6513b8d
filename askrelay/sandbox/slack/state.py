"""What Slack remembers: workspaces, tokens, people, channels and their messages."""

import itertools
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from askrelay.sandbox.chat import Message
from askrelay.sandbox.slack.posts import Content, Post
from askrelay.sandbox.slack.sessions import Session
from askrelay.sandbox.slack.views import View
from askrelay.sandbox.slack.wire import BOT_USER, Json, Refusal, require


@dataclass
class Workspace:
    id: str
    enterprise: str | None = None


@dataclass
class Install:
    """One approval of the app. Its tokens die with it."""

    workspace: Workspace
    org_wide: bool = False
    expires_in: int | None = None
    revoked: bool = False


@dataclass
class Person:
    id: str
    name: str
    team: str
    locale: str = "en-US"
    view: View | None = None
    bot: bool = False

    @property
    def handle(self) -> str:
        """The deprecated name that commands and interactions carry. People see `name`."""
        return self.name if self.id == BOT_USER else self.id.lower()


@dataclass
class Channel:
    id: str
    workspace: str
    member: bool = True
    private: bool = False
    archived: bool = False
    group_dm: bool = False
    # Without thread replies and ephemeral messages, as in conversations.history.
    posts: list[Post] = field(default_factory=list)
    name: str = ""

    def __post_init__(self) -> None:
        self.name = self.name or self.id.lower()

    @property
    def direct(self) -> bool:
        return self.id.startswith("D")

    @property
    def kind(self) -> str:
        """As events name it in `channel_type`."""
        if self.direct:
            return "im"
        return "mpim" if self.group_dm else "group" if self.private else "channel"

    @property
    def family(self) -> str:
        """As scopes and subscriptions name it: `groups:history`, `message.groups`."""
        return self.kind if self.direct or self.group_dm else f"{self.kind}s"


@dataclass
class Trigger:
    person: Person
    workspace: str
    expires: float
    used: bool = False


class State:
    def __init__(self) -> None:
        self.workspaces: dict[str, Workspace] = {}
        # Token to its install and the time it expires.
        self.tokens: dict[str, tuple[Install, float]] = {}
        # OAuth codes and refresh tokens, which both work once.
        self.codes: dict[str, Install] = {}
        self.refresh_tokens: dict[str, Install] = {}
        self.org_wide: set[str | None] = set()
        self.people: dict[tuple[str, str], Person] = {}
        # By ID, then by workspace.
        self.channels: dict[str, dict[str, Channel]] = {}
        self.messages: list[Message] = []
        self.posts: dict[str, Post] = {}
        # By the ts of their thread.
        self.sessions: dict[str, Session] = {}
        self.triggers: dict[str, Trigger] = {}
        # By view ID: who was shown it.
        self.viewers: dict[str, Person] = {}
        # Told of each message of the bot's that everyone in the channel sees.
        self.on_bot_post: Callable[[Channel, Post], None] = lambda _channel, _post: None
        self._numbers = itertools.count(1)
        self._microseconds = 0

    def new_id(self, prefix: str) -> str:
        return f"{prefix}{next(self._numbers):08}"

    def new_ts(self) -> str:
        self._microseconds = max(self._microseconds + 1, time.time_ns() // 1000)
        return f"{self._microseconds // 10**6}.{self._microseconds % 10**6:06}"

    def workspace(self, id: str) -> Workspace:
        return self.workspaces.setdefault(id, Workspace(id))

    def issue(self, install: Install) -> str:
        token = f"{'xoxe.' if install.expires_in else ''}xoxb-1-{secrets.token_hex(12)}"
        self.tokens[token] = (install, time.monotonic() + (install.expires_in or math.inf))
        return token

    def authenticate(self, token: str) -> Install:
        require(token, "not_authed")
        require(token in self.tokens, "invalid_auth")
        install, expires = self.tokens[token]
        require(not install.revoked, "token_revoked")
        require(time.monotonic() < expires, "token_expired")
        return install

    def reach(self, install: Install) -> list[str]:
        """The workspaces in which an install's tokens work."""
        home = install.workspace
        if not install.org_wide:
            return [home.id]
        return [w.id for w in self.workspaces.values() if w.enterprise == home.enterprise]

    def person(self, workspace: str, id: str) -> Person:
        ours = id == BOT_USER
        newcomer = Person(id, "askrelay" if ours else f"Person {id}", workspace, bot=ours)
        return self.people.setdefault((workspace, id), newcomer)

    def channel(self, workspace: str, id: str) -> Channel:
        """A channel as people reach it, made on first use."""
        namesakes = self.channels.setdefault(id, {})
        if workspace not in namesakes:
            member = not id.startswith("D") or (workspace, id[1:]) in self.people
            namesakes[workspace] = Channel(id, workspace, member, private=not id.startswith("C"))
        return namesakes[workspace]

    def find_channel(self, install: Install, id: object, ts: object = None) -> Channel:
        """A channel as the bot reaches it. `ts` tells namesakes in one Grid apart."""
        if not isinstance(id, str) or not id.startswith(("C", "G", "D")):
            raise Refusal("channel_not_found")
        reach = self.reach(install)
        namesakes = self.channels.get(id, {})
        known = [w for w in reach if w in namesakes or (w, id[1:]) in self.people]
        require(known or not namesakes, "channel_not_found")
        if (post := self.posts.get(str(ts))) and post.workspace in known:
            known = [post.workspace]
        channel = self.channel(known[0] if known else install.workspace.id, id)
        require(channel.member or not channel.private, "channel_not_found")
        return channel

    def direct_channel(self, install: Install, user: str) -> Channel:
        known = (w for w in self.reach(install) if (w, user) in self.people)
        workspace = next(known, install.workspace.id)
        self.person(workspace, user)
        channel = self.channel(workspace, f"D{user}")
        channel.member = True
        return channel

    def find_post(self, channel: Channel, ts: object) -> Post | None:
        post = self.posts.get(ts) if isinstance(ts, str) else None
        if not post or post.deleted or post.only_for:
            return None
        return post if (post.workspace, post.channel) == (channel.workspace, channel.id) else None

    def add(
        self,
        channel: Channel,
        content: Content,
        *,
        author: str = BOT_USER,
        thread: object = None,
        only_for: str | None = None,
        unfurls: bool = False,
    ) -> Post:
        """Post a message. A thread that does not exist is silently ignored, as Slack does."""
        post = Post(self.new_ts(), channel.id, author, author == BOT_USER, only_for=only_for)
        post.workspace, post.unfurls = channel.workspace, unfurls and not only_for
        parent = self._thread(channel, thread)
        post.parent = parent.id if parent else None
        post.parent_author = parent.author if parent else None
        post.files, post.shared = list(content.files), list(content.shared)
        post.show(content)
        if not only_for:
            (parent.replies if parent else channel.posts).append(post)
        self.posts[post.id] = post
        self.messages.append(post)
        if post.from_bot and not only_for:
            self.on_bot_post(channel, post)
        return post

    def react(self, post: Post, user: str, emoji: str, *, add: bool) -> Json:
        """Change a reaction and return the event that tells of it."""
        users = post.reactions.get(emoji, set())
        post.reactions[emoji] = users | {user} if add else users - {user}
        if not post.reactions[emoji]:
            del post.reactions[emoji]
        return {
            "type": "reaction_added" if add else "reaction_removed",
            "user": user,
            "reaction": emoji,
            "item": {"type": "message", "channel": post.channel, "ts": post.id},
            "item_user": post.author,
            "event_ts": self.new_ts(),
        }

    def _thread(self, channel: Channel, ts: object) -> Post | None:
        post = self.posts.get(ts) if isinstance(ts, str) else None
        if post and post.parent:
            post = self.posts[post.parent]
        if post and post.deleted and post.replies and post.channel == channel.id:
            return post
        return self.find_post(channel, post.id) if post else None
