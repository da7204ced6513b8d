"""Prose with its code out of harm's way, so that a rewriting cannot touch a byte of that."""

import re

from bot.markdown.syntax import blocks

_FIRST = 0xF0000
# Private-use characters stand in for what is hidden, so any in the text are hidden too.
STAND_IN = "[\U000f0000-\U0010ffff]"
_STAND_IN = re.compile(STAND_IN)
# A code span does not reach over a blank line, or into a new list item, heading or table row.
_SPAN = re.compile(
    r"\\[\\`]|(`++)(?:(?:[^`\n]++|(?!\1(?!`))`++"
    r"|\n(?![ \t>]*+(?:\n|[-*+] |\d+[.)] |[#|])))*+\1(?!`))?"
)


class Shield:
    def __init__(self, source: str) -> None:
        self._hidden: list[str] = []
        text = _STAND_IN.sub(lambda found: self._keep(found[0]), source)
        if "```" in text or "~~~" in text or "    " in text or "\t" in text:
            lines = text.split("\n")
            for block in reversed(blocks(source)):
                if block.kind in ("fence", "code_block"):
                    span = slice(block.start, block.end)
                    lines[span] = [self.hide("\n".join(lines[span]))]
            text = "\n".join(lines)
        self.prose = _SPAN.sub(self._hide_span, text) if "`" in text else text

    def hide(self, text: str) -> str:
        """The one character that stands in for this text."""
        return self._keep(self.restore(text))

    def restore(self, prose: str) -> str:
        return _STAND_IN.sub(lambda found: self._hidden[ord(found[0]) - _FIRST], prose)

    def _keep(self, text: str) -> str:
        self._hidden.append(text)
        return chr(_FIRST + len(self._hidden) - 1)

    def _hide_span(self, found: re.Match[str]) -> str:
        return self.hide(found[0]) if found[1] and found[0] != found[1] else found[0]


def as_code(text: str) -> str:
    """A code span that holds exactly this line."""
    ticks = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    gap = " " * (len(ticks) > 1)
    return f"{ticks}{gap}{text}{gap}{ticks}"
