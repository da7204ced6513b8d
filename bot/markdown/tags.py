"""The simple HTML that models mix into Markdown. A tag that is only spoken of stays."""

import re
from html import unescape

from bot.markdown.shield import as_code
from bot.markdown.symbols import LOWERED, RAISED

_ATTRIBUTES = r"""(?: +[\w-]+(?:=(?:"[^"<>\n]*"|'[^'<>\n]*'|[\w#%-]+))?){0,8} *"""
_MARKS = {"b": "**", "strong": "**", "summary": "**", "i": "*", "em": "*", "s": "~~", "del": "~~"}
_OTHERS = "a code kbd sub sup u ins span font mark small center p div li blockquote h[1-6]"
_NAMES = "|".join([*_MARKS, *_OTHERS.split()])
_PAIR = re.compile(rf"<({_NAMES})({_ATTRIBUTES})>(?! (?:and|or) <)([^<>]{{1,2000}}+)</\1>", re.I)
_BREAK = re.compile(r"(?<! )<br ?/?>\n?|<br ?/?>(?![ .,])\n?", re.I)
_IMAGE = re.compile(rf"<img({_ATTRIBUTES})/?>", re.I)
_WRAPPERS = re.compile(rf"^[ \t]*(?:</?(?:details|div|center|[uo]l){_ATTRIBUTES}>)+", re.I | re.M)
_RULE = re.compile(r"^[ \t]*<hr ?/?>[ \t]*$", re.I | re.M)
_NESTING = 3


def without_tags(prose: str) -> str:
    prose = "\n".join(_without_breaks(line) for line in prose.split("\n"))
    prose = _RULE.sub("\n---\n", _IMAGE.sub(_image, prose))
    for _ in range(_NESTING):
        prose, changed = _PAIR.subn(_pair, prose)
        if not changed:
            break
    closed = re.search(r"</(?:details|div|center|[uo]l)>", prose, re.I)
    return _WRAPPERS.sub("", prose) if closed else prose


def _without_breaks(line: str) -> str:
    if "<br" not in line.lower():
        return line
    line = re.sub(r"(?<=\S)<br ?/?>$", "", line, flags=re.I)
    return _BREAK.sub("; " if line.lstrip(" \t>").startswith("|") else "\n", line)


def _pair(found: re.Match[str]) -> str:
    name, inner = found[1].lower(), found[3]
    if not (text := inner.strip()) or text in ("...", "…"):
        return found[0]
    if name in _MARKS and "\n" not in text:
        return inner.replace(text, f"{_MARKS[name]}{text}{_MARKS[name]}")
    if name in ("code", "kbd") and "\n" not in text:
        return as_code(unescape(text))
    if name in ("sub", "sup"):
        table, mark = (LOWERED, "_") if name == "sub" else (RAISED, "^")
        return (
            "".join(map(table.__getitem__, text)) if set(text) <= set(table) else f"{mark}({text})"
        )
    if name == "a" and (url := _attribute("href", found[2])):
        return f"[{text}]({url})"
    if name[1:].isdigit():
        return f"\n{'#' * int(name[1])} {' '.join(text.split())}\n"
    if name == "blockquote":
        return "\n> " + text.replace("\n", "\n> ") + "\n\n"
    return {"li": f"\n- {text}", "p": f"{text}\n"}.get(name, inner)


def _image(found: re.Match[str]) -> str:
    url = _attribute("src", found[1])
    return f"![{_attribute('alt', found[1])}]({url})" if url.startswith("http") else found[0]


def _attribute(name: str, attributes: str) -> str:
    value = re.search(rf"""\b{name}=(["'])(.*?)\1""", attributes, re.I)
    return unescape(value[2]) if value else ""
