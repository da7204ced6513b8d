"""Slack's text: decoding what arrives, and the dialect of what is sent."""

import re
from collections.abc import Mapping

from bot.markdown.dialect import Dialect, TableLimits, defuse
from bot.text import shorten

_TOKEN = re.compile(r"<([^<>|]*)(?:\|([^<>]*))?>")
_USER = re.compile(r"<@([UW]\w+)>")
# Matched up to the first letter that makes it a ping, so that half of one is already harmless.
_PING = re.compile(
    r"<(?=[@#][A-Z]|!(?:here|channel|everyone|group|subteam|date))"
    r"|(?<![\w/])@(?=(?:here|channel|everyone|group)\b)",
    re.IGNORECASE,
)


def inert(text: str) -> str:
    return _PING.sub(lambda ping: defuse(ping[0]), text)


DIALECT = Dialect(
    page_size=12_000,
    message_size=13_000,
    small_print=inert,
    max_blocks=47,  # Of 50: the header, the footer and the buttons are blocks too.
    tables=TableLimits(rows=100, columns=20, characters=10_000),
    pings=_PING,
)


def fallback(text: str) -> str:
    """For notifications. Slack allows 4,000 bytes after it has spelled out each emoji's name."""
    return inert(shorten(text, 80)).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def unnamed_users(text: str) -> list[str]:
    return list(dict.fromkeys(_USER.findall(text)))


def decode(text: str, names: Mapping[str, str]) -> str:
    """What the person typed, from Slack's tokens and its three entities."""

    def plain(token: re.Match[str]) -> str:
        target, label = token[1], token[2] or ""
        match target[:1]:
            case "@" | "#":
                return target[0] + (label or names.get(target[1:]) or target[1:]).lstrip("@#")
            case "!":
                return label or "@" + target[1:].partition("^")[0]
        bare = re.sub(r"^(?:https?://|mailto:|tel:)", "", target)
        return label or target if label in ("", bare, target) else f"{label} ({target})"

    return _TOKEN.sub(plain, text).replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
