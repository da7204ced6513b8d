"""How a backend is registered: a function that takes an app's options, and returns the backend."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import AfterValidator

from bot.rules.policy import AppPolicy

if TYPE_CHECKING:
    import httpx

# Each of these modules also has a `TABLE`: the class of its apps' tables in `askrelay.toml`.
BUILT_IN = {
    "dify": "adapters.dify.plugin:make",
    "yandex": "adapters.yandex.plugin:make",
    "openai": "adapters.openai.plugin:make",
}
ENTRY_POINTS = "askrelay.backends"


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,35}|[A-Z0-9_]+", name.strip()):
        raise ValueError("must be the name of the variable that holds the key, not the key itself")
    return name.strip()


def _name(name: str) -> str:
    if not re.fullmatch(r"[^\s:/<>&@#=]{1,32}", name):
        raise ValueError("must be one word of up to 32 characters")
    return name


Variable = Annotated[str, AfterValidator(_variable)]
Name = Annotated[str, AfterValidator(_name)]


class AppTable(AppPolicy):
    """An app's table in `askrelay.toml`."""

    key_source: ClassVar[str] = ""  # Tells the operator where to get the key.

    backend: str
    api_key_env: Variable | None = None

    def given(self) -> Mapping[str, Any]:
        """What its backend's function gets as its options."""
        return dict(self)


@dataclass(frozen=True, eq=False)
class Options(Mapping[str, Any]):
    """An app's options as a mapping, with what else a backend may need as attributes."""

    _given: Mapping[str, Any] = field(repr=False)
    # The value of the variable that `api_key_env` names. The log hides it.
    api_key: str = field(repr=False)
    # The bot's own client, which has the operator's proxy and certificates. Do not close it.
    http: "httpx.AsyncClient" = field(repr=False)
    # The process's variables, and those in `.env`.
    environ: Mapping[str, str] = field(repr=False)
    # Names the app's table in a message, as in "askrelay.toml: apps.shout".
    where: str

    def __getitem__(self, key: str) -> Any:
        return self._given[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)
