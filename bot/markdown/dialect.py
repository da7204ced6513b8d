"""What a platform can show and how much of it, and the rewriting that follows from that."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from bot.language.text import units
from bot.markdown import tables
from bot.markdown.emphasis import emphasised
from bot.markdown.formulas import without_tex
from bot.markdown.healing import without_half_formula
from bot.markdown.shield import Shield
from bot.markdown.syntax import Block, blocks, margin, sub_outside_code
from bot.markdown.tags import without_tags

INVISIBLE = "\u200b"
# Text with none of these has no code block, table, heading or rule, and needs no parsing.
_STRUCTURE = re.compile(
    r"```|~~~|[|#\t]|    |[-*_] *+[-*_] *+[-*_]|^[ >]*+(?:=++|--?) *+$", re.MULTILINE
)
# And text with none of these has no TeX or HTML, or nothing that platforms read differently.
_FOREIGN = re.compile(r"[$<]|\\[\[(]")
_INLINE = re.compile(r"[*_~|<>&\\\]]|-#")
_HALF_A_PING = re.compile(r"(?:<[@#!]?\w*|@\w*\.?|\\+|\$\S*)\Z")
_URL = re.compile(r"""https?://[^\s<>*`"\U000f0000-\U0010ffff]*[\w/=](?<!_)""", re.ASCII)


def defuse(ping: str) -> str:
    """Looks the same, and no longer means anything to the platform."""
    return ping[0] + INVISIBLE + ping[1:]


@dataclass(frozen=True)
class TableLimits:
    rows: int
    columns: int
    characters: int


@dataclass(frozen=True)
class Dialect:
    # In UTF-16 units: the Markdown of one message, and the same with its small print.
    page_size: int
    message_size: int
    # Makes one line of plain text into small print that shows exactly that text.
    small_print: Callable[[str], str] = str
    # How many headings, rules, tables and runs of prose between them a message may hold.
    max_blocks: int | None = None
    tables: TableLimits | None = None
    heading_depth: int = 6
    rules: bool = True
    # Whether only exactly three backticks make a fence, which keeps any indent that it has.
    plain_fences: bool = False
    # Text that would notify someone if it were sent as it is.
    pings: re.Pattern[str] | None = None
    # Makes a match of `pings` harmless.
    disarm: Callable[[str], str] = defuse
    # For a platform that does not follow CommonMark: its own form of links, and of all else.
    links: Callable[[str, Shield], str] | None = None
    escapes: Callable[[str], str] | None = None

    def simplified(self) -> "Dialect":
        return replace(self, tables=None, heading_depth=0, rules=False)

    def render(self, source: str) -> str:
        """One page in this dialect, with every fence closed and every ping made harmless."""
        source = _without_foreign(source)
        if _STRUCTURE.search(source):
            lines = source.removesuffix("\n").split("\n")
            for block in reversed(blocks(source)):
                span = slice(block.start, block.end)
                lines[span] = self._rewrite(block, lines[span])
            source = "\n".join(lines)
        page = re.sub(r"\A(?:[ \t]*\n)+", "", source).rstrip()
        page = self._inline(page) if _INLINE.search(page) else page
        return sub_outside_code(self.pings, self.disarm, page) if self.pings else page

    def appendable(self, source: str, *, finished: bool) -> str:
        """As much of a growing text as more of it is unlikely to change.

        Whether a place is in code can still change, so pings are made harmless everywhere.
        """
        if not finished:
            source = without_half_formula(source)
            source = (
                source[: half.start()]
                if (half := _HALF_A_PING.search(source, len(source) - 30))
                else source
            )
        text = _without_foreign(source).lstrip()
        return self.pings.sub(lambda ping: ping[0] + INVISIBLE, text) if self.pings else text

    def load(self, page: str, room: int) -> float:
        """How full a rendered page is, by the limit that it is closest to. Above 1 is too full."""
        loads = [units(page) / room]
        if loads[0] <= 1 and self.max_blocks and _STRUCTURE.search(page):
            found = blocks(page)
            loads.append(_expanded(found) / self.max_blocks)
            if self.tables:
                lines = page.split("\n")
                grids = [lines[b.start : b.end] for b in found if b.kind == "table"]
                loads += [(len(grid) - 1) / self.tables.rows for grid in grids]
                loads.append(sum(len(r) for grid in grids for r in grid) / self.tables.characters)
        return max(loads)

    def _inline(self, page: str) -> str:
        shield = Shield(page)
        prose = self.links(shield.prose, shield) if self.links else shield.prose
        prose = _URL.sub(lambda url: shield.hide(url[0]), prose)
        prose = emphasised(prose, commonmark=not self.escapes)
        return shield.restore(self.escapes(prose) if self.escapes else prose)

    def _rewrite(self, block: Block, lines: list[str]) -> list[str]:
        match block.kind:
            case "fence":
                return self._fence(block, lines)
            case "code_block" if self.plain_fences or (
                self.pings and self.pings.search("".join(lines))
            ):
                return self._indented(block, lines)
            case "table":
                columns = max(len(tables.cells(line)) for line in lines)
                native = self.tables and columns <= self.tables.columns
                return lines if native else tables.flatten(lines)
            case "heading":
                return self._heading(block, lines)
            case "hr" if not self.rules:
                return ["─" * 12]
        return lines

    def _heading(self, block: Block, lines: list[str]) -> list[str]:
        if not block.markup.startswith("#"):
            # Underlined headings are CommonMark's alone; the same platforms lack rules.
            return lines if self.rules else [*lines[:-1], "─" * 12]
        if len(block.markup) <= self.heading_depth:
            return lines
        before, title = lines[0][: lines[0].index("#")], block.label.replace("**", "")
        return [f"{before}**{title}**" if title else before]

    def _fence(self, block: Block, lines: list[str]) -> list[str]:
        opener, *code = lines if block.unclosed else lines[:-1]
        closer = margin(opener, block) + block.markup if block.unclosed else lines[-1]
        if self.plain_fences:
            return _plain_fence(opener[: opener.index(block.markup)], block.label, block.code)
        return [opener, *code, closer]

    def _indented(self, block: Block, lines: list[str]) -> list[str]:
        """As a fence, which every platform takes for code."""
        first = block.code.partition("\n")[0]
        before = lines[0].removesuffix(first).removesuffix("    ").removesuffix("\t")
        if self.plain_fences:
            return _plain_fence(before, "", block.code)
        ticks = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.code))])
        inside = re.sub(r"[^>\s]", " ", before)
        return [before + ticks, *(inside + line for line in (*block.code.split("\n")[:-1], ticks))]


def _without_foreign(source: str) -> str:
    if not _FOREIGN.search(source):
        return source
    shield = Shield(source)
    return shield.restore(without_tags(without_tex(shield.prose)))


def _plain_fence(before: str, label: str, code: str) -> list[str]:
    """At the margin, where its lines are copied with no indent but their own."""
    lines = [re.sub("``(?=`)", f"``{INVISIBLE}", line) for line in code.split("\n")[:-1]]
    item = [before.rstrip()] if before.strip(" \t>") else []
    return [*item, f"```{label.replace('`', '').lstrip('~')}", *lines, "```"]


def _expanded(found: tuple[Block, ...]) -> int:
    count, in_prose = 0, False
    for block in found:
        apart = block.kind in ("heading", "hr", "table")
        count += apart or not in_prose
        in_prose = not apart
    return count
