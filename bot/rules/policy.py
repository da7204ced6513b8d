"""The operator's choices. These models are also the tables of `askrelay.toml`."""

from typing import Annotated, Any
from zlib import crc32

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
)

from bot.language.text import fold
from bot.records.form import Value
from bot.rules import ids


def _as_id(value: Any) -> Any:
    return str(value).strip() if isinstance(value, str) or type(value) is int else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _as_words(value: Any) -> Any:
    entries = _as_list(value)
    return [w for e in entries for w in ids.items(e)] if isinstance(entries, list) else entries


Id = Annotated[str, BeforeValidator(_as_id), Field(min_length=1)]
Ids = Annotated[tuple[Id, ...], BeforeValidator(_as_list)]
People = Annotated[tuple[str, ...], BeforeValidator(ids.PERSON.many)]
Channels = Annotated[tuple[str, ...], BeforeValidator(ids.CHANNEL.many)]
Workspaces = Annotated[tuple[str, ...], BeforeValidator(ids.WORKSPACE.many)]
Conversation = Annotated[str, BeforeValidator(ids.CONVERSATION.one)]
Channel = Annotated[str, BeforeValidator(ids.CHANNEL.one)]
Group = Annotated[str, BeforeValidator(ids.GROUP.one)]
Emoji = Annotated[tuple[Id, ...], BeforeValidator(_as_words)]


class Table(BaseModel):
    """A mistyped key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Access(Table):
    allow_workspaces: Workspaces = ()
    deny_workspaces: Workspaces = ()
    allow_channels: Channels = ()
    deny_channels: Channels = ()
    allow_users: People = ()
    deny_users: People = ()
    allow_roles: People = ()
    deny_roles: People = ()
    # Unset means on, unless a DM would be a way round one of the lists.
    direct_messages: bool | None = None
    # Unset means off, unless the other of [access] and the app's own table turns it on.
    outsiders: bool | None = None
    moderators: People = ()
    allow_bots: People = ()
    helpers: People = ()


class Limits(Table):
    questions_per_user_per_minute: PositiveInt = 10
    questions_per_user_per_day: PositiveInt | None = None
    questions_per_workspace_per_day: PositiveInt | None = None
    tokens_per_user_per_day: PositiveInt | None = None
    tokens_per_workspace_per_day: PositiveInt | None = None
    concurrent_answers: PositiveInt = 500
    queued_questions: int = Field(default=500, ge=0)
    queue_seconds: PositiveFloat = 240
    input_characters: PositiveInt = 100_000
    attachment_megabytes: PositiveFloat = 100
    image_megapixels: PositiveFloat = 64
    answer_characters: PositiveInt = 200_000
    answer_seconds: PositiveFloat = 600
    stall_seconds: PositiveFloat = 120
    shutdown_seconds: float = Field(default=20, ge=0)

    @property
    def attachment_bytes(self) -> int:
        return int(self.attachment_megabytes * 2**20)


class Answers(Table):
    max_pages: PositiveInt = 5
    show_usage: bool = False
    show_steps: bool = True
    suggest_follow_ups: bool = False


class Conversations(Table):
    follow: bool = False
    idle_minutes: PositiveFloat = 60
    context_characters: int = Field(default=16_000, ge=200)

    @property
    def idle_seconds(self) -> float:
        return self.idle_minutes * 60


class Reactions(Table):
    like: Emoji = Field(default=("👍",), min_length=1)
    dislike: Emoji = Field(default=("👎",), min_length=1)
    hints: bool = True


class Watch(Table):
    app: str
    silence: str = "NO_ANSWER"
    needs_sources: bool = False
    review_channel: Channel = ""
    call: Group = ""
    solved_tag: str = ""
    settle_seconds: float = Field(default=6, ge=0, le=60)


class Trigger(Table):
    emoji: Emoji = Field(min_length=1)
    app: str
    inputs: dict[str, Value] = {}

    @property
    def id(self) -> str:
        """By what it does, so that it outlasts a change in the order of the settings."""
        return f"{crc32(repr((self.app, sorted(self.inputs.items()))).encode()):08x}"


class Policy(Table):
    language: Annotated[str, AfterValidator(fold)] = "auto"
    default_app: str | None = None
    catch_up_minutes: float = Field(default=60, ge=0, le=24 * 60)
    channels: dict[Conversation, str] = {}
    access: Access = Access()
    limits: Limits = Limits()
    answers: Answers = Answers()
    reactions: Reactions = Reactions()
    conversations: Conversations = Conversations()
    watch: dict[Channel, Watch] = {}
    triggers: tuple[Trigger, ...] = ()

    def has_helpers(self, *apps: "AppPolicy") -> bool:
        """Whether any are listed for all apps, or for one of these."""
        return any(rule.helpers for rule in (self.access, *(app.access for app in apps)))


class AppPolicy(Table):
    description: str = ""
    presets: dict[str, Value] = {}
    access: Access = Access()
    concurrent_answers: PositiveInt | None = None
    # Unset means on for an app that keeps conversations itself, or has a {thread} preset.
    context: bool | None = None
    approvers: People = ()
