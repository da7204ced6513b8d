"""The structure of Markdown source, by line, as markdown-it sees it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from markdown_it import MarkdownIt
from markdown_it.token import Token

# Neither platform renders HTML, so a tag must not hide the Markdown around it from us.
_PARSER = MarkdownIt("commonmark", {"html": False}).enable("table")
_IGNORED = {"inline", "thead_open", "tbody_open", "tr_open", "th_open", "td_open"}
_MARK = "\U000f0000"


@dataclass(frozen=True)
class Block:
    kind: str  # paragraph, heading, fence, table, hr, list_item, blockquote, ...
    start: int
    end: int
    depth: int
    markup: str
    # A heading's text, or a fence's language.
    label: str = ""
    unclosed: bool = False
    # What a fence or an indented block holds, without the margin around it.
    code: str = ""


@lru_cache(maxsize=8)
def blocks(source: str) -> tuple[Block, ...]:
    """Every block, outer ones first. Inline syntax, which costs more, is not parsed."""
    tokens: list[Token] = []
    _PARSER.block.parse(source if source.endswith("\n") else source + "\n", _PARSER, {}, tokens)
    found = []
    for index, token in enumerate(tokens):
        if token.map is None or token.type in _IGNORED:
            continue
        kind, (start, end) = token.type.removesuffix("_open"), token.map
        label = tokens[index + 1].content if kind == "heading" else token.info.strip()
        unclosed = kind == "fence" and token.content.count("\n") + 2 > end - start
        found.append(
            Block(kind, start, end, token.level, token.markup, label, unclosed, token.content)
        )
    return tuple(found)


def last_block(source: str, kind: str) -> Block | None:
    """The block of this kind that runs to the end of the source, if one does."""
    lines = source.removesuffix("\n").count("\n") + 1
    return next((b for b in reversed(blocks(source)) if b.kind == kind and b.end >= lines), None)


def open_fence(source: str) -> Block | None:
    if "```" not in source and "~~~" not in source:
        return None
    fence = last_block(source, "fence")
    return fence if fence and fence.unclosed else None


def margin(opener: str, fence: Block) -> str:
    """What each line of a fence starts with, to stay inside the lists and quotes around it."""
    return re.sub(r"[^>\s]", " ", opener[: opener.index(fence.markup)])


def sub_outside_code(pattern: re.Pattern[str], replace: Callable[[str], str], source: str) -> str:
    """Replace the matches that are not in a code span or fence.

    Each match is tagged with a number, and the parser says which numbers end up in code.
    """
    starts = [match.start() for match in pattern.finditer(source)]
    if not starts:
        return source
    untagged = source.replace(_MARK, "x")
    tagged = pattern.sub(lambda m: f"{m[0]}{_MARK}{m.start()}{_MARK}", untagged)
    code = "".join(
        token.content
        for block in _PARSER.parse(tagged)
        for token in (block, *(block.children or ()))
        if token.type in ("fence", "code_inline")
    )
    safe = {int(number) for number in re.findall(rf"{_MARK}(\d+){_MARK}", code)}
    return pattern.sub(lambda m: m[0] if m.start() in safe else replace(m[0]), source)
