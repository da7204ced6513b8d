"""Text that stops in mid-thought, made to look right until the rest arrives."""

import re

from bot.markdown.syntax import last_block, open_fence

_LONE_MARKER = re.compile(r"[\s>]*+(?:`{1,2}|~{1,2}|[#*+=_-]+|\d+[.)])?\s*")
_PART_OF_A_FENCE = re.compile(r"\n[ \t>]*(?:`+|~+)\Z")
_TABLE_START = re.compile(r"(?:\A|\n)[ \t>]*\|[^\n]*(?:\n[-:| \t>]*)?\Z")
_HALF_LINK = re.compile(r"!?\[([^\[\]]*)(?:\]\([^)]*|\])?\Z")
_HALF_FORMULA = re.compile(
    r"\\[\[(](?:(?!\\[\])]|\n\n).)*+\Z|</?(?:[a-z]{1,10}|h[1-6])(?: \w+=[^<>\n]*)?\Z", re.S
)
_MARKS = re.compile(r"\\.|(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)|(`+)|(\*{1,3}|_{1,3}|~~)")


def heal(source: str) -> str:
    """Close what the last line has opened, and hold back what cannot be shown yet.

    An open fence stays open here: `Dialect.render` closes those, in finished pages too.
    """
    if open_fence(source):
        return _PART_OF_A_FENCE.sub("", source)
    if (start := _TABLE_START.search(source)) and not last_block(source, "table"):
        return source[: start.start()]
    source = without_half_formula(source)
    before, newline, line = source.rpartition("\n")
    if _LONE_MARKER.fullmatch(line):
        return before
    if line.strip(" \t>").startswith(("```", "~~~")):
        return source
    return before + newline + _close_marks(line)


def without_half_formula(source: str) -> str:
    """TeX or a tag that is still being written would show raw, and then vanish."""
    near_end = max(0, len(source) - 600)
    half = _HALF_FORMULA.search(source, near_end)
    at = half.start() if half else source.rfind("$$", near_end) if source.count("$$") % 2 else -1
    is_prose = at >= 0 and source.count("`", 0, at) % 2 == 0 and "\n\n" not in source[at:]
    return source[:at] if is_prose else source


def _close_marks(line: str) -> str:
    # Only the end of a very long line is searched, to keep the work per frame small.
    link = _HALF_LINK.search(line, max(0, len(line) - 2000))
    if link and line.count("`", 0, link.start()) % 2 == 0:
        line = line[: link.start()] + link[1]
    opened: list[str] = []
    for match in _MARKS.finditer(line):
        ticks, mark, rest = match[2], match[3], line[match.end() : match.end() + 1]
        before = line[match.start() - 1] if match.start() else " "
        if ticks:
            if code := line[match.end() :].rstrip("` "):
                return line[: match.end()] + code + ticks + "".join(reversed(opened))
            line = line[: match.start()]
            break
        if not mark:
            continue
        pending = "".join(opened)
        if not before.isspace() and pending.endswith(mark):
            opened = list(pending.removesuffix(mark))
        elif not rest:
            line = line[: match.start()]
        elif not rest.isspace() and not (before.isalnum() and (mark[0] == "_" or mark == "*")):
            opened += mark
    return line.rstrip().removesuffix("\\") + "".join(reversed(opened))
