"""Files that an app writes into its text as `data:` URLs. Each gets a short link in its place."""

import binascii
import mimetypes
import re
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO
from urllib.parse import unquote_to_bytes
from zlib import crc32

from bot.errors import BackendError, BadRequest, NotFound
from bot.files.memory import MEGABYTE
from bot.files.spool import Spool
from bot.language.phrases import say
from bot.language.text import megabytes
from bot.markdown.code import CodeTracker
from bot.ports.backend import MakesFiles
from bot.records.answer import Answer

LARGEST = 20 * MEGABYTE
MOST_FILES = 20
MOST_STORED = 2 * MEGABYTE  # For one answer that may be posted later, and after a restart.
_SHORTEST_LINE = 40
_SHORTEST = 24  # Less than this is an example of such a URL, and stays as it is.

_HEAD = re.compile(r":(\w+/[\w.+-]+)?(?:;[\w=.%-]{1,60}){0,3}?(?:(;base64),\s{0,8}|,)", re.ASCII)
_HALF_A_HEAD = re.compile(r":(?:\w{1,20}|(?:\w{1,20}/|;)[\w.+;=%-]{0,250})?\Z", re.ASCII)
# Base64 may come escaped for a URL, as %2B, or for JSON, as \/.
_BASE64, _ESCAPED = re.compile(r"[A-Za-z0-9+/=_%\\-]*"), re.compile(r"[!#-&*-;=?-~]*")
_LINK = re.compile(r"(?i:data):inline/[0-9a-f]{8}/[a-z]+\.\w+")


@dataclass
class _Payload:
    """The part of the URL after its comma, which waits on disk as it was written."""

    mime: str
    base64: bool
    spool: Spool | None
    # Whether a bracket or a quote will end it, so that its lines may be of any length.
    enclosed: bool
    size: int = 0
    checksum: int = 0
    # The length of its last line. Some encoders wrap their lines, and end the last one too.
    line: int = 0
    ended: bool = False

    def take(self, text: str, at: int) -> int:
        """Returns how far it reaches in this text."""
        while not self.ended and at < len(text):
            run = (_BASE64 if self.base64 else _ESCAPED).match(text, at)
            assert run
            piece, at = run[0].encode(), run.end()
            self.size, self.line = self.size + len(piece), self.line + len(piece)
            self.checksum = crc32(piece, self.checksum)
            if self.spool is not None and self.size <= LARGEST * 4 // 3:
                self.spool.file.write(piece)
            if at < len(text) and self._skips(text[at]):
                at += 1
            elif at < len(text):
                is_full = self.line >= _SHORTEST_LINE if self.enclosed else self.line in (64, 76)
                is_full, wraps = self.base64 and is_full, self.size > self.line > 0
                self.ended, self.line = not (is_full and text[at] == "\n"), 0
                at += text[at] == "\n" and (is_full or wraps)
        return at

    def _skips(self, character: str) -> bool:
        """The first half of a Windows line ending, and the indent of a further line."""
        indent = self.enclosed and not self.line and character in " \t"
        return self.base64 and (character == "\r" or indent)

    @property
    def link(self) -> str:
        stem = "picture" if self.mime.startswith("image/") else "file"
        suffix = mimetypes.guess_extension(self.mime) or ".bin"
        return f"data:inline/{self.checksum:08x}/{stem}{suffix}"

    def decoded(self) -> bytes:
        if self.size > LARGEST * 4 // 3:
            raise BadRequest(
                say("It is over the {limit} that were left.", limit=megabytes(LARGEST))
            )
        if self.spool is None:
            raise BackendError(say("The bot has no room for it."))
        if not self.base64:
            return unquote_to_bytes(self.spool.read())
        try:
            written = unquote_to_bytes(self.spool.read()).replace(b"\\n", b"")
            return b64decode(written + b"==", altchars=b"-_")
        except binascii.Error:
            raise BadRequest(say("The app's text holds only a part of it.")) from None


class InlineFiles:
    """As a `MakesFiles`, it serves those links beside the backend's own."""

    def __init__(self, answer: Answer, backend: object) -> None:
        self._answer = answer
        self._backend = backend if isinstance(backend, MakesFiles) else None
        self._files: dict[str, _Payload] = {}
        self.start_again()

    def start_again(self) -> None:
        self._code, self._held = CodeTracker(), ""
        self._payload: _Payload | None = None

    def feed(self, text: str, *, finished: bool = False) -> str:
        """The text that can be shown. It holds back from the colon of what may be such a URL."""
        if not (self._held or self._payload or ":" in text):
            self._code.add(text)
            return text
        text, self._held, at = self._held + text, "", 0
        shown: list[str] = []
        while at < len(text) or (finished and self._payload):
            at, words = self._read(text, at, finished)
            self._code.add(words)
            shown.append(words)
        return "".join(shown)

    def links_in(self, text: str) -> Sequence[tuple[int, int]]:
        theirs = self._backend.links_in(text) if self._backend else []
        if not self._files:
            return theirs
        ours = (link.span() for link in _LINK.finditer(text) if link[0].lower() in self._files)
        return sorted([*theirs, *ours])

    async def fetch(self, url: str, limit: int, into: IO[bytes]) -> None:
        if self._backend and not _LINK.fullmatch(url):
            return await self._backend.fetch(url, limit, into)
        answer, url = self._answer, url.lower()
        if url in self._files:
            content = self._files[url].decoded()
        elif not (content := b64decode(answer.inline_files.get(url, ""))):
            raise NotFound(say("It was a part of the text, and was not kept."))
        if len(content) > limit:
            raise BadRequest(say("It is over the {limit} that were left.", limit=megabytes(limit)))
        into.write(content)
        stored = sum(map(len, answer.inline_files.values())) * 3 // 4
        if answer.may_move and stored + len(content) <= MOST_STORED:
            answer.inline_files[url] = b64encode(content).decode()

    def _read(self, text: str, at: int, finished: bool) -> tuple[int, str]:
        if payload := self._payload:
            at = payload.take(text, at)
            if not (payload.ended or finished):
                return at, ""
            self._payload = None
            self._files.setdefault(payload.link, payload)
            return at, payload.link.removeprefix("data")
        if text[at] != ":":
            end = colon if (colon := text.find(":", at)) >= 0 else len(text)
            return end, text[at:end]
        if self._code.line[-4:].lower() != "data":
            return at + 1, ":"
        head = _HEAD.match(text, at)
        run = head and (_BASE64 if head[2] else _ESCAPED).match(text, head.end())
        if head and run and (head[1] or head[2]) and len(run[0]) >= _SHORTEST:
            is_code = self._code.is_code(text, at, finished)
            if is_code is False:
                mime, enclosed = (head[1] or "").lower(), self._code.line[-5:-4] in ("(", '"', "'")
                self._payload = _Payload(mime, bool(head[2]), self._new_spool(), enclosed)
                return head.end(), ""
            waits = is_code is None
        else:
            unfinished = run.end() == len(text) if run else _HALF_A_HEAD.match(text, at)
            waits = bool(unfinished) and not finished
        if waits:
            self._held = text[at:]
            return len(text), ""
        return at + 1, ":"

    def _new_spool(self) -> Spool | None:
        try:
            return Spool() if len(self._files) < MOST_FILES else None
        except OSError:
            return None
