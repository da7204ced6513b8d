"""IDs as operators write them: what is unambiguous is read, and what can never match is refused."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

_ITEM = re.compile(r"<[^<>]*>|[^\s,;、]+")
_CONTRACT = re.compile(r"(slack|discord):(\w+):(\w+)", re.IGNORECASE)
_SHORTEST_SLACK_ID = 9
_SHOWN = 24  # Anything longer may be a secret in the wrong place.


@dataclass(frozen=True)
class Kind:
    # The letters that Slack starts such IDs with. Discord's are all numbers.
    letters: str
    wanted: str
    # Mentions of such a thing, and links to it. The last group that matches is the ID.
    wrapped: str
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
            fits = user and user.isdecimal() == (platform == "discord")
            return f"{platform}:{home}:{user}" if home and fits else None
        if wrapped := re.fullmatch(self.wrapped, text):
            text = wrapped[wrapped.lastindex or 1]
        bare = text.lstrip("@#")
        if re.fullmatch("[1-9][0-9]*", bare):
            return bare if bare == text or len(bare) > 15 else None  # "#2024" is a name.
        # "u2" and "u0123abcd" are IDs, but "a1ex", "ursula", "URSULA" and "#COMMUNITY" are names.
        if re.fullmatch(f"[{self.letters}][0-9](?:[0-9]*|[A-Z0-9]{{7,}})", bare.upper()):
            return bare.upper()
        plain = re.fullmatch(f"[{self.letters}][A-Z0-9]+", text)
        return text if plain and (len(text) >= _SHORTEST_SLACK_ID or not text.isalpha()) else None


def items(entry: Any) -> list[str]:
    return _ITEM.findall(str(entry).replace("，", ",").replace("；", ";"))


_COPY = "Names are not looked up: copy the ID"
_SITE, _REST, _LABEL = r"https://[\w.-]+/", r"(?:[/?].*)?", r"(?:\|[^>]*)?>"
PERSON = Kind(
    "UWBA",
    f"the ID of a person, a bot or a Discord role, such as U0123456789. {_COPY}",
    rf"<@[!&]?(\w+){_LABEL}|{_SITE}team/(\w+){_REST}",
)
CHANNEL = Kind(
    "CG",
    f"a channel's ID, such as C0123456789. {_COPY}",
    rf"<#(\w+){_LABEL}|{_SITE}(?:archives|client/\w+|channels/\d+)/(\w+){_REST}",
)
CONVERSATION = Kind("CGD", CHANNEL.wanted, CHANNEL.wrapped)
WORKSPACE = Kind(
    "TE",
    f"a workspace's or a server's ID, such as T0123456789. {_COPY}",
    rf"{_SITE}(?:client|channels)/(\w+){_REST}",
    ("*",),
)
GROUP = Kind(
    "S",
    f"the ID of a Slack user group or a Discord role, such as S0123456789. {_COPY}",
    rf"<(?:@&|!subteam\^)(\w+){_LABEL}",
)
