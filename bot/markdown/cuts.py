"""Where a page ends, and what the next one has to repeat to make sense alone."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from wcwidth import grapheme_boundary_before

from bot.markdown.formulas import FORMULA
from bot.markdown.syntax import Block, blocks, last_block, margin, open_fence

LOOKAHEAD = 400
_SENTENCE = re.compile(r"[.!?…؟।][\"'”’)\]*_]* +|[。！？][」』）]*")
_WORD = re.compile(r"[ \t]+")
_SPAN = re.compile(r"`[^`\n]++`|\*\*[^\n]+?\*\*|\[[^\[\]\n]*+\]\([^)\[\n]*+\)|\*[^*\s][^*\n]*+\*")
# At the top of a page this would open a fence, or close the one that was just reopened.
_FENCE_AHEAD = re.compile(r"[ \t>]{0,100}+(?:```|~~~)")
_LEAD_IN = re.compile(
    r"^[ \t>]*+(?:(?:[-+*]|\d+[.)]) +)?"
    r"(?:\*\*[^*\n]{1,100}\*\*[:：]?|[^\n]{1,100}[:：]) *+\n\s*+\S",
    re.M,
)
_ITEM = re.compile(r"[ \t>]*(?:[-+*]|\d+[.)]) {1,4}")


def best_cut(source: str, least: int, most: int) -> int:
    """The last boundary of the best kind that lies after `least` and not after `most`."""
    window = source[: most + LOOKAHEAD]
    floor = least + (most - least) // 3
    for cuts in _boundaries(window):
        if good := [cut for cut in cuts if floor < cut <= most]:
            return max(good)
    # The start of the grapheme that holds the first character which does not fit.
    cut = grapheme_boundary_before(window, most + 1)
    return cut if least < cut <= most else most


def _boundaries(window: str) -> Iterator[list[int]]:
    """Blocks, then lines, sentences and words."""
    found = blocks(window)
    starts = [0, *accumulate(len(line) + 1 for line in window.split("\n"))]
    # A heading stays with what it heads, and a fence or table with its first line of content.
    tied = {b.start + 1 for b in found if b.kind in ("fence", "table")}
    tied |= {b.start + 2 for b in found if b.kind == "table"}
    tied |= {n for b in found if b.kind == "heading" for n in (b.end, b.end + 1)}
    tied |= _kept_together(window, starts)
    tops = {b.start for b in found if b.depth == 0 or (b.kind == "list_item" and b.depth == 1)}
    yield [starts[line] for line in tops - tied]
    lines = [start for line, start in enumerate(starts) if line not in tied]
    yield [cut for cut in lines if not _FENCE_AHEAD.match(window, cut)]
    spans = (span for pattern in (_SPAN, FORMULA, _LEAD_IN) for span in pattern.finditer(window))
    in_span = {at for span in spans for at in range(span.start() + 1, span.end())}
    for pattern, avoid in ((_SENTENCE, in_span), (_WORD, in_span), (_WORD, set[int]())):
        cuts = (match.end() for match in pattern.finditer(window))
        yield [
            cut
            for cut in cuts
            if cut not in avoid
            and not _FENCE_AHEAD.match(window, cut)
            and grapheme_boundary_before(window, cut + 1) == cut
        ]


def _kept_together(window: str, starts: list[int]) -> set[int]:
    """The lines that follow a lead-in such as **Next steps:**, and those inside a formula."""
    spans = [found.span() for found in (*_LEAD_IN.finditer(window), *FORMULA.finditer(window))]
    return {
        line
        for start, end in spans
        for line in range(bisect_right(starts, start), bisect_right(starts, end - 1))
    }


def carry_over(page: str, rest: str) -> str:
    """The source that has to go before `rest`: a fence's opener, or a table's header."""
    lines = page.split("\n")
    if fence := open_fence(page):
        opener = lines[fence.start]
        before = opener[: opener.index(fence.markup)]
        lead = _list_markers(page, fence) if "    " in before else ""
        language = fence.label.partition(" ")[0][:30]
        indent = "" if page.endswith("\n") else margin(opener, fence)
        return f"{lead}{before[len(lead) :]}{fence.markup}{language}\n{indent}"
    goes_on = "|" in rest.partition("\n")[0] or not page.endswith("\n")
    if goes_on and (table := last_block(page, "table")):
        return "\n".join(lines[table.start : table.start + 2]) + "\n"
    if page.endswith("\n") and rest.startswith("    "):
        # Without the items around it, a deeply indented line would be read as code.
        source = page + rest.partition("\n")[0]
        lead = _list_markers(source, blocks(source)[-1]) if blocks(source) else ""
        return lead and lead + "…\n"
    return ""


def _list_markers(source: str, inner: Block) -> str:
    """The markers of the list items around a block, each in its own column."""
    lines, lead = source.split("\n"), ""
    for item in blocks(source):
        around = item.kind == "list_item" and item.start < inner.start < item.end
        if around and (marker := _ITEM.match(lines[item.start], len(lead))):
            lead += marker[0]
    return lead
