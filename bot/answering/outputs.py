"""The files that an app makes. Their links soon expire, so each is fetched as it is named."""

import asyncio
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from bot.errors import BackendError, Unreachable
from bot.files.kinds import extension, named_by_content
from bot.files.spool import Spool, Spooled
from bot.language.phrases import say, say_n
from bot.language.text import listing
from bot.ports.backend import MakesFiles
from bot.records.answer import Answer
from bot.records.backend import Output
from bot.records.note import warning
from bot.tasks import retry_briefly

log = logging.getLogger(__name__)

MOST_FILES = 10
LONGEST_LINK = 1000
_TOO_MANY = say_n("An answer takes up to {n} file.", "An answer takes up to {n} files.", MOST_FILES)
_OPENING = re.compile(r"!?\[([^\[\]\n]*)\]\(<?\Z|<img [^<>]*src=[\"']\Z|<\Z")
_CLOSINGS = {
    ")": re.compile(r'>?(?: +"[^"\n]*")?\)'),
    ">": re.compile(r"(?:[\"'][^<>]*)?>"),
}
_MAY_GO_ON = re.compile(r"[!-(*-=?-~]*")


class Outputs:
    def __init__(self, answer: Answer, backend: MakesFiles, most_bytes: int) -> None:
        self._answer, self._backend = answer, backend
        self._room = most_bytes
        self._downloads: dict[str, asyncio.Task[Spool | BackendError]] = {}
        # One at a time, so that the limit holds for all of them together.
        self._turn = asyncio.Lock()
        self._tail = ""

    def add(self, output: Output) -> None:
        """One file can be named several times, and each time with another signature."""
        outputs = self._answer.outputs
        at = next((n for n, known in enumerate(outputs) if known.path == output.path), None)
        if at is None and len(outputs) >= 5 * MOST_FILES:
            return  # The answer already says that there are too many.
        if at is None:
            outputs.append(output)
        elif outputs[at].name in self._answer.posted:
            return
        else:
            known = outputs[at]
            url = known.url if "?" in known.url else output.url
            outputs[at] = output = Output(url, known.name or output.name)
        if _key(output) not in self._downloads and len(self._downloads) < 2 * MOST_FILES:
            self._downloads[_key(output)] = asyncio.create_task(self._download(output.url))

    def heard(self, delta: str) -> None:
        """Take any link out of the answer that this piece of its text has completed."""
        self._tail = self._tail[-LONGEST_LINK:] + delta
        if self._backend.links_in(self._tail):
            text = self._answer.raw_text
            self._answer.rewrite(text := self.without_links(text, finished=False))
            self._tail = text[-LONGEST_LINK:]

    def without_links(self, text: str, *, finished: bool) -> str:
        """The text with each file's name in place of its link, which would be dead in a chat."""
        parts, done = [], 0
        for start, end, url, label in self._links(text, finished):
            output = Output(url, label if extension(label) else "")
            self.add(output)
            # Code stays as it is. An inline file's link is our own, and is never in code.
            if url.lower().startswith("data:") or text.count("`", 0, start) % 2 == 0:
                parts += [text[done:start], label or output.title]
                done = end
        return "".join([*parts, text[done:]])

    def drop(self) -> None:
        """The text has been replaced, perhaps by moderation, and its files go with it."""
        answer = self._answer
        answer.outputs = [output for output in answer.outputs if output.name in answer.posted]
        answer.files.clear()
        self._tail = ""

    async def collect(self) -> None:
        """Put each file that is still to be posted on the answer, or say why it is not there."""
        answer = self._answer
        answer.rewrite(self.without_links(answer.raw_text, finished=True))
        done = {*answer.posted, *(file.name for file in answer.files)}
        missing: dict[str, list[str]] = {}
        kept = [output for output in answer.outputs if output.name in done]
        files = []
        for output in [output for output in answer.outputs if output not in kept]:
            self.add(output)
            download = self._downloads.get(_key(output)) if len(kept) < MOST_FILES else None
            got = await asyncio.shield(download) if download else _TOO_MANY
            if isinstance(got, Spool):
                file = named_by_content(output.title, got.read(16))
                files.append(Spooled(_unlike(file.name, {o.name for o in kept}), file.mime, got))
                kept.append(replace(output, name=files[-1].name))
            else:
                missing.setdefault(str(got), []).append(output.title)
        answer.outputs, answer.files = kept, answer.files + files
        for why, names in missing.items():
            lost = say("{files} could not be had.", files=listing(names, limit=200))
            answer.add_note(warning(lost, why))

    def close(self) -> None:
        for download in self._downloads.values():
            download.cancel()

    def _links(self, text: str, finished: bool) -> Iterator[tuple[int, int, str, str]]:
        """Where each whole link starts and ends, with its markup; its URL; and its label."""
        done = 0
        for start, end in self._backend.links_in(text):
            url = text[start:end].replace("&amp;", "&")
            if start < done or (not finished and _MAY_GO_ON.fullmatch(text, end)):
                continue
            opening = _OPENING.search(text, max(done, start - 300), start)
            closing = opening and _CLOSINGS[">" if opening[1] is None else ")"].match(text, end)
            if opening and closing:
                label = opening[1] or ""
                yield opening.start(), closing.end(), url, "" if "/" in label else label
                done = closing.end()
            elif text[end : end + 2] != "](" and (finished or not opening or "\n" in text[end:]):
                yield start, end, url, ""
                done = end

    async def _download(self, url: str) -> Spool | BackendError:
        async def fetch() -> Spool:
            content = Spool()
            await self._backend.fetch(url, self._room, content.file)
            return content

        async with self._turn:
            try:
                content = await retry_briefly(fetch, Unreachable)
            except OSError as error:
                return BackendError(
                    say("The bot has no room for it ({cause}).", cause=error.strerror)
                )
            except BackendError as error:
                log.warning("A file was not fetched: %s (%s)", error, error.detail)
                return error
            self._room -= len(content)
            return content


def _key(output: Output) -> str:
    """A signed link and an unsigned one to the same file are fetched separately."""
    return output.path + "?" * ("?" in output.url)


def _unlike(name: str, taken: set[str]) -> str:
    stem, dot, suffix = name.rpartition(".") if "." in name else (name, "", "")
    numbered = (f"{stem}-{number}{dot}{suffix}" for number in count(2))
    return name if name not in taken else next(n for n in numbered if n not in taken)
