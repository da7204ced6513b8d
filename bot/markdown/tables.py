"""Tables for platforms that have none."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from wcwidth import width

WIDEST = 60  # Columns of monospace text that a chat window shows without wrapping.
_PIPE = re.compile(r"(?<!\\)\|")
_DECORATION = re.compile(r"\*\*(.+?)\*\*|`([^`]+)`")


def cells(line: str) -> list[str]:
    """A row's cells. Unlike the parser, this keeps those that the header has no column for."""
    parts = [part.strip() for part in _PIPE.split(line.lstrip(" \t>").strip())]
    inner = parts[0 if parts[0] else 1 : None if parts[-1] else -1]
    return [cell.replace("\\|", "|") for cell in inner]


def flatten(lines: list[str]) -> list[str]:
    """An aligned code block, or a list if that would be too wide or would break a link."""
    header, rules, *rows = map(cells, lines)
    if 3 * max(map(len, (header, *rows))) > WIDEST + 2:
        return _as_list(header, rows)
    plain = [[_DECORATION.sub(r"\1\2", cell) for cell in row] for row in (header, *rows)]
    columns = list(zip_longest(*plain, fillvalue=""))
    widths = [max(1, *map(width, column)) for column in columns]
    unsuited = any("://" in line or "```" in line for line in lines)
    if unsuited or sum(widths) + 2 * (len(widths) - 1) > WIDEST:
        return _as_list(header, rows)

    def aligned(row: tuple[str, ...]) -> str:
        padded = []
        for cell, room, rule in zip(row, widths, rules + [""] * len(row), strict=False):
            gap = " " * (room - width(cell))
            padded.append(gap + cell if rule.endswith(":") and rule[0] != ":" else cell + gap)
        return "  ".join(padded).rstrip()

    head, *body = map(aligned, zip(*columns, strict=True))
    return ["```", head, "  ".join("-" * room for room in widths), *body, "```"]


def _as_list(header: list[str], rows: list[list[str]]) -> list[str]:
    names = [_DECORATION.sub(r"\1\2", cell) for cell in header]
    if not any(map(any, rows)):
        return ["- " + " · ".join(header)]
    lines: list[str] = []
    for number, row in enumerate(rows):
        pairs = [
            f"**{name}:** {cell}".rstrip() if name else cell
            for name, cell in zip_longest(names[: len(row) if number else None], row, fillvalue="")
            if cell or (name and number == 0)
        ]
        lines += [("  - " if index else "- ") + pair for index, pair in enumerate(pairs)]
    return lines


def as_markdown(rows: Sequence[Sequence[str]]) -> str:
    """A grid of cells as a table, whose header is the first row."""
    if not (columns := max(map(len, rows), default=0)):
        return ""
    grid = [[" ".join(cell.replace("|", "\\|").split()) for cell in row] for row in rows]
    grid.insert(1, ["---"] * columns)
    return "\n".join(f"| {' | '.join(row + [''] * (columns - len(row)))} |" for row in grid)
