"""Slack's text: decoding what arrives, and the dialect of what is sent."""

import re
from collections.abc import Mapping
from html import unescape

from adapters.slack.layouts import escape
from bot.markdown.dialect import INVISIBLE, Dialect, TableLimits, defuse

_TOKEN = re.compile(
    r"<([@#][A-Z][A-Z0-9]*|!(?:here|channel|everyone|group|(?:subteam|date)\^[^<>|]*)"
    r"|(?:[a-z][a-z0-9+.-]*://|mailto:|tel:)[^\s<>|]+)(?:\|([^<>]*))?>"
)
_UNNAMED = re.compile(r"<([@#][A-Z][A-Z0-9]*)\|?>")
# Matched up to the first letter that makes it a ping, so that half of one is already harmless.
_BRACKETED = r"\\*<(?=[@#][A-Z]|!(?:here|channel|everyone|group|subteam|date))"
_BROADCAST = r"@(?=(?:here|channel|everyone|group)\b"
# Only a word of its own is a broadcast, and not a part of a package's name or of a URL.
_PING = re.compile(
    r"(?=[\\<@])"  # Only for speed.
    rf"(?:(?<!\\){_BRACKETED}|(?<![^\s(*_~\"']){_BROADCAST}(?![/@=-]|\.\w)))",
    re.IGNORECASE,
)
_LIKE_A_PING = re.compile(rf"{_BROADCAST})", re.IGNORECASE)
_MARKUP = re.compile(
    r"^[ \t>]*+(?:#{1,6} |```.*|~~~.*|[-:| ]{3,}$)|\*\*|~~|`|\\([!-/:-@\[-`{-~])"
    r"|!?\[([^\[\]\n]*)\]\([^()\s]*\)|(&(?:lt|#\d{1,6});)",
    re.MULTILINE,
)
FALLBACK_BYTES = 4000
_EMOJI = re.compile("[\u2190-\u2bff\U0001f000-\U0001faff]")
_EMOJI_BYTES = 60  # Slack counts an emoji as its name, and some names are nearly this long.


def inert(text: str) -> str:
    """For plain text, in which an entity would show."""
    return _PING.sub(lambda ping: ping[0] + INVISIBLE, text)


def _disarmed(ping: str) -> str:
    if ping == "@":
        return defuse(ping)
    # A backslash that escaped the bracket would escape the ampersand, and show the entity.
    return "\\\\" * ((len(ping) - 1) // 2) + "&lt;"


DIALECT = Dialect(
    page_size=12_000,
    message_size=13_000,
    small_print=inert,
    max_blocks=47,  # Of 50: the header, the footer and the buttons are blocks too.
    tables=TableLimits(rows=100, columns=20, characters=10_000),
    pings=_PING,
    disarm=_disarmed,
)


def fallback(text: str) -> str:
    """For notifications and screen readers, in the bytes that Slack allows."""
    text = _LIKE_A_PING.sub(lambda ping: defuse(ping[0]), text.strip()[:FALLBACK_BYTES])
    whole = escape(text)
    if len(whole.encode()) + _EMOJI_BYTES * len(_EMOJI.findall(text)) < FALLBACK_BYTES:
        return whole
    room = FALLBACK_BYTES - len("…".encode())
    for length, char in enumerate(text):
        room -= _EMOJI_BYTES if _EMOJI.match(char) else len(escape(char).encode())
        if room < 0:
            return escape(text[:length]) + "…"
    return whole


def spoken(page: str) -> str:
    """A page's words without the marks that a screen reader would read out."""
    return _MARKUP.sub(lambda mark: mark[1] or mark[2] or unescape(mark[3] or ""), page)


def unnamed(sign: str, text: str) -> list[str]:
    """The IDs of the people (@) or channels (#) whose tokens have no name."""
    return list(dict.fromkeys(id[1:] for id in _UNNAMED.findall(text) if id[0] == sign))


def decode(text: str, names: Mapping[str, str]) -> str:
    """What the person typed, from Slack's tokens and its three entities."""

    def plain(token: re.Match[str]) -> str:
        target, label = token[1], token[2] or ""
        match target[:1]:
            case "@" | "#":
                return target[0] + (label or names.get(target[1:]) or target[1:]).lstrip("@#")
            case "!":
                return label or "@" + target[1:].partition("^")[0].replace("subteam", "group")
        bare = re.sub(r"^(?:https?://|mailto:|tel:)", "", target)
        return label or target if label in ("", bare, target) else f"{label} ({target})"

    return _TOKEN.sub(plain, text).replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
