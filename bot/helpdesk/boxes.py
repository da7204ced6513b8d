"""A long text as several boxes of a form, and those boxes as the text again.

Platforms trim each box, so the white space between two parts is coded in the second one's name.
"""

import re
from collections.abc import Mapping

from bot.language.phrases import say
from bot.language.text import units
from bot.records.form import Field, Value

# Below the smaller of the platforms' boxes, which leaves room to add to each.
PART = 2400
MOST_BOXES = 5  # All that a Discord form holds.
_GAPS = {"p": "\n\n", "n": "\n", "s": " ", "x": ""}
_NAME = re.compile(r"part\d([pnsx])")


def boxes(text: str, label: str, most: int) -> tuple[list[Field], str]:
    """Up to `most` fields, and the rest of the text, for which there was no room."""
    fields: list[Field] = []
    rest, gap = text.strip(), "x"
    while len(fields) < most and (rest or not fields):
        rest = rest.removeprefix(_GAPS[gap])
        end, following = _cut(rest)
        name = f"part{len(fields)}{gap}"
        title = (
            say("{label}, part {number}", label=label, number=len(fields) + 1) if fields else label
        )
        fields.append(Field(name, title, "paragraph", not text, rest[:end] or None))
        rest, gap = rest[end:], following
    return fields, rest


def joined(given: Mapping[str, Value]) -> str:
    parts = ((_NAME.fullmatch(name), str(value).strip()) for name, value in sorted(given.items()))
    return "".join(_GAPS[name[1]] + part for name, part in parts if name and part).strip()


def _cut(text: str) -> tuple[int, str]:
    """Between two visible characters, so that trimming takes no indentation away."""
    if units(text) <= PART:
        return len(text), "x"
    window = text[: PART * len(text[:PART]) // units(text[:PART])]
    for code, gap in _GAPS.items():
        places = [place.start() for place in re.finditer(rf"(?<=\S){gap}(?=\S)", window)]
        if places and places[-1] > len(window) // 2:
            return places[-1], code
    return len(window), "x"
