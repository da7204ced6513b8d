"""The shape of `askrelay.toml`. The tables that the core reads are in `bot.rules.policy`."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import reduce
from importlib import import_module
from operator import or_
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    PositiveFloat,
    PositiveInt,
    Tag,
)

from adapters.registry import BUILT_IN, ENTRY_POINTS, AppTable, Name
from askrelay.config.digest import Digest
from bot.rules.policy import Policy, Table

PLUGIN = "module:function"


class PluginApp(AppTable):
    """An app whose backend is someone's own."""

    key_source: ClassVar[str] = "Ask whoever wrote the app's backend which key it needs."

    backend: str = Field(min_length=1)
    options: dict[str, Any] = {}

    def given(self) -> Mapping[str, Any]:
        return self.options


APP_TABLES: dict[str, type[AppTable]] = {
    name: import_module(target.partition(":")[0]).TABLE for name, target in BUILT_IN.items()
} | {PLUGIN: PluginApp}


def _kind_of(app: Any) -> str:
    """A name that is one of ours but for a slip is an error, and not taken for a plugin's."""
    name = app.get("backend", "dify") if isinstance(app, dict) else getattr(app, "backend", "dify")
    name = str(name)
    is_ours = ":" not in name and get_close_matches(name.lower(), BUILT_IN, cutoff=0.8)
    return name if is_ours and (name in BUILT_IN or not _is_installed(name)) else PLUGIN


def _is_installed(name: str) -> bool:
    from importlib.metadata import entry_points

    return bool(entry_points(group=ENTRY_POINTS, name=name))


def _any_table(_: Any, handler: GetCoreSchemaHandler) -> Any:
    tagged: Any = reduce(or_, (Annotated[table, Tag(name)] for name, table in APP_TABLES.items()))
    return handler.generate_schema(Annotated[tagged, Discriminator(_kind_of)])


class Storage(Table):
    retention_days: PositiveFloat = 90


class Http(Table):
    port: int | None = Field(default=None, ge=1, le=65535)
    host: str = "127.0.0.1"
    public_url: str = ""


class Logs(Table):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"


class Slack(Table):
    agent: bool = False
    # Unless it is set, only an agent's DMs are streamed natively.
    streaming: Literal["edits", "native"] | None = None


class Discord(Table):
    shards: PositiveInt = 1
    threads: bool = False


class Settings(Policy):
    translations: str = "translations"
    apps: dict[Name, Annotated[AppTable, GetPydanticSchema(_any_table)]] = {}
    storage: Storage = Storage()
    http: Http = Http()
    logs: Logs = Logs()
    slack: Slack = Slack()
    discord: Discord = Discord()
    digest: Digest | None = None

    @property
    def digest_quotes_from(self) -> set[str]:
        """The watched channels, and the digest's own."""
        return {*self.watch, self.digest.channel} if self.digest else set()
