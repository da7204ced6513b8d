"""Slack's text: decoding what arrives, and the dialect of what is sent."""

import re
from collections.abc import Mapping
from typing import Any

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
    return _escape(inert(shorten(text, 80)))


def whole_text(message: Mapping[str, Any]) -> str:
    """A message's text and what it forwards. An app's `text` only sums up its blocks."""
    own = _text_in(message.get("blocks")) if message.get("bot_id") else ""
    forwarded = (attached.get("text", "") for attached in message.get("attachments", ()))
    return "\n\n".join(filter(None, (own.strip() or message.get("text", ""), *forwarded)))


def _text_in(node: Any) -> str:
    match node:
        case list():
            return "".join(map(_text_in, node))
        case {"type": "context" | "actions"}:
            return ""
        case {"type": "table", "rows": rows}:
            return "".join(
                " | ".join(_text_in(cell).strip() for cell in row) + "\n" for row in rows
            )
        case {"type": "text" | "plain_text" | "raw_text", "text": str(text)}:
            return _escape(text)
        case {"type": "link", "url": str(url)}:
            return f"<{url}|{_escape(node.get('text', ''))}>"
        case {"text": str(text)}:
            return text
        case dict():
            inner = _text_in([node.get(key) for key in ("text", "fields", "elements")])
            return inner and inner.rstrip("\n") + "\n"
    return ""


def _escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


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
