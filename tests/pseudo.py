"""A pseudo-language, in which every scenario runs.

It is English with brackets around each translated stretch. On the way to a platform, what is
outside the brackets is searched for the bot's own words. Then the brackets are taken off, so the
scenarios read plain English.
"""

import ast
import json
import re
from contextlib import suppress
from functools import cache
from html import unescape
from pathlib import Path

import polib
from aiohttp import web

from bot.language.catalogues import TEMPLATE
from bot.language.phrases import NUMBER

ROOT = Path(__file__).parents[1]
_TRANSLATED = re.compile("⟦[^⟧]*⟧?")
_BRACKET = re.compile(r"[⟦⟧]|\\u27e[67]")
_SHOWN = ("text", "content", "label", "title", "description")


@cache
def catalogue():
    def bracketed(message):
        parts = re.split(r"(\{\w+\})", message)
        return "".join(part if n % 2 or not part else f"⟦{part}⟧" for n, part in enumerate(parts))

    entries = polib.pofile(str(TEMPLATE))
    for entry in entries:
        if entry.msgid_plural:
            entry.msgstr_plural = {0: bracketed(entry.msgid), 1: bracketed(entry.msgid_plural)}
        elif entry.msgid != NUMBER:
            entry.msgstr = bracketed(entry.msgid)
    return str(entries)


def _marks(text):
    """What gives a text away: each pair of words in it, or its only word."""
    text = re.sub(r"https?://\S+", "", unescape(text))
    pairs = re.findall(r"(?<![\w'])(?=([A-Za-z']+ [A-Za-z']+)\b)", text)
    return set(pairs or re.findall(r"^\W*([A-Z][a-z]+)\W*$", text))


@cache
def _own_words():
    """From every string in the source, whether or not it is in a catalogue."""
    marks = set()
    sources = "bot/**/*.py", "adapters/**/*.py", "askrelay/digest/wording.py"
    for path in (path for source in sources for path in ROOT.glob(source)):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings and re.search(r"[a-z] |^[A-Z][a-z]", node.value):
                marks |= _marks(node.value)
    return marks


def _shown(node, key=""):
    if isinstance(node, dict):
        for name, child in node.items():
            yield from _shown(child, "text" if key == "errors" else name)
    elif isinstance(node, list):
        for child in node:
            yield from _shown(child, key)
    elif isinstance(node, str) and key in _SHOWN:
        yield node


class Proofreader:
    def __init__(self):
        self._rest, self._foreign = set(), []

    def read(self, body):
        """Takes the JSON that the bot sends, and returns it without brackets."""
        with suppress(ValueError):
            for text in _shown(json.loads(body)):
                stretches = _TRANSLATED.split(text)
                self._rest.update(line for stretch in stretches for line in stretch.split("\n"))
        return _BRACKET.sub("", body)

    def before(self, platform):
        @web.middleware
        async def proofread(request, handler):
            if request.content_type == "application/json":
                plain = self.read(await request.text())
                # The bot compares its commands with those that it gets back.
                if not request.path.endswith("/commands"):
                    request._read_bytes = plain.encode()
            return await handler(request)

        platform.app.middlewares.append(proofread)
        return platform

    def behind(self, backend):
        """Note what the app says, which the bot passes on as it is."""

        async def overhear(_, response):
            def write(frame, write=response.write):
                self._foreign.append(frame)
                return write(frame)

            response.write = write
            self._foreign.append(getattr(response, "body", ""))

        backend.app.on_response_prepare.append(overhear)
        return backend

    def untranslated(self, foreign):
        """The lines with words of the bot's own, unless a person or an app has said those too."""
        suspects = {line: marks for line in self._rest if (marks := _marks(line) & _own_words())}
        said = repr([foreign, self._foreign]).replace("\\n", " ") if suspects else ""
        theirs = " ".join(re.findall(r"[a-z']+", said.lower()))
        return [
            line for line, marks in suspects.items() if any(m.lower() not in theirs for m in marks)
        ]
