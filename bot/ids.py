"""IDs as operators write them: what is unambiguous is read, and what can never match is refused."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

_ITEM = re.compile(r"<[^<>]*>|[^\s,;、]+")
_MENTION = re.compile(r"<(?:@[!&]?|#|!subteam\^)(\w+)(?:\|[^>]*)?>")
_LINK = re.compile(
    r"https://(?:[\w.-]+/(?:archives|team|client/\w+)/(\w+)|[\w.]+/channels/\d+/(\d+))(?:[/?].*)?"
)
_CONTRACT = re.compile(r"(slack|discord):(\w+):(\w+)", re.IGNORECASE)
_SHORTEST_SLACK_ID = 9
_SHOWN = 24  # Anything longer may be a secret in the wrong place.


@dataclass(frozen=True)
class Kind:
    # The letters that Slack starts such IDs with. Discord's are all numbers.
    letters: str
    wanted: str
    also: tuple[str, ...] = ()

    def one(self, value: Any) -> str:
        text = unicodedata.normalize("NFKC", str(value)).strip()
        if text in self.also:
            return text
        if id := self._read(text):
            return id
        what = f"“{text}”" if len(text) <= _SHOWN else "one of these"
        raise ValueError(f"{what} can never match, because it is not {self.wanted}")

    def many(self, value: Any) -> tuple[str, ...]:
        """One ID, a list of them, or a text that holds several."""
        entries = value if isinstance(value, list | tuple | set | frozenset) else [value]
        return tuple(self.one(item) for entry in entries for item in items(entry) or [entry])

    def _read(self, text: str) -> str | None:
        if self is PERSON and (key := _CONTRACT.fullmatch(text)):
            platform, workspace = key[1].lower(), key[2]
            home = "dm" if workspace.lower() == "dm" else WORKSPACE._read(workspace)
            user = self._read(key[3])
            return home and user and f"{platform}:{home}:{user}"
        if wrapped := _MENTION.fullmatch(text) or _LINK.fullmatch(text):
            text = wrapped[wrapped.lastindex or 1]
        if not re.fullmatch(r"[@#]\d{1,15}", text):  # "#2024" is a name.
            text = text.lstrip("@#")
        if re.fullmatch("[1-9][0-9]*", text):
            return text
        # "u2" is an ID, but "ursula" and "URSULA" are names.
        if re.fullmatch(f"[{self.letters}][0-9][A-Z0-9]*", text.upper()):
            return text.upper()
        plain = re.fullmatch(f"[{self.letters}][A-Z0-9]+", text)
        return text if plain and (len(text) >= _SHORTEST_SLACK_ID or not text.isalpha()) else None


def items(entry: Any) -> list[str]:
    return _ITEM.findall(str(entry).replace("，", ",").replace("；", ";"))


_COPY = "Names are not looked up: copy the ID"
PERSON = Kind("UWBA", f"the ID of a person, a bot or a Discord role, such as U0123456789. {_COPY}")
CHANNEL = Kind("CG", f"a channel's ID, such as C0123456789. {_COPY}")
CONVERSATION = Kind("CGD", CHANNEL.wanted)
WORKSPACE = Kind("TE", f"a workspace's or a server's ID, such as T0123456789. {_COPY}", ("*",))
GROUP = Kind("S", f"the ID of a Slack user group or a Discord role, such as S0123456789. {_COPY}")
